"""Weights as functions of time, and their files."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from sot.errors import InputError
from sot.learning import RadialWeight, Weights

VERSION_1 = Path(__file__).parent / "data" / "weights-v1.json"


def test_equation_2():
    parameters, centres, width = [-3, 1, 4, 0.5, -2], [0, 2, 4, 6, 8], 1
    for t in np.linspace(0, 8, 23):
        bases = [math.exp(-0.5 * ((t - centre) / width) ** 2) for centre in centres]
        expected = 1 / (1 + math.exp(-np.dot(parameters, bases) / sum(bases)))
        assert RadialWeight(parameters, 8)(t) == pytest.approx(expected, rel=1e-12)


@pytest.mark.filterwarnings("error")
def test_it_holds_its_ends_and_saturates_quietly():
    alpha = RadialWeight([-1, 2], 3)
    np.testing.assert_array_equal(alpha([-1, 1e9]), alpha([0, 3]))
    assert RadialWeight([-1e6, 1e6], 1)([0, 1]).tolist() == [0, 1]
    np.testing.assert_allclose(RadialWeight.constant(0.3, 2)([0, 0.7, 5]), 0.3)


def test_the_clock():
    weights = Weights({"a": RadialWeight([-1, 2], 3)})
    alpha = weights["a"]
    assert [alpha.value(0.5) for _ in range(3)] == pytest.approx(alpha([0, 0.5, 1]), rel=1e-14)
    assert alpha.value(0.0) == pytest.approx(alpha(1.5))
    assert alpha.time == 1.5
    weights.reset()
    assert alpha.time == 0


def test_a_file_keeps_every_digit_and_is_not_replaced_unasked(tmp_path):
    path = tmp_path / "w.json"
    weights = Weights({"é $x$": RadialWeight([1 / 3, -np.pi], 0.7), "b": RadialWeight([1e-300], 2)}, "mine")
    weights.save(path)
    with pytest.raises(InputError, match="exists"):
        weights.with_parameters([0, 0, 0]).save(path)
    assert repr(Weights.load(path)) == repr(weights)
    weights.with_parameters([0, 0, 1]).save(path, overwrite=True)
    assert Weights.load(path).parameters.tolist() == [0, 0, 1]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_still_opens(encoding, tmp_path):
    (tmp_path / "w.json").write_text(VERSION_1.read_text(), encoding=encoding)
    weights = Weights.load(tmp_path / "w.json")
    assert (list(weights), weights.scene) == (["hand", "posture"], "example")
    assert weights["hand"](1.0) == pytest.approx(0.5) and weights["posture"](0) == pytest.approx(1 / (1 + math.exp(-3)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2.*upgrade"),
        ({"version": "1"}, "no valid format version"),
        ({"format": "other"}, "not a sot-weights file"),
        ({"weights": []}, "must be an object"),
        ({"weights": {}}, "one or more"),
        ({"weights": {"a": {"duration": 1}}}, "weight 'a'.*parameters"),
        ({"weights": {"a": {"duration": 0, "parameters": [1]}}}, "weight 'a'.*duration"),
        ({"weights": {"a": {"duration": 1, "parameters": [True]}}}, "list of numbers"),
        ({"weights": {"a": {"duration": 1, "parameters": [math.nan]}}}, "finite"),
        ({"weights": {"a": {"duration": 1, "parameters": [1], "width": 2}}}, "unknown field 'width'"),
    ],
)
def test_bad_files(change, message, tmp_path):
    (tmp_path / "w.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(InputError, match=rf"w\.json.*{message}"):
        Weights.load(tmp_path / "w.json")

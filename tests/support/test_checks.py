"""The checks that every package makes on its arguments."""

import numpy as np
import pytest

from sot import InputError
from sot._support.checks import as_choice, as_count, as_number, as_vector, distinct, per_joint


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (lambda: as_number(10**400, None, "gain"), "gain must be a finite number"),
        (lambda: as_count(True, "hand", "bases"), "hand: bases must be a whole number of at least 1, not True"),
        (lambda: as_count(2.0, None, "bases"), "not 2.0"),
        (lambda: as_count(1, None, "bases", 2), "at least 2"),
        (lambda: as_vector([1, [2]], "goal"), "goal must be a list of numbers"),
        (lambda: as_vector([1, 2], "goal", 3), r"3 numbers, but has shape \(2,\)"),
        (lambda: as_vector([1, np.inf], "goal"), "entry 1"),
        (lambda: per_joint([1, 2], "weights", 3), "one number or 3"),
        (lambda: per_joint(-11, "weights", 3, 10), "at most 10"),
        (lambda: as_choice("slsq", ["slsqp", "cma"], "method"), r"Did you mean 'slsqp'\? Known: slsqp, cma"),
        (lambda: as_choice(["cma"], {"cma": 1}, "method"), "unknown method"),
        (lambda: distinct("aba", "joints"), "two joints are named 'a'"),
    ],
)
def test_a_refusal_names_the_argument_and_the_fault(check, message):
    with pytest.raises(InputError, match=message):
        check()


def test_the_result_is_a_copy_of_the_full_size():
    given = np.ones(2)
    for result in (as_vector(given, "goal"), per_joint(given, "weights", 2)):
        assert not np.shares_memory(result, given)
    assert per_joint(np.inf, "limit", 2).tolist() == [np.inf, np.inf]

"""The package, its metadata and the command give one version."""

from importlib.metadata import version

import pytest

import sot
from sot.cli import main


def test_one_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"sot {sot.__version__}\n"
    assert sot.__version__ == version("sot-hqp")

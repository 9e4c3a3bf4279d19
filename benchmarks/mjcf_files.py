"""Whether `Robot.from_mjcf` agrees with MuJoCo, on every file in some folders that it compiles and that has a joint."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import mujoco

import sot
from sot_robots.mujoco_agreement import disagreements


def judge(path: Path, model: Any) -> tuple[list[str], list[str]]:
    """The differences, and sot's warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sot.SotWarning)
        try:
            causes = disagreements(sot.Robot.from_mjcf(path), model)
        except Exception as error:  # one file must not end the count
            causes = [f"{type(error).__name__}: {error}"]
    return causes, list(dict.fromkeys(str(it.message) for it in caught if issubclass(it.category, sot.SotWarning)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    mujoco.set_mju_user_warning(lambda _: None)  # it would write a log into the current folder
    count: Counter[str] = Counter()
    for folder in parser.parse_args().folders:
        if not folder.is_dir():
            parser.error(f"{folder} is not a folder")
        for path in sorted(folder.rglob("*.xml")):
            try:
                model = mujoco.MjModel.from_xml_path(str(path))
            except ValueError:
                count["refused"] += 1
                continue
            if not model.njnt:
                count["rigid"] += 1
                continue
            causes, said = judge(path, model)
            count.update([verdict := "disagree" if causes else "agree", *["warned"] * bool(said)])
            more = [f"and {len(causes) - 5} more"] * (len(causes) > 5)
            lines = [*causes[:5], *more, *(f"warning: {text}" for text in said)]
            print(f"{verdict:9}{path.relative_to(folder)}", *lines, sep="\n" + " " * 11, flush=True)
    print(
        f"\n{count['agree']} of {count['agree'] + count['disagree']} models agree with MuJoCo {mujoco.__version__}, "
        f"and {count['warned']} load with a warning. Left out: {count['refused']} files that MuJoCo does not compile, "
        f"and {count['rigid']} without a joint."
    )
    return int(count["disagree"] > 0 or not count["agree"])


if __name__ == "__main__":
    sys.exit(main())

"""A type checker accepts ordinary use of the solver and of what builds on it, and catches slips."""

import re
from pathlib import Path

from mypy import api

PROGRAM = """
import numpy as np
import sot

@sot.register_backend("mine")
class Mine:
    def solve(self, level: sot.Level) -> sot.LevelSolution:
        return sot.LevelSolution(np.zeros(len(level.center)))

def use(stack: sot.Stack, recorder: sot.Recorder) -> float:
    solver = sot.Solver(stack, ["sns", Mine, Mine(), sot.backend("dls"), None], [0.1, None])
    solver.levels[0].backend = "osqp"
    try:
        result = solver.solve(0.001)
    except sot.SotError as error:
        if error.problem is not None:
            error.problem.save("bug.npz")
            recorder.add(error.problem)
            error.problem.save(3)  # slip
        raise
    sot.compare(result, {"damped": {"backends": "dls", "regularization": 0.1}, "mixed": ["sns", Mine]})
    sot.compare("lwr4", ["sns", ["dls", "osqp"]]).totals["sns"].tick  # slip
    sot.compare(3, "sns")  # slip
    sot.Solver(stack, 3)  # slip
    sot.check_backend(stack)  # slip
    sot.solve_ik(stack, start="home")  # slip
    result.explain().levels[0].couses  # slip
    result.levels[0].rank.upper()  # slip
    return result.problem.solve("sns").verify().overshoot
"""


def test_mypy_reports_the_slips_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    (program := tmp_path / "program.py").write_text(PROGRAM)
    report = "".join(api.run(["--cache-dir", str(tmp_path), "--follow-imports=silent", str(program)])[:2])
    slips = {number for number, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# slip")}
    assert set(map(int, re.findall(r"program.py:(\d+): error", report))) == slips, report

"""Which back end for which level, and why does the hand not reach? Compare, explain and verify one tick, then a run."""

import tempfile
from pathlib import Path

import sot

robot = sot.load_robot("lwr4")
hand = sot.Position(robot, "tool", [0.3, 0.5, 0.6], name="hand")
elbow = sot.Position(robot, "elbow", name="elbow")
stack = (hand / (elbow % "y") / sot.Posture(robot, name="posture")) << sot.JointLimits(robot, name="limits")

print(sot.compare(stack, ["active-set", "sns", "dls"], dt=0.001), end="\n\n")

solver = sot.Solver(stack)
result = solver.solve(dt=0.001)
print(result.explain(), result.verify(), sep="\n\n", end="\n\n")

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "run.npz"
    with sot.Recorder(path) as recorder:
        for _ in range(500):
            result = solver.solve(dt=0.001)
            recorder.add(result)
            robot.integrate(result.x, 0.001)
    print(sot.compare(path, {"exact": "active-set", "mixed": ["sns", "active-set", "dls"]}, isolated=True))

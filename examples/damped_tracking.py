"""Figure 3 of Buss and Kim (2004): the double-Y follows four moving targets, with one update per step."""

import numpy as np

import sot

STEPS = 5000
PERIODS = np.random.default_rng(0).uniform(300, 900, (4, 3))  # in steps, one per coordinate of each target


def track(backend: object, max_error: float | None) -> np.ndarray:
    """Each tip's distance from its target after each step."""
    robot = sot.load_robot("double-y")
    tips = [sot.Position(robot, f"tip{k}", gain=1.0, max_error=max_error) for k in (1, 2, 3, 4)]
    solver = sot.Solver(tips[0] + tips[1] + tips[2] + tips[3], backend, regularization=0)
    home, errors = np.array([tip.current() for tip in tips]), []
    for step in range(STEPS):
        for tip, target in zip(tips, home + 1.5 * np.sin(2 * np.pi * step / PERIODS), strict=True):
            tip.target = target
        robot.integrate(solver.solve(dt=1.0).x, 1.0)
        errors.append([tip.error() for tip in tips])
    return np.linalg.norm(errors, axis=2)


sdls = track("sdls", 0.5)
print("Share of the steps in which SDLS has n tips closer to their targets\n")
print("| n | 0 | 1 | 2 | 3 | 4 | Mean distance, SDLS | The other |\n" + "| --- " * 8 + "|")
for name, damping, max_error in (("DLS", 1.1, None), ("DLS′", 0.7, 0.5)):
    other = track(sot.backend("dls", damping=damping), max_error)
    shares = " | ".join(f"{share:.1%}" for share in np.bincount((sdls < other).sum(axis=1), minlength=5) / STEPS)
    print(f"| SDLS over {name} | {shares} | {sdls.mean():.3f} m | {other.mean():.3f} m |")

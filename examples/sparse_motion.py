"""The same reach under both norms: a sum of squares moves every joint a little, and the 1-norm moves three."""

import numpy as np
from matplotlib.figure import Figure

import sot

DT = 0.002
figure = Figure(figsize=(10, 3.8), layout="constrained")
for axes, sparse in zip(figure.subplots(1, 2, sharey=True), (False, True), strict=True):
    robot = sot.load_robot("lwr4")
    hand, damping = sot.Position(robot, "tool"), sot.Damping(robot)
    solver = sot.Solver((hand / (sot.L1(damping) if sparse else damping)) << sot.JointLimits(robot))
    start, times, speeds = hand.current(), np.arange(0, 2.5, DT), []
    for share in np.minimum(times / 2, 1):
        hand.target = start + np.array([-0.1, 0.25, 0.15]) * share**3 * (10 - 15 * share + 6 * share**2)
        speeds.append(solver.solve(DT).x)
        robot.integrate(speeds[-1], DT)
    moving = np.sum(np.abs(speeds) > 1e-6, axis=1).max()
    title = f"hand / {'L1(Damping)' if sparse else 'Damping'}: up to {moving} joints at a time"
    print(f"{title}, and the hand ends {np.linalg.norm(hand.error()):.0e} m from its target")
    axes.plot(times, speeds, label=robot.variable_names)
    axes.set(title=title, xlabel="time (s)", ylabel="" if sparse else "joint speed (rad/s)")
figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
figure.savefig("sparse_motion.png", dpi=110)
print("saved sparse_motion.png")

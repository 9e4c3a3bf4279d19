"""A Panda in MuJoCo tracks a circle with a weak shoulder: the other joints make up for it, at the posture's cost."""

import numpy as np
from matplotlib.figure import Figure

import sot
from sot import dynamics
from sot_robots.dynamics import Circle
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data

DT, WEAK, LIMIT = 0.002, "panda_joint1", 2.0
body = dynamics.WholeBody(sot.load_robot("panda"))
body.torque_limits.limit = {WEAK: LIMIT}
hand = dynamics.Position(body, "panda_hand_tcp", stiffness=400)
solver = sot.Solver((hand / dynamics.Posture(body)) << body.constraints)
world = Simulation(body, example_data() / "panda_description/urdf/panda.urdf", DT)

circle, log = Circle(hand, radius=0.1, period=1.2), []
for tick in range(2000):
    circle(tick * DT)
    result = solver.solve(DT)
    log.append([*hand.target[1:], *hand.current()[1:], np.linalg.norm(hand.error()), body.torque[WEAK](result)[0]])
    world.step(result)

log, time = np.array(log), DT * np.arange(len(log))
print(result)
print(f"{WEAK} was at its limit of {LIMIT:g} N m on {np.mean(np.abs(log[:, 5]) > LIMIT - 1e-6):.0%} of the ticks")
print(f"the hand was never more than {1e3 * log[:, 4].max():.2f} mm from its target")

figure = Figure(figsize=(10, 4.5), layout="constrained")
axes = figure.subplot_mosaic([["path", "error"], ["path", "torque"]])
axes["path"].plot(*log[:, 2:4].T, label="hand")
axes["path"].plot(*log[:, :2].T, "k:", label="target")
axes["path"].set(xlabel="y (m)", ylabel="z (m)", aspect="equal")
axes["path"].locator_params(nbins=5)
axes["path"].legend(loc="center")
axes["error"].plot(time, 1e3 * log[:, 4])
axes["error"].set(ylabel="error (mm)")
axes["torque"].plot(time, log[:, 5])
axes["torque"].hlines([-LIMIT, LIMIT], 0, time[-1], "k", "--", linewidth=1)
axes["torque"].set(xlabel="time (s)", ylabel=f"{WEAK} (N m)")
figure.savefig("dynamics_arm.png", dpi=120)
print("saved dynamics_arm.png")

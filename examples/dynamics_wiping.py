"""A Panda in MuJoCo wipes a table at 10 N. Its torques arrive 4 ms late, and it is 10% heavier than its model."""

import numpy as np
from matplotlib.figure import Figure

import sot
from sot import dynamics
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data

DT, TOOL, FORCE = 0.002, "panda_hand_tcp", 10.0
RADIUS, PERIOD, START = 0.1, 3.0, 0.5  # of the circles, which begin once the force has risen


def wipe(sensor: bool) -> np.ndarray:
    """Per tick: the target's x and y, the tool's, and the force that the table feels."""
    cloth = dynamics.SlidingContact(TOOL, FORCE, friction=0.3, active=False)
    body = dynamics.WholeBody(sot.load_robot("panda"), [cloth])
    hand, upright = dynamics.Position(body, TOOL, stiffness=400), dynamics.Orientation(body, TOOL, stiffness=400)
    solver = sot.Solver(((hand % "xy") / upright / dynamics.Posture(body)) << body.constraints)
    world = Simulation(body, example_data() / "panda_description/urdf/panda.urdf", DT, delay=0.004, mass_error=0.1)
    world.add_table(TOOL, friction=0.35)  # a little rougher than the controller thinks

    cloth.make(0.3)
    centre, log = hand.current() + np.array([RADIUS, 0, 0]), []
    for tick in range(3500):
        time = max(tick * DT - START, 0)
        top, fade = 2 * np.pi / PERIOD, np.exp(-4 * time)
        angle, rate = top * (time - (1 - fade) / 4), top * (1 - fade)
        out, along = RADIUS * np.array([[-np.cos(angle), np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0]])
        hand.target, hand.velocity = centre + out, rate * along
        hand.acceleration = (4 * top * fade * along if time else 0) - rate**2 * out

        world.step(solver.solve(DT))
        felt = world.contact_force(TOOL)
        if sensor:
            cloth.measure(felt, DT)
        log.append([*hand.target[:2], *hand.current()[:2], felt[2]])
    return np.array(log)


logs = {"with the force sensor": wipe(True), "from the model alone": wipe(False)}
figure = Figure(figsize=(11, 4.5), layout="constrained")
path, force = figure.subplots(1, 2, width_ratios=[1, 1.6])
for name, log in logs.items():
    wiping = log[round(START / DT) :]
    stray = 1e3 * np.linalg.norm(wiping[:, :2] - wiping[:, 2:4], axis=1).max()
    print(f"{name}: {wiping[:, 4].min():.2f} to {wiping[:, 4].max():.2f} N, and within {stray:.1f} mm of the target")
    force.plot(DT * np.arange(len(log)), log[:, 4], label=name)

log = logs["with the force sensor"]
path.plot(*log[:, 2:4].T, label="tool")
path.plot(*log[:, :2].T, "k:", label="target")
path.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
path.locator_params(nbins=5)
path.legend(loc="center")
force.axhspan(FORCE - 1, FORCE + 1, color="0.9", label="10 ± 1 N")
force.set(xlabel="time (s)", ylabel="force on the table (N)")
force.legend(loc="lower right")
figure.savefig("dynamics_wiping.png", dpi=120)
print("saved dynamics_wiping.png")

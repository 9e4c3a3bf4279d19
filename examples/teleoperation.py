"""An arm in MuJoCo follows a hand tracker: 30 poses a second, noisy, late and sometimes lost.

The operator lets go of the clutch, moves aside and takes hold again. Later the tracker fails for a second.
"""

import mujoco
import numpy as np
import pinocchio as pin
from matplotlib.figure import Figure

import sot

ARM = """<mujoco>
  <option timestep="0.002" integrator="implicitfast"/>
  <default>
    <joint axis="0 1 0" range="-160 160" armature="0.1"/>
    <geom type="capsule" size="0.03" density="500"/>
    <position kp="5000" kv="50"/>
  </default>
  <worldbody>
    <body><joint name="pan" axis="0 0 1"/><geom fromto="0 0 0 0 0 0.2"/>
      <body pos="0 0 0.2"><joint name="lift"/><geom fromto="0 0 0 0 0 0.4"/>
        <body pos="0 0 0.4"><joint name="elbow"/><geom fromto="0 0 0 0 0 0.2"/>
          <body pos="0 0 0.2"><joint name="roll" axis="0 0 1"/><geom fromto="0 0 0 0 0 0.2"/>
            <body pos="0 0 0.2"><joint name="pitch"/><geom fromto="0 0 0 0 0 0.05"/>
              <body pos="0 0 0.05"><joint name="twist" axis="0 0 1"/><geom fromto="0 0 0 0 0 0.05"/>
                <site name="tool" pos="0 0 0.05"/>
    </body></body></body></body></body></body>
  </worldbody>
  <actuator>
    <position joint="pan"/><position joint="lift"/><position joint="elbow"/>
    <position joint="roll"/><position joint="pitch"/><position joint="twist"/>
  </actuator>
</mujoco>"""
DT, RATE, SECONDS, RELEASED, SILENT = 0.002, 30, 10, (3.5, 4.5), (7.0, 8.0)
rng = np.random.default_rng(0)


def operator(t: float) -> pin.SE3:
    """Where the operator's hand is, in a room with the robot's axes and an origin of its own."""
    turn = pin.exp3(np.array([0.2 * np.sin(1.5 * t), 0.0, 0.3 * np.sin(t)]))
    return pin.SE3(turn, np.array([2.0, 0.12 * np.cos(2 * t), 1.0 + 0.06 * np.cos(3 * t)]))


model = mujoco.MjModel.from_xml_string(ARM)
data, robot = mujoco.MjData(model), sot.Robot.from_mujoco(model)
robot.q = data.qpos[:] = data.ctrl[:] = [0, 0.3, 1.4, 0, 1.2, 0]

hand = sot.Pose(robot, "tool")
limits = sot.JointLimits(robot, velocity=2) + sot.AccelerationLimits(robot, 15) + sot.JerkLimits(robot, 1000)
servo = sot.Servo(sot.Solver(hand << limits), DT)
stream = servo.stream(hand)
stream.engage()  # the first sample stands for where the tool is

# The tracker: when each sample arrives, and when it was taken. A real one would push from a thread of its own.
taken = [t for t in np.arange(0, SECONDS, 1 / RATE) if rng.random() > 0.05 and not SILENT[0] < t < SILENT[1]]
arrivals, samples, log = [(t + rng.uniform(0, 0.015), t) for t in taken], [], []
for now in np.arange(0, SECONDS, DT):
    held = not RELEASED[0] <= now < RELEASED[1]
    if held and not stream.engaged:
        stream.engage()
    elif stream.engaged and not held:
        stream.release()
    while arrivals and arrivals[0][0] <= now:
        t = arrivals.pop(0)[1]
        pose = operator(t) * pin.exp6(rng.normal(0, [0.001] * 3 + [0.003] * 3))
        stream.push(pose, time=t)
        samples.append([t, pose.translation[1] - operator(0).translation[1]])

    command = servo.step(data.qpos)
    data.ctrl = command.q
    mujoco.mj_step(model, data)
    log.append([now, *data.site("tool").xpos, *operator(now).translation, *command.v])

log = np.array(log)
time, tool, wanted, speeds = log[:, 0], log[:, 1:4], log[:, 4:7], log[:, 7:]
apart = (tool - wanted)[(time > 1) & (time < RELEASED[0])]
print(f"the tool follows the hand to {1e3 * np.linalg.norm(apart.std(axis=0)):.1f} mm rms, about a fixed offset")
for name, (_, end) in (("with the clutch released", RELEASED), ("with the tracker silent", SILENT)):
    print(f"{name}, the joints slow to {abs(speeds[round(end / DT) - 25]).max():.3f} rad/s")

figure = Figure(figsize=(9, 5.5), layout="constrained")
top, bottom = figure.subplots(2, sharex=True)
top.plot(*np.transpose(samples), ".", color="0.5", markersize=3, label="tracker")
top.plot(time, tool[:, 1] - tool[0, 1], label="tool in MuJoCo")
bottom.plot(time, speeds, linewidth=1)
for axes in (top, bottom):
    axes.axvspan(*RELEASED, color="tab:green", alpha=0.15, label="clutch released")
    axes.axvspan(*SILENT, color="tab:red", alpha=0.15, label="tracker silent")
top.set(ylabel="y, from the start (m)")
top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
bottom.set(xlabel="time (s)", ylabel="commanded joint speeds (rad/s)")
figure.savefig("teleoperation.png", dpi=120)

"""An arm in a MuJoCo scene reaches over a wall. The robot, its limits and the obstacles all come from the scene.

Run it with --view to watch in MuJoCo's viewer.
"""

import sys
import time

import mujoco
import numpy as np

import sot

SCENE = """<mujoco model="reach">
  <option timestep="0.002" integrator="implicitfast"/>
  <default>
    <joint axis="0 1 0" range="-150 150" armature="0.1"/>
    <geom type="capsule" size="0.025" density="300"/>
    <position kp="3000" kv="100" forcerange="-80 80"/>
  </default>
  <worldbody>
    <light pos="0 -1 2"/>
    <geom name="floor" type="plane" size="1 1 0.1"/>
    <geom name="wall" type="box" size="0.02 0.4 0.15" pos="0.35 0 0.15" rgba="0.8 0.4 0.3 1"/>
    <site name="goal" pos="0.55 0.15 0.12" size="0.015" rgba="0 1 0 1"/>
    <body name="ball" pos="-0.4 0.3 0.3"><freejoint/><geom type="sphere" size="0.04"/></body>
    <body name="turret" pos="0 0 0.08">
      <joint name="pan" axis="0 0 1"/><geom fromto="0 0 0 0 0 0.15"/>
      <body name="upper" pos="0 0 0.15">
        <joint name="lift"/><geom fromto="0 0 0 0 0 0.35"/>
        <body name="fore" pos="0 0 0.35">
          <joint name="elbow"/><geom fromto="0 0 0 0 0 0.35"/>
          <body name="hand" pos="0 0 0.35">
            <joint name="wrist"/><geom fromto="0 0 0 0 0 0.2"/><site name="hand" pos="0 0 0.2"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position joint="pan"/><position joint="lift"/><position joint="elbow"/><position joint="wrist"/>
  </actuator>
  <keyframe><key name="home" qpos="-0.4 0.3 0.3 1 0 0 0  0 -0.3 1.4 0.8" ctrl="0 -0.3 1.4 0.8"/></keyframe>
</mujoco>"""

model = mujoco.MjModel.from_xml_string(SCENE)
data, dt = mujoco.MjData(model), model.opt.timestep
mujoco.mj_resetDataKeyframe(model, data, model.key("home").id)

robot = sot.Robot.from_mujoco(model, root="turret")  # without the ball
bridge = sot.MujocoBridge(robot, model)
bridge.read(data)

hand = sot.Position(robot, "site:hand", robot.pose("goal").translation)
avoid = sot.CollisionAvoidance(robot, sot.Obstacle.from_world(robot))
solver = sot.Solver((hand / sot.Posture(robot)) << sot.JointLimits(robot, velocity=1.0) << avoid)

viewer = None
if "--view" in sys.argv:
    import mujoco.viewer

    viewer = mujoco.viewer.launch_passive(model, data)

wall, links = model.geom("wall").id, np.flatnonzero(model.body_rootid[model.geom_bodyid] == model.body("turret").id)
nearest = np.inf
while data.time < 4:
    robot.integrate(solver.solve(dt).x, dt)  # the robot holds the command, and MuJoCo's servos follow it
    data.ctrl = robot.q
    mujoco.mj_step(model, data)
    nearest = min(nearest, *(mujoco.mj_geomDistance(model, data, wall, link, 1.0, None) for link in links))
    if viewer:
        viewer.sync()
        time.sleep(dt)

print(f"in MuJoCo, the hand ends {1e3 * np.linalg.norm(data.site('hand').xpos - hand.target):.1f} mm from the goal")
print(f"and the arm stays {1e3 * nearest:.1f} mm from the wall, for a margin of {1e3 * avoid.margin:.0f} mm")

"""One closed-loop tick in each library: set the hands' targets, solve, integrate. A worker of `tick_times.py`.

Every task has the gain 1/dt, the only one that PlaCo has. Targets are made in each library's own type beforehand.
"""

from __future__ import annotations

import os
import time
from xml.etree import ElementTree

import numpy as np
from peers import serve


class Contender:
    """`job` has urdf, base (position and quaternion, or empty), joints (name: q), hands, feet, dt and targets."""

    def __init__(self, job: dict) -> None:
        self.job, self.dt = job, job["dt"]
        self.targets = [[self.target(pose) for pose in poses] for poses in np.array(job["targets"])]

    def target(self, pose: np.ndarray) -> object:
        return pose.copy()

    def tick(self, targets: list) -> None:
        raise NotImplementedError

    def state(self) -> tuple[np.ndarray, list[float]]:
        """The base's pose, and the joints in the job's order."""
        raise NotImplementedError

    def run(self, first: int, count: int, cpu: bool = False) -> tuple[list[int], list, list[float]]:
        """The nanoseconds of each tick, on the wall clock or in CPU time, and where they have led."""
        times, clock, tick = [], time.thread_time_ns if cpu else time.perf_counter_ns, self.tick
        for index in range(first, first + count):
            targets = self.targets[index % len(self.targets)]
            start = clock()
            tick(targets)
            times.append(clock() - start)
        base, joints = self.state()
        return times, np.asarray(base).tolist(), [float(value) for value in joints]


def pack(job: dict) -> np.ndarray:
    """The start, as a configuration in Pinocchio's order."""
    return np.r_[job["base"], list(job["joints"].values())]


def unpack(job: dict, q: np.ndarray) -> tuple[np.ndarray, list[float]]:
    return q[: len(job["base"])], list(q[len(job["base"]) :])


class Sot(Contender):
    """Strict levels: feet / centre of mass / hands / posture."""

    def __init__(self, job: dict, backend: str) -> None:
        import sot

        super().__init__(job)
        self.robot = robot = sot.Robot.from_urdf(job["urdf"], floating_base=bool(job["base"]))
        robot.q, gain = pack(job), 1 / self.dt
        self.hands, feet = ([sot.Pose(robot, frame, gain=gain) for frame in job[part]] for part in ("hands", "feet"))
        levels = [sum(feet), sot.CenterOfMass(robot, gain=gain)] if feet else []
        stack = sot.Stack([*levels, sum(self.hands), sot.Posture(robot)]) << sot.JointLimits(robot)
        self.solver = sot.Solver(stack, backend, fallback=False)

    def tick(self, targets: list) -> None:
        for hand, target in zip(self.hands, targets):  # noqa: B905  (a keyword would be timed)
            hand.target = target
        self.robot.integrate(self.solver.solve(self.dt).x, self.dt)

    def state(self) -> tuple[np.ndarray, list[float]]:
        return unpack(self.job, self.robot.q)


class Floor(Contender):
    """Only the calls to Pinocchio that a tick of sot makes. The robot stays where it is."""

    def __init__(self, job: dict, _: str) -> None:
        import pinocchio as pin

        super().__init__(job)
        model = pin.buildModelFromUrdf(job["urdf"], *([pin.JointModelFreeFlyer()] if job["base"] else []))
        data, q, step = model.createData(), pack(job), np.full(model.nv, 1e-4)

        def arm(_: list) -> None:
            pin.computeJointJacobians(model, data, q)

        def humanoid(_: list) -> None:
            pin.jacobianCenterOfMass(model, data, q, False)
            pin.integrate(model, q, step)

        self.tick = humanoid if job["base"] else arm

    def state(self) -> tuple[np.ndarray, list[float]]:
        return unpack(self.job, pack(self.job))


class Pink(Contender):
    """One weighted level."""

    def __init__(self, job: dict, solver: str) -> None:
        import logging
        import warnings

        import pink
        import pinocchio as pin

        warnings.simplefilter("ignore")  # qpsolvers warns on each call to a sparse solver
        logging.disable()  # Pink logs each joint that an inexact solver has let out of its range
        self.target = pin.SE3
        super().__init__(job)
        model = pin.buildModelFromUrdf(job["urdf"], *([pin.JointModelFreeFlyer()] if job["base"] else []))
        self.configuration = pink.Configuration(model, model.createData(), pack(job))
        self.hands = [pink.FrameTask(frame, 1.0, 1.0) for frame in job["hands"]]
        self.tasks = [*self.hands, *(pink.FrameTask(frame, 1.0, 1.0) for frame in job["feet"])]
        self.tasks += [pink.PostureTask(1e-3), *([pink.tasks.ComTask(1.0)] if job["feet"] else [])]
        for task in self.tasks:
            task.set_target_from_configuration(self.configuration)
        self.solver, self.solve, self.failure = solver, pink.solve_ik, pink.exceptions.NoSolutionFound

    def tick(self, targets: list) -> None:
        for hand, target in zip(self.hands, targets):  # noqa: B905
            hand.set_target(target)
        try:
            velocity = self.solve(self.configuration, self.tasks, self.dt, self.solver, safety_break=False)
        except self.failure:
            return  # the robot stays, and the judge sees it fall behind
        self.configuration.integrate_inplace(velocity, self.dt)

    def state(self) -> tuple[np.ndarray, list[float]]:
        return unpack(self.job, self.configuration.q)


class Mink(Contender):
    """One weighted level, with Pink's weights. MuJoCo reads the URDF without its shapes."""

    def __init__(self, job: dict, solver: str) -> None:
        import mink
        import mujoco

        self.target = mink.SE3.from_matrix
        super().__init__(job)
        urdf = ElementTree.parse(job["urdf"]).getroot()
        for link in urdf.iter("link"):
            link[:] = link.findall("inertial")
        ElementTree.SubElement(ElementTree.SubElement(urdf, "mujoco"), "compiler", balanceinertia="true")
        spec = mujoco.MjSpec.from_string(ElementTree.tostring(urdf, encoding="unicode"))
        if job["base"]:
            spec.worldbody.first_body().add_freejoint()
        for frame in job["hands"] + job["feet"]:  # a site outlasts the fusing of fixed links
            spec.body(frame).add_site(name=frame)
        model = spec.compile()
        base = [0, 1, 2, 4, 5, 6, 3] if job["base"] else []  # MuJoCo's quaternions begin with w
        self.order, q = base + [model.joint(name).qposadr[0] for name in job["joints"]], np.zeros(model.nq)
        q[self.order] = pack(job)
        self.configuration = mink.Configuration(model, q)
        self.hands = [mink.FrameTask(frame, "site", 1.0, 1.0) for frame in job["hands"]]
        self.tasks = [*self.hands, *(mink.FrameTask(frame, "site", 1.0, 1.0) for frame in job["feet"])]
        self.tasks += [mink.PostureTask(model, 1e-3), *([mink.ComTask(1.0)] if job["feet"] else [])]
        for task in self.tasks:
            task.set_target_from_configuration(self.configuration)
        moving = (joint for joint in urdf.findall("joint") if joint.get("name") in job["joints"])
        speeds = {joint.get("name"): float(joint.find("limit").get("velocity")) for joint in moving}
        self.limits = [mink.ConfigurationLimit(model), mink.VelocityLimit(model, speeds)]
        self.solver, self.solve = solver, mink.solve_ik

    def tick(self, targets: list) -> None:
        for hand, target in zip(self.hands, targets):  # noqa: B905
            hand.set_target(target)
        velocity = self.solve(self.configuration, self.tasks, self.dt, self.solver, limits=self.limits)
        self.configuration.integrate_inplace(velocity, self.dt)

    def state(self) -> tuple[np.ndarray, list[float]]:
        return unpack(self.job, self.configuration.q[self.order])


class Placo(Contender):
    """One weighted level."""

    def __init__(self, job: dict, _: str) -> None:
        import placo

        super().__init__(job)
        os.environ["ROS_PACKAGE_PATH"] = job["urdf"].partition("/example-robot-data/")[0]  # it insists on the meshes
        self.robot = robot = placo.RobotWrapper(job["urdf"], placo.Flags.ignore_collisions)
        robot.state.q = np.r_[job["base"] or [0, 0, 0, 0, 0, 0, 1], list(job["joints"].values())]
        robot.update_kinematics()
        self.solver = solver = placo.KinematicsSolver(robot)
        solver.dt = self.dt
        solver.mask_fbase(not job["base"])
        solver.enable_joint_limits(True)
        solver.enable_velocity_limits(True)
        self.hands = [self.hold(frame, 1.0) for frame in job["hands"]]
        for frame in job["feet"]:
            self.hold(frame, 1e4)
        if job["feet"]:
            solver.add_com_task(robot.com_world()).configure("com", "soft", 1e2)
        posture = solver.add_joints_task()
        posture.set_joints(job["joints"])
        posture.configure("posture", "soft", 1e-6)

    def hold(self, frame: str, weight: float) -> object:
        task = self.solver.add_frame_task(frame, self.robot.get_T_world_frame(frame))
        task.configure(frame, "soft", weight, weight)
        return task

    def tick(self, targets: list) -> None:
        for hand, target in zip(self.hands, targets):  # noqa: B905
            hand.T_world_frame = target
        self.solver.solve(True)
        self.robot.update_kinematics()

    def state(self) -> tuple[np.ndarray, list[float]]:
        return self.robot.state.q[: len(self.job["base"])], [self.robot.get_joint(name) for name in self.job["joints"]]


class Embodik(Contender):
    """Strict levels, by saturation in the null space. A task's weight is its gain."""

    def __init__(self, job: dict, _: str) -> None:
        import embodik

        super().__init__(job)
        self.robot, self.q = embodik.RobotModel(job["urdf"], floating_base=bool(job["base"])), pack(job)
        self.robot.update_configuration(self.q)
        self.solver = solver = embodik.KinematicsSolver(self.robot)
        solver.dt = self.dt
        solver.enable_position_limits(True)
        solver.enable_velocity_limits(True)
        self.hands = [self.hold(frame, 2) for frame in job["hands"]]
        for frame in job["feet"]:
            self.hold(frame, 0)
        balance, posture = solver.add_com_task("com"), solver.add_posture_task("posture")
        balance.set_target_position(self.robot.get_com_position())
        posture.set_target_configuration(self.q)
        balance.priority, balance.weight, posture.priority, posture.weight = 1, 1 / self.dt, 3, 10.0

    def target(self, pose: np.ndarray) -> object:
        return pose[:3, 3].copy(), np.asfortranarray(pose[:3, :3])

    def hold(self, frame: str, priority: int) -> object:
        task, pose = self.solver.add_frame_task(frame, frame), self.robot.get_frame_pose(frame)
        task.set_target_pose(np.array(pose.translation), np.asfortranarray(pose.rotation))
        task.priority, task.weight = priority, 1 / self.dt
        return task

    def tick(self, targets: list) -> None:
        for hand, target in zip(self.hands, targets):  # noqa: B905
            hand.set_target_pose(*target)
        self.q = self.robot.integrate(self.q, self.solver.solve_velocity_dq(self.q), self.dt)

    def state(self) -> tuple[np.ndarray, list[float]]:
        return unpack(self.job, self.q)


if __name__ == "__main__":
    serve(lambda kind, job, option: globals()[kind](job, option))

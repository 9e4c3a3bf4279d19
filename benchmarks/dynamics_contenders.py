"""One tick of inverse dynamics in sot and in TSID: set the targets, solve, read the torques, integrate.

A worker of `dynamics_ticks.py`. Both get the same contacts, limits, tasks, gains and weights.
"""

from __future__ import annotations

import time
import warnings

import numpy as np
import pinocchio as pin
from peers import serve

SIZE, FRICTION, MIN_FORCE, MAX_FORCE = (0.2, 0.1), 0.6, 5.0, 2000.0
HAND_STIFFNESS, STIFFNESS, POSTURE_WEIGHT = 100.0, 30.0, 1e-3


class Contender:
    """`job` has urdf, q, feet, hands, dt, and per tick and hand a position, a velocity and an acceleration."""

    def __init__(self, job: dict) -> None:
        self.dt, self.references = job["dt"], np.array(job["references"])

    def tick(self, targets: list) -> np.ndarray:
        raise NotImplementedError

    def configuration(self) -> np.ndarray:
        raise NotImplementedError

    def run(self, first: int, count: int) -> tuple[list[int], list[float]]:
        """The nanoseconds of each tick, and where they have led."""
        times, clock = [], time.perf_counter_ns
        for targets in self.targets[first : first + count]:
            start = clock()
            self.tick(targets)
            times.append(clock() - start)
        return times, self.configuration().tolist()


class Sot(Contender):
    """`levels` counts the levels of tasks, under the hard constraints."""

    def __init__(self, job: dict, levels: int) -> None:
        import sot
        from sot import dynamics

        super().__init__(job)
        robot = sot.Robot.from_urdf(job["urdf"], floating_base=True)
        robot.q = job["q"]
        forces = {"min_force": MIN_FORCE, "max_force": MAX_FORCE}
        self.body = body = dynamics.WholeBody(
            robot, [dynamics.SurfaceContact(foot, SIZE, FRICTION, **forces) for foot in job["feet"]]
        )
        warnings.filterwarnings("ignore", ".*dry friction")  # TSID leaves it out too
        self.hands = left, right = [dynamics.Pose(body, hand, stiffness=HAND_STIFFNESS) for hand in job["hands"]]
        balance, posture = dynamics.CenterOfMass(body, stiffness=STIFFNESS), dynamics.Posture(body, stiffness=STIFFNESS)
        tasks = {
            1: balance + left + right + POSTURE_WEIGHT * posture,
            2: balance / (left + right + POSTURE_WEIGHT * posture),
            4: balance / left / right / posture,
        }
        self.solver = sot.Solver(tasks[levels] << body.constraints)
        rotations = [hand.target.rotation.copy() for hand in self.hands]
        self.targets = [
            [
                (pin.SE3(rotation, at).homogeneous, np.r_[velocity, 0, 0, 0], np.r_[acceleration, 0, 0, 0])
                for rotation, (at, velocity, acceleration) in zip(rotations, hands, strict=True)
            ]
            for hands in self.references
        ]

    def tick(self, targets: list) -> np.ndarray:
        for hand, target in zip(self.hands, targets, strict=True):
            hand.target, hand.velocity, hand.acceleration = target
        result = self.solver.solve(self.dt)
        torque = self.body.torque(result)
        self.body.integrate(result, self.dt)
        return torque

    def configuration(self) -> np.ndarray:
        return self.body.robot.q


class Floor(Contender):
    """Only the calls to Pinocchio that a tick of sot makes. The robot stays where it is."""

    def __init__(self, job: dict, _: int) -> None:
        super().__init__(job)
        self.model = pin.buildModelFromUrdf(job["urdf"], pin.JointModelFreeFlyer())
        self.data, self.q, self.v = self.model.createData(), np.array(job["q"]), np.full(self.model.nv, 1e-4)
        self.targets, self.convention = job["references"], pin.Convention.WORLD

    def tick(self, targets: list) -> np.ndarray:
        pin.crba(self.model, self.data, self.q, self.convention)
        pin.nonLinearEffects(self.model, self.data, self.q, self.v)
        return pin.integrate(self.model, self.q, self.v)

    def configuration(self) -> np.ndarray:
        return self.q


class Tsid(Contender):
    """Its two levels: the constraints, and one weighted sum of tasks. The solver is its fastest that resizes."""

    def __init__(self, job: dict, _: int) -> None:
        from tsid import tsid_pywrap as tsid  # the wheel lacks an __init__.py

        super().__init__(job)
        self.model = model = pin.buildModelFromUrdf(job["urdf"], pin.JointModelFreeFlyer())
        self.robot = robot = tsid.RobotWrapper(job["urdf"], pin.StdVec_StdString(), pin.JointModelFreeFlyer(), False)
        self.q, self.v, self.time = np.array(job["q"]), np.zeros(model.nv), 0.0
        self.problem = problem = tsid.InverseDynamicsFormulationAccForce("talos", robot, False)
        problem.computeProblemData(0.0, self.q, self.v)
        data, self.kept = problem.data(), []

        def tuned(task: object, stiffness: float, rows: int) -> object:
            task.setKp(np.full(rows, stiffness))
            task.setKd(np.full(rows, 2 * stiffness**0.5))
            self.kept.append(task)  # TSID holds references only
            return task

        def sample(value: np.ndarray, rates: int) -> object:
            made = tsid.TrajectorySample(len(value), rates)
            made.value(value)
            return made

        corners = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1], [0, 0, 0, 0]]) * np.array([*SIZE, 0])[:, None] / 2
        for foot in job["feet"]:
            up, friction = np.array([0.0, 0, 1]), FRICTION / 2**0.5
            contact = tuned(tsid.Contact6d(foot, robot, foot, corners, up, friction, MIN_FORCE, MAX_FORCE), 100.0, 6)
            contact.setReference(robot.framePosition(data, model.getFrameId(foot)))
            problem.addRigidContact(contact, 1e-5)

        balance = tuned(tsid.TaskComEquality("balance", robot), STIFFNESS, 3)
        balance.setReference(sample(np.array(robot.com(data)), 3))
        problem.addMotionTask(balance, 1.0, 1, 0.0)
        posture = tuned(tsid.TaskJointPosture("posture", robot), STIFFNESS, model.nv - 6)
        posture.setReference(sample(self.q[7:].copy(), model.nv - 6))
        problem.addMotionTask(posture, POSTURE_WEIGHT, 1, 0.0)
        self.hands = [tuned(tsid.TaskSE3Equality(hand, robot, hand), HAND_STIFFNESS, 6) for hand in job["hands"]]
        for hand in self.hands:
            hand.useLocalFrame(False)
            problem.addMotionTask(hand, 1.0, 1, 0.0)

        torques = tsid.TaskActuationBounds("torques", robot)
        torques.setBounds(-model.effortLimit[6:], model.effortLimit[6:])
        problem.addActuationTask(torques, 1.0, 0, 0.0)
        speeds = tsid.TaskJointBounds("speeds", robot, self.dt)  # the cheaper of its two: it leaves out the ranges
        speeds.setVelocityBounds(-model.velocityLimit[6:], model.velocityLimit[6:])
        problem.addMotionTask(speeds, 1.0, 0, 0.0)
        self.kept += [torques, speeds]
        self.solver = tsid.SolverHQuadProgFast("solver")
        self.solver.resize(problem.nVar, problem.nEq, problem.nIn)

        rotations = [robot.framePosition(data, model.getFrameId(hand)).rotation.copy() for hand in job["hands"]]
        self.targets = []
        for hands in self.references:
            self.targets.append([])
            for rotation, (at, velocity, acceleration) in zip(rotations, hands, strict=True):
                target = sample(np.r_[at, rotation.ravel(order="F")], 6)
                target.derivative(np.r_[velocity, 0, 0, 0])
                target.second_derivative(np.r_[acceleration, 0, 0, 0])
                self.targets[-1].append(target)

    def tick(self, targets: list) -> np.ndarray:
        for hand, target in zip(self.hands, targets, strict=True):
            hand.setReference(target)
        solution = self.solver.solve(self.problem.computeProblemData(self.time, self.q, self.v))
        if solution.status != 0:
            raise RuntimeError(f"TSID's solver ended with the status {solution.status}")
        torque = self.problem.getActuatorForces(solution)
        change = self.dt * self.problem.getAccelerations(solution)
        self.q = pin.integrate(self.model, self.q, self.dt * (self.v + 0.5 * change))
        self.v, self.time = self.v + change, self.time + self.dt
        return torque

    def configuration(self) -> np.ndarray:
        return self.q


if __name__ == "__main__":
    serve(lambda kind, job, levels: {"sot": Sot, "floor": Floor, "tsid": Tsid}[kind](job, levels))

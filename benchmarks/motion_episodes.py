"""Closed-loop episodes on default settings: does the robot track, come to rest and come back?

Each episode returns its `Loop`. A clean one has no `faults`.
"""

import numpy as np
import pinocchio as pin

import sot


class Loop:
    """A stack on a robot, and the commands that it has given."""

    def __init__(self, rig, shape, dt, acceleration=None, gain=20.0, solver=sot.Solver, jerk=None):
        self.robot = robot = rig.load()
        self.rig, self.dt, self.commands, self.slip = rig, dt, [], 0.0
        frames = rig.hands
        if shape == "links":  # as in retargeting: every other link, summed
            frames = [f.name for f in robot.model.frames if f.type == pin.BODY and f.parentJoint][::-2]
        self.hands = [sot.Pose(robot, frame, gain=gain) for frame in frames]
        self.home = [hand.current().copy() for hand in self.hands]
        position, turn = (sum(hand % rows for hand in self.hands) for rows in ([0, 1, 2], [3, 4, 5]))
        self.feet = [sot.Pose(robot, foot) for foot in rig.feet if shape != "links"]
        levels = [sum(self.feet), sot.CenterOfMass(robot) % "xy"] if self.feet else []
        levels += {
            "pose": [sum(self.hands)],
            "links": [sum(self.hands)],
            "split": [position, turn],
            "elbow": [position, sot.Position(robot, rig.elbow)],
        }[shape]
        stack = sot.Stack([*levels, sot.Posture(robot)]) << sot.JointLimits(robot)
        stack = stack << sot.JerkLimits(robot, jerk) if jerk else stack
        self.solver = solver(stack << sot.AccelerationLimits(robot, acceleration) if acceleration else stack)

    def tick(self):
        x = self.solver.solve(self.dt).x
        self.robot.integrate(x, self.dt)
        self.commands.append(x[6:] if self.rig.feet else x)
        if len(self.commands) % 10 == 0:
            self.slip = max([self.slip, *(np.linalg.norm(foot.error()[:3]) for foot in self.feet)])

    def points(self):
        return np.array([hand.current().translation for hand in self.hands])

    def speed(self, start, end):
        return abs(np.array(self.commands[round(start / self.dt) : round(end / self.dt)])).max()

    def zigzags(self):
        """Ticks on which a joint's command turns round, by 0.25 rad/s or more each way."""
        change = np.diff(self.commands, axis=0)
        return int(
            ((change[1:] * change[:-1] < 0) & (np.minimum(abs(change[1:]), abs(change[:-1])) > 0.25)).any(1).sum()
        )

    def judged(self, **figures):
        """Each figure is (value, most allowed). Those that are higher become the loop's `faults`."""
        figures |= {"shakes": (self.zigzags(), 2), "slips": (self.slip, max(1e-3, 0.25 * self.dt))}
        self.faults = {name: round(float(value), 4) for name, (value, most) in figures.items() if not value <= most}
        return self


def follow(rig, shape, dt, rng, **options):
    """A reachable path, far from singularities. The hands should trail it by speed / gain and no more."""
    loop = Loop(rig, shape, dt, **options)
    robot, model = loop.robot, loop.robot.model
    start, data = robot.q.copy(), model.createData()
    lower, upper = robot.joint_range
    now = pin.difference(model, pin.neutral(model), start)
    swing = np.minimum(np.minimum(now - lower, upper - now) / 2, np.minimum(robot.velocity_limit / 8, 0.25)).clip(0)
    if rig.feet:
        swing[:6] = 0
        for foot in rig.feet if shape != "links" else []:
            for joint in list(model.supports[model.frames[model.getFrameId(foot)].parentJoint])[2:]:
                swing[model.joints[joint].idx_v] = 0
    swing, rate = swing * rng.choice([-1, 1], model.nv), rng.uniform(1.5, 3, model.nv)
    ideal, ours, best = loop.points(), 0.0, 0.0
    for t in np.arange(0, 3, dt):
        pin.framesForwardKinematics(model, data, pin.integrate(model, start, swing * np.sin(rate * t) * min(t, 1)))
        goals = [data.oMf[robot.frame_id(hand.frame)] for hand in loop.hands]
        for hand, goal in zip(loop.hands, goals, strict=True):
            hand.target = goal
        there = np.array([goal.translation for goal in goals])
        ours = max(ours, np.linalg.norm(loop.points() - there, axis=1).max())
        best = max(best, np.linalg.norm(ideal - there, axis=1).max())
        ideal += min(20 * dt, 1) * (there - ideal)
        loop.tick()
    return loop.judged(lags=(ours / best, 1.15))


def reach(rig, shape, dt, rng, **options):
    """The targets glide away in 1.5 s, often out of reach, wait 3 s, glide home, and wait 3 s."""
    loop = Loop(rig, shape, dt, **options)
    moves = [(rng.normal(0, rig.size / 1.5, 3), rng.normal(0, 0.6, 3)) for _ in loop.hands]
    for t in np.arange(0, 9, dt):
        s = min(t / 1.5, 1) - min(max(t - 4.5, 0) / 1.5, 1)
        s = s**3 * (10 - 15 * s + 6 * s * s)
        for hand, home, (shift, turn) in zip(loop.hands, loop.home, moves, strict=True):
            hand.target = pin.SE3(pin.exp3(s * turn) @ home.rotation, home.translation + s * shift)
        loop.tick()
    miss = np.linalg.norm(loop.points() - [home.translation for home in loop.home], axis=1).max()
    return loop.judged(restless=(loop.speed(4, 4.5), 0.5), late=(loop.speed(8.5, 9), 0.1), lost=(miss, 2e-3))


def jog(rig, shape, dt, rng, **options):
    """A pure velocity command, as from a joystick: outwards into full stretch for 8 s, then back for 2 s."""
    loop = Loop(rig, shape, dt, gain=0.0, **options)
    hand, speed = loop.hands[0], rig.size / 4
    outward = np.r_[loop.points()[0][:2], 0]
    outward = outward / np.linalg.norm(outward) + rng.normal(0, 0.2, 3)
    outward /= np.linalg.norm(outward)
    for sign, seconds in ((1, 8), (-1, 2)):
        hand.velocity, start = np.r_[sign * speed * outward, 0, 0, 0], loop.points()[0]
        for _ in range(round(seconds / dt)):
            loop.tick()
    missing = 1 - (start - loop.points()[0]) @ outward / (2 * speed)
    return loop.judged(restless=(loop.speed(7, 8), 0.5), stuck=(missing, 0.4))


def families(rigs):
    """Name, episode, rigs, shapes of stack, time steps, options."""
    arms, every = [name for name in rigs if not rigs[name].feet], ("pose", "split", "elbow")
    return [
        ("follow", follow, rigs, ("pose", "links"), (0.002, 0.01, 1 / 30), {}),
        ("reach", reach, rigs, every, (0.001, 0.005, 0.02), {}),
        ("reach, 20 rad/s2", reach, rigs, every, (0.005,), {"acceleration": 20.0}),
        ("jog", jog, arms, ("pose", "split"), (0.001, 0.01), {}),
        ("jog, 20 rad/s2", jog, arms, ("pose", "split"), (0.005,), {"acceleration": 20.0}),
    ]

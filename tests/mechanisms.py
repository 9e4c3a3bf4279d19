"""Small robots built for the tests, and the loops that run them."""

import numpy as np
import pinocchio as pin

import sot


def shift(x=0.0, y=0.0, z=0.0):
    return pin.SE3(np.eye(3), np.array([x, y, z], dtype=float))


def add(model, parent, joint, name, placement):
    """A joint with a link of the name `<name>_link`."""
    index = model.addJoint(parent, joint, placement, name)
    model.appendBodyToJoint(index, pin.Inertia(1.0, np.array([0.02, 0.03, 0.1]), np.diag([0.01, 0.02, 0.015])), shift())
    model.addBodyFrame(f"{name}_link", index, shift(), model.addJointFrame(index))
    return index


def tree(floating, seed=0):
    """Two branches, ending in `left` and `right`, with a joint of every kind, in a random pose."""
    rng, model = np.random.default_rng(seed), pin.Model()

    def place():
        return pin.SE3(pin.exp3(rng.normal(size=3)), rng.uniform(-0.25, 0.25, 3))

    root = add(model, 0, pin.JointModelFreeFlyer(), "root", shift()) if floating else 0
    waist = add(model, root, pin.JointModelRZ(), "waist", place())
    branches = {
        "left": [
            pin.JointModelSpherical(),
            pin.JointModelRY(),
            pin.JointModelPX(),
            pin.JointModelRX(),
            pin.JointModelRZ(),
        ],
        "right": [pin.JointModelRY(), pin.JointModelRUBX(), pin.JointModelRZ(), pin.JointModelRUBY()],
    }
    for side, joints in branches.items():
        last = waist
        for k, joint in enumerate(joints):
            last = add(model, last, joint, f"{side}{k}", place())
        model.addBodyFrame(side, last, place(), model.nframes - 1)
    robot = sot.Robot(model)
    robot.q = pin.integrate(model, robot.q, 0.6 * rng.normal(size=model.nv))
    return robot


def cart(wheels, floating=False):
    """A base with a wheel of radius 0.1 at each (x, y, yaw)."""
    model = pin.Model()
    base = add(model, 0, pin.JointModelFreeFlyer() if floating else pin.JointModelPlanar(), "base", shift())
    for k, (x, y, yaw) in enumerate(wheels):
        add(
            model,
            base,
            pin.JointModelRUBY(),
            f"wheel{k}",
            pin.SE3(pin.exp3(np.array([0, 0, yaw])), np.array([x, y, 0.1])),
        )
    return sot.Robot(model)


def differences(robot, function, step=1e-6):
    """The Jacobian of `function()` by central differences on the manifold."""
    start, columns = robot.q, []
    for direction in np.eye(robot.nv):
        values = []
        for sign in (1, -1):
            robot.q = pin.integrate(robot.model, start, sign * step * direction)
            values.append(np.atleast_1d(function()))
        columns.append((values[0] - values[1]) / (2 * step))
    robot.q = start
    return np.array(columns).T


def run(robot, stack, seconds, dt=0.002, watch=None):
    """The commands of a closed loop, and what `watch()` gave after each."""
    solver = stack if isinstance(stack, sot.Solver) else sot.Solver(stack)
    commands, seen = [], []
    for _ in range(round(seconds / dt)):
        commands.append(solver.solve(dt).x)
        robot.integrate(commands[-1], dt)
        if watch is not None:
            seen.append(watch())
    return np.array(commands), np.array(seen)


def vibration(commands):
    """The largest swing of any joint's command that goes up, down and up again, or the reverse, in three ticks."""
    steps = np.diff(commands, axis=0)
    first, second, third = steps[:-2], steps[1:-1], steps[2:]
    swings = np.minimum(np.minimum(abs(first), abs(second)), abs(third))
    return np.max(swings * ((first * second < 0) & (second * third < 0)))


def facing(name, distance):
    """Two of a built-in arm that face each other. The second one's names start with `other_`."""
    first, second = sot.load_robot(name), sot.load_robot(name)
    model, shapes = second.model.copy(), second.collision_model.copy()
    for k in range(1, model.njoints):
        model.names[k] = f"other_{model.names[k]}"
    for item in (*list(model.frames)[1:], *shapes.geometryObjects):
        item.name = f"other_{item.name}"
    placement = pin.SE3(pin.exp3(np.array([0, 0, np.pi])), np.array([distance, 0, 0]))
    model, shapes = pin.appendModel(first.model, model, first.collision_model, shapes, 0, placement)
    robot = sot.Robot(model)
    robot.collision_model, robot.q = shapes, np.r_[first.q, second.q]
    return robot

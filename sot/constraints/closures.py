"""The geometry of a mechanism's equalities: their errors, their rates, how they curve, and which rows are spare."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from sot._support.types import Array
from sot.errors import InputError
from sot.model.frames import joint_frame
from sot.model.linkage import Length, Loop, Relation
from sot.model.robot import Robot, state_of, variables_of

NEAR = 0.1  # in rad: poses this close have much the same levers
WEAK = 0.03  # a row is implied if, with the others kept, less than this share of its longest lever is left to it


def length_rows(robot: Robot, lengths: Sequence[Length]) -> tuple[Array, Array]:
    """A row of coefficients, by variable, and an origin for each length."""
    matrix, variables = np.zeros((len(lengths), robot.nv)), variables_of(robot)
    for row, length in zip(matrix, lengths, strict=True):
        for joint, coefficient in length.coefficients.items():
            index = variables.indices(joint)[0]
            if variables.coordinate[index] < 0:
                raise InputError(f"the joint {joint!r} is continuous, spherical or free: it has no length to tie")
            row[index] = coefficient
    return matrix, np.array([length.origin for length in lengths], dtype=float)


class Closures:
    """The rows of the loops, along the world's axes, and then one row for each relation.

    Attributes:
        owners: Per row, the index of its equality in `names`.
        bent: Per row, whether it changes as the robot moves.
        members: Per equality and variable, whether the equality is bent and ties that variable.
        groups: The members of equalities that share any, and so move together, with their mimic leaders.
        curved: All of the members.
        followed: From the speeds of the mimic joints' leaders to those of all joints.
    """

    def __init__(self, robot: Robot, links: Sequence[Loop | Relation]) -> None:
        self._robot, model, variables = robot, robot.model, variables_of(robot)
        self._loops = loops = [link for link in links if isinstance(link, Loop)]
        self._relations = relations = [link for link in links if isinstance(link, Relation)]
        self.names = [loop.name for loop in loops] + [relation.name for relation in relations]
        axes = [("x", "y", "z", "rx", "ry", "rz")[: 6 if loop.rigid else 3] for loop in loops]
        self.row_names = [f"{loop.name}.{axis}" for loop, own in zip(loops, axes, strict=True) for axis in own]
        self.row_names += [relation.name for relation in relations]
        self.owners = np.repeat(np.arange(len(links)), np.array([*map(len, axes), *[1] * len(relations)], dtype=int))
        self._coordinates = np.array(variables.coordinate)
        self._first = length_rows(robot, [relation.first for relation in relations])
        self._second = length_rows(robot, [relation.second or Length({}) for relation in relations])

        # Joints that carry both ends do not open a loop. Any other bends its own path and those of the later joints.
        self._signs = np.zeros((len(loops), 2, 1, robot.nv))
        self._pairs = np.zeros((len(loops), robot.nv))
        for k, loop in enumerate(loops):
            paths = [set(model.supports[joint]) for joint in loop.joints]
            for end, sign in enumerate((1, -1)):
                turning = 0
                for joint in sorted(paths[end] - paths[1 - end]):
                    own = slice(model.idx_vs[joint], model.idx_vs[joint] + model.nvs[joint])
                    turns = variables.prismatic[own].count(False)
                    # A ball's step is at most √3 of one axis's, and its three levers add up to twice its arm or more.
                    self._signs[k, end, 0, own], self._pairs[k, own] = sign, turning + min(turns / 2, 3 / 4)
                    turning += turns
        turned: Any = self._pairs.any(axis=1)
        self._moving = self._signs.any(axis=(1, 2)) & turned[:, None]
        self._bent_relations = [k for k, r in enumerate(relations) if r.second and any(r.polynomial[2:])]
        bent = [*turned, *(k in self._bent_relations for k in range(len(relations)))]
        self.bent = np.array(bent, dtype=bool)[self.owners]
        self.members = np.r_[self._moving, (self._first[0] != 0) | (self._second[0] != 0)] & np.c_[bent].astype(bool)
        self.curved = np.flatnonzero(self.members.any(axis=0)).tolist()
        self._kept = np.array([[True] * 3 + [loop.rigid] * 3 for loop in loops], dtype=bool).reshape(-1, 6)

        self.followed = np.eye(robot.nv)
        for mimic in robot.mimics:
            joint, leader = (variables.indices(name)[0] for name in mimic[:2])
            self.followed[joint] = mimic.multiplier * self.followed[leader]
        self.groups: list[NDArray[np.bool_]] = []
        for own in (self.members | (self.members @ np.abs(self.followed) > 0))[self.members.any(axis=1)]:
            joined = [group for group in self.groups if (group & own).any()]
            self.groups = [group for group in self.groups if not (group & own).any()] + [np.any([own, *joined], axis=0)]
        self._ends: list[Any] | None = None
        self._data: Any = None
        self._pivots: tuple[Any, Any, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_ends": None, "_data": None}

    def sizes(self, errors: Array) -> Array:
        """Per equality, the length of its rows' errors."""
        return np.sqrt(np.bincount(self.owners, errors * errors, len(self.names)))

    def measure(self, q: Array | None = None) -> tuple[Array, Array, Array, Array]:
        """Per row its error, its rate and its equality's longest lever; and per loop and variable, the lever.

        That is at the robot's pose, or else at `q`.
        """
        nv = self._robot.nv
        found = self._measure_loops(q) if self._loops else (np.zeros(0), np.zeros((0, nv)), np.zeros(0), self._pairs)
        if not self._relations:
            return found
        (first, origins), second = self._first, self._second[0]
        q = self._robot.q if q is None else q
        values, slopes = np.array([series[:2] for series in self._series(q)]).T
        errors = first @ q[self._coordinates] - origins - values
        matrix = first - slopes[:, None] * second
        own = (errors, matrix, np.abs(matrix).max(axis=1))
        errors, matrix, levers = (np.concatenate(pair) for pair in zip(found, own, strict=False))
        return errors, matrix, levers, found[3]

    def _measure_loops(self, q: Array | None) -> tuple[Array, Array, Array, Array]:
        state, model, count = state_of(self._robot), self._robot.model, len(self._loops)
        ends = [end for loop in self._loops for end in zip(loop.joints, loop.placements, strict=True)]
        if q is None:
            self._ends = self._ends or [joint_frame(model, *end) for end in ends]
            found = [(state.homogeneous(end), state.jacobian(end)) for end in self._ends]
        else:
            data = self._data = self._data or model.createData()
            pin.computeJointJacobians(model, data, q)
            found = [
                (
                    (data.oMi[joint] * at).homogeneous,
                    pin.getFrameJacobian(model, data, joint, at, pin.LOCAL_WORLD_ALIGNED),
                )
                for joint, at in ends
            ]
        poses, rates = map(np.array, zip(*found, strict=True))
        rates = rates.reshape(count, 2, 6, -1) * self._signs
        rates = (rates[:, 0] + rates[:, 1]) * self._kept[:, :, None]
        errors = np.zeros((count, 6))
        errors[:, :3] = poses[::2, :3, 3] - poses[1::2, :3, 3]
        for k, loop in enumerate(self._loops):
            if loop.rigid:  # turning about the error's own axis lowers it exactly, so the spin can stand for its rate
                errors[k, 3:] = pin.log3(poses[2 * k, :3, :3] @ poses[2 * k + 1, :3, :3].T)
        squares = (rates * rates).reshape(count, 2, 3, -1).sum(axis=2)
        levers = np.repeat(np.sqrt(squares.max(axis=2)), 3, axis=1)
        return errors[self._kept], rates[self._kept], levers[self._kept], np.sqrt(squares[:, 0] + squares[:, 1])

    def _series(self, q: Array) -> list[list[float]]:
        """Per relation, its polynomial in the change of `second` from what it is now."""
        matrix, origins = self._second
        found = []
        for relation, at in zip(self._relations, (matrix @ q[self._coordinates] - origins).tolist(), strict=True):
            series = [*relation.polynomial, 0.0]
            for done in range(len(series) - 1):
                for k in range(len(series) - 2, done - 1, -1):
                    series[k] += at * series[k + 1]
            found.append(series)
        return found

    def bound_steps(self, rooms: Array, levers: Array, steps: Array) -> None:
        """Lower `steps`, per variable, until no equality's curvature can open it by more than its entry of `rooms`."""
        count = len(self._loops)
        if count:
            longest = np.sqrt(rooms[:count] / np.maximum((self._pairs * levers).sum(axis=1), 1e-100))
            np.minimum(steps, np.where(self._moving, longest[:, None], math.inf).min(axis=0), out=steps)
        series = self._series(self._robot.q) if self._bent_relations else []
        for k in self._bent_relations:
            terms, row = [(n, abs(c)) for n, c in enumerate(series[k]) if n > 1 and c], self._second[0][k]
            change = min((rooms[count + k] / len(terms) / c) ** (1 / n) for n, c in terms)
            steps[row != 0] = np.minimum(steps[row != 0], change / max(np.abs(row).sum(), 1e-100))

    def scaled(self, matrix: Array, levers: Array) -> Array:
        """The rows in units of their levers, on the joints that mimic no other."""
        return matrix @ self.followed / np.maximum(levers, 1e-9)[:, None]

    def lost(self, before: Array, rows: Array) -> Array:
        """Orthonormal rows for what `before` forbids and the fewer `rows` leave free. Both are `scaled`."""
        old, new = np.linalg.qr(before.T)[0].T, np.linalg.qr(rows.T)[0].T
        return np.linalg.svd(old - old @ new.T @ new, full_matrices=False)[2][: len(before) - len(rows)]

    def loads(self, matrix: Array, firm: NDArray[np.bool_], held: Array, limits: Array) -> Array:
        """From the rows' rates to the least speeds, in units of `limits`, that meet the `firm` ones and `held`."""
        inverse = np.linalg.pinv(np.concatenate([matrix[firm] @ self.followed, held]) * limits, 1e-12)
        loads = np.zeros(matrix.T.shape)
        loads[:, firm] = self.followed @ (inverse[:, : firm.sum()] * limits[:, None]) / limits[:, None]
        return loads

    def implied(self, matrix: Array, levers: Array) -> NDArray[np.bool_]:
        """Per row, whether the other rows and the mimic joints leave it next to nothing to forbid.

        The choice stands while it is nearly as good as when it was made, so that rows do not trade places each tick.
        """
        rows = self.scaled(matrix, levers)
        if self._pivots is not None:
            implied, order, floors = self._pivots
            ordered = rows[order]
            # All that is left of a row after the chosen ones is on the diagonal. The shift keeps that positive.
            gram, count = ordered @ ordered.T, len(floors)
            gram.flat[:: len(order) + 1] += 1e-10
            factor = np.linalg.cholesky(gram)
            if (factor.diagonal()[:count] > floors).all() and np.abs(factor[count:, count:]).max(initial=0) < 2 * WEAK:
                return implied
        implied, order, floors = np.ones(len(rows), dtype=bool), [], []
        while (lengths := np.linalg.norm(rows, axis=1)).max(initial=0) > WEAK:
            best = int(lengths.argmax())
            rows = rows - np.outer(rows @ rows[best], rows[best] / lengths[best] ** 2)
            implied[best], order, floors = False, [*order, best], [*floors, lengths[best] / 2]
        self._pivots = implied, np.array([*order, *np.flatnonzero(implied)], dtype=int), np.array(floors)
        return implied

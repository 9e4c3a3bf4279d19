"""The closed loops, couplings and ranges that a robot's file gives beyond its tree of joints."""

from __future__ import annotations

import math
import warnings
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from sot._support.checks import as_number, complaint
from sot._support.settings import number
from sot._support.tables import some
from sot._support.types import Array
from sot.algebra.expressions import Stack
from sot.algebra.program import Rows
from sot.constraints.barrier import Barrier
from sot.constraints.closures import NEAR, WEAK, Closures, length_rows
from sot.constraints.pacing import CURVE, SLOWING, Lookout, closing_rates
from sot.constraints.rate_limits import AccelerationLimits
from sot.errors import SotWarning
from sot.model.linkage import Loop, Relation, Span, Swing
from sot.model.rates import rate_limits_of
from sot.model.robot import Robot, linkage_of, variables_of

_PLAY = 1e-4  # of a row that the others all but imply, in m or rad: files round their numbers
_UNLIMITED = 1e6  # in rad/s² or m/s²: stands for inf as a weight


class Mechanism(Barrier):
    """Keep what the robot's MJCF file ties together. Needs ``solve(dt=...)``.

    That is its ``connect`` and ``weld`` equalities, the joint and tendon equalities that are not mimic joints, and the
    ranges of fixed tendons and ball joints. On a robot with none of these it has no rows. An equality that is found
    open gives a warning, and closes at `recovery_speed` as far as the other hard constraints allow. With
    `sot.AccelerationLimits` in the stack, it slows for its curves and brakes for its ranges within those.

    Args:
        robot: The robot to limit.
        tolerance: How far an equality may open, in m or rad. A tick is a straight step and a loop is curved, so this
            bounds the speed of the joints in it. inf is no bound. A ball joint stays this far inside its range.
        gain: The rate at which a small gap closes, in 1/s. It is capped at 1/dt.
        **options: `approach_time`, `braking`, `recovery_speed` and `name`: see `sot.Barrier`. The first two are for the
            ranges.
    """

    tolerance = number("How far an equality may open, in m or rad. inf is no bound.", positive=True, infinite=True)
    gain = number("The rate at which a small gap closes, in 1/s.", positive=True, infinite=True)
    _keeps_linkage = True
    _solving: Stack | None = None

    def __init__(self, robot: Robot, *, tolerance: float = 5e-4, gain: float = 100.0, **options: Any) -> None:
        super().__init__(robot, **options)
        self.tolerance, self.gain = tolerance, gain
        links, model = linkage_of(robot), robot.model
        spans = [link for link in links if isinstance(link, Span)]
        swings = [link for link in links if isinstance(link, Swing)]
        self._closures = Closures(robot, [link for link in links if isinstance(link, Loop | Relation)])
        self._coordinates = np.array(variables_of(robot).coordinate)
        matrix, origins = length_rows(robot, [span.length for span in spans])
        self._normals = np.stack([matrix, -matrix], axis=1).reshape(-1, robot.nv)
        self._offsets = np.ravel([(s.lower + at, -s.upper - at) for s, at in zip(spans, origins, strict=True)])
        joints = [model.getJointId(swing.name) for swing in swings]
        self._balls = [(model.idx_qs[j], model.idx_vs[j], s.angle) for j, s in zip(joints, swings, strict=True)]
        self._paced = sorted({*self._closures.curved, *(at + k for _, at, _ in self._balls for k in range(3))})
        self._units = np.eye(robot.nv)[self._paced]
        self._mentioned = self._strayed = False
        self._rates = np.zeros(len(self._closures.row_names))
        self._lookout = Lookout(robot, self._closures)
        self._forbidden, self._branches = np.zeros((0, robot.nv)), int(self._closures.members.any(axis=1).sum())
        self._pose, self._step = robot.q.copy(), np.zeros(robot.nv)
        self._slowing, self._unsettled = np.zeros(len(self._closures.names)), np.full(len(self._closures.names), NEAR)
        self.row_names = (
            *(f"{span.name}.{side}" for span in spans for side in ("lower", "upper")),
            *(f"{swing.name}.angle" for swing in swings),
            *self._closures.row_names,
            *(f"branch {k}" for k in range(self._branches)),
            *(f"step of {robot.variable_names[j]}" for j in self._paced),
        )

    def gaps(self) -> dict[str, float]:
        """How far each equality is open now, in m or rad. For a weld, its offset and its turn make one vector."""
        closures = self._closures
        return dict(zip(closures.names, closures.sizes(closures.measure()[0]).tolist(), strict=True))

    def clearance(self) -> Array:
        """How far each tendon is from each end of its range, then each ball joint from its largest angle."""
        q = self.robot.q
        # Sliding along its limit carries a ball joint outwards, so it stays that much inside.
        inset = self.tolerance if self.tolerance < math.inf else 0.0
        left = [max(most - inset, most / 2) - _turn(q, at)[0] for at, _, most in self._balls]
        return np.concatenate([self._normals @ q[self._coordinates] - self._offsets, left])

    def jacobian(self) -> Array:
        turns = np.zeros((len(self._balls), self.robot.nv))
        for row, (at, variable, _) in zip(turns, self._balls, strict=True):
            row[variable : variable + 3] = -_turn(self.robot.q, at)[1]
        return np.concatenate([self._normals, turns])

    def _clearance_names(self) -> Sequence[str]:
        return (self.row_names or ())[: len(self._normals) + len(self._balls)]

    def _reader(self, stack: Stack | None) -> object:
        """The usual reader, which also tells `compute` whose stack it serves: solvers may share this term."""
        reader: Any = super()._reader(stack)
        known = None if stack is None else weakref.ref(stack)  # the compiled core must own no term

        def read(term: Mechanism, dt: float | None) -> object:
            term._solving = None if known is None else known()
            try:
                return reader[-1](term, dt)
            finally:
                del term._solving

        return *reader[:-1], read

    def _peers(self) -> list[tuple[Any, Any]]:
        """The active acceleration limits of the stack that is being solved, each with that stack."""
        return [(peer, self._solving) for peer in rate_limits_of(self._solving, self.robot)[0] if peer.active]

    def compute(self, dt: float | None) -> Rows:
        """The rows for a tick of `dt` seconds: the ranges, the equalities, and the longest steps of their joints."""
        if not self.row_names:
            return Rows(self._units, np.zeros(0), np.zeros(0))
        if dt is None:
            raise complaint(self, "the limits depend on the time step: call solve(dt=...)")
        dt, steps = as_number(dt, None, "dt", positive=True), np.full(self.robot.nv, math.inf)
        given = [peer.limit for peer, _ in self._peers()]
        limits = np.minimum(np.min(given, axis=0), _UNLIMITED) if given else None
        bounds = np.array([-steps, steps])
        parts = [self._ranges(dt, steps, limits)] if self._balls or len(self._normals) else []
        if self._closures.names:
            parts += self._equalities(dt, steps, bounds, limits)
        speeds = steps[self._paced] / dt
        parts.append((self._units, *np.clip(bounds[:, self._paced], -speeds, speeds), np.zeros(len(speeds))))
        matrix, lower, upper, curvature = map(np.concatenate, zip(*parts, strict=True))
        return Rows(matrix, lower, upper, curvature=curvature)

    def _ranges(self, dt: float, steps: Array, limits: Array | None) -> tuple[Any, ...]:
        rows: Any = super().compute(dt)
        lower = rows.lower
        if limits is not None:
            # The joint with the most hold on a row can brake for it alone. The curve ends in the barrier's approach.
            braking = (1 - CURVE) * (np.abs(rows.matrix) * limits).max(axis=1)
            lag = braking * max(max(0.02, 4 * dt) if self.approach_time is None else self.approach_time, dt)
            fastest = np.sqrt(2 * braking * np.maximum(self.clearance(), 0) + lag**2) - lag
            lower = np.where((braking > 0) & (lower < 0), np.maximum(lower, -fastest), lower)
        for k, (at, variable, most) in enumerate(self._balls):
            # The row bounds the angle that a step adds along the present axis. What it adds across is Pythagoras's.
            room = most * self.tolerance * min(self.gain * dt, 1.0) / 2
            if limits is None:
                reach = max(_turn(self.robot.q, at)[0] - dt * lower[len(self._normals) + k], 0.0)
                room = max(most**2 - reach**2, room)
            else:  # it could not slow for a step that shrinks, and to slide along the limit takes speed² / angle
                room = min(room, CURVE * limits[variable : variable + 3].min() * most * dt**2)
            steps[variable : variable + 3] = math.sqrt(room / 3)
        return rows.matrix, lower, rows.upper, rows.curvature

    def _equalities(self, dt: float, steps: Array, bounds: Array, limits: Array | None) -> list[tuple[Any, ...]]:
        closures, tolerance = self._closures, self.tolerance
        errors, matrix, levers, columns = closures.measure()
        gaps, share = closures.sizes(errors), min(self.gain * dt, 1.0)
        if not self._mentioned and gaps.max() > 2 * tolerance:
            self._mention(gaps)
        closed = np.minimum(share, self.recovery_speed * dt / np.maximum(gaps, 1e-100))
        # To insist on a row that the others imply, but for rounding or for the gap itself, would lock the mechanism.
        implied = closures.implied(matrix, levers)
        if tolerance < math.inf:
            closures.bound_steps(np.maximum(tolerance - (1 - closed) * gaps, share * tolerance), columns, steps)
        searching = tolerance == self.gain == math.inf  # as in pose IK, whose poses are no motion
        self._follow()
        if searching or (np.abs(errors) > WEAK / 2 * levers + _PLAY).any():  # a gap gives rows a hold of its own
            self._forbidden = self._forbidden[:0]
            held = self._forbidden
        else:
            held = self._branch(closures.scaled(matrix, levers), implied, np.abs(errors) > 0.9 * _PLAY)
        rates = -closed[closures.owners] * errors / dt
        if limits is not None and not searching:
            loads, v = closures.loads(matrix, ~implied, held, limits), self.robot.last_command
            rates = closing_rates(rates, self._rates, errors, loads, dt)
            if closures.groups:
                bounds[:] = self._pace(dt, limits, v + limits * (loads @ (rates - matrix @ v)))
        self._rates, after = rates, errors + rates * dt
        play = np.maximum(np.abs(after), min(_PLAY, tolerance / 2))
        lower, upper = np.where(implied, -play, after), np.where(implied, play, after)
        branches, free = np.zeros((self._branches, self.robot.nv)), np.full(self._branches, math.inf)
        branches[: len(held)], free[: len(held)] = held, 0.0
        damped = (self._unsettled > 0) | (gaps > tolerance) | searching
        return [
            (matrix, (lower - errors) / dt, (upper - errors) / dt, levers * closures.bent * damped[closures.owners]),
            (branches, -free, free, np.zeros(self._branches)),
        ]

    def _pace(self, dt: float, limits: Array, coming: Array) -> tuple[Array, Array]:
        """The least and most speed of each joint, with which its loop can slow for its curves and its joints' ranges.

        `coming` is the nearest speed to the last that keeps the loops.
        """
        v, speeds = self.robot.last_command, np.abs(coming)
        sizes, fastest = self._lookout.sizes(coming, limits), self._lookout.fastest(dt, limits)
        bounds, rooms = np.full((2, self.robot.nv), math.inf), self._rooms()
        spare = np.maximum(limits * dt + np.sign(coming) * (coming - v), 0) / np.maximum(speeds, 1e-100)
        for own, size, most in zip(self._closures.groups, sizes, fastest, strict=True):
            if size > 0:
                # A joint stops only as its whole loop does. One that is too fast already slows as hard as it may.
                allowed = np.minimum(rooms[:, own] / (size / (2 * SLOWING) + dt), most / size * speeds[own].max())
                least = (1 - spare[own & (speeds > 0)].min()) * np.maximum([-coming[own], coming[own]], 0)
                bounds[:, own] = np.maximum(allowed, least)
        return -bounds[0], bounds[1]

    def _rooms(self) -> Array:
        """Per variable, how far it may go down and up in the ranges that the acceleration limits brake for."""
        rooms, here = np.full((2, self.robot.nv), math.inf), self.robot.q[self._coordinates]
        for peer, stack in self._peers():
            found = peer._envelope(stack).ranges if isinstance(peer, AccelerationLimits) else []
            for ends, gates, own in found:
                if all(gate.active for gate in gates):
                    rooms[:, own] = np.minimum(rooms[:, own], [(here - ends.lower)[own], (ends.upper - here)[own]])
        return np.maximum(rooms, 0)

    def _branch(self, rows: Array, implied: NDArray[np.bool_], spent: NDArray[np.bool_]) -> Array:
        """What the loops forbade on their way into a singular pose, where branches cross and a row loses its hold.

        To go on forbidding that keeps them on their branch, unless the row has `spent` its play: then there is none.
        """
        firm = rows[~implied]
        held = firm[:0]
        if len(firm) < len(self._forbidden):
            held = self._closures.lost(self._forbidden, firm)[: self._branches]
            if np.abs(rows[implied & spent] @ held.T).max(initial=0) > WEAK / 100:
                held = held[:0]
                self._mention_straying()
        self._forbidden = np.concatenate([firm, held])
        return held

    def _mention_straying(self) -> None:
        if not self._strayed:
            self._strayed = True
            warnings.warn(
                f"{self.name}: a loop is near a singular pose and too far from closed to go straight through. It may "
                "jerk or change branch: keep it away with JointLimits, or tie its joints with an equality",
                SotWarning,
                stacklevel=7,
            )

    def _follow(self) -> None:
        """Note the last step, and how far each equality has to go before it is clear of where it last turned back.

        A task that pulls a loop beyond its reach swings it about a dead centre, unless the solver damps the rows as
        curved. That damping loads the rows, which calls for more of it, so a running loop must not have it. The dead
        centre is where the loop began to slow.
        """
        q, members = self.robot.q.copy(), self._closures.members
        step = pin.difference(self.robot.model, self._pose, q)
        if np.abs(step[self._paced]).max(initial=0) > 2 * NEAR:  # put somewhere else
            self._forbidden = self._forbidden[:0]
        if step.any():
            length, before = np.sqrt(members @ step**2), np.sqrt(members @ self._step**2)
            back = members @ (step * self._step) <= 0
            self._unsettled = np.where(
                back, np.maximum(self._unsettled, self._slowing + NEAR), self._unsettled - length
            )
            self._slowing = np.where(back | (length >= before), 0.0, self._slowing + length)
            self._pose, self._step = q, step

    def _mention(self, gaps: Array) -> None:
        self._mentioned = True
        found = zip(self._closures.names, gaps, strict=True)
        opened = [f"{name!r} by {gap:.2g}" for name, gap in found if gap > 2 * self.tolerance]
        warnings.warn(
            f"{self.name}: open, in m or rad: {some(opened, 4)}. The joints move to close that, as far as the other "
            "hard constraints allow; gaps() shows what is left",
            SotWarning,
            stacklevel=6,
        )

    def _depths(self) -> Array:
        errors, matrix, levers, _ = self._closures.measure()
        beyond = np.abs(errors) - _PLAY * self._closures.implied(matrix, levers)
        return np.concatenate([super()._depths(), beyond, np.zeros(self._branches + len(self._paced))])


def _turn(q: Array, at: int) -> tuple[float, Array]:
    """The angle and the axis of the quaternion at `q[at]`. At rest the axis is 0."""
    x, y, z, w = q[at : at + 4].tolist()
    sine = math.hypot(x, y, z)
    return 2 * math.atan2(sine, abs(w)), q[at : at + 3] * (math.copysign(1 / sine, w) if sine > 1e-12 else 0.0)

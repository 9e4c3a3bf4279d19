"""Named variables, affine expressions over them, and the tasks and constraints that an expression makes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NoReturn

import numpy as np

from sot._support.checks import as_array, as_count, complaint, unknown_name
from sot._support.settings import Setting
from sot._support.types import Array, Choice, Matrix, Numbers, Vector
from sot.algebra.expressions import Term
from sot.algebra.program import Rows
from sot.algebra.terms import Constraint, Task
from sot.errors import AlgebraError, InputError
from sot.solving.result import Result, robot_state

Terms = Callable[[Array | None], tuple[Array, Array]]
"""The matrix and the offset at a body's state (q, v and what cancels its loads), or for None at the present one.

Never a closure, which cannot be pickled, and in a deep copy would still read the original robot.
"""

_UNKNOWN = np.empty(0)


class Variables(Mapping[str, "Expression"]):
    """Names for the parts of x, in order: ``Variables(speed=3, slack=1)["speed"]`` is an `Expression`.

    Args:
        sizes: A mapping from each name to its number of entries.
        **more: Further names with their sizes, which come after those.
    """

    def __init__(self, sizes: Mapping[str, int] | None = None, /, **more: int) -> None:
        self._slices: dict[str, slice] = {}
        self._size = 0
        self._implied: tuple[Term, ...] = ()
        for name, size in [*(sizes or {}).items(), *more.items()]:
            size = as_count(size, None, f"the size of the variable {name!r}")
            if name in self._slices:
                raise InputError(f"two variables are named {name!r}")
            self._slices[name] = slice(self._size, self._size + size)
            self._size += size
        if not self._size:
            raise InputError("Variables needs at least one name with its size, as in Variables(speed=3)")

    @property
    def size(self) -> int:
        """The length of x."""
        return self._size

    def indices(self, name: str) -> slice:
        """The slice of x that holds the variable `name`."""
        if name not in self._slices:
            raise InputError(unknown_name("variable", name, self._slices))
        return self._slices[name]

    def affine(self, function: Callable[[], tuple[Matrix, Numbers]], name: str = "affine") -> Expression:
        """An expression whose matrix and offset are your own, and may change.

        Args:
            function: Called without arguments at every use. It returns the matrix, with `size` columns and always the
                same number of rows, and the offset. A plain function is not copied with a body: pass a bound method for
                that.
            name: Shown in results and errors.
        """
        if not callable(function):
            raise InputError(f"affine takes a function that returns (matrix, offset), not {function!r}")
        count = len(_asked(function, (-1, self._size), name, None)[0])
        return Expression(self, count, partial(_asked, function, (count, self._size), name), name)

    def __getitem__(self, name: str) -> Expression:
        return Expression._constant(self, np.eye(self._size)[self.indices(name)], name)

    def __contains__(self, name: object) -> bool:
        return name in self._slices

    def __iter__(self) -> Iterator[str]:
        return iter(self._slices)

    def __len__(self) -> int:
        return len(self._slices)

    def __repr__(self) -> str:
        return f"Variables({ {name: part.stop - part.start for name, part in self._slices.items()} })"


def _per_row(value: Any, rows: int, owner: Any, what: str, finite: bool = True) -> Array:
    given = as_array(value, None, owner, what, finite)
    if given.shape not in ((), (rows,)):
        raise complaint(owner, f"{what} has shape {given.shape}, but there are {rows} rows")
    return given if given.ndim else np.full(rows, given)


def _fixed(matrix: Array, offset: Array, state: Array | None) -> tuple[Array, Array]:
    return matrix, offset


def _asked(function: Callable[[], Any], shape: tuple[int, int], name: str, state: Array | None) -> tuple[Array, Array]:
    pair = function()
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise complaint(name, f"the function must return (matrix, offset), not {pair!r}")
    given, offset = pair
    matrix = as_array(given, shape, name, "the matrix", True)
    return matrix, _per_row(offset, len(matrix), name, "the offset")


def _asked_by(part: object) -> Iterator[object]:
    if isinstance(part, partial) and part.func is _asked:
        yield part.args[0]
    elif isinstance(part, partial | list):
        for inner in part.args if isinstance(part, partial) else part:
            yield from _asked_by(inner)


def _changed(change: Callable[[Array], Array], terms: Terms, state: Array | None) -> tuple[Array, Array]:
    matrix, offset = terms(state)
    return change(matrix), change(offset)


def _added(first: Terms, sign: float, second: Terms, state: Array | None) -> tuple[Array, Array]:
    (matrix, offset), (more, further) = first(state), second(state)
    return matrix + sign * more, offset + sign * further


def _joined(parts: Sequence[Terms], state: Array | None) -> tuple[Array, Array]:
    matrices, offsets = zip(*(part(state) for part in parts), strict=True)
    return np.concatenate(matrices), np.concatenate(offsets)


def _scaled(factors: Array, rows: Array) -> Array:
    return (rows.T * factors).T


def solution(result: Result | Vector, size: int) -> tuple[Array, Array | None]:
    """A result's x, and the robot's state when it was solved. A bare x goes with the present state."""
    if not isinstance(result, Result):
        return as_array(result, (size,), None, "x", True), None
    if len(result.x) != size:
        raise InputError(f"this result has {len(result.x)} variables, not {size}: it comes from another stack")
    state = robot_state(result)
    return result.x, _UNKNOWN if state is None else state


def known(state: Array | None) -> Array | None:
    """The state, for an expression that depends on it."""
    if state is _UNKNOWN:
        raise InputError(
            "this result has no state of a WholeBody. If it is of a kinematic stack, its x is a velocity and gives no "
            "torque. If it is a copy or a replay, restore robot.q and robot.v, and pass result.x"
        )
    return state


class Expression:
    """``matrix @ x + offset``, where both may follow the robot's state. Get one from `Variables` or a `WholeBody`.

    Expressions add and subtract, scale by a number or one per row, take a matrix on the left, and are indexed like
    vectors or by row names. ``expression(result)`` is the value.

    Args:
        variables: The `Variables` that make up x.
        rows: The number of rows.
        terms: A function from a body's state, or None for the present one, to the matrix and the offset.
        name: Shown in results and errors.
        row_names: One name per row, for indexing and for results.
    """

    __array_ufunc__ = None

    def __init__(
        self, variables: Variables, rows: int, terms: Terms, name: str, row_names: Sequence[str] | None = None
    ) -> None:
        self._variables, self._rows, self._terms = variables, rows, terms
        self.name, self.row_names = name, row_names

    @staticmethod
    def _constant(variables: Variables, matrix: Array, name: str, rows: Sequence[str] | None = None) -> Expression:
        return Expression(variables, len(matrix), partial(_fixed, matrix, np.zeros(len(matrix))), name, rows)

    def terms(self) -> tuple[Array, Array]:
        """The matrix and the offset, at the present state."""
        matrix, offset = self._terms(None)
        return matrix.copy(), offset.copy()

    def __call__(self, result: Result | Vector) -> Array:
        """The value for a result, at the state that it was solved for."""
        x, state = solution(result, self._variables.size)
        matrix, offset = self._terms(state)
        return matrix @ x + offset

    def equals(self, target: Numbers = 0.0, *, name: str | None = None) -> ExpressionTask:
        """The task of bringing this expression to a target.

        Args:
            target: One number per row, or one for all, in the expression's units.
            name: Shown in results and errors. By default, the expression's.
        """
        return ExpressionTask(self, target, name=name)

    def between(
        self, lower: Numbers | None = None, upper: Numbers | None = None, *, name: str | None = None
    ) -> ExpressionConstraint:
        """The constraint of keeping this expression within bounds.

        Args:
            lower, upper: One number per row, or one for all, in the expression's units. None is no bound.
            name: Shown in results and errors. By default, the expression's.
        """
        return ExpressionConstraint(self, lower, upper, name=name)

    def _mapped(self, change: Callable[[Array], Array], name: str, rows: Sequence[str] | None) -> Expression:
        """The same linear map, applied to the rows of the matrix and of the offset."""
        terms = partial(_changed, change, self._terms)
        return Expression(self._variables, len(change(np.zeros(self._rows))), terms, name, rows)

    def _require_kin(self, other: Expression) -> None:
        if other._variables is not self._variables:
            raise AlgebraError(f"{self.name} and {other.name} are expressions over different variables")

    def _plus(self, other: Expression | Numbers, sign: float) -> Expression:
        if isinstance(other, Expression):
            self._require_kin(other)
            if len(other) != self._rows:
                raise AlgebraError(f"{self.name} has {self._rows} rows, but {other.name} has {len(other)}")
            second, label = other._terms, other.name
        elif isinstance(other, Term):
            self._refuse(other)
        else:
            constant = _per_row(other, self._rows, self, "the constant")
            second, label = partial(_fixed, np.zeros((1, 1)), constant), "constant"
        name = f"({self.name} {'+' if sign > 0 else '-'} {label})"
        return Expression(self._variables, self._rows, partial(_added, self._terms, sign, second), name, self.row_names)

    def __add__(self, other: Expression | Numbers) -> Expression:
        return self._plus(other, 1)

    def __radd__(self, other: Numbers) -> Expression:
        return self if isinstance(other, int) and other == 0 else self._plus(other, 1)  # sum() starts at 0

    def __sub__(self, other: Expression | Numbers) -> Expression:
        return self._plus(other, -1)

    def __rsub__(self, other: Numbers) -> Expression:
        return -self + other

    def __neg__(self) -> Expression:
        return self._mapped(np.negative, f"-{self.name}", self.row_names)

    def __mul__(self, factor: Numbers) -> Expression:
        if isinstance(factor, Expression):
            raise AlgebraError(f"the product of {self.name} and {factor.name} is not affine")
        factors = _per_row(factor, self._rows, self, "the factor")
        return self._mapped(partial(_scaled, factors), self.name, self.row_names)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Numbers) -> Expression:
        if isinstance(divisor, Expression | Term):
            self._refuse(divisor)
        divisors = _per_row(divisor, self._rows, self, "the divisor", finite=False)
        if not divisors.all():
            raise complaint(self, "the divisor contains 0")
        return self * (1 / divisors)

    def _refuse(self, other: object) -> NoReturn:
        raise AlgebraError(f"{self.name} is an expression, not a task: make one with .equals() or .between()")

    __lshift__ = __mod__ = __le__ = __ge__ = __lt__ = __gt__ = _refuse

    def __matmul__(self, vector: object) -> NoReturn:
        raise AlgebraError(f"a matrix or a vector goes on the left of an expression: write matrix @ {self.name}")

    def __rmatmul__(self, matrix: Matrix) -> Expression:
        left = np.atleast_2d(as_array(matrix, None, self, "the matrix", True))
        if left.shape[1:] != (self._rows,):
            raise complaint(self, f"a matrix of shape {left.shape} cannot multiply {self._rows} rows")
        return self._mapped(partial(np.matmul, left), f"matrix @ {self.name}", None)

    def __getitem__(self, rows: Choice) -> Expression:
        names = list(self.row_names or ())

        def index(row: Any) -> Any:
            if isinstance(row, str) and row not in names:
                raise complaint(self, unknown_name("row", row, names))
            return names.index(row) if isinstance(row, str) else row

        wanted = [index(row) for row in rows] if isinstance(rows, list | tuple) else index(rows)
        try:
            chosen = np.arange(self._rows)[wanted].ravel()
        except (IndexError, TypeError):
            raise complaint(self, f"{rows!r} does not choose among {self._rows} rows") from None
        return self._mapped(itemgetter(chosen), self.name, [names[i] if names else str(i) for i in chosen])

    def __len__(self) -> int:
        return self._rows

    def __iter__(self) -> Iterator[Expression]:
        return (self[row] for row in range(self._rows))

    def __repr__(self) -> str:
        return f"<Expression {self.name}, {self._rows} rows>"


def concatenate(expressions: Iterable[Expression]) -> Expression:
    """One expression with the rows of all `expressions`, one after another. They must share their variables."""
    parts = list(expressions)
    if not parts or not all(isinstance(part, Expression) for part in parts):
        raise InputError(f"concatenate takes one or more expressions, not {parts!r}")
    for part in parts:
        parts[0]._require_kin(part)
    terms = partial(_joined, [part._terms for part in parts])
    return Expression(parts[0]._variables, sum(map(len, parts)), terms, f"[{', '.join(p.name for p in parts)}]")


class _OnExpression(Term):
    def __init__(self, expression: Expression, name: str | None) -> None:
        if not isinstance(expression, Expression):
            raise InputError(f"{type(self).__name__} takes an expression first, not {expression!r}")
        self._expression = expression
        self.row_names = expression.row_names or tuple(map(str, range(len(expression))))
        super().__init__(name)

    @property
    def expression(self) -> Expression:
        """The expression that the term is about, which is fixed at construction."""
        return self._expression

    @property
    def _functions(self) -> list[object]:
        """Those given to `Variables.affine` that the expression calls. `sot.compare` cannot run them on a copy."""
        return list(_asked_by(self._expression._terms))

    def _default_name(self) -> str:
        return self._expression.name

    def implied_constraints(self) -> Sequence[Term]:
        return self._expression._variables._implied


class ExpressionTask(_OnExpression, Task):
    """The task ``expression = target``. Task scaling shrinks the target, and never the expression's offset.

    Args:
        expression: What is to reach the target.
        target: One number per row, or one for all, in the expression's units.
        name: Shown in results and errors. By default, the expression's.
    """

    velocity: Vector | None = None
    """Set by `sot.planning.follow`. The target is met within the tick, so its rate has no effect."""

    def __init__(self, expression: Expression, target: Numbers = 0.0, *, name: str | None = None) -> None:
        super().__init__(expression, name)
        self.target = target

    @Setting
    def target(self, value: Numbers) -> Array:
        """The value to reach, as one number per row."""
        return _per_row(value, len(self._expression), self, "target")

    def compute(self, dt: float | None) -> Rows:
        matrix, offset = self._expression._terms(None)
        return Rows(matrix, self.target - offset, drift=-offset)


class ExpressionConstraint(_OnExpression, Constraint):
    """The constraint ``lower <= expression <= upper``.

    Args:
        expression: What is to stay within the bounds.
        lower, upper: One number per row, or one for all, in the expression's units. None is no bound.
        name: Shown in results and errors. By default, the expression's.
    """

    def __init__(
        self,
        expression: Expression,
        lower: Numbers | None = None,
        upper: Numbers | None = None,
        *,
        name: str | None = None,
    ) -> None:
        super().__init__(expression, name)
        self.lower, self.upper = lower, upper

    @Setting
    def lower(self, value: Numbers | None) -> Array:
        """The lower bound, as one number per row. -inf is no bound."""
        return _per_row(-np.inf if value is None else value, len(self._expression), self, "lower", False)

    @Setting
    def upper(self, value: Numbers | None) -> Array:
        """The upper bound, as one number per row. inf is no bound."""
        return _per_row(np.inf if value is None else value, len(self._expression), self, "upper", False)

    def compute(self, dt: float | None) -> Rows:
        matrix, offset = self._expression._terms(None)
        return Rows(matrix, self.lower - offset, self.upper - offset, drift=-offset)

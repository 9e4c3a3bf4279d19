"""The operators, and what they build: sums, weighted terms, selections and stacks. Each of them needs all the others.

An expression follows later changes to what it was made from.

Python binds ``* / %`` equally and from the left, then ``+``, then ``<<``. A slip therefore reaches us as an
operator applied to a whole stack, and the error shows the parentheses that were probably meant.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from sot._support.checks import as_array, as_number, complaint, read_only
from sot._support.settings import Watchful
from sot._support.types import Array, Choice, Matrix
from sot.algebra.program import GROUP, SELECTION, SUM, WEIGHTED, Program, Rows
from sot.algebra.selection import pick, resolve
from sot.algebra.weights import Weight, square_root
from sot.errors import AlgebraError


class _ClassName:
    """The default of `name`, which an instance or a subclass overrides by plain assignment."""

    def __get__(self, instance: Term | None, owner: type) -> str:
        return owner.__name__ if instance is None else instance._default_name()


class _Ordered:
    """The operators that mean the same for a term and for a stack."""

    __array_ufunc__ = None  # `array * term` reaches __rmul__, and is not taken element by element

    def __truediv__(self, other: Term | Stack) -> Stack:
        return _above(self, other)

    def __rtruediv__(self, other: Term | Stack) -> Stack:
        return _above(other, self)

    def __lshift__(self, constraint: Term) -> Stack:
        return _constrain(self, constraint)


class Term(_Ordered, Watchful):
    """A task, a constraint, or an expression of them that fills at most one level.

    ``a + b`` puts two on one level, ``w * a`` weighs one, ``a % rows`` keeps some of its rows, ``a / b`` gives `a`
    strict priority, and ``a << c`` enforces `c`. No operator changes its operands.

    Args:
        name: Shown in results and errors. The default is the name of the class.
    """

    name: str = _ClassName()  # type: ignore[assignment]
    """Shown in results and errors."""
    active: bool = True
    """An inactive term asks for nothing."""
    row_names: Sequence[str] | None = None
    """A name for each row, for ``%`` and for results. None if the rows have no names, or are not always the same."""
    prismatic: Sequence[bool] | None = None
    """Per variable, whether it is a translation. Back ends that limit angles use it."""
    on_conflict: str = "raise"
    """What a hard constraint does when it cannot hold: "raise", "hold" (get no worse than x = 0) or "yield"."""
    before_solve: Callable[[float | None], object] | None = None
    """Define ``before_solve(self, dt)``, or assign a function of dt, to advance a state once per solve."""

    _name_subject = ""  # what the default name says in parentheses
    _inequalities = False
    _yields_last = (
        False  # under "yield": only if the other hard rows leave no choice, and never to spare one that yields
    )
    _conflict_advice = ""  # for the error, if it takes part in a conflict
    _structural = False  # its rows say what the system is, not what the user wants of it
    _loose = False  # a task that has a tolerance just now
    _has_linear_cost = False  # its cost is a 1-norm or linear: see norms.py
    _cost_slopes: float | Array | None = None  # of a leaf's rows on such a level, unless the solver chooses them
    _has_weight_matrix = False  # a leaf that has a weight matrix built in
    _advice: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            ("weight", "weights", "cost", "costs", "position_cost", "orientation_cost"),
            "A weight belongs to the stack: write `w * task` there.",
        ),
        "priority": "Priority belongs to the stack: write `higher / lower` there.",
        "mask": 'To keep some rows, write `task % "xy"` in the stack.',
        "joints": "Only a kinematic task takes a mask. `LockedJoints` holds joints still.",
        "tolerance": "Only a kinematic task with a target, or a `RobotTask` of your own, takes a tolerance.",
        "lm_damping": "Damping is automatic, and `Solver(regularization=...)` sets it by hand.",
    }

    def __init__(self, name: str | None = None) -> None:
        if name is not None:
            self.name = str(name)

    def _default_name(self) -> str:
        return type(self).__name__ + (self._name_subject and f"({self._name_subject})")

    @property
    def row_count(self) -> int | None:
        """The number of rows, where that is known without computing them."""
        return None if self.row_names is None else len(self.row_names)

    def row_name(self, key: int) -> str:
        """The name of one row. `key` is its index or, if the term gives `Rows.ids`, its id."""
        names = self.row_names
        return str(names[key]) if names is not None and 0 <= key < len(names) else str(key)

    def _label(self, key: int) -> tuple[str, str]:
        """How results and errors name this term, and one of its rows."""
        return str(self.name), f"{self.name}[{self.row_name(key)}]"

    def _is_structural(self, key: int) -> bool:
        """Whether a row is no choice of the user's, and so comes last among the causes of anything."""
        return self._structural

    def implied_constraints(self) -> Sequence[Term]:
        """Hard constraints that any stack with this term needs. The same object is added only once."""
        return ()

    def _check_among(self, leaves: Sequence[Term]) -> None:
        """Called for each leaf when a solver is made, to catch company that is probably a mistake."""

    def _add_to(self, program: Program, weighted: bool) -> int:
        raise AlgebraError(f"{self!r} must derive from sot.Task or sot.Constraint")

    def leaves(self) -> tuple[Term, ...]:
        """The tasks and constraints that this expression is made of."""
        return (self,)

    def rows(self, dt: float | None = None) -> Rows:
        """The rows as a solver would see them now, multiplied by the square root of their weights.

        In the 1-norm or a linear cost they are multiplied by the weights themselves. `dt` is the length of a tick in
        s, which some terms need.
        """
        program = Program()
        program.add(self)
        return Rows(*program.arrays(dt, self._has_linear_cost)[:7])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"

    def __add__(self, other: Term) -> Sum:
        return _add(self, other)

    def __radd__(self, other: int) -> Term:
        return self if isinstance(other, int) and other == 0 else _add(other, self)  # sum(tasks) starts at 0

    def __mul__(self, weight: float | Matrix | Weight) -> Weighted:
        return _weigh(weight, self)

    __rmul__ = __mul__

    def __mod__(self, rows: Choice) -> Selection:
        return _select(self, rows)


def has_constraints(term: Term) -> bool:
    """Whether any part of the term is a constraint."""
    return any(leaf._inequalities for leaf in term.leaves())


def has_inequalities(term: Term) -> bool:
    """Whether any part of the term is a constraint, or a task that has a tolerance just now."""
    return any(leaf._inequalities or leaf._loose for leaf in term.leaves())


def is_linear(term: Term) -> bool:
    """Whether a level made of the term has a 1-norm or a linear cost, and not a sum of squares."""
    return term._has_linear_cost


def refuse_matrix_weight(term: Term) -> None:
    """For a term that has one, on such a level."""
    raise AlgebraError(
        f"{term.name} has a weight matrix, which has no meaning in the 1-norm: weight its rows by a number or a vector"
    )


def _operand(term: Term) -> str:
    """A term's name, in parentheses if it would not survive as an operand of `*` or `%`."""
    return f"({term.name})" if isinstance(term, Sum | Weighted) and "name" not in vars(term) else str(term.name)


class Composite(Term):
    """An expression of other terms. It refuses their settings, which would have no effect on it."""

    term: Term  # what it was made from, unless it is a sum

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("term", "terms", "indices"):
            if name in vars(self):
                raise AlgebraError(f"{self.name}: `{name}` cannot change: build a new expression")
        elif name == "weight" and not isinstance(self, Weighted):
            raise AlgebraError(f"{self.name} has no weight of its own: keep the `w * task` in it, and set that one's")
        elif name not in ("name", "active", "weight") and not name.startswith("_"):
            for leaf in self.leaves():
                if name in dir(leaf):
                    raise AlgebraError(f"{self.name} has no `{name}` of its own: set it on {leaf.name}")
        super().__setattr__(name, value)

    def _slip_targets(self) -> tuple[object, ...]:
        return (self, *self.leaves())

    def leaves(self) -> tuple[Term, ...]:
        return tuple(leaf for part in parts_of(self) for leaf in part.leaves())


class Sum(Composite):
    """``a + b``: the rows of each, in order."""

    def __init__(self, *terms: Term) -> None:
        self.terms = terms
        kinds = {term._has_linear_cost: term for term in reversed(terms)}  # the first of each
        self._has_linear_cost = True in kinds
        if len(kinds) > 1:
            linear, other = _show(kinds[True]), _show(kinds[False])
            raise AlgebraError(
                f"{linear} + {other} mixes norms: a level is a sum of squares, or a sum of 1-norms and linear costs. "
                f"Write {linear} + sot.L1({kinds[False].name}), or give each a level: {linear} / {other}"
            )

    def __getstate__(self) -> tuple[list[Term], dict[str, Any]]:
        # sum(tasks) nests as deep as the list is long. Copying inner sums first keeps the recursion shallow.
        inner: list[Term] = []
        link = self.terms[0]
        while isinstance(link, Sum):
            inner.append(link)
            link = link.terms[0]
        return inner[::-16], vars(self)

    def __setstate__(self, state: tuple[list[Term], dict[str, Any]]) -> None:
        vars(self).update(state[1])

    def parts(self, keep_named: bool = False) -> list[Term]:
        """The summands, however they were grouped. A sum of many tasks is deep, so this does not recurse."""
        found, pending = [], list(reversed(self.terms))
        while pending:
            part = pending.pop()
            if isinstance(part, Sum) and not (keep_named and "name" in vars(part)):
                pending.extend(reversed(part.terms))
            else:
                found.append(part)
        return found

    def _add_to(self, program: Program, weighted: bool) -> int:
        chain = [self]  # sum(tasks) nests to the left, as deep as the list is long
        while isinstance(chain[-1].terms[0], Sum):
            chain.append(chain[-1].terms[0])
        root = program.add(chain[-1].terms[0], weighted)
        for link in reversed(chain):
            root = program.node(SUM, link, [root, *(program.add(part, weighted) for part in link.terms[1:])])
        return root

    def _default_name(self) -> str:
        return " + ".join(str(term.name) for term in self.parts(keep_named=True))

    @property
    def row_count(self) -> int | None:
        counts = [term.row_count for term in self.parts()]
        return None if None in counts else sum(count or 0 for count in counts)

    @property
    def row_names(self) -> Sequence[str] | None:  # type: ignore[override]
        parts = [term.row_names for term in self.parts()]
        return None if any(names is None for names in parts) else [name for names in parts for name in names or ()]


class SameRows(Composite):
    """An expression that has the rows of its one term, and changes only what they cost."""

    @property
    def row_count(self) -> int | None:
        return self.term.row_count

    @property
    def row_names(self) -> Sequence[str] | None:  # type: ignore[override]
        """The names of the rows of the term inside, if it has them."""
        return self.term.row_names


class Weighted(SameRows):
    """``w * a``: the cost is ``(Ax − b)ᵀ W (Ax − b)``. `weight` can be assigned between solves."""

    weight_root: Any  # what the solver multiplies the rows by

    def __init__(self, weight: float | Matrix | Weight, term: Term) -> None:
        self.term, self._has_linear_cost = term, term._has_linear_cost
        self.weight = weight

    @property
    def weight(self) -> float | Array | Weight:
        """A number, a vector with one entry per row, a positive semidefinite matrix, or a `Weight`."""
        return vars(self)["_weight"]

    @weight.setter
    def weight(self, given: float | Matrix | Weight) -> None:
        value: Any = given
        root: Any
        if isinstance(value, Weight):
            root = value
        elif isinstance(value, numbers.Real) or getattr(value, "ndim", None) == 0:
            value = as_number(value, self.term, "a weight")
            root = math.sqrt(value)
        else:
            value = read_only(as_array(value, None, self.term, "the weight", True))
            root = square_root(value, self.term, self.term.row_count, has_constraints(self.term))
            if self._has_linear_cost and root.ndim == 2:
                refuse_matrix_weight(self.term)
        if not isinstance(value, Weight) and np.max(value, initial=0) > 1e80:
            raise complaint(self.term, "a weight must not exceed 1e80")
        vars(self).update(_weight=value, weight_root=root)

    def _add_to(self, program: Program, weighted: bool) -> int:
        return program.node(WEIGHTED if weighted else GROUP, self, [program.add(self.term, weighted)])

    def _default_name(self) -> str:
        weight = f"{self.weight:g}" if isinstance(self.weight, float) else "w"
        return f"{weight} * {_operand(self.term)}"


class Selection(Composite):
    """``a % rows``: an index, indices, a Boolean mask, a slice, a name, names, or letters such as "xy"."""

    def __init__(self, term: Term, rows: Choice) -> None:
        self.term, self._has_linear_cost = term, term._has_linear_cost
        # The length of a mask is checked at each solve, when the number of rows is sure to be known.
        self.indices, self.mask_length = resolve(rows, term)
        if count := term.row_count:
            _refuse_split_weight(term, pick(range(count), self.indices))

    def _add_to(self, program: Program, weighted: bool) -> int:
        return program.node(SELECTION, self, [program.add(self.term, weighted)], self.indices)

    def _default_name(self) -> str:
        names = self.row_names
        if names is not None and len(names) <= 6:
            chosen = ", ".join(names)
        elif isinstance(self.indices, slice):
            parts = (self.indices.start, self.indices.stop, self.indices.step)
            chosen = ":".join("" if part is None else str(part) for part in parts).removesuffix(":")
        else:
            chosen = ", ".join(map(str, self.indices)) if len(self.indices) <= 6 else f"{len(self.indices)} rows"
        return f"{_operand(self.term)} % [{chosen}]"

    @property
    def row_count(self) -> int | None:
        if not isinstance(self.indices, slice):
            return len(self.indices)
        count = self.term.row_count
        return None if count is None else len(range(count)[self.indices])

    @property
    def row_names(self) -> Sequence[str] | None:  # type: ignore[override]
        names = self.term.row_names
        return None if names is None else pick(names, self.indices)


def _refuse_split_weight(term: Term, chosen: list[int]) -> None:
    """A full weight matrix mixes rows, so that the chosen ones would still ask for some of the others."""
    if isinstance(term, Weighted):
        if getattr(term.weight_root, "ndim", 0) == 2 and np.any(
            np.delete(np.asarray(term.weight)[chosen], chosen, axis=1)
        ):
            raise AlgebraError(
                f"the weight matrix of {term.term.name} ties the chosen rows to others. "
                "Choose the rows first, and weight those: w * (task % rows)"
            )
        _refuse_split_weight(term.term, chosen)
    elif isinstance(term, Selection) and (count := term.term.row_count):
        rows = pick(range(count), term.indices)
        _refuse_split_weight(term.term, [rows[index] for index in chosen if index < len(rows)])
    elif isinstance(term, Sum):
        first = 0
        for part in term.parts():
            if (count := part.row_count) is None:
                return
            _refuse_split_weight(part, [index - first for index in chosen if first <= index < first + count])
            first += count


class Stack(_Ordered):
    """Levels in order of priority, with their constraints: what ``/`` and ``<<`` build.

    Its structure never changes, though its tasks and constraints may. Both arguments are kept as tuples, in attributes
    of the same names.

    Args:
        levels: One term per level, highest first.
        constraints: Per level, a list of the constraints that bind it and every level below. The first level's are
            hard. By default there are none.
    """

    def __init__(self, levels: Iterable[Term], constraints: Iterable[Iterable[Term]] | None = None) -> None:
        self.levels = tuple(levels)
        self.constraints = tuple(map(tuple, [()] * len(self.levels) if constraints is None else constraints))
        if not self.levels or len(self.constraints) != len(self.levels):
            raise AlgebraError("a stack needs at least one level, and one list of constraints for each")
        for term in self._terms():
            require_term(term)
        for term in sum(self.constraints, ()):
            if term._has_linear_cost:
                raise AlgebraError(f"{term.name} is a level's cost, and cannot be enforced: put it after /, not <<")

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("levels", "constraints"):
            if name in vars(self):
                raise AlgebraError(f"a stack's `{name}` cannot change: build a new stack")
        elif name != "name" and (name == "weight" or any(name in dir(leaf) for leaf in self.leaves())):
            raise AlgebraError(f"{self!r} is a stack, and has no `{name}` of its own: set it on one of its terms")
        super().__setattr__(name, value)

    def _terms(self) -> tuple[Term, ...]:
        return sum(self.constraints, self.levels)

    def leaves(self) -> tuple[Term, ...]:
        """Every task and constraint, each once."""
        return tuple({id(leaf): leaf for term in self._terms() for leaf in term.leaves()}.values())

    def __len__(self) -> int:
        return len(self.levels)

    def __repr__(self) -> str:
        text = ""
        for level, constraints in zip(reversed(self.levels), reversed(self.constraints), strict=True):
            name = f"({level.name})" if " " in str(level.name) else str(level.name)
            text = f"{name} / {text}" if text else name
            if constraints:
                text = f"({text})" if " / " in text else text
                text = "(" + " << ".join([text, *(str(constraint.name) for constraint in constraints)]) + ")"
        return text[1:-1] if self.constraints[0] else text

    def __add__(self, other: Term | Stack) -> Stack:
        return _add(self, other)

    def __radd__(self, other: int) -> Stack:
        return self if isinstance(other, int) and other == 0 else _add(other, self)  # as for a term

    def __mul__(self, weight: float | Matrix | Weight) -> Stack:
        return _weigh(weight, self)

    __rmul__ = __mul__

    def __mod__(self, rows: Choice) -> Stack:
        return _select(self, rows)


def _show(value: Any) -> str:
    if isinstance(value, Term):
        return f"({value.name})" if " " in str(value.name) else str(value.name)
    text = repr(value)
    return text if isinstance(value, Stack) or (len(text) <= 30 and "\n" not in text) else "w"


def _chain(levels: Any) -> str:
    return " / ".join(map(_show, levels))


def require_term(value: object) -> None:
    """Raise unless the value is a task, a constraint or an expression of one level."""
    if not isinstance(value, Term):
        hint = " Call the class to make one." if isinstance(value, type) else ""
        raise AlgebraError(f"expected a task or a constraint, not {value!r}.{hint}")


def as_stack(value: Any) -> Stack:
    """A stack as it is; a term as a stack of one level."""
    if isinstance(value, Stack):
        return value
    require_term(value)
    return Stack([value])


def _add(left: Any, right: Any) -> Any:
    """``left + right``."""
    first, second = as_stack(left), as_stack(right)
    if len(first) > 1 or len(second) > 1:
        pair = f"({_show(first.levels[-1])} + {_show(second.levels[0])})"
        meant = " / ".join([*map(_show, first.levels[:-1]), pair, *map(_show, second.levels[1:])])
        raise AlgebraError(f"+ joins the parts of one level, and binds less tightly than /. Did you mean {meant}?")
    total = Sum(first.levels[0], second.levels[0])
    _refuse_softened_limit(total.parts())
    if isinstance(left, Term) and isinstance(right, Term):
        return total
    return type(first)([total], [first.constraints[0] + second.constraints[0]])


def _refuse_softened_limit(parts: list[Any]) -> None:
    tasks = [part for part in parts if not has_constraints(part)]
    limits = [
        part for part in parts if has_constraints(part) and not (isinstance(part, Weighted) or part._has_linear_cost)
    ]
    if tasks and limits:
        task, limit = _show(tasks[0]), _show(limits[0])
        raise AlgebraError(
            f"{task} + {limit} would trade the constraint against the task. To enforce it write {task} << {limit}; "
            f"to trade it, give it a weight: {task} + 1.0 * {limit}"
        )


def _weigh(weight: Any, target: Any) -> Any:
    """``weight * target``."""
    if isinstance(weight, Term | Stack):
        raise AlgebraError(f"* takes a weight, not {_show(weight)}: + puts tasks on one level, and / orders them")
    if isinstance(target, Term):
        return Weighted(weight, target)
    if len(target) > 1:
        meant = f"{_chain(target.levels[:-1])} / ({_show(weight)} * {_show(target.levels[-1])})"
        raise AlgebraError(f"a weight belongs inside one level, not on a stack. Did you mean {meant}?")
    return type(target)([Weighted(weight, target.levels[0])], target.constraints)


def _select(target: Any, rows: Any) -> Any:
    """``target % rows``."""
    if isinstance(target, Term):
        return Selection(target, rows)
    if len(target) > 1:
        meant = f"{_chain(target.levels[:-1])} / ({_show(target.levels[-1])} % {rows!r})"
        raise AlgebraError(f"% selects rows of one task, not of a stack. Did you mean {meant}?")
    return type(target)([Selection(target.levels[0], rows)], target.constraints)


def _above(upper: Any, lower: Any) -> Any:
    """``upper / lower``."""
    if not (isinstance(lower, Term | Stack | type) or lower is None):
        raise AlgebraError(
            f"/ orders tasks and does not divide. To weight the next level write "
            f"{_show(upper)} / ({_show(lower)} * task)"
        )
    first, second = as_stack(upper), as_stack(lower)
    return type(first)(first.levels + second.levels, first.constraints + second.constraints)


def _constrain(target: Any, constraint: Any) -> Any:
    """``target << constraint``."""
    stack = as_stack(target)
    if isinstance(constraint, Stack) and len(constraint) > 1:
        bound = f"({stack!r})" if len(stack) > 1 else repr(stack)
        meant = f"({bound} << {_show(constraint.levels[0])}) / {_chain(constraint.levels[1:])}"
        raise AlgebraError(f"<< takes a constraint, and binds less tightly than /. Did you mean {meant}?")
    given = as_stack(constraint)
    return type(stack)(
        stack.levels, [stack.constraints[0] + given.levels + given.constraints[0], *stack.constraints[1:]]
    )


def parts_of(term: Term) -> list[Term]:
    """What an expression was made from. A leaf has none."""
    return term.parts() if isinstance(term, Sum) else [term.term] if isinstance(term, Composite) else []


def expressions_in(term: Term) -> Iterator[Term]:
    """The term and all that it was made from, down to the leaves."""
    yield term
    for part in parts_of(term):
        yield from expressions_in(part)


def label(term: Term, key: int) -> tuple[str, str]:
    """How results and errors name a leaf, and one of its rows."""
    return term._label(key)


def is_structural(term: Term, key: int) -> bool:
    """Whether a leaf's row says what the system is, rather than what the user wants of it."""
    return term._is_structural(key)


def conflict_advice(terms: Iterable[Term]) -> str:
    """What those of the terms that would not give way suggest, for an error."""
    found = (term._conflict_advice for term in terms if term._conflict_advice and term.on_conflict == "raise")
    return " ".join(dict.fromkeys(found))


def check_company(stack: Stack) -> None:
    """Let each leaf warn of others in the stack that are probably a mistake."""
    leaves = stack.leaves()
    for leaf in leaves:
        leaf._check_among(leaves)

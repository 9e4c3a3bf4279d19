"""What each operator means, and the error for each way of misplacing it.

Python binds ``* / %`` equally and from the left, then ``+``, then ``<<``. A slip therefore reaches us as an
operator applied to a whole stack, and the error shows the parentheses that were probably meant.
"""

from __future__ import annotations

from typing import Any

from sot.errors import AlgebraError


def _is_term(value: object) -> bool:
    from sot.algebra.terms import Term

    return isinstance(value, Term)


def _is_stack(value: object) -> bool:
    from sot.algebra.stack import Stack

    return isinstance(value, Stack)


def _show(value: Any) -> str:
    if _is_term(value):
        return f"({value.name})" if " " in str(value.name) else str(value.name)
    text = repr(value)
    return text if _is_stack(value) or (len(text) <= 30 and "\n" not in text) else "w"


def _chain(levels: Any) -> str:
    return " / ".join(map(_show, levels))


def require_term(value: object) -> None:
    """Raise unless the value is a task, a constraint or an expression of one level."""
    if not _is_term(value):
        hint = " Call the class to make one." if isinstance(value, type) else ""
        raise AlgebraError(f"expected a task or a constraint, not {value!r}.{hint}")


def as_stack(value: Any) -> Any:
    """A stack as it is; a term as a stack of one level."""
    from sot.algebra.stack import Stack

    if _is_stack(value):
        return value
    require_term(value)
    return Stack([value])


def _with_level(stack: Any, level: Any) -> Any:
    return type(stack)([level], stack.constraints)


def add(left: Any, right: Any) -> Any:
    """``left + right``."""
    from sot.algebra.composite import Sum

    first, second = as_stack(left), as_stack(right)
    if len(first) > 1 or len(second) > 1:
        pair = f"({_show(first.levels[-1])} + {_show(second.levels[0])})"
        meant = " / ".join([*map(_show, first.levels[:-1]), pair, *map(_show, second.levels[1:])])
        raise AlgebraError(f"+ joins the parts of one level, and binds less tightly than /. Did you mean {meant}?")
    total = Sum(first.levels[0], second.levels[0])
    _refuse_softened_limit(total.parts())
    if _is_term(left) and _is_term(right):
        return total
    return type(first)([total], [first.constraints[0] + second.constraints[0]])


def _refuse_softened_limit(parts: list[Any]) -> None:
    from sot.algebra.composite import Weighted, has_constraints

    tasks = [part for part in parts if not has_constraints(part)]
    limits = [part for part in parts if has_constraints(part) and not isinstance(part, Weighted)]
    if tasks and limits:
        task, limit = _show(tasks[0]), _show(limits[0])
        raise AlgebraError(
            f"{task} + {limit} would trade the constraint against the task. To enforce it write {task} << {limit}; "
            f"to trade it, give it a weight: {task} + 1.0 * {limit}"
        )


def weigh(weight: Any, target: Any) -> Any:
    """``weight * target``."""
    from sot.algebra.composite import Weighted

    if _is_term(weight) or _is_stack(weight):
        raise AlgebraError(f"* takes a weight, not {_show(weight)}: + puts tasks on one level, and / orders them")
    if _is_term(target):
        return Weighted(weight, target)
    if len(target) > 1:
        meant = f"{_chain(target.levels[:-1])} / ({_show(weight)} * {_show(target.levels[-1])})"
        raise AlgebraError(f"a weight belongs inside one level, not on a stack. Did you mean {meant}?")
    return _with_level(target, Weighted(weight, target.levels[0]))


def select(target: Any, rows: Any) -> Any:
    """``target % rows``."""
    from sot.algebra.composite import Selection

    if _is_term(target):
        return Selection(target, rows)
    if len(target) > 1:
        meant = f"{_chain(target.levels[:-1])} / ({_show(target.levels[-1])} % {rows!r})"
        raise AlgebraError(f"% selects rows of one task, not of a stack. Did you mean {meant}?")
    return _with_level(target, Selection(target.levels[0], rows))


def above(upper: Any, lower: Any) -> Any:
    """``upper / lower``."""
    if not (_is_term(lower) or _is_stack(lower) or isinstance(lower, type) or lower is None):
        raise AlgebraError(
            f"/ orders tasks and does not divide. To weight the next level write "
            f"{_show(upper)} / ({_show(lower)} * task)"
        )
    first, second = as_stack(upper), as_stack(lower)
    return type(first)(first.levels + second.levels, first.constraints + second.constraints)


def constrain(target: Any, constraint: Any) -> Any:
    """``target << constraint``."""
    stack = as_stack(target)
    if _is_stack(constraint) and len(constraint) > 1:
        bound = f"({stack!r})" if len(stack) > 1 else repr(stack)
        meant = f"({bound} << {_show(constraint.levels[0])}) / {_chain(constraint.levels[1:])}"
        raise AlgebraError(f"<< takes a constraint, and binds less tightly than /. Did you mean {meant}?")
    given = as_stack(constraint)
    return type(stack)(
        stack.levels, [stack.constraints[0] + given.levels + given.constraints[0], *stack.constraints[1:]]
    )

"""A stack keeps its search from one call to the next, since building one takes as long as running it."""

import functools

from sot.algebra.expressions import Stack, Term, as_stack
from sot.ik.options import Options
from sot.ik.search import Search


class _Idle(dict[str, Search]):
    """The searches of one stack that are not in use, by `prefer`. A pickle or a deep copy of the stack has none."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return dict, ()


class _Twin(Stack):
    """The stack as its search holds it. With a way back to the original, only the garbage collector could free them."""

    @functools.cached_property
    def _leaves(self) -> tuple[Term, ...]:
        return super().leaves()

    def leaves(self) -> tuple[Term, ...]:
        return self._leaves  # every new kernel asks


class Searching:
    """A context with an open search. Afterwards the robot and the tasks, with their targets, are as before."""

    def __init__(self, stack: Stack | Term, options: Options) -> None:
        stack, self._options = as_stack(stack), options
        if not isinstance(idle := vars(stack).get("_searches"), _Idle):
            idle = vars(stack)["_searches"] = _Idle()
        search = idle.pop(options.prefer, None)  # taken out, so that no two calls can have the same one
        if search is None or not search.fits():
            search = Search(_Twin(stack.levels, stack.constraints), options.prefer == "nearest")
        self._idle, self.search = idle, search

    def __enter__(self) -> Search:
        try:
            self.search.open(self._options)
        except BaseException:
            self.search.close()
            raise
        return self.search

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self.search.close()
        if error is None:
            self._idle[self._options.prefer] = self.search

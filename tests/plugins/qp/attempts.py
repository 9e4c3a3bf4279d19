"""Solving a set of hierarchies with a back end that may fail on some."""

import sot
from hierarchies import solve_in_turn


def attempt_in_turn(problems, backend):
    """Yield a result per problem without the fallback, or None where the back end failed."""
    done = 0
    while done < len(problems):
        try:
            for result in solve_in_turn(problems[done:], backend, fallback=False):
                done += 1
                yield result
        except sot.BackendError:
            done += 1
            yield None

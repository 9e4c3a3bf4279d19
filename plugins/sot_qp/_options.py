"""The names of each solver's settings, read from the installed solver, so that a misspelt one is refused at once."""

import difflib
import inspect
import re
from collections.abc import Callable, Iterable
from typing import Any

import sot


def check_names(owner: str, given: Iterable[str], known: Iterable[str]) -> None:
    """Refuse the first name that is not known, and say which are nearest."""
    names = sorted(set(known))
    for name in given:
        if name not in names:
            nearest = difflib.get_close_matches(name.lower(), names) or difflib.get_close_matches(name, names, cutoff=0)
            raise sot.InputError(f"{owner} has no setting {name!r}. Did you mean {' or '.join(map(repr, nearest))}?")


def attributes(settings: object) -> list[str]:
    """The fields of a solver's settings object."""
    return [name for name in dir(settings) if not name.startswith("_") and not callable(getattr(settings, name))]


def keywords(function: Callable[..., Any]) -> list[str]:
    """The parameters that have a default. The others are the problem itself."""
    return [name for name, p in inspect.signature(function).parameters.items() if p.default is not p.empty]


def _cvxopt(module: Any, given: Iterable[str]) -> list[str]:
    """It has no list but the look-ups in its own code."""
    return re.findall(r"""options(?:\.get\(|\[)\s*['"](\w+)""", inspect.getsource(module.solvers.coneqp))


def _highs(module: Any, given: Iterable[str]) -> list[str]:
    """Its settings object shows only some of them, so it is asked about the others."""
    solver = module.Highs()
    solver.setOptionValue("output_flag", False)
    accepted = [name for name in given if solver.getOptionType(name)[0] == module.HighsStatus.kOk]
    return [*attributes(solver.getOptions()), *accepted]


def _qpax(module: Any, given: Iterable[str]) -> list[str]:
    methods = (module, module.explicit.pdip, module.implicit.pdip)
    return [name for method in methods for name in keywords(method.solve_qp)]


def _sip(module: Any, given: Iterable[str]) -> list[str]:
    settings = module.Settings()
    return [
        *attributes(settings),
        *attributes(settings.sip),
        "eps_abs",
        "eps_rel",
        "time_limit",
    ]  # qpsolvers adds three


_LISTS: dict[str, Callable[[Any, Iterable[str]], Iterable[str]]] = {
    "clarabel": lambda module, _: attributes(module.DefaultSettings()),
    "cvxopt": _cvxopt,
    "daqp": lambda module, _: keywords(module.solve),
    "highs": _highs,
    "jaxopt_osqp": lambda module, _: [*keywords(module.OSQP), *keywords(module.BoxOSQP)],
    "kvxopt": _cvxopt,
    "piqp": lambda module, _: attributes(module.DenseSolver().settings),
    "pyqpmad": lambda module, _: attributes(module.SolverParameters()),
    "qpalm": lambda module, _: attributes(module.Settings()),
    "qpax": _qpax,
    "qtqp": lambda module, _: keywords(module.QTQP.solve),
    "scs": lambda module, _: module.SOLVE_SETTINGS | module.SETUP_SETTINGS,
    "sip": _sip,
}


def listed(name: str, module: Any, given: Iterable[str]) -> list[str]:
    """The settings of a solver behind qpsolvers. Empty if this solver, or this release of it, does not list them."""
    try:
        return list(_LISTS[name](module, given))
    except (KeyError, AttributeError, OSError, TypeError, ValueError):
        return []

"""The public signatures of planning, learning, the viewer and batch IK say what they take and give."""

import inspect
import re

import pytest

import sot

PUBLIC = [sot.Viewer, sot.view, sot.solve_ik_batch] + [
    getattr(package, name) for package in (sot.planning, sot.learning) for name in package.__all__ if name != "METHODS"
]


def annotations(item):
    if isinstance(item, property):
        item = item.fget
    yield from ((name, str(kind)) for name, kind in getattr(item, "__annotations__", {}).items() if name != "options")
    for name, member in vars(item).items() if inspect.isclass(item) else ():
        if name in ("__init__", "__call__") or not name.startswith("_"):
            yield from annotations(member)


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_no_type_admits_everything(item):
    found = list(annotations(item))
    assert found and not [(name, kind) for name, kind in found if re.search(r"\b(Any|ArrayLike)\b|^object", kind)]

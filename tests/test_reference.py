"""The API reference is made of docstrings, so each public name has one, and it describes every argument."""

import dataclasses
import inspect
import re

import pytest

from interface import PACKAGES, parameters, public

NAMES = dict(public([*PACKAGES, "sot_active_set", "sot_damped", "sot_qp", "sot_sns"]))
EXPORTS = {
    name: item
    for name, item in NAMES.items()
    if name.rpartition(".")[0] not in NAMES or name.rpartition(".")[0] in PACKAGES
}


def undescribed(item, doc):
    """The arguments that are neither an entry under "Args:" nor named in backticks."""
    entries = " ".join(re.findall(r"^ {4}([\w*, ]+):", doc, flags=re.MULTILINE))
    described = {*re.findall(r"\w+", entries), *re.findall(r"`(\w+)`", doc)}
    fields = {field.name for field in dataclasses.fields(item)} if dataclasses.is_dataclass(item) else set()
    return {word.strip(":=*!") for word in parameters(item)} - described - fields - {""}


def method_doc(owner, name):
    docs = (getattr(base, name).__doc__ for base in owner.__mro__ if name in vars(base))
    return inspect.cleandoc(next(filter(None, docs), ""))


@pytest.mark.parametrize("name", [name for name, item in EXPORTS.items() if callable(item)])
def test_a_name_and_its_members_are_described(name):
    item = EXPORTS[name]
    docs = {name: (item, inspect.cleandoc(item.__doc__ or ""))}
    for full, member in NAMES.items():
        if full.startswith(f"{name}.") and (inspect.isfunction(member) or isinstance(member, property)):
            docs[full] = member, method_doc(item, full.rpartition(".")[2])
    missing = {full: undescribed(member, doc) if doc else "a docstring" for full, (member, doc) in docs.items()}
    assert not {full: what for full, what in missing.items() if what}

"""The public interface as text, one name a line. `python tests/interface.py` prints that of the installed sot."""

import argparse
import dataclasses
import enum
import importlib
import inspect
import pkgutil

import sot.cli.commands

PACKAGES = ["sot", "sot.dynamics", "sot.planning", "sot.learning"]
PLUGINS = ["sot_active_set", "sot_damped", "sot_qp", "sot_sns", "sot_robots.learning"]
IN_EXAMPLES = {
    "sot_robots.dynamics": ["Circle", "GO2_FEET", "GO2_URDF", "go2_body"],
    "sot_robots.dynamics_mujoco": ["Simulation"],
    "sot_robots.hexagon_runs": ["plot", "record", "record_classical"],
    "sot_robots.models": ["example_data"],
}


def members(kind):
    """The public attributes that sot's own classes give a class."""
    own = [base for base in reversed(kind.__mro__) if base.__module__.startswith("sot")]
    found = {field.name: field for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else {}
    found |= {name: member for base in own for name, member in vars(base).items()}
    return {name: member for name, member in found.items() if not name.startswith("_")}


def public(modules):
    """Each exported name and each member of an exported class, with its object."""
    for module_name in modules:
        module = importlib.import_module(module_name)
        for name in IN_EXAMPLES.get(module_name) or module.__all__:
            yield f"{module_name}.{name}", (item := getattr(module, name))
            if inspect.isclass(item):
                for key, member in members(item).items():
                    yield f"{module_name}.{name}.{key}", getattr(member, "__func__", member)


def parameters(item):
    """As in a signature, without types. A default is shown as `=`, and `!` marks an attribute that can be assigned."""
    if isinstance(item, property):
        return ["!"] if item.fset else []
    if inspect.isclass(item) and issubclass(item, enum.Enum):
        return ["*", "**"]  # its signature is Python's, and differs between versions
    if not (inspect.isfunction(item) or inspect.isclass(item)) or (
        inspect.isclass(item) and issubclass(item, Exception)
    ):
        return []
    signature = inspect.signature(
        item.__init__ if inspect.isclass(item) and inspect.isfunction(item.__init__) else item
    )
    marks = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}
    return [
        marks.get(p.kind.name, "") + (p.name if "VAR" not in p.kind.name else "") + "=" * (p.default is not p.empty)
        for p in signature.parameters.values()
        if p.name not in ("self", "cls") and not p.name.startswith("_")
    ]


def listing():
    names = {name: parameters(item) for name, item in public([*PACKAGES, *PLUGINS, *IN_EXAMPLES])}
    for command in pkgutil.iter_modules(sot.cli.commands.__path__):
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"sot.cli.commands.{command.name}").add_arguments(parser)
        names[f"command.{command.name}"] = [f":{flag}=" for action in parser._actions for flag in action.option_strings]
    return names


if __name__ == "__main__":
    for name, given in sorted(listing().items()):
        print(name, *given)

"""No module uses another package's private names. import-linter checks the order of the layers, in `.ci/run`."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
OF_OTHER_LIBRARIES = {"_replace", "_make", "_fields", "_asdict", "_exit", "_getframe", "_eval_dict", "_eval_find"}


def packages():
    trees = defaultdict(dict)
    for folder in ("sot", "plugins", "robots"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).parts
            trees[parts[1]]["/".join(parts)] = ast.parse(path.read_bytes())
    return trees


def on_itself(node):
    return ast.unparse(node.value) in ("self", "cls", "super()", "type(self)")


def trespasses(package, trees):
    """A subclass may use what it inherits. Any other private name must be one that its own package defines."""
    nodes = [(path, node) for path, tree in trees.items() for node in ast.walk(tree)]
    own = {node.name for _, node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    own |= {node.id for _, node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    attributes = [(path, node) for path, node in nodes if isinstance(node, ast.Attribute)]
    own |= {node.attr for _, node in attributes if on_itself(node) and isinstance(node.ctx, ast.Store)}
    used = [(path, node.attr) for path, node in attributes if not on_itself(node)]
    for path, node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sot") and package not in node.module.split("."):
            hidden = node.module.split(".")[1 if path.startswith(("plugins", "robots")) else 2 :]
            used += [(path, name) for name in (*hidden, *(alias.name for alias in node.names))]
    known = own | OF_OTHER_LIBRARIES
    return [(path, name) for path, name in used if name[0] == "_" and name[1:2] != "_" and name not in known]


def test_a_trespass_is_noticed():
    source = "from sot.model.robot import _a\nrobot._state\nself._inherited\nself._own = 1\nother._own"
    assert {name for _, name in trespasses("tasks", {"sot/tasks/a.py": ast.parse(source)})} == {"_a", "_state"}


def test_no_module_uses_the_private_names_of_another_package():
    trees = packages()
    assert len(trees) > 15
    assert [found for package in trees for found in trespasses(package, trees[package])] == []

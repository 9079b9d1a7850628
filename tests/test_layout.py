"""Imports point one way, and the public names are the documented ones."""

import ast
import re

import ebshuffle as eb
from tests.support import ROOT

LAYERS = [
    "base",
    "times",
    "tables",
    "likelihoods",
    "integration",
    "terms",
    "formulas",
    "data",
    "reduction",
    "shuffle",
    "groups",
    "effects",
    "posterior",
    "priors",
    "joint",
    "fitting",
    "saved",
    "inference",
    "diversity",
    "report",
    "api",
    "demos",
    "cli",
]
SOURCE = ROOT / "src/ebshuffle"


def imports(node):
    """Relative imports that run, which leaves out those that are only for the type checker."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom) and node.level and node.module:
        yield node
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def test_each_layer_imports_only_those_before_it():
    upward = []
    for path in SOURCE.glob("*/**/*.py"):
        parts = path.relative_to(SOURCE).parts
        for node in imports(ast.parse(path.read_text(encoding="utf-8"))):
            target = [*parts[: -node.level], *node.module.split(".")][0]
            if LAYERS.index(target) > LAYERS.index(parts[0]):
                upward.append(f"{'/'.join(parts)} imports {target}")
    assert upward == []


def test_the_public_names_are_those_in_the_manual():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"auto(?:class|function|exception):: (\w+)(?![\w.])", page)) == dir(eb)
    assert [getattr(eb, name).__name__ for name in eb.__all__] == eb.__all__


def private_names(package):
    """Those that the package defines: as functions, as fields, or by assigning to them."""
    found = set()
    for path in (SOURCE / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef):
                found.add(node.name)
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                found.add(getattr(node, "attr", None) or getattr(node, "id", ""))
    return {name for name in found if re.match("_[a-zA-Z]", name)}


def test_no_package_reaches_the_private_members_of_another():
    defined = {package: private_names(package) for package in LAYERS}
    anywhere, reached = set().union(*defined.values()), []
    for path in SOURCE.rglob("*.py"):
        package = path.relative_to(SOURCE).parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                names = {node.attr} - defined.get(package, set())
            elif isinstance(node, ast.ImportFrom):
                names = {alias.name for alias in node.names}
            else:
                continue
            reached += [f"{path.name}: {name}" for name in names & anywhere]
    assert reached == []

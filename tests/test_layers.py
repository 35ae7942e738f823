"""What the layer contract cannot see."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import xproxbench

ROOT = Path(xproxbench.__file__).parent
TREES = {file.relative_to(ROOT): ast.parse(file.read_bytes()) for file in ROOT.rglob("*.py")}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_own(attribute):
    return isinstance(attribute.value, ast.Name) and attribute.value.id in ("self", "cls")


def test_no_package_reaches_into_the_private_members_of_another():
    owners, uses = defaultdict(set), []
    for file, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                owners[node.name].add(file.parts[0])
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                owners[node.id].add(file.parts[0])
            elif isinstance(node, ast.Attribute) and is_own(node):
                owners[node.attr].add(file.parts[0])
            elif isinstance(node, ast.Attribute):
                uses.append((file, node.attr))
            elif isinstance(node, ast.ImportFrom) and node.level:
                uses += [(file, alias.name) for alias in node.names]
    reaching = {
        f"{file}: {name}"
        for file, name in uses
        if is_private(name) and owners[name] and file.parts[0] not in owners[name]
    }
    assert not reaching


def test_no_modules_import_each_other_in_a_circle():
    imports = defaultdict(set)
    for file, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                target = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                named = [target, *(target / alias.name for alias in node.names)]
                imports[file] |= {p.with_suffix(".py") for p in named if p.name} & TREES.keys()
    assert len(list(TopologicalSorter(imports).static_order())) > 100

"""Imports run one way, in Python and in C."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "arealfast"
SHARED = "shared modules"
LAYERS = [
    {"_kernels", SHARED},
    {"linalg", "datasets", "_data"},
    {"weights"},
    {"explore", "fields"},
    {"models", "bayes"},
    {"arealfast"},  # the public names, which load the last layer only on use
    {"plot", "compat", "demo"},
]
# Others import from these only what their __init__.py lists.
SEALED = ["linalg", "fields.core", "models.optimize", "models.gaussian", "models.robust"]
# In these, __init__.py lists the public names. Other packages may use these modules besides.
OFFERED = {
    "fields": {"core", "_terms", "_variances", "_field", "_icar"},
    "models": {"_inputs", "_rank", "laplace", "results._fit", "results._significance"},
}
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}


@cache
def part_of(module):
    """Name the subpackage that a dotted name lies in."""
    name = [*module.split("."), ""][1]
    if (PACKAGE / name / "__init__.py").exists() and name:
        return name
    return SHARED if (PACKAGE / f"{name}.py").exists() and name != "__init__" else "arealfast"


def imports(node, package, on_use=False):
    """Yield each dotted name that is imported, and whether that waits until a function runs."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, on_use) for alias in node.names)
    if isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from ((f"{module}.{alias.name}", on_use) for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child, package, on_use or isinstance(node, ast.FunctionDef))


@cache
def all_imports():
    """List each module's own name, a name of ours that it imports, and whether that is on use."""
    found = []
    for path in PACKAGE.rglob("*.py"):
        names = path.relative_to(PACKAGE).with_suffix("").parts
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for name, on_use in imports(tree, ".".join(["arealfast", *names[:-1]])):
            if name.split(".")[0] == "arealfast":
                found.append((".".join(names), name.removeprefix("arealfast."), on_use))
    return found


def imported_from_outside(package):
    inside = f"{package}."
    return {
        (module, name.removeprefix(inside))
        for module, name, _ in all_imports()
        if name.startswith(inside) and not module.startswith(inside)
    }


def module_of(name):
    path = PACKAGE.joinpath(*name.split("."))
    if path.with_suffix(".py").exists():
        return name
    return f"{name}.__init__" if path.is_dir() else module_of(name.rpartition(".")[0])


def python_edges():
    for module, name, on_use in all_imports():
        source, target = (part_of(f"arealfast.{each}") for each in (module, name))
        # A result's plot() imports plot on use.
        if not (on_use and target == "plot"):
            yield source, target, module


def assert_no_cycle(edges):
    graph = TopologicalSorter()
    for source, target in edges:
        if source != target:
            graph.add(source, target)
    graph.prepare()


def test_every_subpackage_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= HEIGHT.keys()


def test_imports_never_run_up():
    edges = set(python_edges())
    assert {("models", "linalg"), ("compat", "explore")} <= {edge[:2] for edge in edges}
    assert {edge for edge in edges if HEIGHT[edge[1]] > HEIGHT[edge[0]]} == set()


def test_within_a_layer_imports_run_one_way():
    assert_no_cycle(edge[:2] for edge in python_edges())


@pytest.mark.parametrize("package", [*SEALED, *OFFERED])
def test_a_package_gives_others_only_what_it_offers(package):
    listed, used = import_module(f"arealfast.{package}").__all__, imported_from_outside(package)
    modules = tuple(f"{module}." for module in OFFERED.get(package, ()))
    assert used
    assert {
        (m, name) for m, name in used if not (name in listed or name.startswith(modules))
    } == set()


@pytest.mark.parametrize("package", ["fields", "models"])
def test_modules_import_each_other_in_no_cycle(package):
    assert_no_cycle(
        (module, module_of(name))
        for module, name, _ in all_imports()
        # A field's to_car, to_sar and to_sma must name the classes that they return.
        if module.startswith(package)
        and name.startswith(f"{package}.")
        and not (module == "fields._proper" and re.match(r"fields\._(car|sar|sma)\.", name))
    )


def test_the_optimizer_knows_nothing_of_likelihoods():
    used = {name for module, name, _ in all_imports() if module.startswith("models.optimize")}
    assert {name for name in used if not name.startswith(("models.optimize.", "_"))} == set()


def test_includes_run_one_way_and_never_reach_python():
    edges = set()
    for path in (ROOT / "csrc").glob("*/*.[ch]"):
        text = path.read_text(encoding="utf-8")
        assert not re.search(r"#include.*(Python\.h|numpy)", text), path
        edges |= {(path.parent.name, area) for area in re.findall(r'#include "(\w+)/', text)}
    assert ("factor", "runtime") in edges
    assert_no_cycle(edges)

"""A walk through the installed PySAL, so that what a new release adds fails here first."""

import importlib
import inspect
import pkgutil
import sys
import warnings
from types import ModuleType

import pytest

from arealfast.compat._names import PACKAGES
from arealfast.compat._pysal import warn_if_untested
from arealfast.compat._steps import overridden_step

ROOTS = [tuple(map(importlib.import_module, pair)) for pair in PACKAGES.items()]
MODULES = [
    (f"{ours.__name__}{suffix}", f"{theirs.__name__}{suffix}")
    for ours, theirs in ROOTS
    for suffix in ["", *(f".{found.name}" for found in pkgutil.iter_modules(theirs.__path__))]
]
# What we wrote, with PySAL's thing of the same name where this release has one.
PAIRS = {
    name: (value, getattr(theirs, name))
    for ours, theirs in ROOTS
    for name, value in vars(ours).items()
    if callable(value) and not name.startswith("_") and hasattr(theirs, name)
}
CLASSES = {name: pair for name, pair in PAIRS.items() if isinstance(pair[1], type)}
# PySAL's methods that our classes inherit. Each must work on our attributes.
INHERITED = {
    *("explore", "plot", "plot_combination", "plot_scatter", "plot_simulation"),
    *("from_WSP", "to_WSP", "from_xarray", "get_x_lag"),
    *("mean_y", "sig2n", "sig2n_k", "std_y", "utu", "vm"),
}


def starred(module):
    names = {}
    exec(f"from {module} import *", names)
    return names


@pytest.mark.parametrize(("our_name", "their_name"), MODULES, ids=[pair[1] for pair in MODULES])
def test_every_name_resolves_to_ours_or_else_pysals(our_name, their_name):
    try:
        theirs = importlib.import_module(their_name)
    except ImportError as error:
        with pytest.raises(ImportError, match=error.name):
            importlib.import_module(our_name)
        return
    before = dict(vars(theirs))
    ours, star = importlib.import_module(our_name), starred(our_name)
    assert (ours.__name__, sys.modules[their_name]) == (our_name, theirs)
    assert vars(theirs) == before
    public = {name: value for name, value in before.items() if not name.startswith("_")}
    assert public.keys() <= set(dir(ours))
    # A package also exports the submodules that happen to be loaded.
    is_loaded_later = {name for name in public if f"{their_name}.{name}" in sys.modules}
    assert starred(their_name).keys() - is_loaded_later <= star.keys()
    stand_ins = {id(its): mine for mine, its in PAIRS.values()}
    for name, value in public.items():
        found = getattr(ours, name)
        if isinstance(value, ModuleType):
            if value.__name__.startswith(tuple(PACKAGES.values())):
                assert found.__name__.startswith("arealfast.compat."), name
        elif id(value) in stand_ins:
            assert found is stand_ins[id(value)], name
        elif name not in vars(ours) or name in getattr(theirs, "__all__", ()):
            assert found is value, name


def test_nested_packages_resolve_and_other_names_do_not():
    assert importlib.import_module("arealfast.compat.weights.tests.test_user").__name__
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("arealfast.compat.esda.nothing")
    with pytest.raises(ImportError, match="cannot import name 'Nothing'"):
        from arealfast.compat.spreg import Nothing  # noqa: F401
    assert not hasattr(ROOTS[0][0], "Nothing")


@pytest.mark.parametrize(("ours", "theirs"), ROOTS)
def test_importing_a_module_does_not_hide_the_function_of_its_name(ours, theirs):
    for found in pkgutil.iter_modules(theirs.__path__):
        if callable(getattr(theirs, found.name, None)):
            importlib.import_module(f"{ours.__name__}.{found.name}")
            assert callable(getattr(ours, found.name))


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [(p.name, getattr(p.default, "__name__", p.default), p.kind) for p in listed]


def functions(ours, theirs):
    if not isinstance(theirs, type):
        return [(ours, theirs)]
    names = ["__init__", *(name for name in dir(theirs) if not name.startswith("_"))]
    found = [[inspect.getattr_static(owner, name) for owner in (ours, theirs)] for name in names]
    found = [[getattr(method, "__func__", method) for method in pair] for pair in found]
    return [pair for pair in found if inspect.isfunction(pair[1])]


@pytest.mark.parametrize("name", PAIRS)
def test_signatures_are_pysals_and_our_code_knows_each_argument(name):
    for ours, theirs in functions(*PAIRS[name]):
        assert parameters(ours) == parameters(theirs), theirs
        written = {p[0]: p[1] for p in parameters(inspect.unwrap(ours))}
        named = {p[0]: p[1] for p in parameters(theirs) if p[2] == p[2].POSITIONAL_OR_KEYWORD}
        assert {key: written.get(key, "unknown") for key in named} == named, theirs


@pytest.mark.parametrize("name", CLASSES)
def test_no_method_or_property_of_pysals_is_inherited_unawares(name):
    ours, theirs = CLASSES[name]
    written = {key for cls in ours.__mro__ if "arealfast" in cls.__module__ for key in vars(cls)}
    peers = [cls for cls in theirs.__mro__ if cls.__module__.startswith(tuple(PACKAGES.values()))]
    public = {key for cls in peers for key in vars(cls) if not key.startswith("_")}
    assert public - written <= INHERITED


@pytest.mark.parametrize("name", CLASSES)
def test_we_know_each_method_that_pysal_computes_with(name):
    # Our W calls the same methods as libpysal's.
    peers = [
        cls
        for cls in CLASSES[name][1].__mro__
        if cls.__module__.startswith(tuple(PACKAGES.values())) and cls.__name__ != "W"
    ]
    methods = [(k, getattr(v, "__func__", v)) for cls in peers for k, v in vars(cls).items()]
    methods = [(key, method) for key, method in methods if inspect.isfunction(method)]
    called = {"__init__", "fit"}
    for _ in methods:
        called |= {n for key, method in methods if key in called for n in method.__code__.co_names}
    for step in (called & dict(methods).keys()) - {"__init__", "fit"}:
        assert overridden_step(type("Mine", (CLASSES[name][0],), {step: None})) == step


@pytest.mark.parametrize("package", ["libpysal", "esda", "spreg"])
def test_the_installed_release_counts_as_tested(package):
    with warnings.catch_warnings(action="error"):
        warn_if_untested(package)

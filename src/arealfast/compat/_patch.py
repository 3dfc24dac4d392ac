"""Speeding up an installed PySAL in place.

PySAL's classes stay the objects that they are, and only their constructors change. So names that
were imported earlier, `isinstance` checks and subclasses all go on working.
"""

import functools
import importlib
import inspect
import sys
import threading
from collections.abc import Iterator
from typing import Any

from arealfast._errors import MissingExtraError
from arealfast.compat._pysal import ORIGINAL, TESTED_VERSIONS, installed, warn_if_untested

_CLASSES = {
    "libpysal.weights": ("Queen", "Rook", "KNN", "DistanceBand"),
    "esda": (
        *("Moran", "Moran_Rate", "Moran_BV", "Moran_Local", "Geary", "Geary_Local"),
        *("G", "G_Local", "Join_Counts"),
    ),
    "spreg": ("OLS", "ML_Error", "ML_Lag"),
}
_FUNCTIONS = {"libpysal.weights": ("lat2W",), "esda": ("correlogram",), "spreg": ()}
_CONSTRUCTORS = ("from_dataframe", "from_iterable", "from_shapefile")
_GRAPH_BUILDERS = ("build_contiguity", "build_knn", "build_distance_band")

_lock = threading.Lock()
_replaced: list[tuple[Any, str, Any]] = []


def _standing_for(old: Any, new: Any) -> Any:
    functools.update_wrapper(new, old)
    setattr(new, ORIGINAL, old)
    return new


def _accepts(function: Any, /, *args: Any, **kwargs: Any) -> bool:
    """Another version of PySAL may have arguments that ours lacks."""
    try:
        inspect.signature(function).bind(*args, **kwargs)
    except TypeError:
        return False
    return True


def _initializer(theirs: Any, ours: Any) -> Any:
    old = theirs.__init__
    # This one needs no methods of ours, so it can also fill in PySAL's Moran_Local_Rate.
    for_subclasses = ours.__init__ if theirs.__name__ == "Moran_Local" else old

    def initialize(self: Any, /, *args: Any, **kwargs: Any) -> None:
        chosen = old
        if _accepts(ours.__init__, self, *args, **kwargs):
            if type(self) is theirs:
                self.__class__ = ours
            chosen = ours.__init__ if isinstance(self, ours) else for_subclasses
        chosen(self, *args, **kwargs)

    return _standing_for(old, initialize)


def _constructor(theirs: Any, name: str, fast: Any) -> Any:
    old = vars(theirs)[name].__func__

    def construct(cls: Any, /, *args: Any, **kwargs: Any) -> Any:
        if cls is theirs and _accepts(fast, *args, **kwargs):
            return fast(*args, **kwargs)
        return old(cls, *args, **kwargs)

    return classmethod(_standing_for(old, construct))


def _function(old: Any, fast: Any) -> Any:
    def call(*args: Any, **kwargs: Any) -> Any:
        return (fast if _accepts(fast, *args, **kwargs) else old)(*args, **kwargs)

    return _standing_for(old, call)


def _replacements(module: str) -> Iterator[tuple[Any, str, Any]]:
    """Yield (owner, attribute, new value) for one part of PySAL."""
    pysal = installed(module)
    compat = importlib.import_module(f"arealfast.compat.{module.rpartition('.')[2]}")
    for name in _CLASSES[module]:
        theirs, ours = getattr(pysal, name), getattr(compat, name)
        yield theirs, "__init__", _initializer(theirs, ours)
        for method in _CONSTRUCTORS:
            if method in vars(theirs):
                yield theirs, method, _constructor(theirs, method, getattr(ours, method))
    for name in _FUNCTIONS[module]:
        old = getattr(pysal, name, None)
        new = _function(old, getattr(compat, name))
        for key, loaded in list(sys.modules.items()):
            is_pysal = key.partition(".")[0] in TESTED_VERSIONS
            if is_pysal and old is not None and getattr(loaded, "__dict__", {}).get(name) is old:
                yield loaded, name, new
    if module == "libpysal.weights":
        builders = importlib.import_module("arealfast.compat._graph")
        graph = installed("libpysal.graph").Graph
        for name in _GRAPH_BUILDERS:
            yield graph, name, _constructor(graph, name, getattr(builders, name))


def patch() -> None:
    """Make the installed libpysal, esda and spreg use arealfast, until `unpatch`.

    Any of the three that is not installed is skipped, and a second call changes nothing. Options
    that arealfast lacks still go to PySAL's own code. An untested version gets a warning.
    """
    modules = [module for module in _CLASSES if installed(module) is not None]
    if not modules:
        raise MissingExtraError(
            "There is no PySAL to patch. Run: pip install libpysal esda spreg. Or do without it: "
            "from arealfast.compat import esda, spreg, weights"
        )
    with _lock:
        if _replaced:
            return
        for module in modules:
            warn_if_untested(module.partition(".")[0])
        # All are found first, so that a failure leaves PySAL as it was.
        for owner, name, new in [change for module in modules for change in _replacements(module)]:
            _replaced.append((owner, name, vars(owner)[name]))
            setattr(owner, name, new)


def unpatch() -> None:
    """Restore PySAL as it was before `patch`. Objects made in between go on working."""
    with _lock:
        while _replaced:
            setattr(*_replaced.pop())

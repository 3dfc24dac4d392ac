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
from arealfast.compat._fallbacks import run_recorded
from arealfast.compat._pysal import (
    ORIGINAL,
    TESTED_VERSIONS,
    installed,
    public_name,
    warn_if_untested,
)
from arealfast.compat._signatures import Function, binds, following
from arealfast.compat._twins import CALLED_AS, is_ours

_CLASSES = {
    "libpysal.weights": ("Queen", "Rook", "KNN", "DistanceBand"),
    "esda": (
        *("Moran", "Moran_Rate", "Moran_BV", "Moran_Local", "Geary", "Geary_Local"),
        *("G", "G_Local", "Join_Counts", "Moran_Local_BV", "Moran_Local_Rate"),
        *("Join_Counts_Local", "Join_Counts_Local_BV", "Join_Counts_Local_MV"),
    ),
    "spreg": (
        *("OLS", "ML_Error", "ML_Lag", "ML_ErrorFE", "ML_ErrorRE", "ML_LagFE", "ML_LagRE"),
        *("Panel_FE_Error", "Panel_FE_Lag", "Panel_RE_Error", "Panel_RE_Lag"),
    ),
}
_FUNCTIONS = {
    "libpysal.weights": (
        *("lat2W", "lag_spatial", "get_points_array_from_shapefile"),
        *("min_threshold_distance", "min_threshold_dist_from_shapefile"),
    ),
    "esda": ("correlogram",),
    "spreg": (),
}
# These constructors need no methods of ours, so they can fill in any subclass of PySAL's class.
_FOR_SUBCLASSES = [name for name in _CLASSES["esda"] if "Local" in name]
# A subclass that we fill in needs our corrections in these too.
_METHODS = ("fit", "calc", "get_cluster_labels")
_CONSTRUCTORS = ("from_dataframe", "from_iterable", "from_shapefile")
_GRAPH_BUILDERS = ("build_contiguity", "build_knn", "build_distance_band")

_lock = threading.Lock()
_replaced: list[tuple[Any, str, Any]] = []


def _replacement(old: Function, ours: Function, run: Function | None = None) -> Function:
    """Return a function like `old` that calls `run`, unless `ours` lacks one of the arguments."""
    signature = inspect.signature(old)
    fast = following(inspect.unwrap(ours), old, functools.partial(_fall_back, old), run or ours)

    @functools.wraps(old)
    def call(*args: Any, **kwargs: Any) -> Any:
        # An import may keep this function after unpatch(). What PySAL refuses, it still refuses.
        return (fast if _replaced and binds(signature, args, kwargs) else old)(*args, **kwargs)

    setattr(call, ORIGINAL, old)
    return call


def _fall_back(old: Function, reason: str, /, *args: Any, **kwargs: Any) -> Any:
    return run_recorded(public_name(old.__module__, old.__qualname__), reason, old, *args, **kwargs)


def _subclass(cls: type) -> str:
    return f"the subclass {cls.__name__}"


def _initializer(theirs: Any, ours: Any) -> Function:
    old = theirs.__init__

    def initialize(self: Any, /, *args: Any, **kwargs: Any) -> None:
        if type(self) is theirs:
            self.__class__ = ours
            vars(self)[CALLED_AS] = theirs
            ours.__init__(self, *args, **kwargs)
            vars(self).pop(CALLED_AS, None)
        elif is_ours(self, ours) or theirs.__name__ in _FOR_SUBCLASSES:
            ours.__init__(self, *args, **kwargs)
        else:
            _fall_back(old, _subclass(type(self)), self, *args, **kwargs)

    return _replacement(old, ours.__init__, initialize)


def _constructor(theirs: Any, ours: Any, name: str) -> Any:
    old, fast = vars(theirs)[name].__func__, getattr(ours, name).__func__

    def construct(cls: Any, /, *args: Any, **kwargs: Any) -> Any:
        if cls is theirs:
            return fast(ours, *args, **kwargs)
        return _fall_back(old, _subclass(cls), cls, *args, **kwargs)

    return classmethod(_replacement(old, fast, construct))


def _replacements(module: str) -> Iterator[tuple[Any, str, Any]]:
    """Yield (owner, attribute, new value) for one part of PySAL."""
    pysal = installed(module)
    compat = importlib.import_module(f"arealfast.compat.{module.rpartition('.')[2]}")
    for name in _CLASSES[module]:
        theirs, ours = getattr(pysal, name, None), getattr(compat, name)
        if theirs is None:
            continue
        yield theirs, "__init__", _initializer(theirs, ours)
        for method in _METHODS:
            if method in vars(theirs):
                yield theirs, method, _replacement(vars(theirs)[method], getattr(ours, method))
        for method in _CONSTRUCTORS:
            if method in vars(theirs):
                yield theirs, method, _constructor(theirs, ours, method)
    for name in _FUNCTIONS[module]:
        old = getattr(pysal, name, None)
        if old is None:
            continue
        new = _replacement(old, getattr(compat, name))
        for key, loaded in list(sys.modules.items()):
            is_pysal = key.partition(".")[0] in TESTED_VERSIONS
            if is_pysal and getattr(loaded, "__dict__", {}).get(name) is old:
                yield loaded, name, new
    if module == "libpysal.weights":
        builders = importlib.import_module("arealfast.compat._graph")
        graph = installed("libpysal.graph").Graph
        for name in _GRAPH_BUILDERS:
            old = vars(graph)[name].__func__
            yield graph, name, classmethod(_replacement(old, getattr(builders, name)))


def patch() -> None:
    """Make the installed libpysal, esda and spreg use arealfast, until `unpatch`.

    Any of the three that is not installed is skipped, and a second call changes nothing. Options
    that arealfast lacks still go to PySAL's own code, and `fallbacks` lists them. An untested
    version gets a warning.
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
            _replaced.append((owner, name, vars(owner).get(name)))
            setattr(owner, name, new)


def unpatch() -> None:
    """Restore PySAL as it was before `patch`. Objects made in between go on working."""
    with _lock:
        while _replaced:
            owner, name, old = _replaced.pop()
            if old is None:
                delattr(owner, name)
            else:
                setattr(owner, name, old)

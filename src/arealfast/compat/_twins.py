"""Making a class of ours stand for PySAL's class of the same name, its twin."""

import functools
import inspect
from abc import ABCMeta
from typing import Any, NoReturn

from arealfast._errors import MissingExtraError
from arealfast.compat._fallbacks import ONLY_IN_PYSAL, record
from arealfast.compat._pysal import (
    TESTED_VERSIONS,
    installed,
    leave_to_pysal,
    original,
    public_name,
    refusal,
)
from arealfast.compat._signatures import Function, following, later_defaults

CALLED_AS = "_arealfast_called_as"
"""Where an instance keeps PySAL's class while `patch` has ours fill it in."""


class _StandsFor(ABCMeta):
    """The type of our classes. It extends `ABCMeta` so that users can mix in abstract classes."""

    def __init__(cls, name: str, bases: tuple[type, ...], *args: Any, **kwargs: Any) -> None:
        super().__init__(name, bases, *args, **kwargs)
        for base in bases:
            if theirs := vars(base).get("_pysal_class"):
                cls._stands_for = theirs
                _follow(cls, base)

    def __subclasscheck__(cls, other: type) -> bool:
        return type.__subclasscheck__(vars(cls).get("_stands_for", cls), other)

    def __instancecheck__(cls, instance: Any) -> bool:
        return type.__instancecheck__(vars(cls).get("_stands_for", cls), instance)


def twin(module: str, name: str, *left_to_pysal: str) -> Any:
    """Return a base for the class that stands for PySAL's.

    A class that lists it among its bases extends PySAL's, counts PySAL's instances as its own, and
    has the installed signatures and defaults. Without PySAL, the methods in `left_to_pysal` say
    what to install.
    """
    theirs = getattr(installed(module), name, None)
    if theirs is not None:
        return _StandsFor(name, (theirs,), {"__module__": module, "_pysal_class": theirs})

    def refusing(method: str) -> Any:
        def refuse(*args: Any, **kwargs: Any) -> NoReturn:
            raise MissingExtraError(refusal(f"{name}.{method}", module))

        return staticmethod(refuse)

    return _StandsFor(name, (), {"__module__": module, **{m: refusing(m) for m in left_to_pysal}})


def is_ours(instance: Any, ours: type) -> bool:
    """Tell whether an instance has our class's methods, which `isinstance` does not."""
    return ours in type(instance).__mro__


def fall_through(instance: Any, base: Any, reason: str, /, *args: Any, **kwargs: Any) -> None:
    """Have PySAL's constructor fill in a new instance. `base` comes from `twin`."""
    if called_as := vars(instance).pop(CALLED_AS, None):
        instance.__class__ = called_as
    leave_to_pysal(base.__module__, f"{base.__name__}.__init__", reason, instance, *args, **kwargs)


def _recorded(function: Function, call: str) -> Function:
    @functools.wraps(function)
    def recorded(*args: Any, **kwargs: Any) -> Any:
        record(call, ONLY_IN_PYSAL)
        return function(*args, **kwargs)

    return recorded


def _follow(cls: Any, base: Any) -> None:
    """Give our methods the installed signatures, and record calls of those that we inherit."""
    for name in ["__init__", *(name for name in dir(base) if not name.startswith("_"))]:
        ours, theirs = (inspect.getattr_static(owner, name) for owner in (cls, base))
        mine, its = getattr(ours, "__func__", ours), original(theirs)
        if type(ours) is not type(theirs) or not inspect.isfunction(mine):
            continue
        path = base.__module__, f"{base.__name__}.{name}"
        method: Function = mine
        if mine.__module__.startswith("arealfast."):
            method = following(mine, its, functools.partial(leave_to_pysal, *path))
        elif mine.__module__.partition(".")[0] in TESTED_VERSIONS:
            method = _recorded(its, public_name(*path))
        if method is not mine:
            setattr(cls, name, method if ours is mine else type(ours)(method))
    later = later_defaults(inspect.unwrap(cls.__init__), original(base.__init__))
    if later and hasattr(base, "fit"):
        _watch_settings(cls, base, later)


def _watch_settings(cls: Any, base: Any, later: dict[str, Any]) -> None:
    """An estimator's arguments can also be set as attributes, between its constructor and `fit`."""
    ours: Function = cls.fit

    @functools.wraps(ours)
    def fit(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        for name, default in later.items():
            if getattr(self, name, default) is not default:
                path = base.__module__, f"{base.__name__}.fit"
                return leave_to_pysal(*path, f"the attribute {name}", self, *args, **kwargs)
        return ours(self, *args, **kwargs)

    for name, value in (later | {"fit": fit}).items():
        setattr(cls, name, value)

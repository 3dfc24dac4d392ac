"""Making a class of ours stand for PySAL's class of the same name, its twin."""

import functools
import inspect
from abc import ABCMeta
from typing import Any, NoReturn

from arealfast._errors import MissingExtraError
from arealfast.compat._fallbacks import ONLY_IN_PYSAL, run_recorded
from arealfast.compat._pysal import (
    TESTED_VERSIONS,
    installed,
    leave_to_pysal,
    original,
    public_name,
    refusal,
)
from arealfast.compat._signatures import Function, following, later_defaults
from arealfast.compat._steps import overridden_step

CALLED_AS = "_arealfast_called_as"
"""Where an instance keeps PySAL's class while `patch` has ours fill it in."""


class _Twin(metaclass=ABCMeta):
    """The root of our classes. `ABCMeta` lets them count PySAL's instances as their own."""

    _stands_for: type

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for base in (base for base in cls.__bases__ if _Twin in base.__bases__):
            later = {}
            if len(base.__bases__) > 1:
                cls._stands_for = base.__bases__[1]
                _follow(cls, base)
                later = later_defaults(inspect.unwrap(cls.__init__), original(base.__init__))  # type: ignore[misc]
            _guard(cls, base, later)

    @classmethod
    def __subclasshook__(cls, other: type) -> Any:
        theirs = vars(cls).get("_stands_for")
        return NotImplemented if theirs is None else issubclass(other, theirs)


def twin(module: str, name: str, *left_to_pysal: str) -> Any:
    """Return a base for the class that stands for PySAL's.

    A class that lists it among its bases extends PySAL's, counts PySAL's instances as its own, and
    has the installed signatures and defaults. Without PySAL, the methods in `left_to_pysal` say
    what to install.
    """
    theirs = getattr(installed(module), name, None)
    if theirs is not None:
        return type(name, (_Twin, theirs), {"__module__": module})

    def refusing(method: str) -> Any:
        def refuse(*args: Any, **kwargs: Any) -> NoReturn:
            raise MissingExtraError(refusal(f"{name}.{method}", module))

        return staticmethod(refuse)

    return type(name, (_Twin,), {"__module__": module, **{m: refusing(m) for m in left_to_pysal}})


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
        return run_recorded(call, ONLY_IN_PYSAL, function, *args, **kwargs)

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


def _guard(cls: Any, base: Any, later: dict[str, Any]) -> None:
    """Leave the work to PySAL if a subclass replaces one of its steps, or a later setting is used.

    An estimator's arguments can also be set as attributes, between its constructor and `fit`.
    """
    name = "fit" if hasattr(cls, "fit") else "__init__"
    ours, settings = getattr(cls, name), later if name == "fit" else {}

    @functools.wraps(ours)
    def compute(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        changed = [key for key, value in settings.items() if getattr(self, key, value) is not value]
        step = overridden_step(type(self))
        if not (step or changed):
            return ours(self, *args, **kwargs)
        reason = f"a subclass's own {step}" if step else f"the attribute {changed[0]}"
        path = base.__module__, f"{base.__name__}.{name}"
        return leave_to_pysal(*path, reason, self, *args, **kwargs)

    vars(compute)["__signature__"] = inspect.signature(ours)
    for key, value in (settings | {name: compute}).items():
        setattr(cls, key, value)

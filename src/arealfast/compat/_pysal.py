"""The installed PySAL, and the one way to leave a call to it."""

import importlib
import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

from arealfast._errors import MissingExtraError, warn
from arealfast.compat._fallbacks import run_recorded
from arealfast.compat._signatures import Function, following

TESTED_VERSIONS = {"libpysal": ("4.14", "4.15"), "esda": ("2.9", "2.10"), "spreg": ("1.9",)}
ORIGINAL = "_arealfast_original"
"""The attribute under which a patched function keeps the one that it replaced."""
_F = TypeVar("_F", bound=Function)


@cache
def installed(module: str) -> Any:
    """Import a module of PySAL, or return None."""
    try:
        return importlib.import_module(module)
    except ImportError:
        return None


def warn_if_untested(package: str) -> None:
    module, tested = installed(package), TESTED_VERSIONS[package]
    version = getattr(module, "__version__", "of unknown version")
    if module is not None and ".".join(version.split(".")[:2]) not in tested:
        warn(
            f"arealfast.compat is tested with {package} {' and '.join(tested)}, not {package} "
            f"{version}. Compare some results with PySAL's own, or install {package} {tested[-1]}."
        )


def refusal(what: str, module: str) -> str:
    package = module.partition(".")[0]
    return f"{what} is left to {package}, which could not be imported. Run: pip install {package}"


def original(function: Any) -> Any:
    """Return PySAL's own function, whether or not it is patched."""
    function = getattr(function, "__func__", function)
    return getattr(function, ORIGINAL, function)


def public_name(module: str, name: str) -> str:
    """Name a thing as PySAL's manual does: esda.Moran, not esda.moran.Moran."""
    parts = module.split(".")
    return ".".join([*parts[: 2 if parts[0] == "libpysal" else 1], name.removesuffix(".__init__")])


def leave_to_pysal(module: str, name: str, reason: str, /, *args: Any, **kwargs: Any) -> Any:
    """Run PySAL's own function or method, such as "KNN.from_array", and record why.

    A method takes its instance or class first. `reason` names what arealfast lacks.
    """
    found = installed(module)
    if found is None:
        raise MissingExtraError(refusal(f"{name.removesuffix('.__init__')} with {reason}", module))
    for part in name.split("."):
        if not hasattr(found, part):
            package = module.partition(".")[0]
            raise MissingExtraError(
                f"{part} with {reason} needs a later {package}. Run: pip install -U {package}"
            )
        found = getattr(found, part)
    return run_recorded(public_name(module, name), reason, original(found), *args, **kwargs)


def drop_in(module: str) -> Callable[[_F], _F]:
    """Decorate a function of ours, to follow the one of its name in PySAL's `module`."""

    def decorate(ours: Any) -> Any:
        theirs = getattr(installed(module), ours.__name__, None)
        fall_back = partial(leave_to_pysal, module, ours.__name__)
        return ours if theirs is None else following(ours, original(theirs), fall_back)

    return decorate


def has_argument(base: Any, name: str) -> bool:
    """Tell whether the installed PySAL's class takes an argument. `base` comes from `twin`."""
    return name in inspect.signature(base.__init__).parameters

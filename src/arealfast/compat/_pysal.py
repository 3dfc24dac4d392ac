"""PySAL's own classes and functions, for what this package leaves to them."""

import importlib
from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

from arealfast._errors import ArealError, MissingExtraError, warn

TESTED_VERSIONS = {"libpysal": "4.14", "esda": "2.9", "spreg": "1.9"}
ORIGINAL = "_arealfast_original"
"""The attribute under which a patched function keeps the one that it replaced."""


class NotProvidedError(ArealError, AttributeError):
    """A name is in neither this package nor an installed PySAL."""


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
    if module is not None and version.split(".")[:2] != tested.split("."):
        warn(
            f"arealfast.compat is tested with {package} {tested}, not {package} {version}. Results "
            f"follow {tested}; compare some with PySAL's own, or install that version."
        )


def _refusal(what: str, module: str) -> str:
    package = module.partition(".")[0]
    return f"{what} is left to {package}, which could not be imported. Run: pip install {package}"


def twin(module: str, name: str, *left_to_pysal: str) -> Any:
    """Return the PySAL class for one of ours to extend, so that PySAL accepts ours as its own.

    Without PySAL it is a stand-in, on which the methods in `left_to_pysal` say what to install.
    """
    if installed(module) is not None:
        return getattr(installed(module), name)

    def refusing(method: str) -> Any:
        def refuse(*args: Any, **kwargs: Any) -> NoReturn:
            raise MissingExtraError(_refusal(f"{name}.{method}", module))

        return staticmethod(refuse)

    return type(name, (), {"__module__": module, **{m: refusing(m) for m in left_to_pysal}})


def original(function: Any) -> Any:
    """Return PySAL's own function, whether or not it is patched."""
    function = getattr(function, "__func__", function)
    return getattr(function, ORIGINAL, function)


def require_pysal(module: str, what: str) -> Any:
    if installed(module) is None:
        raise MissingExtraError(_refusal(what, module))
    return installed(module)


def fall_through(instance: Any, base: Any, option: str, /, *args: Any, **kwargs: Any) -> None:
    """Make a new instance a plain PySAL object, for an option that only PySAL has."""
    require_pysal(base.__module__, f"{base.__name__} with {option}")
    instance.__class__ = base
    original(base.__init__)(instance, *args, **kwargs)


def other_names(module: str) -> Callable[[str], Any]:
    """Make a module's `__getattr__`, which serves every name that we lack from PySAL's `module`."""

    def find(name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if installed(module) is None:
            raise NotProvidedError(_refusal(name, module))
        return getattr(installed(module), name)

    return find

"""Every module and name of PySAL, under arealfast.compat: ours where we have it, else PySAL's.

PySAL's modules are only read. For one that we lack, a new, empty module looks its names up there.
"""

import dis
import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import FrameType, ModuleType
from typing import Any

from arealfast._errors import ArealError, MissingExtraError
from arealfast.compat._fallbacks import ONLY_IN_PYSAL, record
from arealfast.compat._pysal import installed, original, refusal, warn_if_untested

PACKAGES = {
    "arealfast.compat.esda": "esda",
    "arealfast.compat.spreg": "spreg",
    "arealfast.compat.weights": "libpysal.weights",
}
_OURS = {theirs: ours for ours, theirs in PACKAGES.items()}


class NotProvidedError(ArealError, AttributeError):
    """A name is in neither this package nor an installed PySAL."""


class MissingModuleError(MissingExtraError, ModuleNotFoundError):
    """A module is in neither this package nor an installed PySAL."""


def _translated(module: str, packages: dict[str, str]) -> str | None:
    for package, other in packages.items():
        if f"{module}.".startswith(f"{package}."):
            return other + module.removeprefix(package)
    return None


def _our_version(value: Any) -> Any:
    """Return what stands for one of PySAL's modules, classes or functions, or else that itself."""
    if isinstance(value, ModuleType):
        name = _translated(value.__name__, _OURS)
        return value if name is None else importlib.import_module(name)
    home, name = getattr(value, "__module__", None) or "", getattr(value, "__name__", "")
    for theirs, ours in _OURS.items():
        is_exported = original(getattr(sys.modules.get(theirs), name, None)) is original(value)
        if f"{home}.".startswith(f"{theirs}.") and is_exported:
            found = vars(importlib.import_module(ours)).get(name)
            return found if callable(found) else value
    return value


def _instruction(frame: FrameType) -> str:
    return dis.opname[frame.f_code.co_code[frame.f_lasti]]


def _serve(module: ModuleType) -> Callable[[str], Any]:
    source = _translated(module.__name__, PACKAGES)
    assert source is not None
    package = PACKAGES[".".join(module.__name__.split(".")[:3])]
    pysal = installed(source)

    def find(name: str) -> Any:
        is_special = name.startswith("__") and name != "__version__"
        # `hasattr` needs an AttributeError, but `from ... import` would drop its message.
        asked_by = _instruction(sys._getframe(1))
        if installed(package) is None and not name.startswith("_"):
            error = MissingExtraError if asked_by == "IMPORT_FROM" else NotProvidedError
            raise error(refusal(name, package))
        if is_special or not hasattr(pysal, name):
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        value = getattr(pysal, name)
        found = _our_version(value)
        # Only a name that a program spells out: `import *` and tab completion ask for them all.
        is_spelled = asked_by in ("IMPORT_FROM", "LOAD_ATTR", "LOAD_METHOD")
        if is_spelled and found is value and callable(value):
            prefix = package if getattr(installed(package), name, None) is value else source
            record(f"{prefix}.{name}", ONLY_IN_PYSAL)
        return found

    def names() -> list[str]:
        return sorted({*vars(module), *(n for n in dir(pysal) if not n.startswith("_"))})

    vars(module).update(__getattr__=find, __dir__=names)
    if pysal is not None:
        starred = getattr(pysal, "__all__", [n for n in vars(pysal) if not n.startswith("_")])
        own = vars(module).get("__all__") or [
            name
            for name, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__ and not name.startswith("_")
        ]
        vars(module)["__all__"] = list(dict.fromkeys([*own, *starred]))
    return find


class _Forwarder:
    """Finds and loads the modules that only PySAL has. It comes last, so ours are found first."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        source = _translated(name, PACKAGES)
        if source is None:
            return None
        if installed(source.rpartition(".")[0]) is None:
            raise MissingModuleError(refusal(source, source), name=name)
        spec = importlib.util.find_spec(source)
        if spec is None:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=spec.submodule_search_locations is not None)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # If PySAL's module lacks a dependency, its own error says which.
        pysal = importlib.import_module(str(_translated(module.__name__, PACKAGES)))
        module.__doc__ = pysal.__doc__
        _serve(module)


_FORWARDER = _Forwarder()


def complete(package: str) -> Callable[[str], Any]:
    """Add PySAL's other names to one of our packages and its modules; return its `__getattr__`."""
    if _FORWARDER not in sys.meta_path:
        sys.meta_path.append(_FORWARDER)
    warn_if_untested(PACKAGES[package].partition(".")[0])
    for name, module in list(sys.modules.items()):
        if name.startswith(f"{package}.") and "._" not in name:
            _serve(module)
    # A function can hide its own module, as spreg.output does. Only a first import would undo that.
    for name, value in list(getattr(installed(PACKAGES[package]), "__dict__", {}).items()):
        is_hiding = callable(value) and f"{PACKAGES[package]}.{name}" in sys.modules
        if is_hiding and f"{package}.{name}" not in sys.modules:
            importlib.import_module(f"{package}.{name}")
            delattr(sys.modules[package], name)
    return _serve(sys.modules[package])

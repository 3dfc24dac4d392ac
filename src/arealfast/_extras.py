"""Optional dependencies, imported on use."""

import importlib
import sys
from typing import Any

from arealfast._errors import MissingExtraError


def require(module: str, extra: str | None = None) -> Any:
    """Import an optional module, or say how to install it (through `extra`, where one has it)."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        target = f'"arealfast[{extra}]"' if extra else package
        raise MissingExtraError(
            f"This needs {package}, which could not be imported. Run: pip install {target}"
        ) from error


def is_instance(value: object, module: str, *class_names: str) -> bool:
    """Check for classes of an optional module without importing it."""
    loaded = sys.modules.get(module)
    if loaded is None:
        return False
    return isinstance(value, tuple(getattr(loaded, name) for name in class_names))

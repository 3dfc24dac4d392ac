"""PySAL's interface on arealfast's kernels.

``from arealfast.compat import esda, spreg, weights`` works with or without PySAL. `patch` speeds
up an installed PySAL in place, and `unpatch` undoes that.
"""

import importlib
from types import ModuleType

from arealfast.compat._patch import patch, unpatch

__all__ = ["esda", "patch", "spreg", "unpatch", "weights"]


def __getattr__(name: str) -> ModuleType:
    # Each of these imports its part of PySAL where that is installed, which takes seconds.
    if name in ("esda", "spreg", "weights"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

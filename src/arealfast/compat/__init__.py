"""PySAL's interface on arealfast's kernels.

``from arealfast.compat import esda, spreg, weights`` works with or without PySAL. `patch` speeds
up an installed PySAL in place, and `unpatch` undoes that. `fallbacks` lists the calls that ran on
PySAL's own code.
"""

import importlib as _importlib
from types import ModuleType as _ModuleType

from arealfast.compat._fallbacks import fallbacks
from arealfast.compat._patch import patch, unpatch

__all__ = ["esda", "fallbacks", "patch", "spreg", "unpatch", "weights"]


def __getattr__(name: str) -> _ModuleType:
    # Each of these imports its part of PySAL where that is installed, which takes seconds.
    if name in ("esda", "spreg", "weights"):
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)

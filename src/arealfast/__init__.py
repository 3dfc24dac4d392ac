"""Neighbour graphs, autocorrelation tests and exact spatial regression for areal data."""

import importlib
from types import ModuleType

from arealfast import _resources as _resources
from arealfast import datasets as datasets
from arealfast._errors import ArealError as ArealError
from arealfast._errors import ArealWarning as ArealWarning
from arealfast.explore import *  # noqa: F403
from arealfast.fields import *  # noqa: F403
from arealfast.models import *  # noqa: F403
from arealfast.weights import *  # noqa: F403

__version__ = "0.1.0"


def __getattr__(name: str) -> ModuleType:
    if name in ("bayes", "compat", "plot"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

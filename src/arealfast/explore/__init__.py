"""Tests of spatial autocorrelation."""

from arealfast.explore._global import geary, moran
from arealfast.explore._global_result import GlobalTest

__all__ = ["GlobalTest", "geary", "moran"]

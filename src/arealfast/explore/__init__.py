"""Tests of spatial autocorrelation."""

from arealfast.explore._correlogram import correlogram
from arealfast.explore._correlogram_result import Correlogram
from arealfast.explore._global import geary, moran
from arealfast.explore._global_result import GlobalTest
from arealfast.explore._join_counts import JoinCounts, join_counts
from arealfast.explore._local import getis_ord, local_geary, local_moran
from arealfast.explore._local_result import LocalGeary, LocalGetisOrd, LocalMoran, LocalTest

__all__ = [
    "Correlogram",
    "GlobalTest",
    "JoinCounts",
    "LocalGeary",
    "LocalGetisOrd",
    "LocalMoran",
    "LocalTest",
    "correlogram",
    "geary",
    "getis_ord",
    "join_counts",
    "local_geary",
    "local_moran",
    "moran",
]

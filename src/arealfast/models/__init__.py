"""Spatial regression by exact maximum likelihood."""

from arealfast.models._comparison import compare
from arealfast.models._diagnostics import lm_tests, residual_moran
from arealfast.models._families import CAR, OLS, SAC, SAR, SARMA, SLX, SMA, SpatialLag
from arealfast.models._many import fit_many

__all__ = [
    "CAR",
    "OLS",
    "SAC",
    "SAR",
    "SARMA",
    "SLX",
    "SMA",
    "SpatialLag",
    "compare",
    "fit_many",
    "lm_tests",
    "residual_moran",
]

"""Neighbour graphs, autocorrelation tests and exact spatial regression for areal data."""

import importlib
from types import ModuleType

from arealfast import datasets
from arealfast._errors import ArealError, ArealWarning
from arealfast.explore import (
    ClassJoinCounts,
    Correlogram,
    GlobalTest,
    JoinCounts,
    LocalGeary,
    LocalGetisOrd,
    LocalMoran,
    LocalTest,
    class_join_counts,
    correlogram,
    geary,
    getis_ord,
    join_counts,
    local_geary,
    local_moran,
    local_moran_bivariate,
    moran,
    moran_bivariate,
)
from arealfast.fields import (
    CARField,
    FullConditionals,
    ICARField,
    LogDet,
    SARField,
    SARMAField,
    SMAField,
)
from arealfast.models import (
    BYM2,
    CAR,
    ICAR,
    OLS,
    SAC,
    SAR,
    SARMA,
    SLX,
    SMA,
    ChiSquaredTest,
    CoefficientTable,
    Comparison,
    Fit,
    FixedEffects,
    Impacts,
    LatentFit,
    LeaveOneOut,
    Leroux,
    LMTests,
    Prediction,
    ResidualMoran,
    SiteEstimates,
    SpatialLag,
    compare,
    fit_many,
    lm_tests,
    residual_moran,
)
from arealfast.weights import Weights

__version__ = "0.2.0"

__all__ = [
    "BYM2",
    "CAR",
    "ICAR",
    "OLS",
    "SAC",
    "SAR",
    "SARMA",
    "SLX",
    "SMA",
    "ArealError",
    "ArealWarning",
    "CARField",
    "ChiSquaredTest",
    "ClassJoinCounts",
    "CoefficientTable",
    "Comparison",
    "Correlogram",
    "Fit",
    "FixedEffects",
    "FullConditionals",
    "GlobalTest",
    "ICARField",
    "Impacts",
    "JoinCounts",
    "LMTests",
    "LatentFit",
    "LeaveOneOut",
    "Leroux",
    "LocalGeary",
    "LocalGetisOrd",
    "LocalMoran",
    "LocalTest",
    "LogDet",
    "Prediction",
    "ResidualMoran",
    "SARField",
    "SARMAField",
    "SMAField",
    "SiteEstimates",
    "SpatialLag",
    "Weights",
    "class_join_counts",
    "compare",
    "correlogram",
    "datasets",
    "fit_many",
    "geary",
    "getis_ord",
    "join_counts",
    "lm_tests",
    "local_geary",
    "local_moran",
    "local_moran_bivariate",
    "moran",
    "moran_bivariate",
    "residual_moran",
]


_LOADED_ON_USE = ("bayes", "compat", "plot")


def __getattr__(name: str) -> ModuleType:
    if name in _LOADED_ON_USE:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_LOADED_ON_USE, "__version__"]

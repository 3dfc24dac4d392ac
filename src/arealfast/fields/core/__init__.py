"""What fields, models and samplers share. Private.

A `Dependence` has open `Parameter`s, and at their values it gives a `Covariance`. An `Observation`
says what is seen of the field, and a `Marginal` gives the covariance of that.

Other packages import the names below, and nothing from the modules themselves.
"""

from arealfast.fields.core._covariance import Covariance
from arealfast.fields.core._dependence import Dependence
from arealfast.fields.core._entries import blocks, dense_matrix, require_dense_size
from arealfast.fields.core._filter import Filter
from arealfast.fields.core._filtered import FilteredCovariance
from arealfast.fields.core._given_data import GivenData, LatentField
from arealfast.fields.core._intrinsic import Intrinsic, Laplacian
from arealfast.fields.core._latent import Part
from arealfast.fields.core._marginal import Marginal, MarginalCovariance
from arealfast.fields.core._observation import Observation, indicators
from arealfast.fields.core._operators import Diagonal, FilterMatrix, NotFinite, Singular
from arealfast.fields.core._parameter import ISLANDS, NUGGET, SIGMA2, Parameter, Points, Values
from arealfast.fields.core._periods import (
    RHO_TIME,
    SITE_VARIANCE,
    ar1_correlations,
    ar1_logdet,
    ar1_precision,
)
from arealfast.fields.core._pivoted import PivotedCovariance
from arealfast.fields.core._polynomial import Polynomial, Variable
from arealfast.fields.core._precision import (
    Independent,
    IntrinsicPrecision,
    Precision,
    ProperPrecision,
)
from arealfast.fields.core._simultaneous import Simultaneous

__all__ = [
    "ISLANDS",
    "NUGGET",
    "RHO_TIME",
    "SIGMA2",
    "SITE_VARIANCE",
    "Covariance",
    "Dependence",
    "Diagonal",
    "Filter",
    "FilterMatrix",
    "FilteredCovariance",
    "GivenData",
    "Independent",
    "Intrinsic",
    "IntrinsicPrecision",
    "Laplacian",
    "LatentField",
    "Marginal",
    "MarginalCovariance",
    "NotFinite",
    "Observation",
    "Parameter",
    "Part",
    "PivotedCovariance",
    "Points",
    "Polynomial",
    "Precision",
    "ProperPrecision",
    "Simultaneous",
    "Singular",
    "Values",
    "Variable",
    "ar1_correlations",
    "ar1_logdet",
    "ar1_precision",
    "blocks",
    "dense_matrix",
    "indicators",
    "require_dense_size",
]

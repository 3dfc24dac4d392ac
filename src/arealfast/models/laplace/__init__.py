"""Responses of any family that see a latent field, by Laplace's approximation.

It is exact for a Gaussian response. Other packages import the names below, and nothing from the
modules themselves.
"""

from arealfast.models.laplace._estimation import (
    LatentEstimate,
    estimate,
    field_of,
    profile_llfs,
    whitened_residuals,
)
from arealfast.models.laplace._families import Family, read_family
from arealfast.models.laplace._fields import (
    BYM2Field,
    FieldKind,
    FilteredField,
    IntrinsicField,
)
from arealfast.models.laplace._problem import THETA, LatentProblem, latent_problem
from arealfast.models.laplace._regression import plain_fit

__all__ = [
    "THETA",
    "BYM2Field",
    "Family",
    "FieldKind",
    "FilteredField",
    "IntrinsicField",
    "LatentEstimate",
    "LatentProblem",
    "estimate",
    "field_of",
    "latent_problem",
    "plain_fit",
    "profile_llfs",
    "read_family",
    "whitened_residuals",
]

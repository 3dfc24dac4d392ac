"""The models, each defined by the filters that it has. `Model` describes their arguments."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from arealfast._errors import InputError
from arealfast._types import Floats
from arealfast.fields._variances import undirected
from arealfast.fields.core import Filter
from arealfast.models._model import Model
from arealfast.models.laplace import BYM2Field, FilteredField, IntrinsicField
from arealfast.weights import Weights


def _own_variances(variances: Any, model: str, n: int) -> Floats:
    if variances is not None:
        raise InputError(f"{model} sets its own variances. Leave variances out.")
    return np.ones(n)


class SAR(Model):
    """Regression with simultaneous autoregressive errors: y = X beta + u, u = rho W u + e.

    Econometrics calls this the spatial error model. What it calls SAR is `SpatialLag`.
    """

    _title = "SAR errors"
    _filters: ClassVar = {"ar": "rho"}
    _field = FilteredField


class CAR(Model):
    """Regression with conditional autoregressive errors, of covariance (I - rho W)^-1 K."""

    _title = "CAR errors"
    _filters: ClassVar = {"conditional": "rho"}
    _field = FilteredField

    @staticmethod
    def pettitt(y: Any, X: Any, w: Weights, **options: Any) -> CAR:
        """Return Pettitt's CAR on symmetric weights, which is valid for any real `phi`.

        `y`, `X`, `w` and the `options` are as for `CAR`, except `variances`.
        """
        return _PettittCAR(y, X, w, **options)


class _PettittCAR(CAR):
    _title = "Pettitt's CAR errors"
    _filters: ClassVar = {"conditional": "phi"}

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, "CAR.pettitt", 1)

    def _filter(self, role: str, weights: tuple[Weights, ...], name: str, numbered: bool) -> Filter:
        w, *others = weights
        if others or not w.is_symmetric or not w._resolvent.survey.is_nonnegative:
            raise InputError(
                "Pettitt's CAR takes one set of symmetric, positive weights. Use w.symmetrize(), "
                "and do not standardise by row."
            )
        return Filter.pettitt(w, name)

    def _variances(self, variances: Any, weights: tuple[Weights, ...], n: int) -> Floats:
        return _own_variances(variances, "Pettitt's CAR", n)


class Leroux(Model):
    """Regression with a field of precision (rho R + (1 - rho) I) / sigma2, for 0 <= rho < 1.

    R is D - W, where the diagonal D holds the row sums of W. The weights must be symmetric, or
    row-standardised from symmetric ones, which are then used in their place.
    """

    _title = "Leroux errors"
    _filters: ClassVar = {"conditional": "rho"}
    _field = FilteredField

    def _filter(self, role: str, weights: tuple[Weights, ...], name: str, numbered: bool) -> Filter:
        return Filter.leroux(undirected(weights, "Leroux"), name)

    def _variances(self, variances: Any, weights: tuple[Weights, ...], n: int) -> Floats:
        return _own_variances(variances, "Leroux", n)


class ICAR(Model):
    """Regression with an intrinsic CAR field, which sums to zero in each component of the graph.

    Its precision is R / sigma2, with R as in `Leroux`. An island is independent, of variance
    sigma2. A Gaussian response always has a nugget.
    """

    _title = "ICAR errors"
    _field = IntrinsicField


class BYM2(Model):
    """Regression with a field of covariance sigma2 (rho S + (1 - rho) I), for 0 <= rho <= 1.

    S is the covariance of `ICAR`, scaled in each component so that the geometric mean of its
    variances is one. So rho is the share of sigma2 that is spatial.
    """

    _title = "BYM2 errors"
    _field = BYM2Field


class SMA(Model):
    """Regression with moving-average errors: y = X beta + e + rho W e."""

    _title = "Moving-average errors"
    _filters: ClassVar = {"ma": "rho"}


class SARMA(Model):
    """Regression with errors u = rho_ar W u + e + rho_ma W e."""

    _title = "SARMA errors"
    _filters: ClassVar = {"ar": "rho_ar", "ma": "rho_ma"}


class SpatialLag(Model):
    """The spatial lag model: y = rho W y + X beta + e."""

    _title = "Spatial lag"
    _filters: ClassVar = {"lag": "rho"}


class SAC(Model):
    """A spatial lag with SAR errors, which use `w_error` if that is given.

    The `options` are the keywords below.
    """

    _title = "Spatial lag with SAR errors"
    _filters: ClassVar = {"lag": "rho_lag", "ar": "rho_error"}

    def __init__(
        self, y: Any, X: Any = None, w: Any = None, *, w_error: Any = None, **options: Any
    ) -> None:
        self._w_error = w_error
        super().__init__(y, X, w, **options)

    def _other_weights(self) -> dict[str, Any]:
        return {"w_error": self._w_error}


class OLS(Model):
    """Regression with independent errors. `fit(method="reml")` divides by n - k."""

    _title = "Independent errors"


class SLX(Model):
    """Regression on X and W X, with independent errors.

    `durbin` is True by default, and the `options` are the other keywords below.
    """

    _title = "Lagged regressors"

    def __init__(
        self, y: Any, X: Any = None, w: Any = None, *, durbin: Any = True, **options: Any
    ) -> None:
        super().__init__(y, X, w, durbin=durbin, **options)

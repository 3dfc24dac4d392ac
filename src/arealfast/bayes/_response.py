"""The response of an areal model: its checks, link and distribution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from arealfast._data import (
    COUNT_REMEDIES,
    Gaps,
    Input,
    Labels,
    Regressors,
    Rows,
    Sites,
    has_rows,
    number_or_column,
    read_regression,
    require_counts,
)
from arealfast._errors import InputError, warn
from arealfast._types import Booleans, Floats
from arealfast.models.laplace import Family, plain_fit, read_family

_LARGEST_VALUE = 1e100
_GAPS = Gaps(remedies={"y": None, **COUNT_REMEDIES})


def require_moderate(data: Input, sites: Sites) -> None:
    remedy = f"Its size must be below {_LARGEST_VALUE:g}; correct or rescale it."
    data.refuse(np.abs(data.values) > _LARGEST_VALUE, sites, remedy)


def residual_variance(y: Floats, X: Floats) -> float:
    """Return the scale of default priors: the mean square that least squares leaves."""
    basis = np.linalg.qr(X)[0]
    variance = float(np.mean((y - basis @ (y @ basis)) ** 2))
    if variance <= max(1e-28 * float(np.mean(y**2)), _LARGEST_VALUE**-2):
        raise InputError(
            "y is constant or an exact combination of the regressors, or too small to square, "
            "which leaves no variation to model. Check y and X."
        )
    return variance


@dataclass(frozen=True)
class Response:
    family: str
    distribution: type[Family]
    y: Floats
    """NaN where missing."""
    trials: Floats
    offset: Floats
    labels: Labels

    @classmethod
    def read(
        cls, y: Any, X: Any, sites: Sites, family: str, offset: Any, trials: Any
    ) -> tuple[Response, Rows]:
        """Read the response together with X, which is in the rows."""
        distribution = read_family(family, trials)
        given = {"offset": offset, "trials": trials}
        others = {name: data for name, data in given.items() if has_rows(data, y)}
        rows = read_regression(sites, y, X, _GAPS, others)
        y = number_or_column(rows["y"], "y", y, np.nan, sites.n)
        offset = number_or_column(rows.get("offset"), "offset", offset, 0, sites.n)
        trials = number_or_column(rows.get("trials"), "trials", trials, 1, sites.n)
        require_moderate(y, sites)
        require_moderate(offset, sites)
        if family != "gaussian":
            require_counts(y, offset, trials if family == "binomial" else None, sites)
        return cls(family, distribution, y.values, trials.values, offset.values, rows.labels), rows

    @property
    def observed(self) -> Booleans:
        return ~np.isnan(self.y)

    @property
    def is_binary(self) -> bool:
        return self.family == "binomial" and bool(self.trials.max() <= 1)

    def warn_of_separation(self, design: Regressors) -> None:
        """A proper prior keeps the posterior proper, but is then all that bounds it."""
        if self.family == "gaussian" or not design.names:
            return
        seen = self.observed & (self.trials > 0)
        responses = self.distribution(self.y[seen], self.trials[seen])
        try:
            plain_fit(responses, design.values[seen], self.offset[seen], design.names, "y")
        except InputError as error:
            warn(f"{error} As it is, only beta_prior holds that coefficient back.")

    def overall_level(self) -> float:
        """Return a constant that, added to the offset, fits the data as a whole."""
        y, trials, offset = (x[self.observed] for x in (self.y, self.trials, self.offset))
        if self.family == "gaussian":
            return float(np.mean(y - offset))
        if self.family == "poisson":
            return float(np.log(y.sum() + 0.5) - special.logsumexp(offset))
        return float(special.logit((y.sum() + 0.5) / (trials.sum() + 1)) - offset.mean())

    def risk(self, predictor: Floats) -> Floats:
        """Turn X beta + effect, in place, into the relative risk, probability or mean."""
        if self.family == "poisson":
            return np.exp(predictor, out=predictor)
        predictor += self.offset
        return predictor if self.family == "gaussian" else special.expit(predictor, out=predictor)

    def mean(self, predictor: Floats) -> Floats:
        """Turn X beta + effect, in place, into the expected response."""
        risk = self.risk(predictor)
        risk *= np.exp(self.offset) if self.family == "poisson" else self.trials
        return risk

    def at(self, sites: Any) -> Response:
        y, trials, offset = (part[sites] for part in (self.y, self.trials, self.offset))
        return replace(self, y=y, trials=trials, offset=offset, labels=self.labels.take(sites))

    def log_likelihood(self, predictor: Floats, nugget: Floats) -> Floats:
        y, trials, linked = self.y, self.trials, predictor + self.offset
        if self.family == "gaussian":
            return -(np.log(2 * np.pi * nugget) + (y - linked) ** 2 / nugget) / 2
        if self.family == "poisson":
            return y * linked - np.exp(linked) - special.gammaln(y + 1)
        ways = -np.log1p(trials) - special.betaln(y + 1, trials - y + 1)
        return ways + y * special.log_expit(linked) + (trials - y) * special.log_expit(-linked)

    def simulate(self, predictor: Floats, nugget: Floats, generator: np.random.Generator) -> Floats:
        if self.family == "binomial":
            counts = generator.binomial(self.trials.astype(np.int64), self.risk(predictor))
            return counts.astype(float)
        mean = self.mean(predictor)
        if self.family == "gaussian":
            return generator.normal(mean, np.sqrt(nugget))
        # NumPy refuses huge means, at which the noise is negligible anyway.
        return np.where(mean < 1e18, generator.poisson(np.minimum(mean, 1e18)), mean)

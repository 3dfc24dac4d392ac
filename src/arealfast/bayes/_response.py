"""The response of an areal model: its checks, link and distribution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from arealfast._checks import finite_number
from arealfast._errors import InputError
from arealfast._types import Booleans, Floats
from arealfast.weights import Weights
from arealfast.weights._data import SiteData, site_data, site_name, table_data

_LARGEST_COUNT = 1e12
_LARGEST_VALUE = 1e100
_LARGEST_LOG_OFFSET = 50


def one_column(data: Any, w: Weights | None, name: str) -> SiteData:
    """Return our own copy of one value for each site."""
    table = table_data(data, name) if w is None else site_data(data, w, name)
    if table.values.shape[1:] not in ((), (1,)):
        raise InputError(f"{name} has shape {table.values.shape}. Give one value for each site.")
    return SiteData(table.values.flatten(), table.columns, table.index)


def refuse(is_bad: Booleans, values: Floats, w: Weights | None, name: str, remedy: str) -> None:
    if is_bad.any():
        site = int(is_bad.argmax())
        value = "NaN" if np.isnan(values[site]) else f"{values[site]:.15g}"
        raise InputError(f"{name} is {value} at {site_name(w, site)}. {remedy}")


def require_moderate(values: Floats, w: Weights | None, name: str) -> None:
    remedy = f"Its size must be below {_LARGEST_VALUE:g}; correct or rescale it."
    refuse(np.abs(values) > _LARGEST_VALUE, values, w, name, remedy)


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


def _per_site(data: Any, w: Weights, name: str) -> Floats:
    if np.isscalar(data):
        return np.full(w.n, finite_number(data, name))
    return one_column(data, w, name).values


def _require_counts(values: Floats, w: Weights, name: str) -> None:
    refuse(values < 0, values, w, name, "Counts cannot be negative. Mark a missing y with NaN.")
    refuse(values > _LARGEST_COUNT, values, w, name, f"Counts are limited to {_LARGEST_COUNT:g}.")
    remedy = "Counts must be whole numbers, not fractions: for a rate, give an offset or trials."
    refuse(values % 1 > 0, values, w, name, remedy)


def _read_offset(offset: Any, w: Weights, family: str) -> Floats:
    values = np.zeros(w.n) if offset is None else _per_site(offset, w, "offset")
    remedy = "It must be finite at every site. Where no cases are expected, give 0 and a y of NaN."
    refuse(~np.isfinite(values), values, w, "offset", remedy)
    require_moderate(values, w, "offset")
    if family != "gaussian":
        remedy = "An offset is on the scale of the link: pass np.log(expected), not expected."
        refuse(np.abs(values) > _LARGEST_LOG_OFFSET, values, w, "offset", remedy)
    return values


def _read_trials(trials: Any, y: Floats, w: Weights, family: str) -> Floats:
    if family != "binomial":
        if trials is not None:
            raise InputError(f'trials goes with family="binomial", not {family!r}. Leave it out.')
        return np.ones(w.n)
    values = np.ones(w.n) if trials is None else _per_site(trials, w, "trials")
    refuse(np.isnan(values), values, w, "trials", "Give it at every site; 0 where it is unknown.")
    _require_counts(values, w, "trials")
    refuse(y > values, y, w, "y", "That is more than its trials. Give their number as trials=.")
    return values


@dataclass(frozen=True)
class Response:
    family: str
    y: Floats
    """NaN where missing."""
    trials: Floats
    offset: Floats
    index: Any
    """The sites' labels, or their positions."""

    @classmethod
    def read(cls, y: Any, w: Weights, family: str, offset: Any, trials: Any) -> Response:
        data = one_column(y, w, "y")
        require_moderate(data.values, w, "y")
        if family != "gaussian":
            _require_counts(data.values, w, "y")
        sizes = _read_trials(trials, data.values, w, family)
        labels = np.arange(w.n) if w._ids is None else w._ids
        index = labels if data.index is None else data.index
        return cls(family, data.values, sizes, _read_offset(offset, w, family), index)

    @property
    def observed(self) -> Booleans:
        return ~np.isnan(self.y)

    @property
    def is_binary(self) -> bool:
        return self.family == "binomial" and bool(self.trials.max() <= 1)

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

    def at(self, sites: Booleans) -> Response:
        parts = (self.y, self.trials, self.offset, self.index)
        return Response(self.family, *(part[sites] for part in parts))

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

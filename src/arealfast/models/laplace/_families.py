"""The distribution of each response given its linear predictor eta.

A log-likelihood is that of the saturated model less half the deviance, so that large counts lose no
digits. The `score` is its derivative in eta, and the `weight` is minus its second derivative.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from arealfast._checks import one_of
from arealfast._errors import InputError
from arealfast._types import Floats


class InDispersion(NamedTuple):
    """Derivatives in the dispersion."""

    llf: float
    weight: Floats
    variate: Floats
    """Minus that of the score, over the weight."""


def _stirling(t: Any) -> tuple[Floats, Floats]:
    """Return what Stirling's formula leaves of log Gamma(1 / t), and its derivative in t."""
    x, s = 1 / np.maximum(t, 0.04), t * t
    rest = special.gammaln(x) - (x - 0.5) * np.log(x) + x - math.log(2 * math.pi) / 2
    derivative = x * x * (np.log(x) - special.digamma(x)) - x / 2
    return (
        np.where(t > 0.04, rest, t * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s / 1680)))),
        np.where(t > 0.04, derivative, 1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240))),
    )


def _saturated_poisson(y: Floats) -> float:
    counts, repeats = np.unique(y[y > 0], return_counts=True)
    return -float(repeats @ (np.log(2 * np.pi * counts) / 2 + _stirling(1 / counts)[0]))


def _log1p_over(x: Floats) -> Floats:
    return np.divide(np.log1p(x), x, out=np.ones(len(x)), where=x != 0)


@dataclass(frozen=True)
class Family(ABC):
    """Some responses. The `dispersion` is a Gaussian's variance, or 1 / theta; others ignore it."""

    y: Floats
    trials: Floats
    title: ClassVar[str]
    link: ClassVar[str]
    is_gaussian: ClassVar[bool] = False

    @staticmethod
    @abstractmethod
    def inverse_link(eta: Floats) -> tuple[Floats, Floats]:
        """Return the mean for one trial, and its derivative."""

    @abstractmethod
    def linked(self) -> Floats:
        """Return a finite eta that nearly fits each response."""

    @abstractmethod
    def saturated(self, dispersion: float) -> float: ...

    @abstractmethod
    def half_deviances(self, eta: Floats, dispersion: float) -> Floats: ...

    @abstractmethod
    def score_and_weight(self, eta: Floats, dispersion: float) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def skew(self, eta: Floats, weight: Floats, dispersion: float) -> Floats:
        """Return the derivative of the weight in eta."""

    def variance(self, eta: Floats, dispersion: float) -> Floats:
        return self.score_and_weight(eta, dispersion)[1]

    def in_dispersion(self, eta: Floats, dispersion: float) -> InDispersion:
        raise NotImplementedError

    def extremes(self) -> Floats:
        """Return -1 or 1 where a response is best fitted by an infinite eta of that sign."""
        return -1.0 * (self.y == 0)


class Gaussian(Family):
    title, link, is_gaussian = "Gaussian", "identity", True

    @staticmethod
    def inverse_link(eta: Floats) -> tuple[Floats, Floats]:
        return eta, np.ones(len(eta))

    def linked(self) -> Floats:
        return self.y

    def saturated(self, dispersion: float) -> float:
        return -len(self.y) * math.log(2 * math.pi * dispersion) / 2

    def half_deviances(self, eta: Floats, dispersion: float) -> Floats:
        return (self.y - eta) ** 2 / (2 * dispersion)

    def score_and_weight(self, eta: Floats, dispersion: float) -> tuple[Floats, Floats]:
        return (self.y - eta) / dispersion, np.full(len(eta), 1 / dispersion)

    def skew(self, eta: Floats, weight: Floats, dispersion: float) -> Floats:
        return np.zeros(len(eta))

    def variance(self, eta: Floats, dispersion: float) -> Floats:
        return np.full(len(eta), dispersion)

    def in_dispersion(self, eta: Floats, dispersion: float) -> InDispersion:
        score, weight = self.score_and_weight(eta, dispersion)
        return InDispersion(float((score**2 - weight).sum()) / 2, -(weight**2), score)


class Poisson(Family):
    title, link = "Poisson", "log"

    @staticmethod
    def inverse_link(eta: Floats) -> tuple[Floats, Floats]:
        return (np.exp(eta),) * 2

    def linked(self) -> Floats:
        return np.log(self.y + 0.5)

    @cached_property
    def _logs(self) -> Floats:
        return np.log(self.y.clip(1))

    @cached_property
    def _saturated(self) -> float:
        return _saturated_poisson(self.y)

    def saturated(self, dispersion: float) -> float:
        return self._saturated

    def half_deviances(self, eta: Floats, dispersion: float) -> Floats:
        return (np.exp(eta) - self.y) - self.y * (eta - self._logs)

    def score_and_weight(self, eta: Floats, dispersion: float) -> tuple[Floats, Floats]:
        mean = np.exp(eta)
        return self.y - mean, mean

    def skew(self, eta: Floats, weight: Floats, dispersion: float) -> Floats:
        return weight


class NegativeBinomial(Poisson):
    """Its formulas hold down to a dispersion of zero, where it is the Poisson."""

    title = "Negative binomial"

    @cached_property
    def _distinct(self) -> tuple[Floats, Any]:
        return np.unique(self.y, return_counts=True)

    def _beyond_poisson(self, alpha: float) -> tuple[float, float]:
        """Return the excess of the saturated log-likelihood, and its derivative."""
        (y, repeats), (rest, derivative) = self._distinct, _stirling(alpha)
        rests, derivatives = _stirling(alpha / (spread := 1 + alpha * y))
        return (
            float(repeats @ (rests - rest - np.log1p(alpha * y) / 2)),
            float(repeats @ (derivatives / spread**2 - derivative - y / spread / 2)),
        )

    def saturated(self, dispersion: float) -> float:
        return self._saturated + self._beyond_poisson(dispersion)[0]

    def half_deviances(self, eta: Floats, dispersion: float) -> Floats:
        excess = np.exp(eta) - self.y
        ratio = _log1p_over(dispersion * excess / (1 + dispersion * self.y))
        return excess * ratio - self.y * (eta - self._logs)

    def score_and_weight(self, eta: Floats, dispersion: float) -> tuple[Floats, Floats]:
        spread = 1 + dispersion * (mean := np.exp(eta))
        return (self.y - mean) / spread, mean / spread * (1 + dispersion * self.y) / spread

    def skew(self, eta: Floats, weight: Floats, dispersion: float) -> Floats:
        return weight * (2 / (1 + dispersion * np.exp(eta)) - 1)

    def variance(self, eta: Floats, dispersion: float) -> Floats:
        return (mean := np.exp(eta)) * (1 + dispersion * mean)

    def in_dispersion(self, eta: Floats, dispersion: float) -> InDispersion:
        mean, y, weight = np.exp(eta), self.y, self.score_and_weight(eta, dispersion)[1]
        variate = (y - mean) / (1 + dispersion * y)
        x = -dispersion * variate
        derivatives = -1 / 2 + x * (2 / 3 - x * (3 / 4 - x * 4 / 5))  # of log(1 + x) / x
        np.divide(1 / (1 + x) - _log1p_over(x), x, out=derivatives, where=np.abs(x) > 1e-3)
        return InDispersion(
            self._beyond_poisson(dispersion)[1] - float(derivatives @ variate**2),
            weight * (y / (1 + dispersion * y) - 2 * mean / (1 + dispersion * mean)),
            variate,
        )


class Binomial(Family):
    title, link = "Binomial", "logit"

    @staticmethod
    def inverse_link(eta: Floats) -> tuple[Floats, Floats]:
        return (p := special.expit(eta)), p * special.expit(-eta)

    @cached_property
    def _failures(self) -> Floats:
        return self.trials - self.y

    def linked(self) -> Floats:
        return np.log((self.y + 0.5) / (self._failures + 0.5))

    @cached_property
    def _saturated(self) -> float:
        of_each = _saturated_poisson(np.append(self.y, self._failures))
        return of_each - _saturated_poisson(self.trials)

    def saturated(self, dispersion: float) -> float:
        return self._saturated

    @cached_property
    def _best(self) -> Floats:
        trials = self.trials.clip(1)
        return sum(special.xlogy(x, x / trials) for x in (self.y, self._failures))

    def half_deviances(self, eta: Floats, dispersion: float) -> Floats:
        worse = np.where(eta > 0, self._failures, -self.y) * eta
        return self._best + self.trials * np.log1p(np.exp(-np.abs(eta))) + worse

    def score_and_weight(self, eta: Floats, dispersion: float) -> tuple[Floats, Floats]:
        p, q = special.expit(eta), special.expit(-eta)
        return self.y * q - self._failures * p, self.trials * p * q

    def skew(self, eta: Floats, weight: Floats, dispersion: float) -> Floats:
        return weight * np.tanh(eta / -2)

    def extremes(self) -> Floats:
        return 1.0 * (self._failures == 0) - (self.y == 0)


_FAMILIES: dict[str, type[Family]] = {
    "gaussian": Gaussian,
    "poisson": Poisson,
    "binomial": Binomial,
    "negative_binomial": NegativeBinomial,
}


def read_family(family: Any, trials: Any) -> type[Family]:
    found = _FAMILIES[one_of(family, "family", _FAMILIES)]
    if trials is not None and found is not Binomial:
        raise InputError(f'trials goes with family="binomial", not {family!r}. Leave it out.')
    return found

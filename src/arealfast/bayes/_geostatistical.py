"""Regression with a Gaussian process over points."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from arealfast._checks import (
    finite_number,
    flag,
    generator,
    one_of,
    positive_number,
    real_array,
    whole_number,
)
from arealfast._errors import InputError, SizeError, warn
from arealfast._kernels import bayes as kernels
from arealfast._progress import Advance
from arealfast._resources import require_memory, resolve_workers
from arealfast._types import Floats, Integers
from arealfast.bayes import _places
from arealfast.bayes._chains import Output, Plan, Schedule, run_chains
from arealfast.bayes._geostatistical_posterior import GeostatisticalPosterior
from arealfast.bayes._model import BayesianModel
from arealfast.bayes._observations import COVARIANCES, Observations
from arealfast.bayes._priors import Coefficients, PriorTable, ScalarPrior, describe, inverse_gamma
from arealfast.bayes._response import residual_variance

_MOST_EXACT_SITES = 20_000
_MOST_NEIGHBORS = 1_000
_MOST_SINGULAR_SHARE = 0.05


@dataclass(frozen=True)
class _Sampler:
    """The arrays of csrc/bayes/geostatistical.h."""

    places: Floats
    neighbors: Integers | None
    data: Floats
    smoothness: int
    beta_mean: Floats
    beta_precision: Floats
    range_prior: PriorTable
    sigma2_prior: tuple[float, float]
    nugget_prior: tuple[float, float]

    def run(self, plan: Plan, workers: int, advance: Advance | None = None) -> Output:
        output = plan.output(len(self.beta_mean))
        kernels.sample_geostatistical(self, plan, output, workers, advance)
        return output


def _checked_width(neighbors: Any, n: int) -> int | None:
    if neighbors is None:
        if n > _MOST_EXACT_SITES:
            raise SizeError(
                f"The exact likelihood is limited to {_MOST_EXACT_SITES:,} sites, and there are "
                f"{n:,}. Use the Vecchia approximation, with neighbors=15."
            )
        return None
    width = whole_number(neighbors, "neighbors", minimum=1)
    if min(width, n - 1) > _MOST_NEIGHBORS:
        raise SizeError(f"neighbors is limited to {_MOST_NEIGHBORS:,}; 10 to 30 usually suffice.")
    require_memory(20 * n * min(width, n), f"{width} neighbours of {n:,} sites", "Use fewer.")
    return width


class Geostatistical(BayesianModel):
    """The Bayesian model y ~ N(X beta, sigma2 R + nugget I), where R falls with distance.

    Parameters
    ----------
    y : array of shape (n,)
    X : array of shape (n, k), or None
    coords : array of shape (n, 1 to 3), or geometries
        Polygons stand for their centroids.
    intercept : bool
    covariance : {"exponential", "matern32", "matern52"}
        With t = sqrt(2 nu) distance / range, R is exp(-t), (1 + t) exp(-t) or
        (1 + t + t^2 / 3) exp(-t), for nu = 1/2, 3/2 or 5/2.
    neighbors : int, optional
        Use Vecchia's approximation, which conditions each site on this many others. By default
        the likelihood is exact, at a cost that grows with the cube of n.
    beta_prior : (mean, covariance), optional
        Normal, with the intercept first. Each may be one number or one for each coefficient, and
        the covariance a matrix. The default is wide on the scale of the data.
    sigma2_prior, nugget_prior : frozen scipy.stats.invgamma, optional
        The defaults follow the residual variance of least squares.
    range_prior : frozen SciPy distribution, optional
        By default uniform up to half the largest distance.
    nugget : bool, optional
        Add independent noise. By default only if `nugget_prior` is given.
    metric : {"euclidean", "haversine"}, optional
        By default the CRS decides. Longitude and latitude give chords, in km.
    workers : int, optional
        Threads for finding neighbours.
    """

    def __init__(
        self,
        y: Any,
        X: Any,
        coords: Any,
        intercept: bool = True,
        covariance: str = "exponential",
        neighbors: int | None = None,
        beta_prior: Any = None,
        sigma2_prior: Any = None,
        range_prior: Any = None,
        *,
        nugget: bool | None = None,
        nugget_prior: Any = None,
        metric: str | None = None,
        workers: int | None = None,
    ) -> None:
        self._covariance = COVARIANCES[one_of(covariance, "covariance", COVARIANCES)]
        has_nugget = nugget_prior is not None if nugget is None else flag(nugget, "nugget")
        if nugget_prior is not None and not has_nugget:
            raise InputError("nugget_prior is given, but nugget is False. Leave one of them out.")
        self._data = data = Observations.read(y, X, coords, intercept, metric)
        self._width = _checked_width(neighbors, len(data.y))
        diameter = _places.largest_distance(data.places)
        if diameter < 1e-100:
            raise InputError(
                "All the sites are coincident, so no range can be found. Check coords."
            )
        if not has_nugget:
            data.require_distinct_places()

        self._names = names = data.design.names
        variance = residual_variance(data.y, data.design.values)
        self._coefficients = Coefficients.of(
            data.design.values, names, beta_prior, data.y, data.y.mean(), data.y.std()
        )
        self._priors = {
            "beta": self._coefficients.prior,
            "sigma2": stats.invgamma(2, scale=variance) if sigma2_prior is None else sigma2_prior,
            "range": stats.uniform(0, diameter / 2) if range_prior is None else range_prior,
        }
        self._sigma2_prior = inverse_gamma(self._priors["sigma2"], "sigma2_prior")
        self._range = ScalarPrior(self._priors["range"], "range_prior", (0, np.inf), diameter / 15)
        self._nugget_prior = (0.0, 0.0)
        if has_nugget:
            default = stats.invgamma(0.5, scale=variance / 100)
            self._priors["nugget"] = default if nugget_prior is None else nugget_prior
            self._nugget_prior = inverse_gamma(self._priors["nugget"], "nugget_prior")

        self._stored: Integers = np.arange(len(data.y))
        self._neighbors: Integers | None = None
        if self._width is not None:
            self._stored, self._neighbors = _places.conditioning_sets(
                data.places, min(self._width, len(data.y) - 1), resolve_workers(workers)
            )

    def __repr__(self) -> str:
        return (
            f"Geostatistical({len(self._data.y)} sites, covariance={self._covariance.name!r}, "
            f"neighbors={self._width})"
        )

    def loglike(
        self,
        beta: Any,
        sigma2: float,
        range: float,
        nugget: float = 0.0,
        *,
        workers: int | None = None,
    ) -> float:
        """Return the log-likelihood that `sample` uses, exact or Vecchia's, with all constants."""
        data, coefficients = self._data, np.atleast_1d(real_array(beta, "beta"))
        if coefficients.shape != (len(self._names),) or not np.isfinite(coefficients).all():
            raise InputError(f"beta must have one finite value for each of {self._names}.")
        sigma2, range = positive_number(sigma2, "sigma2"), positive_number(range, "range")
        if finite_number(nugget, "nugget") < 0:
            raise InputError(f"nugget must not be negative, but it is {nugget}.")
        self._require_room(0, 1)
        residuals = (data.y - data.design.values @ coefficients)[self._stored, None]
        correlation = (self._covariance.smoothness, range, nugget / sigma2)
        squares, logdet = kernels.whiten(
            data.places[self._stored],
            self._neighbors,
            residuals,
            correlation,
            resolve_workers(workers),
        )
        if np.isnan(logdet):
            raise InputError(
                f"At range {range:g} the covariance is singular to working precision. "
                "Add a nugget, or shorten the range."
            )
        constant = len(residuals) * np.log(2 * np.pi * sigma2)
        return float(-(constant + logdet + squares[0, 0] / sigma2) / 2)

    def sample(
        self,
        draws: int = 1000,
        warmup: int = 1000,
        chains: int = 4,
        rng: Any = None,
        *,
        thin: int = 1,
        workers: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
    ) -> GeostatisticalPosterior:
        """Draw from the posterior, with a warning if the chains have not mixed.

        Parameters
        ----------
        draws, warmup : int
            For each chain, the draws to keep, and the sweeps that first tune it.
        chains : int
        rng : int, Generator or None
            The draws do not depend on `workers` or `executor`.
        thin : int
            Sweeps for each draw.
        workers : int, optional
        executor : concurrent.futures.Executor or Dask Client, optional
            Runs each chain as a task.
        progress : bool, optional
        """
        schedule = Schedule(draws, warmup, chains, thin)
        running = min(schedule.chains, resolve_workers(workers))
        self._require_room(schedule.scalar_bytes(len(self._names)), running)
        random = generator(rng)
        starts = [self._range.starts(random, chains), random.uniform(-2.5, -0.5, chains)]
        plan = Plan.of(schedule, random, starts)
        output = run_chains(self._sampler(), plan, workers, executor, progress)

        sigma2, ranges, nugget = np.moveaxis(output["parameters"], 2, 0).copy()
        values = {
            "beta": self._coefficients.beta(output["coefficients"]),
            "sigma2": sigma2,
            "range": ranges,
            **({"nugget": nugget} if "nugget" in self._priors else {}),
            "effective_range": self._covariance.reach * ranges,
        }
        acceptance, singular = output["rates"].T.copy()
        if singular.mean() > _MOST_SINGULAR_SHARE:
            warn(
                f"The covariance was singular to working precision at {singular.mean():.0%} of the "
                "proposed ranges, which the draws leave out. Add nugget=True, or choose a rougher "
                "covariance."
            )
        priors = {f"Prior on {k}": describe(v) for k, v in self._priors.items() if k != "beta"}
        about = (self._data, self._covariance, self._width, priors)
        posterior = GeostatisticalPosterior(self._names, acceptance, values, schedule, *about)
        posterior._warn_unless_mixed()
        return posterior

    def _require_room(self, other_bytes: int, running: int) -> None:
        n = len(self._data.y)
        require_memory(
            other_bytes + running * 4 * n * n * (self._width is None),
            f"This run at {n:,} sites",
            "Lower draws or workers, or approximate the likelihood with neighbors=15.",
        )

    def _sampler(self) -> _Sampler:
        data, coefficients = self._data, self._coefficients
        centred = data.y - data.design.values @ coefficients.centre
        return _Sampler(
            data.places[self._stored],
            self._neighbors,
            np.ascontiguousarray(np.column_stack([coefficients.basis, centred])[self._stored]),
            self._covariance.smoothness,
            coefficients.mean,
            coefficients.precision,
            self._range.table,
            self._sigma2_prior,
            self._nugget_prior,
        )

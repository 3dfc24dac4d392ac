"""Regression with a CAR, Leroux, ICAR or BYM2 effect."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Never, Self

import numpy as np
from scipy import stats

from arealfast._checks import generator, one_of
from arealfast._data import Formula, Regressors
from arealfast._errors import InputError, InputTypeError
from arealfast._kernels import bayes as kernels
from arealfast._progress import Advance
from arealfast._resources import require_memory, resolve_workers
from arealfast._types import Floats
from arealfast.bayes._areal_posterior import ArealPosterior
from arealfast.bayes._chains import Output, Plan, Schedule, run_chains
from arealfast.bayes._effects import EffectPrecision
from arealfast.bayes._model import BayesianModel
from arealfast.bayes._posterior import SITE_VARIABLES
from arealfast.bayes._priors import Coefficients, PriorTable, ScalarPrior, describe
from arealfast.bayes._response import Response, residual_variance
from arealfast.fields._terms import require_weights, require_zero_diagonal
from arealfast.models._inputs import left_out
from arealfast.models._rank import require_enough_sites, require_estimable
from arealfast.weights import Weights

_POSITIVE = (0.0, np.inf)


def _refuse_keywords(names: Collection[str]) -> None:
    for name in names:
        remedy = "Leave it out."
        if name in ("site", "time", "effects", "ar1"):
            remedy = (
                "It takes one row for each site: add up each site's rows and leave that out. "
                "af.BYM2 fits a long table, by likelihood."
            )
        raise InputTypeError(f"bayes.Areal has no argument {name!r}. {remedy}")


def _site_variables(effect: str) -> tuple[str, ...]:
    return SITE_VARIABLES if effect == "bym2" else SITE_VARIABLES[:1]


def _half_normal_squared(variance: float) -> Any:
    return stats.gamma(0.5, scale=2 * variance)


@dataclass(frozen=True)
class _Sampler:
    """The arrays of csrc/bayes/areal.h."""

    family: str
    y: Floats
    trials: Floats
    offset: Floats
    regressors: Floats
    beta_mean: Floats
    beta_precision: Floats
    precision: EffectPrecision
    priors: tuple[PriorTable, ...]

    def run(self, plan: Plan, workers: int, advance: Advance | None = None) -> Output:
        output = plan.output(len(self.beta_mean))
        for name in _site_variables(self.precision.effect):
            output[name] = np.empty((len(plan.seeds), plan.schedule.site_draws, len(self.y)))
        kernels.sample_areal(self, plan, output, workers, advance)
        return output


class Areal(BayesianModel):
    """A Bayesian regression whose linear predictor is offset + X beta + a spatial effect.

    Parameters
    ----------
    y : array of shape (n,)
        NaN marks a missing response, which the posterior predicts.
    X : array of shape (n, k), or None
    w : Weights
        Symmetric, or row-standardised from symmetric weights.
    intercept : bool
    family : {"gaussian", "poisson", "binomial"}
        With the identity, log or logit link. Gaussian noise has variance ``nugget``.
    effect : {"bym2", "icar", "car", "leroux"}
        "car" is ``CARField(w, rho, sigma2)`` and "icar" is ``ICARField(w, sigma2)``. "bym2" adds
        an ICAR scaled to variance ``rho * sigma2`` and independent terms of variance
        ``(1 - rho) * sigma2``. An ICAR sums to zero in each component; at an island it is an
        independent normal instead. "leroux" has the precision ``(rho R + (1 - rho) I) / sigma2``,
        for the ICAR's ``R = D - W``, where the diagonal D holds the row sums of W.
    offset : float or array of shape (n,), optional
        Added to the linear predictor. For counts, the logarithm of the expected number.
    trials : int or array of shape (n,), optional
        For a binomial response; 1 by default.
    beta_prior : (mean, covariance), optional
        Normal, with the intercept first. Each may be one number or one for each coefficient, and
        the covariance a matrix. The default is wide on the scale of the data.
    sigma2_prior, rho_prior, nugget_prior : frozen SciPy distribution, optional
        By default standard deviations are half-normal on the scale of the data, and rho is
        uniform over its range.
    workers : int, optional
        Threads for analysing the graph.
    """

    def __init__(
        self,
        y: Any,
        X: Any,
        w: Weights,
        intercept: bool = True,
        family: str = "gaussian",
        effect: str = "bym2",
        offset: Any = None,
        *,
        trials: Any = None,
        beta_prior: Any = None,
        sigma2_prior: Any = None,
        rho_prior: Any = None,
        nugget_prior: Any = None,
        workers: int | None = None,
        **unknown: Never,
    ) -> None:
        _refuse_keywords(unknown)
        one_of(family, "family", ("gaussian", "poisson", "binomial"))
        one_of(effect, "effect", ("car", "icar", "bym2", "leroux"))
        require_zero_diagonal(require_weights(w), "w")
        if effect == "icar" and rho_prior is not None:
            raise InputError('An ICAR has no rho. Leave rho_prior out, or use effect="bym2".')
        if family != "gaussian" and nugget_prior is not None:
            raise InputError(f"A {family} response has no nugget. Leave nugget_prior out.")
        response, rows = Response.read(y, X, w._sites, family, offset, trials)
        self._response, design = response, Regressors.of(rows, intercept)
        require_estimable(design)
        self._X, self._names = design.values, design.names
        observed = response.observed
        require_enough_sites(int(observed.sum()), len(design.names))
        response.warn_of_separation(design)
        self._precision = EffectPrecision.of(w, effect, resolve_workers(workers))
        self._graph_facts = {**left_out(rows.labels, (w,)), "Weights": w.style}

        level, spread, variance = response.overall_level(), 1.0, 1.0
        near = np.full(w.n, level)
        if family == "gaussian":
            near[observed] = values = (response.y - response.offset)[observed]
            variance = residual_variance(values, self._X[observed])
            spread = float(values.std())
        self._coefficients = Coefficients.of(self._X, design.names, beta_prior, near, level, spread)

        self._priors = {"beta": self._coefficients.prior}
        self._scalars: dict[str, ScalarPrior] = {}
        unit = variance / self._precision.typical_variance
        self._add_prior("sigma2", sigma2_prior, _half_normal_squared(unit), _POSITIVE, unit / 4)
        if effect != "icar":
            low, high = w.rho_bounds(workers=workers) if effect == "car" else (0.0, 1.0)
            self._add_prior("rho", rho_prior, stats.uniform(low, high - low), (low, high), high / 2)
        if family == "gaussian":
            default = _half_normal_squared(variance)
            self._add_prior("nugget", nugget_prior, default, _POSITIVE, variance / 4)

    @classmethod
    def from_formula(cls, formula: str, data: Any, w: Weights, **options: Any) -> Self:
        """Build the model from a formula such as "cases ~ income + C(region)" and a table.

        `data` is a pandas or polars frame, a dict of columns or rasters, or an xarray Dataset.
        It needs the `formula` extra. The `options` are as for the model itself, and `offset` and
        `trials` may name columns.
        """
        y = Formula(formula, data, options.pop("intercept", True))
        return cls(y, None, w, intercept=False, **options)

    def _add_prior(
        self, name: str, given: Any, default: Any, bounds: tuple[float, float], typical: float
    ) -> None:
        self._priors[name] = prior = default if given is None else given
        self._scalars[name] = ScalarPrior(prior, f"{name}_prior", bounds, typical)

    def __repr__(self) -> str:
        return (
            f"Areal({len(self._X)} sites, family={self._response.family!r}, "
            f"effect={self._precision.effect!r})"
        )

    def memory(self, draws: int = 1000, chains: int = 4, *, site_thin: int = 1) -> int:
        """Return the bytes that `sample` would take for draws of the site effects."""
        kept = Schedule(draws, 0, chains, 1, site_thin).site_draws
        return 8 * int(chains) * kept * len(self._X) * len(_site_variables(self._precision.effect))

    def sample(
        self,
        draws: int = 1000,
        warmup: int = 1000,
        chains: int = 4,
        rng: Any = None,
        *,
        thin: int = 1,
        site_thin: int = 1,
        workers: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
    ) -> ArealPosterior:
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
        site_thin : int
            Keep the site effects only at draws 0, `site_thin`, 2 `site_thin` and so on.
        workers : int, optional
        executor : concurrent.futures.Executor or Dask Client, optional
            Runs each chain as a task.
        progress : bool, optional
        """
        schedule = Schedule(draws, warmup, chains, thin, site_thin)
        self._require_room(schedule, resolve_workers(workers))
        random = generator(rng)
        starts = [prior.starts(random, schedule.chains) for prior in self._scalars.values()]
        plan = Plan.of(schedule, random, starts)
        output = run_chains(self._sampler(), plan, workers, executor, progress)

        values = {"beta": self._coefficients.beta(output["coefficients"])}
        values |= {
            name: output["parameters"][..., k].copy() for k, name in enumerate(self._scalars)
        }
        values |= {name: output[name] for name in _site_variables(self._precision.effect)}
        acceptance = output["rates"][:, 0].copy()
        posterior = ArealPosterior(
            self._names, acceptance, values, schedule, self._response, self._X, self._facts()
        )
        posterior._warn_unless_mixed()
        return posterior

    def _require_room(self, schedule: Schedule, workers: int) -> None:
        n, p = self._X.shape
        working = 8 * (4 * self._precision.factor_entries + (2 * p + 32) * n)
        require_memory(
            self.memory(schedule.draws, schedule.chains, site_thin=schedule.site_thin)
            + schedule.scalar_bytes(p)
            + working * min(schedule.chains, workers),
            f"Sampling {schedule.chains} chains of {schedule.draws:,} draws at {n:,} sites",
            "Keep fewer draws of the site effects with site_thin=, or lower draws or workers.",
        )

    def _sampler(self) -> _Sampler:
        response, coefficients = self._response, self._coefficients
        return _Sampler(
            response.family,
            np.nan_to_num(response.y),
            response.trials * response.observed,
            response.offset + self._X @ coefficients.centre,
            np.ascontiguousarray(coefficients.basis.T),
            coefficients.mean,
            coefficients.precision,
            self._precision,
            tuple(prior.table for prior in self._scalars.values()),
        )

    def _facts(self) -> dict[str, object]:
        missing = int(np.isnan(self._response.y).sum())
        return {
            "Family": self._response.family,
            "Effect": self._precision.effect.upper(),
            "Sites": f"{len(self._X)}" + (f" ({missing} missing)" if missing else ""),
            **self._graph_facts,
            **{f"Prior on {name}": describe(self._priors[name]) for name in self._scalars},
        }

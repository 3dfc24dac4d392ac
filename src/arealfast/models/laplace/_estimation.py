"""One estimation: the search, the uncertainty at its maximum, and what the user must be told."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from arealfast._progress import Advance
from arealfast._types import Booleans, Floats
from arealfast.fields.core import NUGGET, RHO_TIME, SIGMA2, Singular, Values
from arealfast.linalg import root_times
from arealfast.models._options import Options
from arealfast.models._problem import Problem
from arealfast.models.gaussian import NOT_CONVERGED, Uncertainty, pseudo_inverse
from arealfast.models.laplace._information import (
    expected_information,
    observed_information,
)
from arealfast.models.laplace._likelihood import DISPERSION, Evaluation, Likelihood
from arealfast.models.laplace._problem import THETA, LatentProblem, as_latent
from arealfast.models.laplace._search import Search, swap_theta


@dataclass(frozen=True)
class LatentEstimate:
    """A maximum of the likelihood, and the field there. It holds no factor."""

    values: Values
    """All parameters but beta, in the user's units."""
    beta: Floats
    llf: float
    uncertainty: Uncertainty
    mode: Floats
    """The field in each cell."""
    variances: Floats
    """Its variances, given beta."""
    absorbed: Floats
    """Minus its derivatives in beta."""
    converged: bool
    at_bound: tuple[str, ...]
    factorizations: int

    @property
    def sigma2(self) -> float:
        return self.values[SIGMA2.name]

    def predictor(self, X: Floats, cells: Any, covariance: Floats) -> tuple[Floats, Floats]:
        """Return X beta plus the field in some cells, and its error if beta has this covariance."""
        in_beta = X - self.absorbed[cells]
        variances = self.variances[cells] + np.einsum("ij,ij->i", in_beta @ covariance, in_beta)
        return X @ self.beta + self.mode[cells], np.sqrt(variances.clip(0))


def profile_llfs(
    problem: LatentProblem, options: Options, near: Values, each: list[Values], advance: Advance
) -> Floats:
    """Return the highest llf with each set of values held too; -inf where they are not valid."""
    shared, llfs = Search(problem, options, None), []
    for more in each:
        llfs.append(shared.llf({**options.fixed, **more}, near))
        advance(1)
    return np.array(llfs)


def _uncertainty(
    likelihood: Likelihood, at: Evaluation, is_inner: Booleans, is_idle: Booleans, is_exact: bool
) -> Uncertainty:
    """Parameters on a bound are held there. Those that are idle have an infinite variance."""
    assert likelihood.system is not None
    regression, root, error = likelihood.regression, likelihood.system.root, 0.0
    if regression.family.is_gaussian:
        information, error = expected_information(likelihood, at, is_inner, is_exact)
    else:
        in_point, error = observed_information(likelihood, at, is_inner, is_exact)
        back = np.linalg.inv(likelihood.scaling.jacobian(at.point)[np.ix_(is_inner, is_inner)])
        information = back.T @ in_point @ back
    count = len(names := np.compress(is_inner[: len(likelihood.names)], likelihood.names).tolist())
    covariance, left_open = pseudo_inverse(information)
    (unknown,) = np.nonzero(left_open.any(axis=1))
    covariance[unknown, unknown] = np.inf
    if likelihood.has_gamma and np.isfinite(covariance[count:]).all():
        covariance = np.roll(covariance, -count, axis=(0, 1))
    else:
        covariance = linalg.block_diag(root @ root.T, covariance[:count, :count])
    k = len(root)
    covariance[:k] = regression.transform @ covariance[:k]
    covariance[:, :k] = covariance[:, :k] @ regression.transform.T
    if DISPERSION in names:
        names[-1] = THETA.name
        covariance[-1] /= -(at.values[DISPERSION] ** 2)
        covariance[:, -1] /= -(at.values[DISPERSION] ** 2)
    idle = np.compress(is_idle[: len(likelihood.names)], likelihood.names).tolist()
    covariance = linalg.block_diag(covariance, np.diag(np.full(len(idle), np.inf)))
    return Uncertainty((*names, *idle), covariance, error)


def _bias_notes(likelihood: Likelihood) -> list[str]:
    """Warn where sigma2 is off by a fifth or more, as measured against the sampler."""
    regression, family = likelihood.regression, likelihood.regression.family
    if family.is_gaussian or SIGMA2.name not in likelihood.names:
        return []
    trials, events = map(regression.in_cells, (family.trials, family.y))
    trials, events, is_binomial = trials[trials > 0], events[trials > 0], family.link == "logit"
    if is_binomial and trials.mean() < 3:
        cause = "binary responses and very few trials"
    elif max(np.mean(events == 0), is_binomial * np.mean(events == trials)) > 2 / 3:
        cause = "counts that are mostly zero" + " or mostly all their trials" * is_binomial
    else:
        return []
    return [
        f"Laplace's approximation is biased for {cause}, above all in sigma2. Pool sites or "
        "periods, or check the fit against af.bayes.Areal."
    ]


def _notes(found: LatentEstimate, is_unbounded: bool) -> list[str]:
    if is_unbounded:
        return [
            "The likelihood has no maximum: it grows without limit as the noise falls to zero, "
            'because the intercept then fits the field\'s sum to zero. Use method="reml".'
        ]
    notes, k = [], len(found.beta)
    if not found.converged:
        notes.append(NOT_CONVERGED)
    if found.at_bound:
        places = " and ".join(f"{name} = {found.values[name]:.7g}" for name in found.at_bound)
        notes.append(
            f"The maximum is on a bound, at {places}, which has no standard error. The other "
            "results hold, as those of the model with that value fixed."
        )
    is_open = np.isinf(found.uncertainty.covariance.diagonal()[k:])
    if is_open.any() and not found.at_bound:
        names = " and ".join(np.compress(is_open, found.uncertainty.names))
        notes.append(f"The data do not identify {names}. Fix a parameter or use a simpler model.")
    return notes


def estimate(
    problem: LatentProblem, options: Options, advance: Advance | None
) -> tuple[LatentEstimate, tuple[str, ...]]:
    """Return the maximum, and the warnings that go with it."""
    shared = Search(problem, options, advance)
    likelihood, regression = shared.likelihood(options.fixed), shared.regression
    outside = shared.outside(options.fixed)
    minimum = None if outside else shared.minimum(likelihood, shared.guess(options.fixed))
    if minimum is None or minimum.value == math.inf:
        is_closed = problem.setting.kind.has_noise and RHO_TIME.name not in [*outside][:1]
        raise options.refusal(outside, is_open=not is_closed)
    try:
        at = likelihood.evaluate(minimum.point, is_tight=True)
    except Singular:
        raise options.refusal({}) from None
    assert likelihood.system is not None
    variances, is_unbounded = likelihood.system.given.variances, likelihood.is_unbounded()
    absorbed = likelihood.system.absorbed_basis @ np.linalg.inv(regression.transform)
    # The shape of a field of no variance has no effect.
    is_idle = at.curvature.diagonal() == 0
    is_bound = np.array(minimum.at_bound, bool) & ~is_idle
    bound = np.compress(is_bound[: len(likelihood.names)], likelihood.names).tolist()
    found = LatentEstimate(
        {**swap_theta(at.values), **options.fixed},
        regression.beta + regression.transform @ at.mode.gamma,
        at.deviance / -2,
        _uncertainty(likelihood, at, ~(is_bound | is_idle), is_idle, options.exact_se),
        at.mode.f,
        variances,
        absorbed,
        bool(minimum.converged),
        tuple(swap_theta(dict.fromkeys(bound, 1.0))),
        shared.field.factorizations,
    )
    return found, (*_notes(found, is_unbounded), *_bias_notes(likelihood))


def field_of(
    problem: Problem, options: Options, values: Values
) -> tuple[LatentProblem, LatentEstimate]:
    """Find the field behind a Gaussian fit of another engine, at its estimates."""
    latent = as_latent(problem, NUGGET.name in values)
    return latent, estimate(latent, options.fixing(values), None)[0]


def whitened_residuals(problem: LatentProblem, options: Options, found: LatentEstimate) -> Floats:
    """Return a Gaussian response's observed residuals times the symmetric root of its precision."""
    likelihood = Search(problem, options, None).likelihood(found.values)
    mode, system = likelihood.evaluate(np.empty(0)).mode, likelihood.system
    assert system is not None
    residuals = likelihood.regression.family.y - likelihood.regression.basis @ mode.gamma
    return root_times(lambda x: system.weight * system.left(x[:, None])[:, 0], residuals)

"""Users' priors: their checks, and the forms in which the samplers take them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from arealfast._checks import real_array
from arealfast._errors import InputError, InputTypeError
from arealfast._types import Floats

_TOLERANCE = 1e-6
_NARROWEST_CELL = 1e-9
_MOST_KNOTS = 400_000
# Nearer to a bound than exp(-20) of its size, rounding shows in the density.
_LOGIT_REACH = 20.0
_LOG_REACH = 40.0
_TAIL_REACH = 500.0
_LEVELS = special.ndtr(np.linspace(-5, 5, 21))
_DEFAULT_BETA_SCALES = 10.0


class PriorTable(NamedTuple):
    """A log density at knots of the free scale: see csrc/bayes/prior.h."""

    lower: float
    upper: float
    points: Floats
    log_density: Floats


def _support(distribution: Any, name: str) -> tuple[float, float]:
    is_frozen = not callable(distribution)
    is_discrete = hasattr(distribution, "logpmf") and not hasattr(distribution, "icdf")
    if hasattr(distribution, "logpdf") and hasattr(distribution, "support") and not is_discrete:
        try:
            lower, upper = distribution.support()
        except TypeError:
            pass
        else:
            if np.ndim(lower) or np.ndim(upper) or not lower < upper:
                raise InputError(
                    f"{name} has parameters that are invalid or are arrays. Give it one valid "
                    "number for each."
                )
            return float(lower), float(upper)
    raise InputTypeError(
        f"{name} must be a frozen continuous SciPy distribution, such as "
        f"scipy.stats.gamma(2, scale=1), not {distribution!r}."
        + ("" if is_frozen else " Call it with its parameters.")
    )


def support_within(distribution: Any, name: str, lower: float, upper: float) -> tuple[float, float]:
    """Return a prior's support, which must lie within the parameter's range."""
    low, high = _support(distribution, name)
    # Computed bounds, and loc + scale, are both a little off.
    slack = 1e-6 * (upper - lower) if np.isfinite(upper) else 0
    if low < lower - slack or high > upper + slack:
        raise InputError(
            f"{name} has mass outside the range of {name.removesuffix('_prior')}: its support is "
            f"({low:.7g}, {high:.7g}), and the range is ({lower:.7g}, {upper:.7g}). "
            "Choose a prior within the range, or truncate this one."
        )
    return low, high


def inverse_gamma(distribution: Any, name: str) -> tuple[float, float]:
    """Return the shape and scale of a conjugate prior on a variance."""
    lower, _ = support_within(distribution, name, 0, np.inf)
    if getattr(getattr(distribution, "dist", None), "name", None) != "invgamma" or lower != 0:
        raise InputError(
            f"{name} must be an inverse gamma without a shift, which is conjugate. "
            "Write it as scipy.stats.invgamma(shape, scale=scale)."
        )
    given = dict(zip(("a", "loc", "scale"), distribution.args, strict=False)) | distribution.kwds
    return float(given["a"]), float(given.get("scale", 1))


class ScalarPrior:
    """Any prior on one parameter, moved to a free scale that covers the real line.

    `typical` is a plausible value, from which chains start.
    """

    def __init__(
        self, distribution: Any, name: str, bounds: tuple[float, float], typical: float
    ) -> None:
        low, high = support_within(distribution, name, *bounds)
        self._distribution = distribution
        self._lower, self._upper = max(low, bounds[0]), min(high, bounds[1])
        with np.errstate(all="ignore"):
            inverse = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
            self._quantiles = self._free(inverse(_LEVELS))
            self._typical = float(self._free(np.float64(typical)))
            self.table = self._tabulate()
        densities = self.table.log_density
        if not np.any(np.isfinite(densities[1:] + densities[:-1])):
            raise InputError(f"{name} has no positive, finite density. Choose a continuous prior.")

    def starts(self, generator: np.random.Generator, count: int) -> Floats:
        """Return dispersed points of the free scale that the prior finds plausible."""
        points = self._typical + generator.uniform(-1, 1, count)
        return np.clip(points, self._quantiles[4], self._quantiles[-5])

    def _free(self, values: Any) -> Floats:
        above = np.clip(values - self._lower, 1e-300, 1e300)
        if np.isinf(self._upper):
            return np.log(above)
        share = np.minimum(above / (self._upper - self._lower), 1)
        return np.clip(special.logit(share), -_LOGIT_REACH, _LOGIT_REACH)

    def _log_density(self, points: Floats) -> Floats:
        if np.isinf(self._upper):
            values, jacobian = self._lower + np.exp(points), points
        else:
            values = self._lower + (self._upper - self._lower) * special.expit(points)
            jacobian = special.log_expit(points) + special.log_expit(-points)
        density = self._distribution.logpdf(values) + jacobian
        return np.where(np.isfinite(density), density, -np.inf)

    def _first_knots(self) -> Floats:
        low, high = -_LOGIT_REACH, _LOGIT_REACH
        quantiles = self._quantiles[np.isfinite(self._quantiles)]
        if np.isinf(self._upper):
            likely = np.append(quantiles, self._typical)
            low, high = max(likely.min() - _LOG_REACH, -700), min(likely.max() + _LOG_REACH, 700)
            if self._lower > 0:
                low = np.log(self._lower) - _LOGIT_REACH
        # Uneven spacing, so that no regular feature of a density hides between knots.
        grid = low + (high - low) * np.linspace(0, 1, 400) ** 1.03
        return np.union1d(grid, quantiles.clip(low, high))

    def _tabulate(self) -> PriorTable:
        """Halve cells until linear interpolation is right at their middles."""
        knots = self._first_knots()
        points, densities = [knots], [self._log_density(knots)]
        peak = densities[0].max()
        cells = np.stack([knots[:-1], knots[1:], densities[0][:-1], densities[0][1:]])
        while cells.size and sum(map(len, points)) < _MOST_KNOTS:
            left, right, at_left, at_right = cells
            middle = (left + right) / 2
            at_middle = self._log_density(middle)
            points.append(middle)
            densities.append(at_middle)
            line = (at_left + at_right) / 2
            depth = np.maximum(peak - np.maximum(at_middle, np.maximum(at_left, at_right)), 1)
            # Far below the peak only the order of magnitude can matter.
            allowed = _TOLERANCE * depth * np.clip(depth / 50, 1, 1e4)
            is_right = (np.abs(at_middle - line) <= allowed) | np.isinf(depth) | np.isnan(depth)
            split = ~is_right & (right - left > _NARROWEST_CELL)
            lower_halves = np.stack([left, middle, at_left, at_middle])[:, split]
            upper_halves = np.stack([middle, right, at_middle, at_right])[:, split]
            cells = np.concatenate([lower_halves, upper_halves], axis=1)

        # Beyond the knots a density that falls goes on as a power law.
        ends = knots[[0, -1]]
        at_ends = self._log_density(ends)
        slopes = at_ends - self._log_density(ends + np.array([1, -1]))
        points.append(ends + np.array([-_TAIL_REACH, _TAIL_REACH]))
        densities.append(np.where(slopes < 0, at_ends + _TAIL_REACH * slopes, -np.inf))
        ordered, first = np.unique(np.concatenate(points), return_index=True)
        return PriorTable(self._lower, self._upper, ordered, np.concatenate(densities)[first])


def _normal_prior(prior: Any, names: tuple[str, ...]) -> tuple[Floats, Floats]:
    p = len(names)
    if not isinstance(prior, tuple | list) or len(prior) != 2:
        raise InputTypeError(f"beta_prior must be a pair (mean, covariance), not {prior!r}.")
    mean = real_array(prior[0], "The mean of beta_prior")
    covariance = real_array(prior[1], "The covariance of beta_prior")
    if mean.shape not in ((), (p,)) or covariance.shape not in ((), (p,), (p, p)):
        raise InputError(
            f"beta_prior has shapes {mean.shape} and {covariance.shape}, but there are {p} "
            f"coefficients: {', '.join(names)}. Give one number, or one for each; the covariance "
            "may also be a matrix."
        )
    if not (np.isfinite(mean).all() and np.isfinite(covariance).all()):
        raise InputError("beta_prior must be finite. For a vague prior, give a large variance.")
    if covariance.ndim < 2:
        covariance = np.diag(np.broadcast_to(covariance, p))
    return np.broadcast_to(mean, p).copy(), covariance.copy()


def _covariance_root(covariance: Floats) -> Floats:
    scales = np.sqrt(np.abs(np.diag(covariance)))
    if np.all(np.abs(covariance - covariance.T) <= 1e-8 * np.outer(scales, scales)):
        try:
            return np.asarray(np.linalg.cholesky(covariance), dtype=np.float64)
        except np.linalg.LinAlgError:
            pass
    raise InputError(
        "The covariance of beta_prior must be symmetric and positive definite. "
        "Give every coefficient a positive variance."
    )


@dataclass(frozen=True)
class Coefficients:
    """The regression in a well-conditioned basis: X beta = X centre + basis @ c.

    The basis has orthogonal columns of mean square one. `mean` and `precision` are c's prior.
    """

    basis: Floats
    centre: Floats
    inverse_root: Floats
    mean: Floats
    precision: Floats
    prior: tuple[Floats, Floats]

    @classmethod
    def of(
        cls,
        X: Floats,
        names: tuple[str, ...],
        prior: Any,
        near: Floats,
        level: float,
        spread: float,
    ) -> Coefficients:
        """Centre X beta on `near`. By default it is a priori `level`, give or take ten spreads."""
        n, p = X.shape
        basis, root = np.linalg.qr(X)
        basis, root = np.ascontiguousarray(basis * np.sqrt(n)), root / np.sqrt(n)
        inverse_root = np.linalg.inv(root)
        centre = inverse_root @ (near @ basis / n)
        if prior is None:
            constant = level * basis.mean(axis=0)
            # Without an intercept the regressors have to make up the level too.
            shortfall = np.sqrt(np.mean((level - basis @ constant) ** 2))
            width = _DEFAULT_BETA_SCALES * np.hypot(spread, shortfall)
            mean, covariance = inverse_root @ constant, width**2 * inverse_root @ inverse_root.T
            precision = np.eye(p) / width**2
        else:
            mean, covariance = _normal_prior(prior, names)
            lower = _covariance_root(covariance)
            whitened = linalg.solve_triangular(lower, inverse_root, lower=True) if p else lower
            precision = whitened.T @ whitened
        return cls(
            basis, centre, inverse_root, root @ (mean - centre), precision, (mean, covariance)
        )

    def beta(self, draws: Floats) -> Floats:
        """Turn draws of c into draws of beta."""
        return self.centre + draws @ self.inverse_root.T


def describe(distribution: Any) -> str:
    """Write a prior as a user would."""
    if not hasattr(distribution, "kwds"):
        return str(distribution) if hasattr(distribution, "icdf") else type(distribution).__name__
    values = [f"{value:.4g}" for value in distribution.args]
    values += [f"{name}={value:.4g}" for name, value in distribution.kwds.items()]
    return f"{distribution.dist.name}({', '.join(values)})"

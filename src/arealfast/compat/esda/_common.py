"""What esda's statistics share."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

from arealfast._checks import real_array, whole_number
from arealfast._data import Input
from arealfast._errors import InputError
from arealfast._types import Floats
from arealfast.compat.esda._conditional import Conditional, directed_pvalue
from arealfast.compat.weights._convert import as_weights, is_graph, transformed
from arealfast.compat.weights._links import Links
from arealfast.compat.weights.weights import W
from arealfast.explore._global._statistics import MORAN, Statistic
from arealfast.explore._sums._conditional import grain_of
from arealfast.explore._sums._moments import TIE, GraphSums, normal_kurtosis
from arealfast.explore._sums._pairs import Pairs
from arealfast.explore._sums._replay import replayed_sums

PERMUTATIONS = 999
_FEWEST_SITES = 3


class OnGraph:
    w: Any

    @cached_property
    def summary(self) -> Any:
        """The summary of `w`, where that is a `Graph`."""
        return self.w.summary()


def testable_weights(w: Any, transformation: str) -> tuple[Any, sparse.csr_array]:
    """Return the transformed weights, and their matrix."""
    w, matrix = transformed(w, transformation)
    if matrix.shape[0] < _FEWEST_SITES or matrix.nnz == 0:
        raise InputError(
            f"The weights have {matrix.shape[0]} sites and {matrix.nnz} links. A test needs at "
            f"least {_FEWEST_SITES} sites and one link."
        )
    return w, matrix


def with_diagonal(w: Any, diagonal: Any) -> Any:
    """Return a copy of a `W` or `Graph` with these self-links."""
    diagonal = diagonal + np.zeros(w.n)
    if is_graph(w):
        return w.assign_self_weight(diagonal)
    matrix = as_weights(w)._matrix
    others = matrix - sparse.diags_array(matrix.diagonal())
    return W._from_links(Links.of(as_weights(others + sparse.diags_array(diagonal))), w.id_order)


def finite_values(values: Any, n: int | None, name: str) -> Floats:
    flat = real_array(values, name).flatten()
    if n is not None and len(flat) != n:
        raise InputError(f"{name} has {len(flat)} values for {n} sites. Give one for each.")
    Input(name, flat).require_finite(None, "Fill it in, or drop the site.")
    return flat


def varying_values(values: Any, n: int, name: str = "y") -> Floats:
    flat = finite_values(values, n, name)
    if flat.min() == flat.max():
        raise InputError(
            f"{name} is constant, so it has no autocorrelation. Test another variable."
        )
    return flat


def binary_values(values: Any, n: int, name: str) -> Floats:
    flat = finite_values(values, n, name)
    if len(others := np.flatnonzero((flat != 0) & (flat != 1))):
        raise InputError(f"{name} is {flat[others[0]]:g} at site {others[0]}. Code it as 0 and 1.")
    return flat


def standardized(values: Floats) -> Floats:
    return (values - values.mean()) / values.std()


def grain(values: Any) -> float:
    values = np.asarray(values, np.float64)
    return grain_of(values, values.std())


def rates(e: Any, b: Any, adjusted: bool) -> Floats:
    """Return e / b, or if `adjusted` its empirical Bayes standardization (Assunção and Reis)."""
    events = finite_values(e, None, "e")
    base = finite_values(b, len(events), "b")
    if np.any(base <= 0):
        site = int(np.argmax(base <= 0))
        raise InputError(f"b is {base[site]:g} at site {site}. A rate needs a positive base.")
    if not adjusted:
        return events / base
    if (overall := events.sum() / base.sum()) <= 0:
        raise InputError(f"e sums to {events.sum():g}. An adjusted rate needs some events.")
    excess = events / base - overall
    between = np.average(excess**2, weights=base) - overall / base.mean()
    variance = between + overall / base
    return ratio(excess, np.sqrt(np.where(variance < 0, overall / base, variance)))


def draw_count(permutations: Any) -> int:
    return whole_number(permutations or 0, "permutations")


def tail(z: Any) -> Any:
    return special.ndtr(-np.abs(z))


def ratio(top: Any, bottom: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, bottom)


def set_spread(result: Any, letter: str, observed: Any, mean: Any, sd: Any) -> None:
    z = ratio(observed - mean, sd)
    names = f"E{letter}_sim", f"se{letter}_sim", f"V{letter}_sim", "z_sim", "p_z_sim"
    vars(result).update(zip(names, (mean, sd, sd * sd, z, tail(z)), strict=True))


def set_global_draws(
    result: Any, letter: str, observed: float, draws: Floats, grain: float = 0
) -> None:
    rounding = TIE * max(np.abs(draws).max(), abs(observed)) + grain
    tails = np.sum(draws >= observed - rounding), np.sum(draws <= observed + rounding)
    result.sim, result.p_sim = draws, directed_pvalue(*tails, len(draws))
    set_spread(result, letter, observed, draws.mean(), draws.std())


class DeferredDraws:
    """Makes a large array of draws only when it is read."""

    _simulate: Callable[..., Any]

    @cached_property
    def sim(self) -> Any:
        """The statistics of the permutations, as (permutations, n)."""
        return self._simulate(keep=True).draws.T


def set_local_draws(
    result: Any, letter: str, name: str, observed: Floats, test: Conditional
) -> None:
    """Set `sim`, its transpose under `name`, and their summaries."""
    if test.draws is None:
        result._simulate = test.simulate
    else:
        vars(result).update({name: test.draws, "sim": test.draws.T})
    set_spread(result, letter, observed, test.mean, test.sd)


class LinkSum:
    """Moran's I or Geary's C of one variable, with its variances and draws."""

    def __init__(self, statistic: Statistic, y: Floats, matrix: sparse.csr_array) -> None:
        self._y, self._form, self._pairs = y, statistic.form, Pairs.of(matrix)
        totals, magnitudes, squares, own = self._pairs.slot_sums.T
        # esda's moments count a self-link as a link like any other.
        squared, whole = (squares + 4 * own**2).sum(), self._pairs.groups
        sums = GraphSums.of(totals + 2 * own, squared, magnitudes.max(), 0 * own, whole)
        if abs(sums.total) <= TIE * sums.reach:
            raise InputError("The weights sum to zero. Use positive weights.")
        n, is_moran = len(y), statistic is MORAN
        self._factor = (n if is_moran else (n - 1) / 2) / sums.total
        observed = self._pairs.observe(self._form, y[:, None], None, 1)
        second, fourth = observed.powers[0, 0]
        self.value = self._factor * observed.sums[0] / second
        kurtoses = np.array([[normal_kurtosis(n)], [n * fourth / second**2]])
        moments = sums.product_moments if is_moran else sums.difference_moments
        self.normal_variance, self.random_variance = self._factor**2 * moments(kurtoses, 1)[1]

    def draws(self, count: int) -> Floats:
        z = standardized(self._y)
        sums = replayed_sums(self._pairs, [self._form], z, count, np.random)[0]
        return sums * (self._factor * self._pairs.scale / len(z))

"""esda's conditional permutation test: each site keeps its value, and its neighbours are drawn."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from arealfast._checks import finite_number, one_of
from arealfast._errors import InputError
from arealfast._kernels import permute
from arealfast._resources import require_memory, resolve_workers
from arealfast._types import Floats, Integers
from arealfast.compat._pysal import has_argument, installed
from arealfast.compat._twins import twin
from arealfast.explore._sums._conditional import SiteSums, conditional_sums, split_diagonal
from arealfast.explore._sums._replay import replayed_table

_SEED_RANGE = (12345, 12345000)
# Filling a larger array takes longer than the whole test, and few scripts read it.
_MOST_DRAWS_MADE_UNASKED = 2**23
_RULES = {"two-sided": permute.EQUAL_TAILS, "folded": permute.FAR_FROM_MEAN}
IS_RECENT_ESDA = has_argument(twin("esda.moran", "Moran_Local"), "alternative")
"""Whether esda 2.10 or later is installed."""


class Settings(NamedTuple):
    permutations: int
    keep_simulations: bool
    seed: int | None
    island_weight: float
    alternative: str | None


@dataclass(frozen=True)
class Conditional:
    p: Floats
    mean: Floats
    sd: Floats
    draws: Floats | None
    """(n, permutations), where kept."""
    simulate: Callable[..., SiteSums] | None
    """Where the draws are deferred, this makes them when called with ``keep=True``."""


def directed_pvalue(at_least: Any, at_most: Any, permutations: int) -> Any:
    """Return esda's p-value, the smaller tail undoubled, or 1 where every draw ties."""
    smaller = (np.minimum(at_least, permutations - at_least) + 1) / (permutations + 1)
    return np.where(np.minimum(at_least, at_most) == permutations, 1.0, smaller)[()]


def _stream(seed: int | None) -> np.random.RandomState:
    try:
        return np.random.RandomState(np.random.randint(*_SEED_RANGE) if seed is None else seed)  # noqa: NPY002
    except (TypeError, ValueError) as error:
        raise InputError(f"seed must be a whole number below 2**32, not {seed!r}.") from error


def _table(n: int, width: int, permutations: int, seed: int | None) -> Any:
    stream = _stream(seed)
    table = replayed_table(n, width, permutations, stream)
    # An esda that runs without numba draws from the global generator, which goes on from here.
    crand = installed("esda.crand")
    if crand is not None and inspect.isfunction(getattr(crand, "vec_permutations", None)):
        np.random.set_state(stream.get_state())  # noqa: NPY002
    return table


def _checked_alternative(alternative: Any) -> str:
    """None means "directed", with esda's notice where the installed release takes the argument."""
    if alternative is not None:
        return one_of(alternative, "alternative", ("directed", "greater", "lesser", *_RULES))
    if IS_RECENT_ESDA:
        # Scripts filter this by its first sentence. As in esda, it shows only to those who ask.
        warnings.warn(
            "The alternative hypothesis for conditional randomization is changing in the next "
            "major release of esda. Choose now: pass alternative='two-sided', which about doubles "
            "p-values, or alternative='directed' to keep them as they are.",
            DeprecationWarning,
            stacklevel=2,
        )
    return "directed"


def _pvalues(sums: SiteSums, factors: Floats, permutations: int, alternative: str) -> Floats:
    tails = [sums.at_least, sums.at_most]
    at_least, at_most = np.where(factors > 0, tails, tails[::-1])
    if alternative == "directed":
        p = directed_pvalue(at_least, at_most, permutations)
    else:
        counts = {"greater": at_least, "lesser": at_most}.get(alternative, sums.extreme)
        p = (counts + 1) / (permutations + 1)
    return np.where(factors == 0, 1, p)


def _sums(
    links: sparse.csr_array, form: int, z: Floats, table: Any, statistic: Any, **options: Any
) -> SiteSums:
    if options["keep"]:
        require_memory(8.0 * len(z) * len(table), "The draws", "Pass keep_simulations=False.")
    workers = resolve_workers(None)
    return conditional_sums(
        links, form, z, len(table), table, workers, statistic=statistic, **options
    )


def conditional_test(
    z: Floats,
    matrix: sparse.csr_array,
    form: int,
    factors: Floats,
    settings: Settings,
    grain: float = 0,
    may_defer: bool = False,
) -> Conditional:
    """Test `factors` times each site's sum over its links, in the kernel's `form`."""
    permutations, keep, seed, island_weight, alternative = settings
    n, alternative = len(z), _checked_alternative(alternative)
    links, diagonal = split_diagonal(matrix)
    counts = np.diff(links.indptr)
    is_island, table = counts == 0, _table(n, int(counts.max()), permutations, seed)
    if finite_number(island_weight, "island_weight") and is_island.any():
        # A self-link makes an island draw one neighbour, against an observed sum of zero.
        links = _with_self_links(links, np.flatnonzero(is_island), island_weight)
    offsets = factors * diagonal * z if form == permute.LINEAR else np.zeros(n)
    is_deferred = keep and may_defer and n * permutations > _MOST_DRAWS_MADE_UNASKED
    if is_deferred:
        # The caller may edit the data or the weights before reading the draws.
        links, z = links.copy(), z.copy()
    simulate = partial(_sums, links, form, z, table, (offsets, factors))
    rule = _RULES.get(alternative, permute.NO_RULE)
    sums = simulate(keep=keep and not is_deferred, with_moments=keep, rule=rule, grain=grain)
    p = _pvalues(sums, factors, permutations, alternative)
    if not island_weight:
        p[is_island] = np.nan
    mean, sd = offsets + factors * sums.mean, np.abs(factors) * np.sqrt(sums.variance)
    return Conditional(p, mean, sd, sums.draws, simulate if is_deferred else None)


def _with_self_links(links: sparse.csr_array, sites: Integers, weight: float) -> sparse.csr_array:
    """Keep the order within rows, which pairs the weights with the draws."""
    places = links.indptr[sites]
    indptr = links.indptr + np.searchsorted(sites, np.arange(len(links.indptr))).astype(np.int32)
    data, indices = np.insert(links.data, places, weight), np.insert(links.indices, places, sites)
    return sparse.csr_array((data, indices, indptr), links.shape)

"""Sums over each site's links, as observed and under conditional permutation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from arealfast._kernels import permute
from arealfast._progress import Advance
from arealfast._resources import require_memory
from arealfast._types import Floats
from arealfast.explore._sums._groups import Groups
from arealfast.explore._sums._moments import TIE
from arealfast.explore._sums._pairs import unit_scale, useful_workers

_SCRATCH_BYTES_PER_DRAWN_VALUE, _FEWEST_DRAWS_AT_ONCE = 25, 16
_COARSEST_GRAIN = 1e-8


def grain_of(values: Floats, sd: float) -> float:
    """Bound the rounding that values such as 10000.1 bring into a sum of their standard scores.

    The cap keeps large whole numbers, which are exact, from tying with their neighbours.
    """
    rounding = 8 * np.finfo(float).eps * np.abs(values).max()
    return float(rounding / sd) if rounding < _COARSEST_GRAIN * sd else _COARSEST_GRAIN


def split_diagonal(matrix: Any) -> tuple[sparse.csr_array, Floats]:
    """Return the links between sites, in their stored order, and the self-links."""
    diagonal = matrix.diagonal()
    if not diagonal.any():
        return matrix, diagonal
    between = matrix.copy()
    rows = np.repeat(np.arange(len(diagonal), dtype=np.int32), np.diff(between.indptr))
    between.data[between.indices == rows] = 0
    between.eliminate_zeros()
    return between, diagonal


@dataclass(frozen=True)
class SiteSums:
    """One value per site. A draw that ties with the observed sum counts in both tails."""

    observed: Floats
    at_least: Floats
    at_most: Floats
    mean: Floats
    """Of the draws, like `variance` (divisor: their number). Only set `with_moments`."""
    variance: Floats
    extreme: Floats
    """The draws in both tails together. Only set under a `rule`."""
    draws: Floats | None


def conditional_sums(
    links: sparse.csr_array,
    form: int,
    values: Floats,
    permutations: int,
    source: int | NDArray[np.int32],
    workers: int,
    *,
    groups: Groups | None = None,
    statistic: tuple[Any, Any] = (0, 1),
    grain: float = 0,
    keep: bool = False,
    with_moments: bool = False,
    rule: int = permute.NO_RULE,
    advance: Advance | None = None,
) -> SiteSums:
    """Sum w_ij y_j (`LINEAR`) or w_ij (y_i - y_j)^2 (`DIFFERENCE`) at each site.

    `links` is float64 CSR with int32 indices. `source` is the key of our streams or a table, as
    csrc/permute/local.h describes. `statistic` is (offsets, factors), each a number or one per
    site: with `keep`, `draws` is (n, permutations) of offset + factor * sum. Values within about
    `grain` of each other tie.
    """
    n, widest = len(values), int(np.diff(links.indptr).max())
    key, table = (source, None) if isinstance(source, int) else (0, source)
    offsets = factors = None
    if keep or rule:
        offsets, factors = (np.broadcast_to(part, n).astype(np.float64) for part in statistic)
    draws = np.empty((n, permutations)) if keep else None
    scale = unit_scale(values)
    spread = float(np.std(values * scale)) / scale + grain / TIE
    steps = (links.nnz + n) * (1 + permutations // 4)
    drawn = widest * (permutations if rule else _FEWEST_DRAWS_AT_ONCE)
    scratch = 4 * n + _SCRATCH_BYTES_PER_DRAWN_VALUE * drawn
    if rule:
        what = f"Two-sided tails for a site with {widest:,} neighbours"
        require_memory(scratch, what, "Use fewer permutations, or a one-sided alternative.")
    threads = useful_workers(workers, steps, scratch)
    results = np.empty((n, 6))
    permute.simulate_locally(
        links, form, groups or Groups.whole(n), values, spread, permutations, key, table,
        with_moments, rule, results, draws, offsets, factors, threads, advance,
    )  # fmt: skip
    observed, at_least, at_most, mean, variance, extreme = results.T
    return SiteSums(observed, at_least, at_most, mean, variance, extreme, draws)

"""The sums of a correlogram, which grow with each block of pairs."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from arealfast._kernels import permute
from arealfast._progress import Advance
from arealfast._resources import require_memory
from arealfast._types import Floats, Integers
from arealfast.explore._sums._groups import Groups
from arealfast.explore._sums._moments import GraphSums, over
from arealfast.explore._sums._pairs import SCRATCH_BYTES_PER_SITE, useful_workers


@dataclass(frozen=True)
class PairBlock:
    """An af_pair_block of csrc/permute/bands.h."""

    first_row: int
    indptr: Integers
    indices: Integers
    lengths: Floats
    returns: Floats | None = None


@dataclass(frozen=True)
class Bands:
    """The arrays of an af_bands, in csrc/permute/bands.h."""

    groups: Groups
    """Of the rows, which are listed by group."""
    limits: Floats
    cumulative: bool
    weights: Floats
    inflows: Floats
    mutual: Floats
    new_pairs: NDArray[np.int64]
    values: Floats
    sums: Floats

    @classmethod
    def empty(
        cls, values: Floats, groups: Groups, limits: Floats, cumulative: bool, permutations: int
    ) -> Self:
        (variables, n), count = values.shape, len(limits)
        require_memory(
            20 * count * (n + groups.count + variables * permutations),
            f"A correlogram of {n:,} sites with {count:,} bands and {permutations:,} permutations",
            "Use fewer bands or permutations.",
        )
        by_site = np.zeros((n, count)), np.zeros((n, count))
        by_band = np.zeros((groups.count, count)), np.zeros(count, np.int64)
        sums = np.zeros((variables, 1 + permutations, count))
        return cls(groups, limits, cumulative, *by_site, *by_band, values, sums)

    def add(
        self, block: PairBlock, form: int, key: int, workers: int, advance: Advance | None
    ) -> None:
        n, orders = self.values.shape[1], self.sums[:, :, 0].size
        steps = (int(block.indptr[-1]) + 4 * n) * (orders // 4)
        threads = useful_workers(workers, steps, SCRATCH_BYTES_PER_SITE * n)
        permute.add_block(self, block, form, key, threads, advance)

    @property
    def pairs(self) -> NDArray[np.int64]:
        return np.cumsum(self.new_pairs) if self.cumulative else self.new_pairs

    def graph(self, band: int) -> GraphSums:
        """Summarise the weights of a band."""
        groups, weights = self.groups, self.weights[:, band].copy()
        totals = (weights > 0) + self.inflows[:, band]
        squares = 2 * groups.sums(weights) + 4 * self.mutual[:, band]
        # Rounding must not hide that a complete graph leaves nothing to vary.
        share = over(1, groups.sizes - 1)
        is_complete = (share > 0) & groups.reduce(np.logical_and, weights == groups.at_sites(share))
        totals = np.where(groups.at_sites(is_complete), 2.0, totals)
        squares = np.where(is_complete, 4 * groups.sizes * share, squares)
        return GraphSums.of(totals, squares, float(totals.max()), np.zeros(len(totals)), groups)

"""Weights folded into unordered pairs, and sums over them."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from arealfast._kernels import permute
from arealfast._progress import Advance
from arealfast._resources import available_memory
from arealfast._types import Floats
from arealfast.explore._moments import GraphSums

Source: TypeAlias = int | NDArray[np.uint32]
"""Where permutations come from: the key of our streams, or the state of a Mersenne Twister."""

# About the inner steps that take as long as starting a thread.
_STEPS_PER_THREAD = 200_000
_LANES = 4
_SCRATCH_BYTES_PER_SITE = 96


def useful_workers(workers: int, steps: float, scratch_bytes: float) -> int:
    """Use fewer threads where the work is slight, or their scratch space would not fit."""
    workers = min(workers, int(steps // _STEPS_PER_THREAD))
    if workers * scratch_bytes > 2**28:
        workers = int(min(workers, available_memory() / (2 * scratch_bytes)))
    return max(workers, 1)


def unit_scale(values: Floats) -> float:
    """Return the power of two that brings the largest value near 1, and so rounds nothing."""
    largest = max(values.max(initial=0), -values.min(initial=0))
    return 2.0 ** -min(max(math.frexp(largest)[1], -1000), 1000)


@dataclass(frozen=True)
class Pairs:
    """The arrays of csrc/permute/pairs.h, for `scale` times the weights."""

    ends: NDArray[np.int32]
    weights: Floats
    sites: NDArray[np.int32]
    slots: NDArray[np.int32]
    slot_sums: Floats
    scale: float

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> Self:
        """Fold the stored matrix of some weights."""
        n, links = matrix.shape[0], matrix.nnz
        room = cls(
            np.empty((links, 2), np.int32),
            np.empty(links),
            np.empty(n, np.int32),
            np.empty(n, np.int32),
            np.zeros((n, 4)),
            unit_scale(matrix.data),
        )
        count = permute.fold(matrix, room.scale, room, room.slot_sums)
        return replace(room, ends=room.ends[:count], weights=room.weights[:count])

    @property
    def n(self) -> int:
        return len(self.sites)

    def sums(self) -> GraphSums:
        totals, magnitudes, squares, diagonal = self.slot_sums.T
        reach = (magnitudes + np.abs(diagonal)).max()
        return GraphSums.of(totals, float(squares.sum()), float(reach), diagonal)

    def threads(self, workers: int, groups: int, variables: int = 1) -> int:
        """Return the threads worth using on groups of lanes, each with some variables."""
        steps = groups * variables * (len(self.weights) + 4 * self.n)
        return useful_workers(min(workers, groups), steps, _SCRATCH_BYTES_PER_SITE * self.n)

    def observe(
        self, form: int, columns: Any, centred: Floats | None, workers: int
    ) -> tuple[Floats, Floats, Floats]:
        """Centre and rescale each column to z; return its sum over links, sum(z^2) and sum(z^4).

        `columns` is float64, dense or canonical CSC. `centred`, (m, n), receives z by slot.
        """
        count, starts, rows = columns.shape[1], None, None
        if sparse.issparse(columns):
            starts, rows = (
                columns.indptr.astype(np.int64),
                np.ascontiguousarray(columns.indices, np.int32),
            )
            columns = columns.data[:, None]
        observed = np.empty((count, 3))
        threads = self.threads(workers, -(-count // _LANES))
        permute.observe(self, form, columns, starts, rows, observed, centred, threads)
        return observed[:, 0], observed[:, 1], observed[:, 2]

    def simulate(
        self,
        forms: list[int],
        values: Floats,
        source: Source,
        permutations: int,
        workers: int,
        advance: Advance | None,
    ) -> Floats:
        """Return (forms, m, permutations) sums over links, shuffling all rows of `values` alike.

        Its rows are by slot for our own streams, and by site for a replayed one.
        """
        sums = np.empty((len(forms), len(values), permutations))
        threads = self.threads(workers, -(-permutations // _LANES), len(values))
        key, twister = (source, None) if isinstance(source, int) else (0, source)
        codes = np.array(forms, np.int32)
        permute.simulate(self, codes, values, key, twister, sums, threads, advance)
        return sums

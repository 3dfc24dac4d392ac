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
from arealfast.explore._sums._groups import Groups
from arealfast.explore._sums._moments import GraphSums

Source: TypeAlias = int | NDArray[np.uint32]
"""Where permutations come from: the key of our streams, or the state of a Mersenne Twister."""

# About the inner steps that take as long as starting a thread.
_STEPS_PER_THREAD = 200_000
_LANES = 4
_PANEL_COLUMNS = 64
SCRATCH_BYTES_PER_SITE = 64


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
class Columns:
    """An af_columns of csrc/permute/observe.h."""

    values: Floats
    """(n, m), or if compressed (entries, 1)."""
    starts: NDArray[np.int64] | None = None
    rows: NDArray[np.int32] | None = None

    @classmethod
    def of(cls, table: Any) -> Self:
        """Take float64 columns, dense or canonical CSC."""
        if not sparse.issparse(table):
            return cls(table)
        values, rows = (
            np.ascontiguousarray(table.data),
            np.ascontiguousarray(table.indices, np.int32),
        )
        return cls(values[:, None], table.indptr.astype(np.int64), rows)


@dataclass(frozen=True)
class Observed:
    """Of m variables, each rescaled and centered to z."""

    sums: Floats
    """Over links."""
    powers: Floats
    """(m, groups, 2): sum(z^2) and sum(z^4)."""

    @classmethod
    def empty(cls, count: int, groups: Groups) -> Self:
        return cls(np.empty(count), np.empty((count, groups.count, 2)))

    @property
    def squares(self) -> Floats:
        return self.powers[:, :, 0].copy().sum(axis=1)

    def take(self, variables: Any) -> Self:
        return type(self)(self.sums[variables], self.powers[variables])


@dataclass(frozen=True)
class Pairs:
    """The arrays of csrc/permute/pairs.h, for `scale` times the weights."""

    ends: NDArray[np.int32]
    weights: Floats
    forward: Floats | None
    sites: NDArray[np.int32]
    slots: NDArray[np.int32]
    groups: Groups
    slot_sums: Floats
    scale: float

    @classmethod
    def of(
        cls, matrix: sparse.csr_array, groups: Groups | None = None, directed: bool = False
    ) -> Self:
        """Fold the stored matrix of some weights. `directed` keeps the weights `forward`."""
        n, links = matrix.shape[0], matrix.nnz
        room = cls(
            np.empty((links, 2), np.int32),
            np.empty(links),
            np.empty(links) if directed else None,
            np.empty(n, np.int32),
            np.empty(n, np.int32),
            groups or Groups.whole(n),
            np.zeros((n, 4)),
            unit_scale(matrix.data),
        )
        used = slice(permute.fold(matrix, room.scale, room, room.slot_sums))
        forward = None if room.forward is None else room.forward[used]
        return replace(room, ends=room.ends[used], weights=room.weights[used], forward=forward)

    @classmethod
    def of_diagonal(cls, weights: Floats) -> Self:
        """Link each site to itself alone."""
        sites = np.arange(len(weights), dtype=np.int32)
        ends, whole = np.column_stack([sites, sites]), Groups.whole(len(sites))
        own = np.array(weights, np.float64)
        return cls(ends, own, None, sites, sites, whole, np.empty((0, 4)), 1.0)

    @property
    def n(self) -> int:
        return len(self.sites)

    def sums(self) -> GraphSums:
        totals, magnitudes, squares, diagonal = self.slot_sums.T
        reach, groups = float((magnitudes + np.abs(diagonal)).max()), self.groups.in_places()
        return GraphSums.of(totals, groups.sums(squares), reach, diagonal, groups)

    def threads(self, workers: int, tasks: int, passes: int = 1) -> int:
        """Return the threads worth using on tasks that each pass over the pairs some times."""
        steps = tasks * passes * (len(self.weights) + 4 * self.n)
        return useful_workers(min(workers, tasks), steps, SCRATCH_BYTES_PER_SITE * self.n)

    def observe(self, form: int, table: Any, centered: Floats | None, workers: int) -> Observed:
        """Sum the columns of a table, as for `Columns`. `centered`, (m, n), receives z by slot."""
        observed = Observed.empty(table.shape[1], self.groups)
        threads = self.threads(workers, -(-table.shape[1] // _LANES))
        permute.observe(self, form, Columns.of(table), observed, centered, threads)
        return observed

    def simulate_sparse(
        self,
        form: int,
        table: sparse.csc_array,
        key: int,
        permutations: int,
        workers: int,
        advance: Advance | None,
    ) -> tuple[Observed, Floats]:
        """Do the work of `observe` and `simulate` on the entries alone.

        A column's sums are NaN where its groups' means are so large that this would lose digits.
        """
        count, columns = table.shape[1], Columns.of(table)
        observed, sums = Observed.empty(count, self.groups), np.empty((count, permutations))
        threads = self.threads(workers, (1 + permutations) * -(-count // _PANEL_COLUMNS))
        permute.simulate_sparse(self, form, columns, key, observed, sums, threads, advance)
        return observed, sums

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

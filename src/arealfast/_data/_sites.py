"""The sites of a call, as far as data needs to know them to find its rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from arealfast._data._grid import Grid
from arealfast._data._ids import IdArray, counts_rows, describe_site
from arealfast._types import Floats, Integers

# Checksums of more values than this would slow the building of weights.
_MOST_SUMMED_VALUES = 500_000


def sampled_rows(n: int) -> slice:
    return slice(None, None, max(n // 16, 1))


def checksum(values: Any) -> int:
    """Return a number that tells sets of values apart, whatever their order."""
    bits: Any = np.ascontiguousarray(values, np.float64).view(np.uint64)
    for _ in range(2):
        bits = (bits ^ (bits >> 32)) * np.uint64(0x9E3779B97F4A7C15)
    return int((bits ^ (bits >> 32)).sum())


@dataclass(frozen=True, eq=False)
class IdColumn:
    """The column of a table that gave the sites their ids."""

    name: str
    index: IdArray | None = None
    """That table's own label for each site, if it had an index."""
    siblings: Mapping[Any, Floats | None] = field(default_factory=dict)
    """Its columns, by which a Series from it is known, with the `sampled_rows` of any numbers."""
    checksums: Mapping[Any, int] = field(default_factory=dict)
    """Those of its whole numbers, where another column could have the samples' values by chance."""

    @classmethod
    def of(cls, name: str, table: Any, index: IdArray | None) -> IdColumn:
        # Only an index that counts the rows looks the same once they are numbered afresh.
        if index is None or not counts_rows(index):
            return cls(name, index, dict.fromkeys(table.columns))
        dtypes = list(table.dtypes)
        whole = [j for j, t in enumerate(dtypes) if isinstance(t, np.dtype) and t.kind in "iu"]
        whole = whole[: _MOST_SUMMED_VALUES // max(len(table), 1)]
        known = [*whole, *(j for j, dtype in enumerate(dtypes) if dtype == np.float64)]
        samples = table.iloc[sampled_rows(len(table))].iloc[:, known].to_numpy(np.float64).T
        siblings = dict.fromkeys(table.columns) | dict(
            zip(table.columns[known], samples, strict=True)
        )
        checksums = {table.columns[j]: checksum(table.iloc[:, j].to_numpy()) for j in whole}
        return cls(name, index, siblings, checksums)


@dataclass(frozen=True, eq=False)
class Provenance:
    """Where sites came from, which gives data other ways to find them than by their ids."""

    column: IdColumn | None = None
    grid: Grid | None = None
    numbered: bool = False
    """Whether another library's ids are 0 to n - 1, which may be mere row numbers."""
    index_name: Any = None
    """That of the index that gave the ids."""

    def take(self, chosen: Integers) -> Provenance:
        """Keep the sites at some positions."""
        column = self.column
        if column is not None and (index := column.index) is not None:
            column = replace(column, index=index[chosen])
            if len(chosen) < len(index):
                column = replace(column, siblings=dict.fromkeys(column.siblings), checksums={})
        return replace(self, column=column, grid=self.grid and self.grid.take(chosen))


@dataclass(frozen=True, eq=False)
class Sites:
    n: int
    ids: IdArray | None = None
    provenance: Provenance = Provenance()
    owner: str | None = None
    """The argument that has them, unless that is the weights."""
    are_rows: bool = False
    """Whether these are the rows of a long table, which has sites of its own."""

    def take(self, chosen: Integers, owner: str | None = None) -> Sites:
        ids = None if self.ids is None else self.ids[chosen]
        provenance, owner = self.provenance.take(chosen), owner or self.owner
        return replace(self, n=len(chosen), ids=ids, provenance=provenance, owner=owner)

    @property
    def counted(self) -> str:
        return f"{self.owner} has {self.n}" if self.owner else f"the weights have {self.n} sites"

    def describe(self, position: int) -> str:
        """Name a site in a message."""
        if self.are_rows:
            return f"row {position}"
        grid, site = self.provenance.grid, describe_site(self.ids, position)
        return (
            site if grid is None or len(grid.shape) == 1 else f"{site}, {grid.describe(position)}"
        )

"""What is seen of a field."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from arealfast._types import Booleans, Floats, Integers


def indicators(codes: Integers, count: int, values: Floats | None = None) -> sparse.csr_array:
    """Return the matrix with one entry in each row, in the column of its code.

    It picks each row's entry from a vector, and its transpose sums the rows that share a code.
    """
    values = np.ones(len(codes)) if values is None else values
    return sparse.csr_array((values, codes, np.arange(len(codes) + 1)), (len(codes), count))


@dataclass(frozen=True)
class Observation:
    """The sites that are observed, and whether a nugget of independent noise is added at them.

    Vectors keep a row for every site, with zeros where nothing was observed.
    """

    n: int
    observed: Booleans | None = None
    """None where every site is."""
    has_nugget: bool = False
    cells: Integers | None = None
    """For the n rows of a long table: what each sees of the field, site * periods + period."""
    periods: int = 1

    @property
    def is_direct(self) -> bool:
        """Whether the field itself is seen, at every site."""
        return self.observed is None and not self.has_nugget

    @cached_property
    def count(self) -> int:
        return self.n if self.observed is None else int(self.observed.sum())

    @property
    def sites(self) -> Integers:
        return np.arange(self.n) if self.observed is None else np.flatnonzero(self.observed)

    @cached_property
    def missing(self) -> Integers:
        return np.empty(0, np.intp) if self.observed is None else np.flatnonzero(~self.observed)

    def masked(self, x: Floats, fill: float = 0.0) -> Floats:
        """Return x with `fill` in the rows that were not observed."""
        if self.observed is not None:
            x = x.copy()
            x[self.missing] = fill
        return x

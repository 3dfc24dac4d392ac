"""The sites that enter a test, once missing values and islands are left out."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from arealfast._errors import InputError
from arealfast._types import Booleans, Floats, Integers
from arealfast.weights._weights import Weights

FEWEST_SITES = 3
CONSTANT = "is constant, so it has no autocorrelation. Use a variable that varies."


class Untestable(Exception):
    """Some variables have no result. The message continues a sentence about one of them."""


def require_testable(w: Weights) -> None:
    if w.n < FEWEST_SITES:
        raise InputError(f"A test needs at least {FEWEST_SITES} sites, but there are {w.n}.")
    if not has_neighbors(w).any():
        raise InputError("The weights have no links between sites. Build them with a wider reach.")


def require_enough_sites(usable: Any) -> None:
    if usable < FEWEST_SITES:
        raise Untestable(f"has fewer than {FEWEST_SITES} usable sites. Give it more values.")


def has_neighbors(w: Weights) -> Booleans:
    """A link to itself does not give a site a neighbour."""
    counts = w.cardinalities
    linked, lone = counts > 0, np.flatnonzero(counts == 1)
    linked[lone] = w._matrix.indices[w._matrix.indptr[lone]] != lone
    return linked


@dataclass(frozen=True)
class Sample:
    w: Weights
    rows: Integers | None
    """The positions of the sites kept, unless that is all of them."""
    all_sites: int

    @classmethod
    def of(cls, w: Weights, present: Booleans | None, drop_islands: bool) -> Self:
        sample = cls(w, None, w.n)
        if present is not None:
            sample = sample._keeping(present)
        if drop_islands:
            sample = sample._keeping(has_neighbors(sample.w))
        return sample

    def take(self, values: Any) -> Any:
        return values if self.rows is None else values[self.rows]

    def _keeping(self, kept: Booleans) -> Self:
        if kept.all():
            return self
        require_enough_sites(np.count_nonzero(kept))
        w = self.w.subset(kept)
        if not has_neighbors(w).any():
            raise Untestable("has no two neighbouring sites left. Use weights with more links.")
        rows = np.flatnonzero(kept) if self.rows is None else self.rows[kept]
        return type(self)(w, rows, self.all_sites)

    def spread(self, values: Floats) -> Floats:
        """Put values of the sites kept back among all sites, with NaN for the rest."""
        if self.rows is None:
            return values
        full = np.full((self.all_sites, *values.shape[1:]), np.nan)
        full[self.rows] = values
        return full

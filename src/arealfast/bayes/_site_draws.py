"""Draws of one quantity at many sites."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from arealfast._checks import finite_number, real_array
from arealfast._errors import InputError
from arealfast._extras import require
from arealfast._results import Result, read_only
from arealfast._summary import Summary, Table
from arealfast._types import Floats


def central_interval(draws: Floats, level: float) -> dict[str, Floats]:
    """Return the two ends of an equal-tailed interval, named by their percentages."""
    if not 0 < finite_number(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level}.")
    shares = [(1 - level) / 2, (1 + level) / 2]
    ends = np.quantile(draws, shares, axis=(0, 1)) if draws.size else np.empty((2, 0))
    return {f"{100 * share:.10g}%": end for share, end in zip(shares, ends, strict=True)}


@dataclass(frozen=True, eq=False, repr=False)
class SiteDraws(Result):
    """Posterior draws of one quantity at each of m sites or places.

    Attributes
    ----------
    name : str
        What the draws are of.
    draws : ndarray of shape (chains, draws, m)
    index : sequence of length m
        The sites' labels, or their positions where they have none.
    """

    name: str
    draws: Floats
    index: Any
    _facts: tuple[tuple[str, object], ...] = ()

    @cached_property
    def mean(self) -> Floats:
        """The posterior mean at each site."""
        return read_only(self.draws.mean(axis=(0, 1)))

    @cached_property
    def sd(self) -> Floats:
        """The posterior standard deviation at each site."""
        return read_only(self.draws.std(axis=(0, 1)))

    def interval(self, level: float = 0.95) -> Floats:
        """Return equal-tailed intervals, of shape (m, 2)."""
        return np.column_stack(list(central_interval(self.draws, level).values()))

    def exceedance(self, threshold: Any) -> Floats:
        """Return each site's probability of being above `threshold`: one number, or one each."""
        limits = real_array(threshold, "threshold")
        if limits.shape not in ((), self.draws.shape[2:]) or np.isnan(limits).any():
            raise InputError(
                f"threshold must be one number, or one for each of the {self.draws.shape[2]} "
                "sites, without NaN."
            )
        return (self.draws > limits).mean(axis=(0, 1))

    def _columns(self, level: float) -> dict[str, Floats]:
        return {"mean": self.mean, "sd": self.sd, **central_interval(self.draws, level)}

    def summary(self, level: float = 0.95) -> Summary:
        """Return each site's mean, standard deviation and interval as printable text."""
        chains, draws, sites = self.draws.shape
        table = Table({"site": list(self.index), **self._columns(level)})
        facts = {"Sites": sites, **dict(self._facts), "Draws": f"{chains} x {draws}"}
        return Summary.of(self.name, facts, [table])

    def to_frame(self, level: float = 0.95) -> Any:
        """Return each site's mean, standard deviation and interval as a pandas DataFrame."""
        return require("pandas").DataFrame(self._columns(level), index=self.index)

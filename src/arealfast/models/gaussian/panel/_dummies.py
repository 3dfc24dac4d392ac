"""Least squares on the dummies of sites and periods, from group means."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from arealfast._types import Floats, Integers
from arealfast.fields.core import indicators
from arealfast.models._panel import Panel


class Dummies:
    """A panel's fixed effects D, for rows with these `weights`: zero where they are not observed.

    `sites` and `periods` are the positions of those that have a dummy. Beside the sites' dummies,
    the first period has none; nor has the first of any run of periods with sites of its own.
    """

    def __init__(self, panel: Panel, weights: Floats) -> None:
        self._layout = layout = panel.layout
        self._weights, count = weights, len(layout.periods)
        self.sites = self.periods = np.empty(0, np.intp)
        self.logdet = 0.0
        """log|D' diag(weights) D|."""
        if panel.has_fixed_sites:
            totals = _sums(layout.site, weights, layout.n)
            self.sites = np.flatnonzero(totals)
            self._site_means = indicators(
                layout.site, layout.n, _over(weights, totals[layout.site])
            ).T
            self.logdet += float(np.log(totals[self.sites]).sum())
        if panel.has_fixed_periods:
            self._period_sums = indicators(layout.period, count, weights).T
            gram = np.diag(_sums(layout.period, weights, count))
            self.periods = np.arange(count)
            if panel.has_fixed_sites:
                from scipy.sparse.csgraph import connected_components

                table = _sums(layout.cells, weights, layout.size).reshape(layout.n, count)
                self._shares = _over(table, totals[:, None])
                gram -= table.T @ self._shares
                runs = connected_components(gram != 0, directed=False)[1]
                self.periods = np.delete(self.periods, np.unique(runs, return_index=True)[1])
            self._gram = gram[np.ix_(self.periods, self.periods)]
            self.logdet += float(np.linalg.slogdet(self._gram)[1])

    def __len__(self) -> int:
        return len(self.sites) + len(self.periods)

    def within(self, columns: Floats) -> Floats:
        """Return the residuals of (rows, m) columns."""
        layout = self._layout
        if len(self.sites):
            means = (self._site_means @ columns).take(layout.site, axis=0)
            columns = np.subtract(columns, means, out=means)
        if len(self.periods):
            effects = np.zeros((len(layout.periods), columns.shape[1]))
            sums = (self._period_sums @ columns)[self.periods]
            effects[self.periods] = np.linalg.solve(self._gram, sums)
            columns = columns - effects.take(layout.period, axis=0)
            if len(self.sites):
                columns += (self._shares @ effects).take(layout.site, axis=0)
        return columns

    def basis(self) -> sparse.csr_array:
        """Return orthonormal columns that span the dummies, where all weights are one."""
        layout = self._layout
        sites = indicators(layout.site, layout.n)[:, self.sites]
        periods = indicators(layout.period, len(layout.periods))[:, self.periods]
        if len(self.sites) and len(self.periods):
            left = periods.toarray() - self._shares[:, self.periods][layout.site]
            periods = sparse.csr_array(np.linalg.qr(left)[0])
        columns = sparse.hstack([sites, periods], format="csr")
        return sparse.csr_array(columns / np.sqrt((columns**2).sum(axis=0)))


def _sums(codes: Integers, weights: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(codes, weights, count), np.float64)


def _over(values: Floats, totals: Floats) -> Floats:
    return values / np.where(totals > 0, totals, 1)

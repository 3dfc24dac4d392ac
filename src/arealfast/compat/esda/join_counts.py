"""Join counts of a binary variable."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse, special

from arealfast._errors import InputError
from arealfast._extras import require
from arealfast._kernels import permute
from arealfast._types import Floats
from arealfast.compat._twins import twin
from arealfast.compat.esda import _common as common
from arealfast.compat.esda._tabular import ByColumn
from arealfast.compat.weights._convert import as_weights, is_graph
from arealfast.explore._sums._pairs import Pairs
from arealfast.explore._sums._replay import replayed_dots, replayed_sums

_Base: Any = twin("esda.join_counts", "Join_Counts")


def _tables(links: int, both: Any, focal: Any, neighbor: Any) -> Floats:
    """Return (m, 2, 2) tables, white first, from counts of links with black ends."""
    cells = [links - focal - neighbor + both, neighbor - both, focal - both, both]
    return np.stack(cells, axis=-1).reshape(-1, 2, 2) / 2


def _drawn_tables(matrix: sparse.csr_array, y: Floats, count: int) -> Floats:
    imbalance, lead = matrix.sum(axis=1) - matrix.sum(axis=0), np.zeros(count)
    if imbalance.any():
        # A copy of the generator gives the same permutations for this second sum.
        stream = np.random.RandomState()
        stream.set_state(np.random.get_state())  # noqa: NPY002
        lead = replayed_dots(imbalance, y, count, stream)
    forms = [permute.PRODUCT, permute.DIFFERENCE]
    both, mixed = replayed_sums(Pairs.of(matrix), forms, y, count, np.random)
    return _tables(matrix.nnz, both, both + (mixed + lead) / 2, both + (mixed - lead) / 2)


def _expected(tables: Floats) -> Floats:
    total = partial(np.sum, tables, keepdims=True)
    return total(axis=1) * total(axis=2) / total(axis=(1, 2))


def _yates_chi2(tables: Floats) -> Floats:
    expected = _expected(tables)
    return (np.maximum(np.abs(tables - expected) - 0.5, 0) ** 2 / expected).sum(axis=(1, 2))


class Join_Counts(ByColumn, _Base):
    """Counts of joins between ones (black) and zeros (white), as ``esda.Join_Counts``."""

    _column_ending, _default_outvals = "bw", ("bb", "p_sim_bw", "p_sim_bb")

    def __init__(
        self, y: Any, w: Any, permutations: int = common.PERMUTATIONS, drop_islands: bool = True
    ) -> None:
        self.w, matrix = common.testable_weights(w, "b")
        self.y, self.permutations = np.asarray(y).flatten(), permutations
        count = common.draw_count(permutations)
        y = common.binary_values(common.varying_values(y, matrix.shape[0]), matrix.shape[0], "y")
        self.J, self._drop_islands = matrix.nnz / 2, drop_islands
        if not drop_islands:
            loops = sparse.diags_array(np.diff(matrix.indptr) == 0, dtype=float)
            matrix = as_weights(matrix + loops)._matrix
        lag = matrix @ y
        self._table = table = _tables(matrix.nnz, y @ lag, y @ matrix.sum(axis=1), lag.sum())
        if not _expected(table).all():
            raise InputError("One colour of y has no joins. Both must occur among linked sites.")
        self.bb, self.ww, self.bw = table[0, 1, 1], table[0, 0, 0], table[0, 0, 1] + table[0, 1, 0]
        self.chi2 = _yates_chi2(table)[0]
        self.chi2_p, self.chi2_dof = special.chdtrc(1, self.chi2), 1
        self.autocorr_pos, self.autocorr_neg = self.bb + self.ww, self.bw
        draws = np.empty((0, 2, 2))
        while len(draws) < count:
            # A table with an empty margin has no chi-square, so it is drawn again.
            more = _drawn_tables(matrix, y, count - len(draws))
            draws = np.concatenate([draws, more[_expected(more).all(axis=(1, 2))]])
        if count:
            self._set_draws(draws)

    def _set_draws(self, tables: Floats) -> None:
        bb, bw = tables[:, 1, 1], tables[:, 0, 1] + tables[:, 1, 0]
        like, values = bb + tables[:, 0, 0], self.__dict__
        for name, draws in (("bb", bb), ("bw", bw)):
            values |= {f"{how}_{name}": getattr(draws, how)() for how in ("min", "mean", "max")}
        simulated = {"bb": bb, "bw": bw, "chi2": _yates_chi2(tables)}
        for name, draws in (simulated | {"autocorr_pos": like, "autocorr_neg": bw}).items():
            values[f"sim_{name.replace('autocorr', 'autocurr')}"] = draws.astype(object)
            values[f"p_sim_{name}"] = (np.sum(draws >= values[name]) + 1) / (len(draws) + 1)
        means = np.array([like.mean(), bw.mean()])
        misfit = common.ratio(([self.autocorr_pos, self.bw] - means) ** 2, means).sum()
        self.sim_autocorr_chi2 = special.chdtrc(1, misfit)

    def _frame(self, table: Floats) -> Any:
        pandas = require("pandas")
        index, columns = (pandas.Index(["W", "B"], name=name) for name in ("Focal", "Neighbor"))
        return pandas.DataFrame(table[0], index, columns)

    @cached_property
    def crosstab(self) -> Any:
        return self._frame(self._table)

    @cached_property
    def expected(self) -> Any:
        return self._frame(_expected(self._table))

    @cached_property
    def adj_list(self) -> Any:
        if is_graph(self.w):
            return self.w.adjacency.drop(
                self.w.isolates if self._drop_islands else []
            ).reset_index()
        return self.w.to_adjlist(drop_islands=self._drop_islands)

    _statistic = property(lambda self: self.bw)

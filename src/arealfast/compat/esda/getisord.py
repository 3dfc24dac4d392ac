"""Getis and Ord's G, global and local."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._checks import one_of
from arealfast._errors import InputError, warn
from arealfast._kernels import permute
from arealfast._types import Floats
from arealfast.compat._twins import twin
from arealfast.compat.esda import _common as common
from arealfast.compat.esda._conditional import Settings, conditional_test
from arealfast.compat.esda._tabular import ByColumn
from arealfast.compat.weights._convert import as_pysal, as_weights, is_graph
from arealfast.explore._sums._pairs import Pairs
from arealfast.explore._sums._replay import replayed_sums

_GlobalBase: Any = twin("esda.getisord", "G")
_LocalBase: Any = twin("esda.getisord", "G_Local")


class G(ByColumn, common.OnGraph, _GlobalBase):
    """The global G on binary weights, with the arguments and attributes of ``esda.G``."""

    def __init__(self, y: Any, w: Any, permutations: int = common.PERMUTATIONS) -> None:
        self.n, self.y = np.size(y), np.asarray(y).flatten()
        self.w, matrix = common.testable_weights(w, "B")
        self.permutations, count = permutations, common.draw_count(permutations)
        y = common.varying_values(y, matrix.shape[0])
        self._set_moments(y, matrix)
        self.y2, self.den_sum, self.num = y * y, y.sum() ** 2 - y @ y, y * (matrix @ y)
        if self.den_sum == 0:
            raise InputError("G needs at least two sites where y is not zero.")
        self.G = self.num.sum() / self.den_sum
        self.z_norm = common.ratio(self.G - self.EG, np.sqrt(max(self.VG, 0)))
        self.p_norm = common.tail(self.z_norm)
        if count:
            draws = replayed_sums(Pairs.of(matrix), [permute.PRODUCT], y, count, np.random)[0]
            common.set_global_draws(self, "G", self.G, draws / self.den_sum)

    def _set_moments(self, y: Floats, matrix: sparse.csr_array) -> None:
        """Getis and Ord (1992), whose five coefficients are linear in S1, S2 and S0 squared."""
        n, both = float(len(y)), matrix + matrix.T
        s0, s1, s2 = matrix.sum(), both.power(2).sum() / 2, np.square(both.sum(axis=1)).sum()
        linear = [
            [n * n - 3 * n + 3, -n, 3],
            [n - n * n, 2 * n, -6],
            [-2 * n, n + 3, -6],
            [4 * n - 4, -2 * n - 2, 8],
            [1, -1, 1],
        ]
        self.EG = s0 / (n * (n - 1))
        self.b0, self.b1, self.b2, self.b3, self.b4 = b = np.array(linear) @ [s1, s2, s0 * s0]
        m1, m2, m3, m4 = (np.sum((y / np.abs(y).max()) ** power) for power in (1, 2, 3, 4))
        quadruples = n * (n - 1) * (n - 2) * (n - 3)
        top = b @ [m2 * m2, m4, m1 * m1 * m2, m1 * m3, m1**4]
        self.EG2 = common.ratio(top, (m1 * m1 - m2) ** 2 * quadruples)
        self.VG = self.EG2 - self.EG**2

    _statistic = property(lambda self: self.G)


def _self_weights(w: Any, matrix: sparse.csr_array, star: Any, how: str) -> Any:
    """Return the diagonal that `star` asks for, or None where `w` has it already."""
    if not isinstance(star, bool | np.bool_ | None):
        return common.finite_values(star, matrix.shape[0] if np.ndim(star) else 1, "star")
    if star is None or star == matrix.diagonal().any():
        return None
    if not star:
        return 0
    if "B" in (how, (w.transformation if is_graph(w) else w.transform).upper()):
        return 1
    warn(
        "Gi* requested, but the weights have no self-links, so each site gets its largest weight. "
        "To choose another, pass a number or an array as star."
    )
    return matrix.max(axis=1).toarray().ravel()


def _starred(w: Any, star: Any, how: str) -> Any:
    diagonal = _self_weights(w, as_weights(w)._matrix, star, how)
    return w if diagonal is None else common.with_diagonal(w, diagonal)


def _observe(result: Any, y: Floats, matrix: sparse.csr_array) -> Floats:
    """Set the statistics and their moments, and return the sums that they divide by."""
    result.y_sum = y.sum()
    totals: Floats = result.y_sum - y * (not result.star)
    if not totals.all():
        raise InputError("G divides by a sum of y that is zero. Use positive values.")
    result.Gs = matrix @ y / totals
    # Ord and Getis (1995): the moments of a weighted sample without replacement.
    pool, centred = len(y) - (not result.star), y - y.mean()
    left_out = centred * (not result.star)
    variance = (centred @ centred - left_out**2) / pool - (left_out / pool) ** 2
    sums, squares = matrix.sum(axis=1), matrix.power(2).sum(axis=1)
    result.EGs = sums / pool
    result.VGs = np.maximum((pool * squares - sums**2) / (pool - 1) * variance / totals**2, 0)
    result.Zs = common.ratio(result.Gs - result.EGs, np.sqrt(result.VGs))
    result.p_norm = common.tail(result.Zs)
    return totals


class G_Local(ByColumn, common.DeferredDraws, _LocalBase):
    """Local G and G*, as ``esda.G_Local``, with a variance that holds for any weights."""

    def __init__(
        self,
        y: Any,
        w: Any,
        transform: str = "R",
        permutations: int = common.PERMUTATIONS,
        star: Any = False,
        keep_simulations: bool = True,
        n_jobs: int = -1,
        seed: int | None = None,
        island_weight: float = 0,
        alternative: str | None = None,
    ) -> None:
        how = one_of(str(transform).upper(), "transform", ("R", "B"))
        self.n, self.y, self.w_transform = np.size(y), np.asarray(y).flatten(), transform
        self.w, matrix = common.testable_weights(_starred(as_pysal(w), star, how), how)
        self.permutations, count = permutations, common.draw_count(permutations)
        y = common.varying_values(y, matrix.shape[0])
        self.star = bool((matrix.diagonal() > 0).any())
        totals = _observe(self, y, matrix)
        if not count:
            return
        settings = Settings(count, keep_simulations, seed, island_weight, alternative)
        may_defer = isinstance(self, common.DeferredDraws)
        test = conditional_test(
            y, matrix, permute.LINEAR, 1 / totals, settings, may_defer=may_defer
        )
        self.p_sim = test.p.astype(np.float32)
        if keep_simulations:
            common.set_local_draws(self, "G", "rGs", self.Gs, test)
        else:
            self.rGs = None

    def calc(self) -> None:
        """Compute `Gs` and its moments again, from `y` and `w` as they are now."""
        _observe(self, common.varying_values(self.y, self.n), as_weights(self.w)._matrix)

    rGs: Any = cached_property(lambda self: self.sim.T)
    _statistic = property(lambda self: self.Gs)

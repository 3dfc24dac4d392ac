"""Moran's I, global and local."""

from typing import Any

import numpy as np

from arealfast.compat._twins import twin
from arealfast.compat.esda import _common as common
from arealfast.compat.esda._common import PERMUTATIONS, OnGraph
from arealfast.compat.esda._local_moran import Moran_Local, Moran_Local_BV, Moran_Local_Rate
from arealfast.compat.esda._tabular import ByColumn, ByPair, ByRate
from arealfast.explore._global._statistics import MORAN
from arealfast.explore._sums._replay import replayed_dots

__all__ = ["Moran", "Moran_BV", "Moran_Local", "Moran_Local_BV", "Moran_Local_Rate", "Moran_Rate"]

_PLOTS = ("plot_scatter", "plot_simulation")
_MoranBase: Any = twin("esda.moran", "Moran", *_PLOTS)
_RateBase: Any = twin("esda.moran", "Moran_Rate")
_BivariateBase: Any = twin("esda.moran", "Moran_BV", *_PLOTS)


class Moran(ByColumn, OnGraph, _MoranBase):
    """Moran's I, with the arguments and attributes of ``esda.Moran``."""

    def __init__(
        self,
        y: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = PERMUTATIONS,
        two_tailed: bool = True,
    ) -> None:
        # The attributes are set in esda's order, which is that of a correlogram's columns.
        self.y, count = np.asarray(y).flatten(), common.draw_count(permutations)
        self.w, matrix = common.testable_weights(w, transformation)
        self.permutations, self.n = permutations, len(self.y)
        y = common.varying_values(y, matrix.shape[0])
        test = common.LinkSum(MORAN, y, matrix)
        self.z, self.z2ss, self.EI = common.standardized(y), self.n * y.var(), -1 / (self.n - 1)
        self.VI_norm, self.seI_norm = test.normal_variance, np.sqrt(test.normal_variance)
        self.VI_rand, self.seI_rand = test.random_variance, np.sqrt(test.random_variance)
        self.I = test.value
        scores = common.ratio(self.I - self.EI, [self.seI_norm, self.seI_rand])
        self.z_norm, self.z_rand = scores
        self.p_norm, self.p_rand = (2 if two_tailed else 1) * common.tail(scores)
        if count:
            common.set_global_draws(self, "I", self.I, test.draws(count), common.grain(y))

    _statistic = property(lambda self: self.I)


class Moran_Rate(ByRate, Moran, _RateBase):  # type: ignore[misc]
    """Moran's I of the rate of events `e` in populations `b`, as ``esda.Moran_Rate``."""

    def __init__(
        self,
        e: Any,
        b: Any,
        w: Any,
        adjusted: bool = True,
        transformation: str = "r",
        permutations: int = PERMUTATIONS,
        two_tailed: bool = True,
    ) -> None:
        Moran.__init__(
            self, common.rates(e, b, adjusted), w, transformation, permutations, two_tailed
        )


class Moran_BV(ByPair, OnGraph, _BivariateBase):
    """Moran's I between x and the lag of y, as ``esda.Moran_BV``, but always scaled by n / S0."""

    def __init__(
        self, x: Any, y: Any, w: Any, transformation: str = "r", permutations: int = PERMUTATIONS
    ) -> None:
        self.y, self.x = np.asarray(y).flatten(), np.asarray(x).flatten()
        w, matrix = common.testable_weights(w, transformation)
        n, count = matrix.shape[0], common.draw_count(permutations)
        x, y = common.varying_values(x, n, "x"), common.varying_values(y, n)
        self.zx, self.zy = ((values - values.mean()) / values.std(ddof=1) for values in (x, y))
        self.den, self.w = n - 1.0, w
        pulled = matrix.T @ self.zx
        self.num = pulled @ self.zy
        factor = n / matrix.sum() / self.den
        self.I = factor * self.num
        if count:
            draws = replayed_dots(pulled, self.zy, count, np.random)
            common.set_global_draws(
                self, "I", self.I, factor * draws, common.grain(x) + common.grain(y)
            )

    _statistic = property(lambda self: self.I)

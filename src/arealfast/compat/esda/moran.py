"""Moran's I, global and local."""

from typing import Any

import numpy as np

from arealfast._errors import InputError
from arealfast._kernels import permute
from arealfast._types import Floats
from arealfast.compat._twins import twin
from arealfast.compat.esda import _common as common
from arealfast.compat.esda._common import PERMUTATIONS, OnGraph
from arealfast.compat.esda._conditional import conditional_test
from arealfast.explore._global._statistics import MORAN
from arealfast.explore._sums._replay import replayed_dots

_GLOBAL_METHODS = ("by_col", "plot_scatter", "plot_simulation")
_MoranBase: Any = twin("esda.moran", "Moran", *_GLOBAL_METHODS)
_RateBase: Any = twin("esda.moran", "Moran_Rate")
_BivariateBase: Any = twin("esda.moran", "Moran_BV", *_GLOBAL_METHODS)
_LocalBase: Any = twin(
    "esda.moran", "Moran_Local", "by_col", "explore", "plot", "plot_combination", "plot_scatter"
)
_QUADRANTS = ("High-High", "Low-High", "Low-Low", "High-Low")


class Moran(OnGraph, _MoranBase):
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
        y = common.varying_values(self.y, matrix.shape[0])
        test = common.LinkSum(MORAN, y, matrix)
        self.z, self.z2ss, self.EI = (y - y.mean()) / y.std(), self.n * y.var(), -1 / (self.n - 1)
        self.VI_norm, self.seI_norm = test.normal_variance, np.sqrt(test.normal_variance)
        self.VI_rand, self.seI_rand = test.random_variance, np.sqrt(test.random_variance)
        self.I = test.value
        scores = common.ratio(self.I - self.EI, [self.seI_norm, self.seI_rand])
        self.z_norm, self.z_rand = scores
        self.p_norm, self.p_rand = (2 if two_tailed else 1) * common.tail(scores)
        if count:
            common.set_global_draws(self, "I", self.I, test.draws(count))

    _statistic = property(lambda self: self.I)


def _standardized_rate(events: Floats, base: Floats) -> Floats:
    """Assunção and Reis's empirical Bayes standardisation."""
    overall = events.sum() / base.sum()
    excess = events / base - overall
    between = np.average(excess**2, weights=base) - overall / base.mean()
    variance = between + overall / base
    return common.ratio(excess, np.sqrt(np.where(variance < 0, overall / base, variance)))


class Moran_Rate(Moran, _RateBase):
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
        events = common.finite_values(e, None, "e")
        base = common.finite_values(b, len(events), "b")
        if np.any(base <= 0):
            site = int(np.argmax(base <= 0))
            raise InputError(f"b is {base[site]:g} at site {site}. A rate needs a positive base.")
        rate = _standardized_rate(events, base) if adjusted else events / base
        Moran.__init__(self, rate, w, transformation, permutations, two_tailed)


class Moran_BV(OnGraph, _BivariateBase):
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
            common.set_global_draws(self, "I", self.I, factor * draws)

    _statistic = property(lambda self: self.I)


def _local_moments(z: Floats, matrix: Any) -> dict[str, Floats]:
    """Sokal, Oden and Thomson's (1998) conditional and total moments, for z of variance one."""
    n, sums, squares = len(z), matrix.sum(axis=1), matrix.power(2).sum(axis=1)
    z2, kurtosis, mean = z * z, np.mean(z**4), -sums / (n - 1)
    pairs = (sums**2 - squares) * (2 * kurtosis - n) / (n - 2)
    return {
        "EIc": z2 * mean,
        "VIc": z2 * (1 - z2 / (n - 1)) * (squares + sums * mean) * n / (n - 2),
        "EI": mean,
        "VI": (squares * (n - kurtosis) + pairs) / (n - 1) - mean**2,
    }


class Moran_Local(_LocalBase):
    """Local Moran statistics, with the arguments and attributes of ``esda.Moran_Local``."""

    def __init__(
        self,
        y: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = PERMUTATIONS,
        geoda_quads: bool = False,
        n_jobs: int = 1,
        keep_simulations: bool = True,
        seed: int | None = None,
        island_weight: float = 0,
    ) -> None:
        self.y, count = np.asarray(y).flatten(), common.draw_count(permutations)
        w, matrix = common.testable_weights(w, transformation)
        y = common.varying_values(self.y, matrix.shape[0])
        self.n, self.n_1 = len(y), len(y) - 1
        self.z = z = (y - y.mean()) / y.std()
        self.w, self.permutations, self.den = w, permutations, (z * z).sum()
        lag = matrix @ z
        self.Is = self.n_1 * z * lag / self.den
        self.geoda_quads, self.quads = geoda_quads, [1, 3, 2, 4] if geoda_quads else [1, 2, 3, 4]
        quadrant = np.where(lag > 0, np.where(z > 0, 0, 1), np.where(z > 0, 3, 2))
        self.q = np.array(self.quads)[quadrant]
        self.__dict__.update(_local_moments(z, matrix))
        if not count:
            return
        test = conditional_test(
            z,
            matrix,
            permute.LINEAR,
            z * (self.n_1 / self.den),
            permutations=count,
            keep=keep_simulations,
            seed=seed,
            island_weight=island_weight,
        )
        self.p_sim, self.rlisas = test.p if keep_simulations else np.float32(test.p), test.draws
        if keep_simulations:
            common.set_local_draws(self, "I", self.Is, test)
        else:
            self.sim = None
            common.set_spread(self, "I", np.nan, np.nan, np.nan)

    _statistic = property(lambda self: self.Is)

    def get_cluster_labels(self, crit_value: float = 0.05) -> Any:
        """Name each site's quadrant, or "Insignificant" unless `p_sim` is below `crit_value`."""
        labels = np.full(self.n, "Insignificant", dtype=object)
        for code, name in zip(self.quads, _QUADRANTS, strict=True):
            labels[(self.q == code) & (self.p_sim < crit_value)] = name
        return labels

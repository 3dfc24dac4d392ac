"""Local Moran statistics."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._kernels import permute
from arealfast._types import Floats
from arealfast.compat._twins import twin
from arealfast.compat.esda import _common as common
from arealfast.compat.esda._conditional import Settings, conditional_test
from arealfast.compat.esda._tabular import ByColumn, ByPair, ByRate

_PLOTS = ("explore", "plot", "plot_combination", "plot_scatter")
_Base: Any = twin("esda.moran", "Moran_Local", *_PLOTS)
_BivariateBase: Any = twin("esda.moran", "Moran_Local_BV", *_PLOTS)
_RateBase: Any = twin("esda.moran", "Moran_Local_Rate")
_QUADRANTS = ("High-High", "Low-High", "Low-Low", "High-Low")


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


def _observe(result: Any, own: Floats, lag: Floats, geoda_quads: bool) -> None:
    result.n, result.n_1, result.den = len(own), len(own) - 1, (own * own).sum()
    result.Is = result.n_1 * own * lag / result.den
    result.geoda_quads, result.quads = geoda_quads, [1, 3, 2, 4] if geoda_quads else [1, 2, 3, 4]
    quadrant = np.where(lag > 0, np.where(own > 0, 0, 1), np.where(own > 0, 3, 2))
    result.q = np.array(result.quads)[quadrant]


def _simulate(
    result: Any, own: Floats, others: Floats, matrix: sparse.csr_array, settings: Settings
) -> None:
    is_at_mean = np.abs(own) < common.grain(result.y if own is others else result.x)
    factors = np.where(is_at_mean, 0, own * (result.n_1 / result.den))
    grain = common.grain(result.y)
    may_defer = isinstance(result, common.DeferredDraws)
    test = conditional_test(others, matrix, permute.LINEAR, factors, settings, grain, may_defer)
    if settings.keep_simulations:
        result.p_sim = test.p
        common.set_local_draws(result, "I", "rlisas", result.Is, test)
    else:
        result.p_sim, result.rlisas, result.sim = np.float32(test.p), None, None
        common.set_spread(result, "I", np.nan, np.nan, np.nan)


class _Clusters(common.DeferredDraws):
    rlisas = cached_property(lambda self: self.sim.T)
    _statistic = property(lambda self: self.Is)

    def get_cluster_labels(self: Any, crit_value: float = 0.05) -> Any:
        """Name each site's quadrant, or "Insignificant" unless `p_sim` is below `crit_value`."""
        labels = np.full(self.n, "Insignificant", dtype=object)
        for code, name in zip(self.quads, _QUADRANTS, strict=True):
            labels[(self.q == code) & (self.p_sim < crit_value)] = name
        return labels


class Moran_Local(ByColumn, _Clusters, _Base):
    """Local Moran statistics, with the arguments and attributes of ``esda.Moran_Local``."""

    def __init__(
        self,
        y: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = common.PERMUTATIONS,
        geoda_quads: bool = False,
        n_jobs: int = 1,
        keep_simulations: bool = True,
        seed: int | None = None,
        island_weight: float = 0,
        alternative: str | None = None,
    ) -> None:
        self.y, count = np.asarray(y).flatten(), common.draw_count(permutations)
        self.w, matrix = common.testable_weights(w, transformation)
        self.z = z = common.standardized(common.varying_values(y, matrix.shape[0]))
        self.permutations = permutations
        _observe(self, z, matrix @ z, geoda_quads)
        self.__dict__.update(_local_moments(z, matrix))
        if count:
            settings = Settings(count, keep_simulations, seed, island_weight, alternative)
            _simulate(self, z, z, matrix, settings)


class Moran_Local_BV(ByPair, _Clusters, _BivariateBase):
    """Local Moran statistics between x and the lag of y, as ``esda.Moran_Local_BV``."""

    def __init__(
        self,
        x: Any,
        y: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = common.PERMUTATIONS,
        geoda_quads: bool = False,
        n_jobs: int = 1,
        keep_simulations: bool = True,
        seed: int | None = None,
        island_weight: float = 0,
        alternative: str | None = None,
    ) -> None:
        self.y, self.x = np.asarray(y).flatten(), np.asarray(x).flatten()
        self.w, matrix = common.testable_weights(w, transformation)
        self.permutations, count = permutations, common.draw_count(permutations)
        self.zx = common.standardized(common.varying_values(x, matrix.shape[0], "x"))
        self.zy = common.standardized(common.varying_values(y, matrix.shape[0]))
        _observe(self, self.zx, matrix @ self.zy, geoda_quads)
        if count:
            settings = Settings(count, keep_simulations, seed, island_weight, alternative)
            _simulate(self, self.zx, self.zy, matrix, settings)


class Moran_Local_Rate(ByRate, Moran_Local, _RateBase):  # type: ignore[misc]
    """Local Moran statistics of events `e` in populations `b`, as ``esda.Moran_Local_Rate``."""

    def __init__(
        self,
        e: Any,
        b: Any,
        w: Any,
        adjusted: bool = True,
        transformation: str = "r",
        permutations: int = common.PERMUTATIONS,
        geoda_quads: bool = False,
        n_jobs: int = 1,
        keep_simulations: bool = True,
        seed: int | None = None,
        island_weight: float = 0,
        alternative: str | None = None,
    ) -> None:
        options = geoda_quads, n_jobs, keep_simulations, seed, island_weight, alternative
        Moran_Local.__init__(
            self, common.rates(e, b, adjusted), w, transformation, permutations, *options
        )

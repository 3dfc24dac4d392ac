"""The local Geary statistic."""

from typing import Any, Self

import numpy as np

from arealfast._errors import InputError
from arealfast._kernels import permute
from arealfast.compat._twins import twin
from arealfast.compat.esda import _common as common
from arealfast.compat.esda._estimator import Estimator, simulated
from arealfast.weights._matrix import link_rows

_Base: Any = twin("esda.geary_local", "Geary_Local")


class Geary_Local(Estimator, _Base):
    """Local Geary statistics, as ``esda.Geary_Local``.

    Results have one value for each site in the order of the weights, so an island keeps its row,
    with a NaN p-value, whatever `drop_islands` is.
    """

    def __init__(
        self,
        connectivity: Any = None,
        labels: bool = False,
        sig: float = 0.05,
        permutations: int = common.PERMUTATIONS,
        n_jobs: int = 1,
        keep_simulations: bool = True,
        seed: int | None = None,
        island_weight: float = 0,
        drop_islands: bool = True,
        alternative: str | None = None,
    ) -> None:
        self.connectivity, self.labels, self.sig = connectivity, labels, sig
        self.permutations, self.n_jobs = permutations, n_jobs
        self.keep_simulations, self.seed = keep_simulations, seed
        self.island_weight, self.drop_islands = island_weight, drop_islands
        self.alternative = alternative

    def fit(self, x: Any) -> Self:
        """Compute `localG`, with permutations `p_sim` and `rlocalG`, and with labels `labs`."""
        count = common.draw_count(self.permutations)
        if self.labels and not count:
            raise InputError("Labels need p-values. Set permutations, or labels=False.")
        matrix = common.testable_weights(self.connectivity, "r")[1]
        x = common.varying_values(x, matrix.shape[0], "x")
        z, rows = common.standardized(x), link_rows(matrix.indptr)
        self.localG = np.bincount(rows, matrix.data * (z[rows] - z[matrix.indices]) ** 2, len(z))
        if count:
            self.p_sim, self.rlocalG = simulated(
                self, z, matrix, permute.DIFFERENCE, np.ones(len(z)), count, common.grain(x)
            )
        if self.labels:
            excess = self.localG - self.localG.mean()
            cases = [~(self.p_sim <= self.sig), excess > 0, (excess < 0) & (z > 0)]
            self.labs = np.select([*cases, (excess < 0) & (z < 0)], [4, 3, 1, 2], np.nan)
        return self

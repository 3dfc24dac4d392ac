"""Geary's C."""

from typing import Any

import numpy as np

from arealfast.compat._twins import twin
from arealfast.compat.esda import _common as common
from arealfast.compat.esda._tabular import ByColumn
from arealfast.explore._global._statistics import GEARY

_Base: Any = twin("esda.geary", "Geary")


class Geary(ByColumn, common.OnGraph, _Base):
    """Geary's C, with the arguments and attributes of ``esda.Geary``."""

    def __init__(
        self, y: Any, w: Any, transformation: str = "r", permutations: int = common.PERMUTATIONS
    ) -> None:
        self.n, self.y = np.size(y), np.asarray(y).flatten()
        self.w, matrix = common.testable_weights(w, transformation)
        self.permutations, count = permutations, common.draw_count(permutations)
        y = common.varying_values(y, matrix.shape[0])
        test = common.LinkSum(GEARY, y, matrix)
        self.VC_rand, self.VC_norm = test.random_variance, test.normal_variance
        self.seC_rand, self.seC_norm = np.sqrt([self.VC_rand, self.VC_norm])
        self.xn, self.y2, self.den = range(self.n), y * y, 2 * self.n * y.var() * matrix.sum()
        self.C, self.EC = test.value, 1.0
        scores = common.ratio(self.C - 1, [self.seC_norm, self.seC_rand])
        self.z_norm, self.z_rand = scores
        self.p_norm, self.p_rand = common.tail(scores)
        if count:
            common.set_global_draws(self, "C", self.C, test.draws(count), common.grain(y))

    _statistic = property(lambda self: self.C)

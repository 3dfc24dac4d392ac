"""Moran's I and Geary's C, from sums over links."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from arealfast._kernels import permute
from arealfast._types import Floats
from arealfast.explore._moments import TIE, GraphSums, normal_kurtosis
from arealfast.explore._options import Options

TEST_FIELDS = ("statistic", "expected", "variance", "z", "pvalue", "pvalue_permutation")


@dataclass(frozen=True)
class Statistic:
    title: str
    form: int
    sign: int
    """1 where positive autocorrelation raises the statistic, -1 where it lowers it."""

    def test(
        self,
        graph: GraphSums,
        observed: tuple[Floats, Floats, Floats],
        draws: Floats,
        options: Options,
    ) -> dict[str, Any]:
        """Turn sums for m centred variables that vary, and their draws (m, p), into results."""
        sums, squares, fourths = observed
        n = graph.n
        kurtosis = n * fourths / squares**2
        if options.assumption == "normality":
            kurtosis = np.full(len(sums), normal_kurtosis(n))
        if self.form == permute.PRODUCT:
            factor, (mean, variance) = n / graph.total, graph.product_moments(kurtosis)
        else:
            factor = (n - 1) / (2 * graph.total)
            mean, variance = graph.difference_moments(kurtosis)

        statistic, simulated = sums * (factor / squares), draws * (factor / squares)[:, None]
        expected, variance = np.full(len(sums), factor * mean), factor**2 * variance
        z, pvalue = options.normal_test(self.sign * (statistic - expected), variance)
        excess, tie = self.sign * (simulated - statistic[:, None]), TIE * abs(factor) * graph.reach
        return {
            "statistic": statistic,
            "expected": expected,
            "variance": variance,
            "z": self.sign * z,
            "pvalue": pvalue,
            "pvalue_permutation": options.pvalue_of_draws(excess, tie),
            "simulated": simulated,
        }


MORAN = Statistic("Moran's I", permute.PRODUCT, 1)
GEARY = Statistic("Geary's C", permute.DIFFERENCE, -1)

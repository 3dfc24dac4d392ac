"""What the local join counts share (Anselin and Li 2019)."""

from typing import Any

import numpy as np
from scipy import sparse

from arealfast._kernels import permute
from arealfast._types import Floats
from arealfast.compat.esda import _common as common
from arealfast.compat.esda._common import PERMUTATIONS
from arealfast.compat.esda._estimator import simulated
from arealfast.compat.weights._convert import as_pysal


class JoinSettings:
    def __init__(
        self,
        connectivity: Any = None,
        permutations: int = PERMUTATIONS,
        n_jobs: int = 1,
        keep_simulations: bool = True,
        seed: int | None = None,
        island_weight: float = 0,
        drop_islands: bool = True,
        alternative: str | None = None,
    ) -> None:
        self.connectivity, self.permutations, self.n_jobs = connectivity, permutations, n_jobs
        self.keep_simulations, self.seed, self.alternative = keep_simulations, seed, alternative
        self.island_weight, self.drop_islands = island_weight, drop_islands


def binary_links(model: Any) -> sparse.csr_array:
    """Set `w`, a binary copy of the weights without self-links, and `n`. Return its matrix."""
    loopless = common.with_diagonal(as_pysal(model.connectivity), 0)
    model.w, matrix = common.testable_weights(loopless, "b")
    model.n = matrix.shape[0]
    return matrix


def count_joins(
    model: Any, matrix: sparse.csr_array, own: Floats, others: Floats, permutations: int
) -> None:
    """Count and test the links from sites where `own` is one to those where `others` is."""
    model.LJC = own * (matrix @ others)
    if count := common.draw_count(permutations):
        model.p_sim, model.rjoins = simulated(model, others, matrix, permute.LINEAR, own, count)
        model.p_sim[model.LJC == 0] = np.nan

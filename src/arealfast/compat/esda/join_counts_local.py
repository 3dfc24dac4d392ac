"""Local join counts of one binary variable."""

from typing import Any, Self

from arealfast.compat._twins import twin
from arealfast.compat.esda import _common as common
from arealfast.compat.esda._common import PERMUTATIONS
from arealfast.compat.esda._estimator import Estimator
from arealfast.compat.esda._local_joins import JoinSettings, binary_links, count_joins

_Base: Any = twin("esda.join_counts_local", "Join_Counts_Local")


class Join_Counts_Local(JoinSettings, Estimator, _Base):
    """The joins between ones at each site, as ``esda.Join_Counts_Local``."""

    def fit(self, y: Any, n_jobs: int = 1, permutations: int = PERMUTATIONS) -> Self:
        """Compute `LJC`, and `p_sim` and `rjoins` from this call's `permutations`."""
        matrix = binary_links(self)
        self.y = common.binary_values(y, self.n, "y")
        count_joins(self, matrix, self.y, self.y, permutations)
        return self

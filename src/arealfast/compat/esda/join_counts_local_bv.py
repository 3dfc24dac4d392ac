"""Local join counts of two binary variables."""

from typing import Any, Self

from arealfast._checks import one_of
from arealfast.compat._twins import twin
from arealfast.compat.esda import _common as common
from arealfast.compat.esda._common import PERMUTATIONS
from arealfast.compat.esda._estimator import Estimator
from arealfast.compat.esda._local_joins import JoinSettings, binary_links, count_joins

_Base: Any = twin("esda.join_counts_local_bv", "Join_Counts_Local_BV")


class Join_Counts_Local_BV(JoinSettings, Estimator, _Base):
    """The joins of two binary variables at each site, as ``esda.Join_Counts_Local_BV``."""

    def fit(
        self, x: Any, z: Any, case: str = "CLC", n_jobs: int = 1, permutations: int = PERMUTATIONS
    ) -> Self:
        """Count joins between sites with both ("CLC"), or from x alone to z alone ("BJC")."""
        matrix, self.case = binary_links(self), one_of(case, "case", ("CLC", "BJC"))
        self.x, self.z = common.binary_values(x, self.n, "x"), common.binary_values(z, self.n, "z")
        both = self.x * self.z
        own, others = (both, both) if case == "CLC" else (self.x - both, self.z - both)
        count_joins(self, matrix, own, others, permutations)
        return self

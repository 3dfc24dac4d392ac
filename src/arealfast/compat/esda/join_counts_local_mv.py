"""Local join counts of several binary variables."""

from typing import Any, Self

import numpy as np

from arealfast._errors import InputError
from arealfast.compat._twins import twin
from arealfast.compat.esda import _common as common
from arealfast.compat.esda._common import PERMUTATIONS
from arealfast.compat.esda._estimator import Estimator
from arealfast.compat.esda._local_joins import JoinSettings, binary_links, count_joins

_Base: Any = twin("esda.join_counts_local_mv", "Join_Counts_Local_MV")


class Join_Counts_Local_MV(JoinSettings, Estimator, _Base):
    """The joins between sites where all variables are one, as ``esda.Join_Counts_Local_MV``."""

    def fit(self, variables: Any, n_jobs: int = 1, permutations: int = PERMUTATIONS) -> Self:
        """Compute `LJC`, and `p_sim` and `rjoins` from this call's `permutations`."""
        matrix = binary_links(self)
        rows = [common.binary_values(v, self.n, f"variables[{j}]") for j, v in enumerate(variables)]
        if not rows:
            raise InputError("variables is empty. Give a list of binary variables.")
        self.variables, self.ext = np.array(rows), np.prod(rows, axis=0)
        count_joins(self, matrix, self.ext, self.ext, permutations)
        return self

"""Control of the false discovery rate."""

from typing import Any

import numpy as np

from arealfast._checks import positive_number, real_array
from arealfast._errors import InputError


def fdr(pvalues: Any, alpha: float = 0.05) -> float:
    """Return Benjamini and Hochberg's cut-off for p-values, or Bonferroni's if none passes it."""
    present = pvalues.compressed() if np.ma.isMaskedArray(pvalues) else pvalues
    ordered = np.sort(real_array(present, "pvalues"), axis=None)
    if len(ordered) == 0:
        raise InputError("pvalues is empty. Give at least one.")
    cutoffs = np.arange(1, len(ordered) + 1) * positive_number(alpha, "alpha") / len(ordered)
    return float(cutoffs[ordered < cutoffs].max(initial=cutoffs[0]))

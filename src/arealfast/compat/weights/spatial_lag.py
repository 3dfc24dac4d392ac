"""The spatial lag."""

from typing import Any

import numpy as np

from arealfast._checks import with_masks
from arealfast._errors import InputError
from arealfast.compat._pysal import drop_in


@drop_in("libpysal.weights.spatial_lag")
def lag_spatial(w: Any, y: Any) -> Any:
    """Return the weighted sum of each site's neighbours, in the shape of `y`.

    The lag of a masked array is masked wherever a neighbour is.
    """
    matrix, y = w.sparse, with_masks(y)
    if np.shape(y)[:1] != matrix.shape[1:]:
        raise InputError(f"y has shape {np.shape(y)}, but the weights have {w.n} sites.")
    if not (isinstance(y, np.ma.MaskedArray) and np.ma.is_masked(y)):
        return matrix @ y
    is_unknown = abs(matrix) @ y.mask.astype(float) > 0
    lag = np.where(is_unknown, np.nan, matrix @ y.filled(0))
    return np.ma.masked_array(lag, is_unknown)

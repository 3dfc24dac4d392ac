"""The spatial lag."""

from typing import Any

import numpy as np

from arealfast._errors import InputError


def lag_spatial(w: Any, y: Any) -> Any:
    """Return the weighted sum of each site's neighbours, in the shape of `y`."""
    if np.shape(y)[:1] != (w.n,):
        raise InputError(f"y has shape {np.shape(y)}, but the weights have {w.n} sites.")
    return w.sparse @ y

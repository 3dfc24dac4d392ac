"""Whether the numbering of the sites keeps neighbours close in memory."""

import numpy as np
from scipy import sparse

# The probes of this many sites stay in a core's own cache.
_NEARBY_SITES = 8192
_SAMPLED_LINKS = 512


def is_scattered(matrix: sparse.csr_array) -> bool:
    """Tell whether most of a product's time would go to waiting for distant rows."""
    if matrix.shape[0] < 4 * _NEARBY_SITES or matrix.nnz == 0:
        return False
    links = np.random.default_rng(0).integers(matrix.nnz, size=_SAMPLED_LINKS, dtype=np.int32)
    rows = np.searchsorted(matrix.indptr, links, side="right") - 1
    return bool(np.mean(np.abs(rows - matrix.indices[links]) > _NEARBY_SITES) > 0.5)

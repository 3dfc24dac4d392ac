"""The exact log-determinant, as a function of rho."""

from typing import Any

import numpy as np

from arealfast._checks import real_array
from arealfast._errors import InputError
from arealfast._progress import progress_bar
from arealfast._resources import resolve_workers
from arealfast.fields._terms import require_weights
from arealfast.weights import Weights

# Values in one pass over the factorisation, and so between two reports of progress.
_BATCH = 16


class LogDet:
    """The exact log|det(I - rho W)|, for any real rho.

    The sites are ordered and analysed on the first call. That work stays with `w`, for every later
    call, fit and field.

    Parameters
    ----------
    w : Weights
        Symmetric, standardised or directed.
    workers : int, optional
        The number of threads.

    Examples
    --------
    >>> round(LogDet(Weights.lattice(2))(0.5), 6)
    -0.287682
    """

    def __init__(self, w: Weights, workers: int | None = None) -> None:
        self._w = require_weights(w)
        resolve_workers(workers)
        self._workers = workers

    def __call__(
        self, rho: Any, *, workers: int | None = None, progress: bool | None = None
    ) -> Any:
        """Return a float for a number, and an array of the same shape for an array.

        Several values in one call cost less than a call for each. The result is -inf where
        I - rho W is singular, or very negative where rounding hides that.
        """
        rhos = real_array(rho, "rho")
        if not np.isfinite(rhos).all():
            raise InputError(f"rho must be finite, not {rhos[~np.isfinite(rhos)][0]}.")
        workers = resolve_workers(self._workers if workers is None else workers)
        distinct, places = np.unique(rhos.ravel(), return_inverse=True)
        values = np.empty(len(distinct))
        with progress_bar(progress, len(distinct), "values") as advance:
            for start in range(0, len(distinct), _BATCH):
                batch = slice(start, start + _BATCH)
                values[batch] = self._w._resolvent.logdet(distinct[batch], workers)
                advance(len(values[batch]))
        return values[places].reshape(rhos.shape) if rhos.ndim else float(values[0])

    def __repr__(self) -> str:
        return f"LogDet(n={self._w.n}, style={self._w.style!r})"

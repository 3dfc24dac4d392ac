"""The result of a field's `conditional`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from arealfast._extras import require
from arealfast._results import Result
from arealfast._summary import Summary, Table
from arealfast._types import Floats
from arealfast.weights._ids import IdArray


@dataclass(frozen=True, eq=False, repr=False)
class FullConditionals(Result):
    """The normal distribution of each site given all the others.

    Attributes
    ----------
    mean : ndarray, (n,) or (size, n)
    variance : ndarray, (n,)
    """

    mean: Floats
    variance: Floats
    _ids: IdArray | None
    _styles: str

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.mean, self.variance))

    def _columns(self) -> dict[str, Floats]:
        if self.mean.ndim == 1:
            return {"mean": self.mean, "variance": self.variance}
        return {f"mean_{k}": row for k, row in enumerate(self.mean)} | {"variance": self.variance}

    def summary(self) -> Summary:
        """Return the result as printable text."""
        n = len(self.variance)
        sites = np.arange(n) if self._ids is None else self._ids
        table = Table({"site": sites, **self._columns()})
        return Summary.of(
            "Each site given the rest", {"Sites": n, "Weights": self._styles}, [table]
        )

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each site."""
        return require("pandas").DataFrame(self._columns(), index=self._ids)

"""The categories of a local statistic, and their colours."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from arealfast._errors import InputTypeError
from arealfast._types import Floats
from arealfast.explore import LocalTest
from arealfast.plot._axes import matplotlib, swatches
from arealfast.plot._columns import one_variable

# From Brewer's red-yellow-blue scheme, which is safe for colour-blind readers.
_RED, _ORANGE, _SKY, _NAVY, _NEUTRAL = "#d73027", "#fdae61", "#74add1", "#313695", "#dcdcdc"
_COLORS = {
    "Not significant": _NEUTRAL,
    **{"High-High": _RED, "High-Low": _ORANGE, "Low-High": _SKY, "Low-Low": _NAVY},
    **{"Other positive": _ORANGE, "Negative": _SKY, "Hot spot": _RED, "Cold spot": _NAVY},
}


@dataclass(frozen=True)
class Clusters:
    codes: Floats
    """Each site's place among the categories; NaN where it was left out of the test."""
    colors: dict[str, str]

    @classmethod
    def of(cls, result: Any, column: Any, alpha: float, fdr: bool) -> Self:
        if not isinstance(result, LocalTest):
            raise InputTypeError(
                "Clusters come from the result of local_moran, local_geary or getis_ord, not from "
                f"{type(result).__name__}."
            )
        codes = one_variable(result._codes(alpha, fdr), result.columns, column)
        left_out = np.isnan(one_variable(result.standardized, result.columns, column))
        return cls(
            np.where(left_out, np.nan, codes), {name: _COLORS[name] for name in result.categories}
        )

    def scale(self) -> dict[str, Any]:
        colors = matplotlib("colors")
        return {
            "cmap": colors.ListedColormap(list(self.colors.values())),
            "norm": colors.Normalize(-0.5, len(self.colors) - 0.5),
        }

    def handles(self) -> list[Any]:
        """Return legend entries that count the sites, with the significant categories first."""
        entries = [
            (f"{name} ({np.count_nonzero(self.codes == code):,})", color)
            for code, (name, color) in enumerate(self.colors.items())
        ]
        return swatches(dict([*entries[1:], entries[0]]))

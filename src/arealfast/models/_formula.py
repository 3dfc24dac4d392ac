"""A formula and a table, as y and X."""

from typing import Any

import numpy as np

from arealfast._errors import InputError, InputTypeError
from arealfast._extras import is_instance, require
from arealfast.weights._data import SiteData


def formula_data(formula: str, data: Any, intercept: bool) -> tuple[Any, Any]:
    """Return two frames with a row for every row of `data`, and NaN where a value is missing."""
    formulaic, pandas = require("formulaic", "formula"), require("pandas", "formula")
    if not isinstance(formula, str) or formula.count("~") != 1:
        raise InputError(f'The formula must look like "y ~ x1 + x2", not {formula!r}.')
    if is_instance(data, "polars", "DataFrame"):
        data = {name: data[name].to_numpy() for name in data.columns}
    if not isinstance(data, dict | pandas.DataFrame):
        raise InputTypeError(f"data must be a table or a dict, not {type(data).__name__}.")
    has_labels = not isinstance(data, dict)
    table = pandas.DataFrame(data)
    positional = table.reset_index(drop=True)
    left, right = formula.split("~")
    sides = []
    for side in (f"0 + {left}", right if intercept else f"{right} - 1"):
        try:
            # Dropping and restoring rows keeps a missing category from passing as the baseline.
            matrix = formulaic.model_matrix(side, positional, context={"np": np}, na_action="drop")
        except formulaic.errors.FormulaicError as error:
            raise InputError(f"The formula {formula!r} cannot be evaluated: {error}") from error
        sides.append(pandas.DataFrame(matrix).reindex(positional.index).set_axis(table.index))
    if sides[0].shape[1] != 1:
        raise InputError(f"The left of {formula!r} must be one numeric column. Convert it.")
    if has_labels:
        return sides[0], sides[1]
    # A dict or a polars frame has no row labels, so its rows go by position.
    y, X = (SiteData(side.to_numpy(float), tuple(side.columns), None) for side in sides)
    return y, X

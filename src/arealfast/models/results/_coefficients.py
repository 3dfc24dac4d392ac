"""The coefficients of several fits side by side, as in a paper."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from arealfast._extras import require
from arealfast._results import Result
from arealfast._summary import Summary, Table
from arealfast._types import Floats
from arealfast.models.results._fit import Fit

_LEVELS = (0.1, 0.05, 0.01)


@dataclass(frozen=True, eq=False, repr=False)
class CoefficientTable(Result):
    """The coefficients and spatial parameters of several fits.

    `estimates`, `se` and `pvalues` have a row for each of `terms` and a column for each of
    `names`, with NaN where a fit lacks the term. Where the fits have both lags and spatial errors,
    their rho are `rho_lag` and `rho_error`.
    """

    names: tuple[str, ...]
    terms: tuple[str, ...]
    estimates: Floats
    se: Floats
    pvalues: Floats
    _facts: tuple[dict[str, Any], ...]
    _digits: int
    _stars: bool

    def _text(self, value: Any) -> str:
        """Give small numbers two significant digits, where rounding would leave them fewer."""
        if not isinstance(value, float):
            return str(value)
        is_plain = value == 0 or 10.0 ** min(1 - self._digits, -1) <= abs(value) < 1e12
        return f"{value:.{self._digits}f}" if is_plain else f"{value:#.2g}"

    def _cells(self, estimate: float, se: float, pvalue: float) -> list[str]:
        if math.isnan(estimate):
            return ["", ""]
        stars = "*" * sum(pvalue < level for level in _LEVELS) * self._stars
        return [self._text(estimate) + stars, f"({self._text(se) if se else 'fixed'})"]

    def _table(self) -> Table:
        facts = list(dict.fromkeys(name for each in self._facts for name in each))
        columns = {"": [*(label for term in self.terms for label in (term, "")), *facts]}
        for j, name in enumerate(self.names):
            numbers = zip(self.estimates[:, j], self.se[:, j], self.pvalues[:, j], strict=True)
            cells = [cell for row in numbers for cell in self._cells(*row)]
            columns[name or " "] = cells + [self._text(self._facts[j].get(x, "")) for x in facts]
        return Table(columns, whole=True, footer=len(facts))

    def summary(self) -> Summary:
        levels = ", ".join(f"{'*' * k} p < {level}" for k, level in enumerate(_LEVELS, 1))
        note = "Standard errors in parentheses." + f" {levels}." * self._stars
        return Summary.of("", {}, [self._table()], [note])

    def to_latex(self) -> str:
        """Return a LaTeX tabular and its note, which need no package."""
        return self.summary().to_latex()

    def to_html(self) -> str:
        """Return an HTML table and its note."""
        return self.summary().to_html()

    def to_frame(self) -> Any:
        """Return unrounded numbers: a row for each term, and "estimate", "se" and "p" by fit."""
        pandas = require("pandas")
        values = np.stack([self.estimates, self.se, self.pvalues], axis=2)
        columns = pandas.MultiIndex.from_product([self.names, ["estimate", "se", "p"]])
        return pandas.DataFrame(values.reshape(len(values), -1), list(self.terms), columns)


def _facts(fit: Fit) -> dict[str, Any]:
    setting = fit._problem.setting
    effects = {"Effects": setting.panel.effects or "none"} if setting.panel else {}
    facts = {
        "Model": re.sub(r", [^,]* effects$", "", setting.title) if effects else setting.title,
        **effects,
        "Method": fit.method.upper(),
        "Standard errors": fit._sandwich.description if fit._sandwich else "nonrobust",
        "Observations": fit.nobs,
        "Pseudo R2": fit.pseudo_r2,
    }
    return facts if fit.method == "gmm" else facts | {"Log-likelihood": fit.llf, "AIC": fit.aic}


def _spatial_terms(fits: Sequence[Fit]) -> list[list[str]]:
    """Name each fit's spatial parameters. Where rho has two roles, say which, as SAC does."""
    names = [list(fit.spatial_params) for fit in fits]
    roles = [
        {
            name: "lag" if (lag := fit._problem.dependence.lag) and name in lag.names else "error"
            for name in own
            if re.fullmatch(r"rho(_lag|_error)?(_\d+)?", name)
        }
        for fit, own in zip(fits, names, strict=True)
    ]
    if len({role for each in roles for role in each.values()}) < 2:
        return names
    return [
        [re.sub("^rho(_lag|_error)?", f"rho_{each[x]}", x) if x in each else x for x in own]
        for each, own in zip(roles, names, strict=True)
    ]


def coefficient_table(
    fits: Sequence[Fit], names: tuple[str, ...], digits: int, stars: bool
) -> CoefficientTable:
    tables = [fit._columns() for fit in fits]
    # A regressor may have the name of a spatial parameter, and still has a row of its own.
    keys = [
        [*((False, name) for name in fit.param_names), *((True, name) for name in spatial)]
        for fit, spatial in zip(fits, _spatial_terms(fits), strict=True)
    ]
    ordered = sorted(dict.fromkeys(key for each in keys for key in each), key=lambda key: key[0])
    rows = {key: i for i, key in enumerate(ordered)}
    values = np.full((3, len(rows), len(fits)), np.nan)
    for j, table in enumerate(tables):
        values[:, [rows[key] for key in keys[j]], j] = table["estimate"], table["se"], table["p"]
    terms, facts = tuple(name for _, name in rows), tuple(map(_facts, fits))
    return CoefficientTable(names, terms, values[0], values[1], values[2], facts, digits, stars)

"""What spreg's regressions share: how they read their input, and their tables."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._checks import whole_number
from arealfast._data import read_input
from arealfast._errors import InputError, warn
from arealfast._extras import is_instance, require
from arealfast._summary import Summary, Table
from arealfast._types import Floats
from arealfast.compat._twins import fall_through
from arealfast.compat.weights._convert import as_pysal, as_weights
from arealfast.weights import Weights


def left_to_spreg(instance: Any, base: Any, arguments: dict[str, Any]) -> bool:
    """Given a constructor's `locals()`, hand the call to spreg if only spreg has its options."""
    arguments = {key: value for key, value in arguments.items() if key not in ("self", "__class__")}
    extra = arguments.pop("kwargs")
    options = {
        "regimes": arguments["regimes"] is not None,
        "latex": arguments["latex"],
        "gwk": arguments.get("gwk") is not None,
        "this kind of robust": str(arguments.get("robust") or "white").lower() != "white",
        "kernel weights": is_instance(arguments["w"], "libpysal.weights", "Kernel"),
    }
    wanted = [name for name, is_given in options.items() if is_given]
    if wanted:
        if isinstance(arguments["w"], Weights):
            arguments["w"] = as_pysal(arguments["w"])
        fall_through(instance, base, wanted[0], **arguments, **extra)
    elif extra:
        warn(f"{', '.join(extra)} has no effect on {base.__name__} without regimes. Remove it.")
    return bool(wanted)


def _lagged_columns(slx_vars: Any, count: int) -> list[int]:
    if isinstance(slx_vars, str) and slx_vars.lower() == "all":
        return list(range(1, count + 1))
    if np.shape(slx_vars) != (count,) or np.asarray(slx_vars).dtype != bool:
        raise InputError(f'slx_vars must be "All", or {count} booleans: one for each column of x.')
    return (np.flatnonzero(slx_vars) + 1).tolist()


class Regression:
    _score_name: str
    """The attribute that holds each coefficient's (score, p-value)."""
    betas: Floats
    vm: Floats
    title: str

    def _read(self, y: Any, x: Any, w: Any, names: Mapping[str, Any]) -> Any:
        """Set y, x with its constant, and the names. Return our weights, if there are any."""
        response, table = (
            read_input(y, "y"),
            read_input(x.toarray() if sparse.issparse(x) else x, "x"),
        )
        self.n = n = len(response.values)
        if response.values.size != n or len(table.values) != n:
            shapes = f"{response.values.shape} and {table.values.shape}"
            raise InputError(f"y must be one column with as many rows as x; they are {shapes}.")
        for data in (response, table):
            data.require_finite(None, "Fill it in, or drop the site.")
        columns = table.values.reshape(n, -1)
        labels = names["name_x"]
        labels = table.columns if labels is None or len(labels) == 0 else list(labels)
        if labels is not None and len(labels) != columns.shape[1]:
            raise InputError(f"name_x has {len(labels)} names for {columns.shape[1]} columns.")
        kept = [j for j, column in enumerate(columns.T) if np.any(column != column[0])]
        if len(kept) < columns.shape[1]:
            self.warning = f"Warning: {columns.shape[1] - len(kept)} constant column(s) removed.\n"
        self.y = response.values.reshape(n, 1).copy()
        self.x: Any = np.column_stack([np.ones(n), columns[:, kept]])
        self.name_x = ["CONSTANT"] + [
            f"var_{place + 1}" if labels is None else labels[j] for place, j in enumerate(kept)
        ]
        self.name_y = names["name_y"] or (response.columns or ["dep_var"])[0]
        self.name_ds = names["name_ds"] or "unknown"
        self.name_w = None if w is None else names["name_w"] or "unknown"
        self.mean_y, self.std_y = self.y.mean(), self.y.std(ddof=1)
        self._show_vm = names["vm"]
        self._var_type = np.array(["o"] + ["x"] * len(kept))
        weights = None if w is None else as_weights(w)
        if weights is not None and weights.n != n:
            raise InputError(f"y has {n} rows, but the weights have {weights.n} sites.")
        if weights is not None and weights._matrix.diagonal().any():
            site = np.flatnonzero(weights._matrix.diagonal())[0]
            raise InputError(f"Site {site} is its own neighbour. The diagonal of w must be zero.")
        return weights

    def _add_lags(self, w: Weights, slx_lags: int, slx_vars: Any) -> None:
        self.slx_lags = whole_number(slx_lags, "slx_lags")
        self._lagged = _lagged_columns(slx_vars, len(self.name_x) - 1) if slx_lags else []
        lags = self.x[:, self._lagged]
        for order in range(1, slx_lags + 1):
            lags = w._matrix @ lags
            self.x = np.hstack([self.x, lags])
            self.name_x += [f"W{order if order > 1 else ''}_{self.name_x[j]}" for j in self._lagged]
            self._var_type = np.append(self._var_type, ["wx"] * len(self._lagged))

    def _set_residuals(self, u: Floats, k: int) -> None:
        self.u, self.predy, self.k, self.utu = u, self.y - u, k, np.square(u).sum()
        self.sig2n, self.sig2n_k = self.utu / self.n, self.utu / (self.n - k)

    def _set_likelihood(self, logll: float) -> None:
        self.logll = logll
        self.aic, self.schwarz = 2 * self.k - 2 * logll, self.k * np.log(self.n) - 2 * logll

    def _set_scores(self, lower_tail: Any) -> None:
        self.std_err = np.sqrt(self.vm.diagonal())
        scores = self.betas.ravel() / self.std_err
        pairs = zip(scores, 2 * lower_tail(-np.abs(scores)), strict=True)
        setattr(self, self._score_name, list(pairs))

    @cached_property
    def output(self) -> Any:
        """The coefficients as a DataFrame."""
        keys = ("var_names", "coefficients", "std_err", "zt_stat", "prob")
        return require("pandas").DataFrame(dict(zip(keys, self._columns(), strict=True)))

    def _columns(self) -> list[Any]:
        scores, pvalues = np.transpose(getattr(self, self._score_name))
        return [self.name_x, self.betas.ravel(), self.std_err, scores, pvalues]

    def _summarize(self, facts: Mapping[str, str], tables: Sequence[Table]) -> Summary:
        """Lay out the results; `facts` maps labels to attributes, which may be absent."""
        facts = {
            "Data set": "name_ds",
            "Weights matrix": "name_w",
            "Dependent variable": "name_y",
            "Number of observations": "n",
            "Mean of y": "mean_y",
            "Standard deviation of y": "std_y",
            **facts,
            "Log likelihood": "logll",
            "Akaike criterion": "aic",
            "Schwarz criterion": "schwarz",
        }
        shown = {label: getattr(self, name, None) for label, name in facts.items()}
        shown = {label: np.asarray(x).item() for label, x in shown.items() if x is not None}
        headers = ("Variable", "Coefficient", "Std. error", self._score_name[0], "Probability")
        tables = [Table(dict(zip(headers, self._columns(), strict=True))), *tables]
        if self._show_vm:
            rows = {f"{j}: {name}": self.vm[j] for j, name in enumerate(self.name_x)}
            tables.append(Table({"Covariance": self.name_x, **rows}))
        return Summary.of(self.title, shown, tables, getattr(self, "warning", "").splitlines())


def table_of_tests(heading: str, tests: Mapping[str, Sequence[float]]) -> list[Table]:
    """Tabulate (statistic, p-value) pairs, if there are any."""
    if not tests:
        return []
    statistics, pvalues = zip(*tests.values(), strict=True)
    return [Table({heading: list(tests), "Value": statistics, "Probability": pvalues})]

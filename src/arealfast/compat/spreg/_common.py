"""What spreg's regressions share: how they read their input, and their tables."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._checks import whole_number
from arealfast._data import Input, read_input
from arealfast._errors import InputError, warn
from arealfast._extras import is_instance, require
from arealfast._summary import Summary, Table
from arealfast._types import Floats, Integers
from arealfast.compat._pysal import has_argument
from arealfast.compat._twins import fall_through
from arealfast.compat.weights._convert import as_pysal, as_weights
from arealfast.weights import Weights


def read_values(data: Any, name: str) -> Input:
    found = read_input(data.toarray() if sparse.issparse(data) else data, name)
    found.require_finite(None, "Fill it in, or drop the site.")
    return found


def spatial_lag(w: Weights, columns: Floats) -> Floats:
    """Apply the weights to each period, where periods follow one another down the rows."""
    return in_each_period(w._matrix.dot, columns, w.n)


def in_each_period(operator: Callable[[Floats], Floats], columns: Floats, n: int) -> Floats:
    periods, k = len(columns) // n, columns.shape[1]
    by_site = columns.reshape(periods, n, k).swapaxes(0, 1).reshape(n, periods * k)
    return operator(by_site).reshape(n, periods, k).swapaxes(0, 1).reshape(columns.shape)


def left_to_spreg(instance: Any, base: Any, arguments: dict[str, Any]) -> bool:
    """Given a constructor's `locals()`, hand the call to spreg if only spreg has its options."""
    arguments = {key: value for key, value in arguments.items() if key not in ("self", "__class__")}
    extra = arguments.pop("kwargs", {})
    options = {
        "regimes": arguments.get("regimes") is not None,
        "latex": arguments.get("latex"),
        "gwk": arguments.get("gwk") is not None,
        "this kind of robust": str(arguments.get("robust") or "white").lower() != "white",
        "kernel weights": is_instance(arguments["w"], "libpysal.weights", "Kernel"),
    }
    wanted = [name for name, is_given in options.items() if is_given]
    if wanted:
        # spreg would take the numbers under a mask for data.
        for name in ("y", "x"):
            if np.ma.is_masked(arguments[name]):
                read_values(arguments[name], name)
        if isinstance(arguments["w"], Weights):
            arguments["w"] = as_pysal(arguments["w"])
        if not (has_argument(base, "time_effects") or arguments.get("time_effects")):
            arguments.pop("time_effects", None)
        fall_through(instance, base, wanted[0], **arguments, **extra)
    elif extra:
        warn(f"{', '.join(extra)} has no effect on {base.__name__} without regimes. Remove it.")
    return bool(wanted)


def _lagged_columns(slx_vars: Any, count: int) -> Integers:
    if isinstance(slx_vars, str) and slx_vars.lower() == "all":
        return np.arange(count)
    if np.shape(slx_vars) != (count,) or np.asarray(slx_vars).dtype != bool:
        raise InputError(f'slx_vars must be "All", or {count} booleans: one for each column of x.')
    return np.flatnonzero(slx_vars)


def checked_weights(w: Any) -> Any:
    weights = None if w is None else as_weights(w)
    if weights is not None and len(loops := np.flatnonzero(weights._matrix.diagonal())):
        raise InputError(f"Site {loops[0]} is its own neighbour. The diagonal of w must be zero.")
    return weights


def given_names(names: Any, table: Input) -> Any:
    """Return the names that were passed, or else those of the table's columns, or None."""
    return table.columns if names is None or len(names) == 0 else list(names)


class Regression:
    _score_name: str
    """The attribute that holds each coefficient's (score, p-value)."""
    betas: Floats
    vm: Floats
    title: str

    def _read(self, arguments: Mapping[str, Any]) -> Any:
        """Set y, x and the names from a constructor's `locals()`. Return our weights, if any."""
        response, table = read_values(arguments["y"], "y"), read_values(arguments["x"], "x")
        n, w = len(response.values), checked_weights(arguments["w"])
        if response.values.size != n or len(table.values) != n:
            shapes = f"{response.values.shape} and {table.values.shape}"
            raise InputError(f"y must be one column with as many rows as x; they are {shapes}.")
        if w is not None and w.n != n:
            raise InputError(f"y has {n} rows, but the weights have {w.n} sites.")
        name_y = arguments["name_y"] or (response.columns or ["dep_var"])[0]
        self._set_response(response.values, name_y, arguments)
        self._set_regressors(table.values.reshape(n, -1), given_names(arguments["name_x"], table))
        return w

    def _set_response(self, y: Floats, name_y: str, arguments: Mapping[str, Any]) -> None:
        self.y, self.n, self.name_y = y.reshape(-1, 1).copy(), y.size, name_y
        self.name_ds, self._show_vm = arguments["name_ds"] or "unknown", arguments["vm"]
        self.name_w = None if arguments["w"] is None else arguments["name_w"] or "unknown"

    def _set_regressors(self, columns: Floats, labels: Any, has_constant: bool = True) -> None:
        if labels is not None and len(labels) != columns.shape[1]:
            raise InputError(f"name_x has {len(labels)} names for {columns.shape[1]} columns.")
        kept = [j for j, column in enumerate(columns.T) if np.any(column != column[0])]
        if len(kept) < columns.shape[1]:
            self._note(f"{columns.shape[1] - len(kept)} constant column(s) removed.")
        self.x: Any = np.ones((self.n, int(has_constant)))
        self.name_x = ["CONSTANT"] * has_constant
        self._var_type = np.array(["o"] * has_constant, str)
        names = [f"var_{at + 1}" if labels is None else labels[j] for at, j in enumerate(kept)]
        self._add_columns(columns[:, kept], names, "x")

    def _add_columns(self, columns: Floats, names: list[str], kind: str) -> None:
        self.x = np.hstack([self.x, columns])
        self._add_names(names, [kind] * len(names))

    def _add_names(self, names: list[str], kinds: list[str]) -> None:
        self.name_x += names
        self._var_type = np.array([*self._var_type, *kinds], str)

    def _note(self, text: str) -> None:
        self.warning: str = f"{getattr(self, 'warning', '')}Warning: {text}\n"

    def _add_lags(self, w: Weights, slx_lags: int, slx_vars: Any, unlagged: int = 0) -> None:
        """Add lags of the regressors in `slx_vars`, which passes over the last `unlagged`."""
        self.slx_lags, first = whole_number(slx_lags, "slx_lags"), np.sum(self._var_type == "o")
        count = len(self.name_x) - first - unlagged
        self._lagged = _lagged_columns(slx_vars, count) if slx_lags else np.arange(0)
        lags = self.x[:, first + self._lagged]
        names = [self.name_x[first + j] for j in self._lagged]
        for order in range(1, slx_lags + 1):
            lags, prefix = spatial_lag(w, lags), f"W{order if order > 1 else ''}"
            self._add_columns(lags, [f"{prefix}_{name}" for name in names], "wx")

    def _set_residuals(self, u: Floats, k: int) -> None:
        self.u, self.predy, self.k, self.utu = u, self.y - u, k, np.square(u).sum()
        self.mean_y, self.std_y = self.y.mean(), self.y.std(ddof=1)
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
            "Number of periods": "t",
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

"""Tests on the residuals of least squares."""

from typing import Any

import numpy as np
from scipy import sparse, special

from arealfast._types import Floats
from arealfast.models import lm_tests
from arealfast.weights import Weights

_WHITE_CONDITION_LIMIT = 30


def chi2_pair(statistic: Any, df: int) -> tuple[float, float]:
    return statistic, special.chdtrc(df, max(statistic, 0))


def _chi2_dict(key: str, statistic: float, df: int) -> dict[str, Any]:
    return {"df": df, key: statistic, "pvalue": chi2_pair(statistic, df)[1]}


def _explained(columns: Floats, target: Floats) -> tuple[float, int]:
    """Return the sum of squares that columns explain, and their rank."""
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns[:, lengths > 0] / lengths[lengths > 0]
    slopes, _, rank, _ = np.linalg.lstsq(columns, target, rcond=None)
    return np.square(columns @ slopes).sum(), int(rank)


def nonspatial_tests(x: Floats, u: Floats, xtx: Floats, white: bool) -> dict[str, Any]:
    n, lengths = len(u), np.sqrt(xtx.diagonal())
    z = u / np.sqrt(np.mean(u * u))
    excess = z * z - 1
    spread = np.mean(excess**2)
    explained, rank = _explained(x * x, excess)
    tests = {
        "mulColli": np.sqrt(np.linalg.cond(xtx / lengths / lengths[:, None])),
        "jarque_bera": _chi2_dict("jb", n * (np.mean(z**3) ** 2 + (spread - 2) ** 2 / 4) / 6, 2),
        "breusch_pagan": _chi2_dict("bp", explained / 2, rank - 1),
        "koenker_bassett": _chi2_dict("kb", explained / spread, rank - 1),
    }
    if white and tests["mulColli"] > _WHITE_CONDITION_LIMIT:
        tests["white"] = "Not computed due to multicollinearity."
    elif white:
        left, right = np.triu_indices(x.shape[1])
        explained, rank = _explained(x[:, left] * x[:, right], excess)
        tests["white"] = _chi2_dict("wh", explained / spread, rank - 1)
    return tests


def lagrange_tests(x: Floats, y: Floats, w: Weights) -> dict[str, tuple[float, float]]:
    tests = lm_tests(y, x, w)
    named = {"lm_error": tests.error, "lm_lag": tests.lag, "lm_sarma": tests.sarma}
    named |= {"rlm_error": tests.robust_error, "rlm_lag": tests.robust_lag}
    return {name: (test.statistic, test.pvalue) for name, test in named.items()}


def durbin_tests(
    x: Floats, y: Floats, u: Floats, w: sparse.csr_array, error: float, lag: float
) -> dict[str, tuple[float, float]]:
    """Koley and Bera's score tests for W X, given the LM error and LM lag statistics."""
    variance, k, traces = np.mean(u * u), x.shape[1], w.multiply(w + w.T).sum()
    lags, basis = w @ np.column_stack([y - u, x[:, 1:]]), np.linalg.qr(x)[0]
    lags -= basis @ (basis.T @ lags)
    wx = _explained(lags[:, 1:], u)[0] / variance
    # What W X leaves of the lagged mean is the lagged constant, which is nil for equal rows.
    left = lags[:, 0] - lags[:, 1:] @ np.linalg.lstsq(lags[:, 1:], lags[:, 0], rcond=None)[0]
    given_wx = (u @ (w @ u + left) / variance) ** 2 / (traces + left @ left / variance)
    return {
        "lm_wx": chi2_pair(wx, k - 1),
        "rlm_wx": chi2_pair(wx + given_wx - lag, k - 1),
        "rlm_durlag": chi2_pair(given_wx, 1),
        "lm_spdurbin": chi2_pair(wx + given_wx, k),
        "lm_slxerr": chi2_pair(wx + error, k),
    }

"""Checks a large fit against SciPy's sparse LU: its likelihood, and that it is at a summit."""

from itertools import combinations

import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import splu

from bench import inputs

_STEP = 0.05  # standard errors


def factor(matrix):
    """Return a solver and the log-determinant, for a matrix that needs no pivoting."""
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    lu = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", **options)
    return lu.solve, np.log(np.abs(lu.U.diagonal())).sum()


def _filter_logdet(graph, rho, side):
    """Return log|I - rho W| for a row-standardised graph: a square rook lattice if it has a side.

    Beyond the reach of its correlations, a lattice's log-determinant is a sum over its interior,
    its edges and its corners. That is a quadratic in the side, which three small lattices fix.
    """
    reach = int(9 / np.sqrt(1 - abs(rho))) if side and abs(rho) < 1 else np.inf
    if side is None or side <= 4 * reach:
        return factor(sparse.eye_array(graph.shape[0]) - rho * inputs.row_standardized(graph))[1]
    a, b, c = (_filter_logdet(inputs.rook_graph(k * reach), rho, None) for k in (1, 2, 3))
    t = side / reach - 1
    return a + t * (b - a) + t * (t - 1) / 2 * (c - 2 * b + a)


def observed_precision(Q, Z, seen, nugget):
    """Return Z' S^-1 Z, log|S| + log|Q|, and Z with conditional means in its gaps."""
    Z = np.where(seen[:, None], Z, 0)
    if nugget:
        solve, logdet = factor(Q + sparse.diags_array(seen / nugget))
        smooth = solve(Z / nugget)
        return Z.T @ (Z - smooth) / nugget, logdet + seen.sum() * np.log(nugget), smooth
    logdet = 0
    if not seen.all():
        solve, logdet = factor(Q[~seen][:, ~seen])
        Z[~seen] = -solve((Q @ Z)[~seen])
    return Z.T @ (Q @ Z), logdet, Z


def concentrated(gram, logdet, count, reml=False):
    """Return llf, beta and bse from [X y]' S^-1 [X y] and log|S|, at the best beta and sigma2."""
    R, count = np.linalg.cholesky(gram).T, count - reml * (len(gram) - 1)
    inverse, sigma2 = np.linalg.inv(R[:-1, :-1]), R[-1, -1] ** 2 / count
    logdet += reml * 2 * np.log(R.diagonal()[:-1]).sum()
    return {
        "llf": -(logdet + count * (1 + np.log(2 * np.pi * sigma2))) / 2,
        "beta": inverse @ R[:-1, -1],
        "bse": np.sqrt(sigma2 * (inverse**2).sum(axis=1)),
    }


def profile(graph, y, X, values, reml=False, side=None):
    """Return the answers at these values, for a row-standardised graph.

    `values` has any of lag, ar, ma, car, and the nugget over sigma2. The first and third come with
    no nugget and no gaps.
    """
    W, identity, seen = inputs.row_standardized(graph), sparse.eye_array(len(y)), ~np.isnan(y)
    Z, Q, logdet = np.column_stack([np.ones(len(y)), X, y]), identity, 0
    if "lag" in values:
        Z[:, -1] -= values["lag"] * (W @ y)
        logdet -= 2 * _filter_logdet(graph, values["lag"], side)
    if "ma" in values:
        solve, part = factor(identity + values["ma"] * W)
        Z, logdet = solve(Z), logdet + 2 * part
    if "ar" in values:
        logdet -= 2 * _filter_logdet(graph, values["ar"], side)
        if seen.all() and "nugget" not in values:
            Z -= values["ar"] * (W @ Z)
        else:
            A = identity - values["ar"] * W
            Q = A.T @ A
    if "car" in values:
        Q = sparse.diags_array(graph.sum(axis=1)) - values["car"] * graph
        logdet -= _filter_logdet(graph, values["car"], side) + np.log(graph.sum(axis=1)).sum()
    gram, excess, filled = observed_precision(Q.tocsr(), Z, seen, values.get("nugget"))
    answers = concentrated(gram, logdet + excess, seen.sum(), reml)
    if "lag" in values:
        del answers["bse"]  # These are at a known rho, which a lag's coefficients depend on.
    beta = answers["beta"]
    return answers | {"predictions": Z[~seen, :-1] @ beta + filled[~seen] @ np.append(-beta, 1)}


def check(profile_at, answers, roles, widths=True):
    """Raise unless `answers` has the likelihood's value, place and width at a maximum.

    `profile_at` takes a dict by role of the values that `answers` has, in order, as rho. The width
    is that of the observed information, which equals the expected only roughly, and only if the
    model is true. bench.agreement compares standard errors exactly, at sizes that dense algebra
    can take.
    """
    values, errors = np.atleast_1d(answers["rho"], answers["rho_se"])

    def at(steps):
        moved = values + _STEP * errors * np.asarray(steps)
        return profile_at(dict(zip(roles, moved, strict=True)))

    top = profile_at(dict(zip(roles, values, strict=True)))
    llf = top["llf"]
    assert_allclose(answers["llf"], llf, rtol=1e-9, err_msg="llf")
    assert_allclose((answers["beta"] - top["beta"]) / answers["bse"], 0, atol=1e-3, err_msg="beta")
    if "bse" in top:
        assert_allclose(answers["bse"], top["bse"], rtol=1e-5, err_msg="bse")
    if "predictions" in answers:
        assert_allclose(
            answers["predictions"], top["predictions"], atol=1e-5, err_msg="predictions"
        )
    if not widths and not np.isfinite(errors).all():
        return  # On a bound there is no level ground.
    units = np.eye(len(values))
    up, down = (np.array([at(sign * unit)["llf"] - llf for unit in units]) for sign in (1, -1))
    curvature = -np.diag(up + down)
    for i, j in combinations(range(len(values)), 2):
        both = sum(at(sign * (units[i] + units[j]))["llf"] - llf for sign in (1, -1))
        curvature[i, j] = curvature[j, i] = -(both + curvature[i, i] + curvature[j, j]) / 2
    covariance = np.linalg.inv(curvature)
    assert_allclose(_STEP * covariance @ (up - down) / 2, 0, atol=0.01, err_msg="the maximum")
    if widths:
        ratios = _STEP * np.sqrt(covariance.diagonal())[np.array(roles) != "nugget"]
        assert_allclose(ratios, 1, rtol=0.25, err_msg="rho_se")

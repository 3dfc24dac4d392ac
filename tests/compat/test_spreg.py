import pickle

import numpy as np
import pandas as pd
import pytest
import spreg as pysal
from scipy import sparse
from support.pysal_twins import KINDS, assert_same_attributes, random_weights

import arealfast as af
from arealfast.compat import spreg, weights

DENSE = af.Weights(random_weights("W")).standardize("row").sparse.toarray()
RNG = np.random.default_rng(3)
X = RNG.normal(2, 1, (60, 3))
Y = np.linalg.solve(np.eye(60) - 0.4 * DENSE, X @ [1, -2, 0.5] + RNG.normal(size=60))[:, None]
PROSE = ("summary", "other_top", "other_mid")
LAZY = ("vm", "utu", "sig2n", "sig2n_k", "mean_y", "std_y")


def row_weights(kind):
    if kind in ("Graph", "Weights"):
        w = random_weights(kind)
        return w.transform("r") if kind == "Graph" else w.standardize("row")
    w = random_weights(kind)
    w.transform = "r"
    return w


@pytest.mark.parametrize(
    "options",
    [
        {"spat_diag": True, "moran": True, "white_test": True, "vif": True, "vm": True},
        {"robust": "white", "sig2n_k": False, "name_x": list("abc"), "name_y": "y", "name_w": "w"},
        {"robust": "white", "nonspat_diag": False},
        {"slx_lags": 2, "slx_vars": [True, False, True], "spat_diag": True},
    ],
)
@pytest.mark.parametrize("build", [row_weights, random_weights])
def test_least_squares_equals_spreg(build, options):
    ours, theirs = (package.OLS(Y, X, build("W"), **options) for package in (spreg, pysal))
    assert_same_attributes(ours, theirs, skip=PROSE, also=LAZY, rtol=1e-8)
    assert f"{ours.betas[1, 0]:.7g}" in ours.summary


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ML_Error", {}),
        ("ML_Error", {"slx_lags": 1, "method": "lu", "vm": True}),
        ("ML_Lag", {"spat_impacts": ["simple", "full"]}),
        ("ML_Lag", {"slx_lags": 1, "method": "LU"}),
        ("ML_Lag", {"slx_lags": 2, "slx_vars": [False, True, True], "spat_impacts": None}),
    ],
)
@pytest.mark.filterwarnings("ignore:Method 'bounded'", "ignore::scipy.sparse.SparseWarning")
def test_maximum_likelihood_equals_spreg(name, options):
    theirs = getattr(pysal, name)(Y, X, row_weights("W"), **options)
    for kind in KINDS:
        ours = pickle.loads(pickle.dumps(getattr(spreg, name)(Y, X, row_weights(kind), **options)))
        # spreg's search stops about 1e-7 from the optimum.
        assert_same_attributes(ours, theirs, skip=PROSE, also=LAZY, rtol=2e-5)
        assert f"{ours.betas[-1, 0]:.7g}" in ours.summary


def test_frames_constant_columns_and_sparse_input():
    frame = pd.DataFrame(X, columns=list("abc")).assign(one=1.0)
    fit = spreg.OLS(pd.Series(Y[:, 0], name="price"), frame)
    assert (fit.name_y, fit.name_x) == ("price", ["CONSTANT", "a", "b", "c"])
    assert spreg.OLS(Y, X, name_x=frame.columns[:3]).name_x == fit.name_x
    np.testing.assert_allclose(spreg.OLS(Y, sparse.csr_matrix(X)).betas, fit.betas)


def test_spregs_diagnostics_take_our_results():
    w = row_weights("compat")
    fit = spreg.OLS(Y, X, w, spat_diag=True)
    np.testing.assert_allclose(pysal.LMtests(fit, w).lmspdurbin, fit.lm_spdurbin)
    assert pysal.likratiotest(fit, spreg.ML_Lag(Y, X, w))["likr"] > 0


def test_regimes_go_to_spreg():
    fit = spreg.OLS(Y, X, row_weights("Weights"), regimes=[0, 1] * 30)
    assert isinstance(fit, pysal.OLS_Regimes)


def test_no_option_is_ignored_in_silence():
    with pytest.warns(af.ArealWarning, match="spat_diag has no effect"):
        spreg.ML_Error(Y, X, DENSE, spat_diag=True)
    with pytest.raises(af.ArealError, match="method must be one of"):
        spreg.ML_Lag(Y, X, DENSE, method="fast")


@pytest.mark.parametrize(
    ("y", "x", "w", "message"),
    [
        (Y[1:], X, DENSE, "as many rows"),
        (Y, X * [1, np.nan, 1], DENSE, "Column 1 of x is NaN"),
        (Y, X, DENSE + np.eye(60), "diagonal"),
        (Y, X[:, [0, 0]], DENSE, "collinear"),
    ],
)
@pytest.mark.parametrize("model", [spreg.OLS, spreg.ML_Error])
def test_bad_input_is_named(model, y, x, w, message):
    with pytest.raises(af.ArealError, match=message):
        model(y, x, w)


class TestWhereSpregIsWrong:
    def test_every_method_is_exact_and_quiet_and_leaves_the_weights(self, capsys):
        w = weights.lat2W(6, 10)
        fits = [spreg.ML_Error(Y, X, w, method=method) for method in ("ord", "full")]
        np.testing.assert_array_equal(fits[0].vm, fits[1].vm)
        assert (w.transform, capsys.readouterr().out) == ("O", "")

    def test_a_determinant_below_the_smallest_number_is_no_obstacle(self):
        w = af.Weights.lattice((90, 90)).standardize("row")
        x, noise = np.random.default_rng(0).normal(size=(2, w.n))
        y = x + sparse.linalg.spsolve(sparse.eye_array(w.n, format="csr") - 0.9 * w.sparse, noise)
        assert spreg.ML_Error(y, x, w).lam == pytest.approx(0.9, abs=0.02)

    def test_the_power_series_of_impacts_is_summed_to_the_end(self):
        w = weights.lat2W(6, 10)
        w.transform = "r"
        y = np.linalg.solve(np.eye(60) - 0.7 * w.full()[0], Y)
        fit = spreg.ML_Lag(y, X, w, spat_impacts="power")
        inverse = np.linalg.inv(np.eye(60) - fit.rho * w.full()[0])
        assert fit.sp_multipliers["power"][0] == pytest.approx(inverse.diagonal().mean())

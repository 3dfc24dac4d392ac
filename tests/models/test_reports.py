"""Wald tests, and tables for a paper."""

import pickle
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.dense_models import Dense, delaunay, simulate

import arealfast as af

W = delaunay(80).standardize("row")
Y, X = simulate(W, lag=0.4)
TABLE = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "ab": X.prod(axis=1)})


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (None, "a, b, ab"),
        ("a", "a"),
        (["ab", "b = -1"], "ab, b = -1"),
        ("a + 2 * b = 1e-1, ab == 0", "a + 2 * b = 0.1, ab"),
        ("-a + 2 = b + 1 = ab", "-a + 2 = b + 1, b + 1 = ab"),
        ({"a": 2, "b": -1}, "a = 2, b = -1"),
        ([0, 1, 1, 0], "a + b"),
        (pd.DataFrame({"ab": [2], "a": [1]}), "a + 2 * ab"),
        ((np.eye(4)[1:3], [2, -1]), "a = 2, b = -1"),
    ],
)
def test_wald_tests_equal_statsmodels(ours, theirs):
    peer = sm.OLS(Y, sm.add_constant(TABLE)).fit(cov_type="HC1")
    fit = af.OLS(Y, TABLE).fit(cov_type="HC1")
    found, expected = fit.wald_test(ours), peer.wald_test(theirs, scalar=True)
    assert_allclose([found.statistic, found.pvalue], [expected.statistic, expected.pvalue])
    assert found.df == expected.df_denom
    assert_allclose(fit.pseudo_r2, peer.rsquared)


def test_wald_tests_cover_spatial_parameters_and_terms():
    fit = af.SpatialLag(Y, X, W).fit()
    oracle = Dense("SpatialLag", Y, sm.add_constant(X), [W.sparse.toarray()], np.ones(80))
    V = oracle.parameter_covariance({"rho": fit.rho, "sigma2": fit.sigma2}, ["rho", "sigma2"])
    expected = (fit.params[0] + fit.rho - 1) ** 2 / (V[0, 0] + 2 * V[0, 3] + V[3, 3])
    assert_allclose(fit.wald_test("Intercept + rho = 1").statistic, expected, rtol=1e-6)
    data = TABLE.assign(y=Y, g=np.arange(80) % 4)
    fit = af.OLS.from_formula("y ~ a + C(g) + I(a - b)", data).fit()
    names = [name for name in fit.param_names if name.startswith("C(g)")]
    assert fit.wald_test("C(g)").statistic == fit.wald_test(names).statistic
    assert fit.wald_test("I(a - b) - a = 0").df == 1


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("c = 0", "cannot be read at 'c = 0'"),
        ("a * b = 0", "cannot be read"),
        ("a =", "cannot be read"),
        ({"c": 1}, "cannot be read"),
        ("a = 0, a = 1", "repeats or contradicts"),
        ("1 = 2", "repeats or contradicts"),
        ("rho", "'rho' has no standard error"),
        ([], "empty"),
        ("a = 1e999", "finite"),
        (np.eye(2), "Give a column for each"),
    ],
)
def test_bad_hypotheses_are_named(hypothesis, message):
    with pytest.raises(af.ArealError, match=message):
        af.SAR(Y, TABLE, W).fit(fixed={"rho": 0.3}).wald_test(hypothesis)


def test_a_lag_and_errors_keep_their_rho_apart():
    fits = [model(Y, TABLE[["a"]], W).fit() for model in (af.SpatialLag, af.SAR, af.SAC)]
    rows = af.compare(*fits).coefficients().to_frame().xs("estimate", axis=1, level=1).iloc[2:]
    lag, error, both = (list(fit.spatial_params.values()) for fit in fits)
    assert list(rows.index) == ["rho_lag", "rho_error"]
    assert_allclose(rows.T, [[*lag, np.nan], [np.nan, *error], both])


def test_coefficients_stand_side_by_side():
    plain = af.OLS(Y, TABLE[["a"]].assign(rho=TABLE["b"] * 1e4)).fit(cov_type="HC1")
    lag = af.SpatialLag(Y, TABLE, W).fit("gmm")
    table = pickle.loads(pickle.dumps(af.compare(plain, lag, names=["1", "2"]).coefficients()))
    frame = table.to_frame()
    assert list(frame.index) == ["Intercept", "a", "rho", "b", "ab", "rho"]
    assert_allclose(frame["1"].dropna(), plain.to_frame()[["estimate", "se", "p"]])
    assert_allclose(frame["2"].dropna(), lag.to_frame()[["estimate", "se", "p"]])
    a, se = (
        [f"{fit.to_frame().loc['a', x]:.3f}" for fit in (plain, lag)] for x in ("estimate", "se")
    )
    assert f"a & {a[0]}*** & {a[1]}*** \\\\\n & ({se[0]}) & ({se[1]}) \\\\" in table.to_latex()
    assert re.search(r"Standard errors +HC1 +nonrobust", str(table))
    assert re.search(r"rho +-(0\.000\d\d|\d\.\de-05)\*", str(table))
    assert "*" not in str(af.compare(plain, lag).coefficients(stars=False))


class Cells(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


@given(st.lists(st.sampled_from([*"\\&%$#_{}~^<>|[*-x", "<b>", "\\input", "&amp;"]), min_size=1))
def test_names_stay_text(parts):
    name = "".join(parts)
    fit = af.OLS(pd.Series(Y, name=name), {name: X[:, 0]}).fit()
    for summary in (
        fit.summary(),
        af.compare(fit, fit, names=[name, "2"]).coefficients().summary(),
    ):
        cells = Cells(summary.to_html())
        assert summary.count(name) >= 2 and cells.texts.count(name) == 2
        assert cells.tags <= {"p", "strong", "table", "tr", "th", "td"}
        ours = (
            r"\\(begin\{tabular\}\{[lr]+\}|end\{tabular\}|hline|textbf\{.*\})|\{\\footnotesize.*\}"
        )
        latex = re.sub(r" & | \\\\$", " ", re.sub(ours, "", summary.to_latex()), flags=re.MULTILINE)
        assert not re.search(r"^[\[*]|--", latex, re.MULTILINE)
        assert not set(re.sub(r"\\text\w+\{\}|\\[&%$#_{}]|\{\}", "", latex)) & set("\\&%$#_{}~^<>|")


def test_control_characters_are_spelled_out():
    summary = af.OLS(Y, {"two\n\nlines\x1b[2J": X[:, 0]}).fit().summary()
    assert r"two\n\nlines\x1b[2J" in summary and "\x1b" not in summary.to_latex()

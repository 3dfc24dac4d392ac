"""Models of counts as people use them: published fits, bounds, what follows a fit, bad input."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support.dense_laplace import simulated

import arealfast as af

OHIO = Path(__file__).parent / "ohio"
GRID = af.Weights.lattice((8, 8))
RNG = np.random.default_rng(5)
EXPECTED, X = RNG.uniform(2, 15, 64), RNG.normal(size=64)
CASES = RNG.poisson(EXPECTED * np.exp(0.3 * X + RNG.normal(0, 0.4, 64))).astype(float)


def ohio(model, shuffled=False):
    table, links = pd.read_csv(OHIO / "deaths.csv"), pd.read_csv(OHIO / "rook.csv")
    table = table.sample(frac=1, random_state=0) if shuffled else table
    A = np.zeros((88, 88))
    A[links.i, links.j] = A[links.j, links.i] = 1
    return model.from_formula(
        "cases ~ 0 + C(year) + share",
        table.assign(exposure=np.log(table.population)),
        af.Weights(A).standardize("row"),
        family="poisson",
        offset="exposure",
        site="site",
        time="year",
        effects="field",
    ).fit()


@pytest.mark.parametrize(
    ("model", "llf", "spatial", "beta"),
    [
        (
            af.CAR,
            -825.19940,
            [0.596640, 0.216575, 0.021092],
            [-7.722861, -7.400958, -7.191256, 0.055420],
        ),
        (
            af.SAR,
            -825.43550,
            [0.312772, 0.045419, 0.004954],
            [-7.727077, -7.405386, -7.195807, 0.076565],
        ),
    ],
)
def test_ohio_as_in_sdmtmb(model, llf, spatial, beta):
    fit = ohio(model, shuffled=model is af.SAR)
    assert fit.llf == pytest.approx(llf, abs=1e-5)
    assert_allclose([*fit.spatial_params.values(), fit.sigma2], spatial, atol=2e-5)
    assert_allclose(fit.params, beta, atol=2e-5)
    assert fit.effect().mean.shape == (88, 3)
    assert fit.effect().to_frame().loc[(5, 1978), "mean"] == fit.effect().mean[5, 1]
    assert_array_equal(pickle.loads(pickle.dumps(fit)).risk().se, fit.risk().se)


def test_without_excess_variation_the_fit_is_a_poisson_regression():
    import statsmodels.api as sm

    y, offset = np.round(EXPECTED * np.exp(0.3 * X)), np.log(EXPECTED)
    glm = sm.GLM(y, sm.add_constant(X), sm.families.Poisson(), offset=offset).fit(tol=1e-12)
    with pytest.warns(af.ArealWarning, match="sigma2 = 0 and theta = inf"):
        fit = af.BYM2(y, X, GRID, family="negative_binomial", offset=offset).fit()
    assert fit.at_bound and fit.converged and fit.rho_se == np.inf and np.isnan(fit.sigma2_se)
    assert fit.llf == pytest.approx(glm.llf, abs=1e-8)
    for name in ("params", "bse", "fittedvalues", "resid_pearson", "resid_deviance"):
        assert_allclose(getattr(fit, name), getattr(glm, name), rtol=1e-4, atol=1e-7)
    ends = glm.get_prediction(sm.add_constant(X), offset=0 * X).conf_int()
    assert_allclose(fit.risk().interval(), ends, rtol=1e-5)
    assert_allclose(fit.effect().se, 0, atol=1e-30)


def test_a_purely_spatial_bym2_is_a_scaled_icar():
    smooth = np.sin(np.add.outer(np.arange(8), np.arange(8)) / 3).ravel()
    y = np.round(50 * np.exp(smooth))
    with pytest.warns(af.ArealWarning, match="rho = 1,"):
        fit = af.BYM2(y, X, GRID, family="poisson").fit()
    icar = af.ICAR(y, X, GRID, family="poisson").fit()
    assert fit.rho == 1 and fit.at_bound and fit.converged
    assert fit.llf == pytest.approx(icar.llf, abs=1e-8)
    assert_allclose(fit.bse, icar.bse, rtol=1e-4)
    assert_allclose(fit.risk().interval(), icar.risk().interval(), rtol=1e-5)
    assert fit.rho_conf_int()[1] == 1


def test_an_unbounded_gaussian_likelihood_is_not_called_a_maximum():
    smooth = np.sin(np.add.outer(np.arange(8), np.arange(8)) / 3).ravel()
    with pytest.warns(af.ArealWarning, match='no maximum.*"reml"'):
        assert not af.ICAR(smooth, None, GRID).fit().converged
    with pytest.warns(af.ArealWarning, match="nugget = 0"):
        assert af.ICAR(smooth, None, GRID).fit("reml").converged


def test_profiles_and_tests():
    dense, _ = simulated("Leroux", "poisson", seed=2)
    model = dense.model()
    fit = model.fit()
    held = [model.fit(fixed={"rho": rho}) for rho in (0, 0.3)]
    assert_allclose(fit.profile([0, 0.3, 1, -0.1]), [*(f.llf for f in held), -np.inf, -np.inf])
    for test in (fit.lr_test(), fit.lr_test(held[0])):
        assert (test.df, test.statistic) == (1, pytest.approx(2 * (fit.llf - held[0].llf)))
    upper = fit.rho_conf_int()[1]
    assert 2 * (fit.llf - fit.profile(upper)) == pytest.approx(stats.chi2.ppf(0.95, 1))
    assert af.compare(fit, held[0]).n_params.tolist() == [4, 3]
    with pytest.raises(af.ArealError, match="density"):
        af.compare(fit, af.OLS(dense.y, dense.X).fit())


def test_predictions():
    dense, _ = simulated("CAR", "binomial", gaps=4)
    fit = dense.model().fit()
    gaps, risk, trials = ~dense.seen, fit.risk(), dense.trials
    p = 1 / (1 + (1 / risk.mean - 1) * np.exp(-dense.offset))
    se = risk.se / risk.mean / (1 - risk.mean) * trials * p * (1 - p)
    assert_array_equal(fit.predict().sites, np.flatnonzero(gaps))
    assert_allclose(fit.predict().mean, (trials * p)[gaps])
    assert_allclose(fit.predict().se ** 2, (se**2 + trials * p * (1 - p))[gaps])
    assert_allclose(fit.predict(dense.X[:, 1:]).se, se)
    odds = p / (1 - p) * np.exp(fit.params[1])
    assert_allclose(fit.predict(dense.X[:, 1:] + 1).mean, trials * odds / (1 + odds))
    assert_array_equal(np.isnan(fit.resid_deviance), gaps)


def test_a_gaussian_offset_is_a_shift_of_y():
    w, y = GRID, np.log1p(CASES)
    fit, plain = af.CAR(y + 1e6 * X, X, w, offset=1e6 * X).fit(), af.CAR(y, X, w).fit()
    for name in ("llf", "params", "bse", "rho", "rho_se", "sigma2_se", "resid", "resid_whitened"):
        assert_allclose(getattr(fit, name), getattr(plain, name), rtol=1e-5, atol=1e-6)


def test_labelled_rows_in_any_order_and_any_workers():
    w = af.Weights(GRID, ids=[f"s{i}" for i in range(64)])
    table = pd.DataFrame({"y": CASES, "x": X, "e": np.log(EXPECTED)}, list(w.ids))
    fit, other = (
        af.Leroux.from_formula("y ~ x", t, w, family="poisson", offset=t.e).fit(workers=workers)
        for t, workers in ((table, 1), (table.iloc[::-1], 2))
    )
    assert fit.llf == other.llf
    assert_array_equal(other.risk().exceedance(1)[table.index], fit.risk().exceedance(1))


def test_plots():
    import matplotlib.pyplot as plt

    fit = af.ICAR(CASES, X, GRID, family="poisson", offset=np.log(EXPECTED)).fit()
    assert fit.plot()[0].get_ylabel() == "Deviance residual"
    plt.close("all")


def test_binary_responses_come_with_a_warning():
    with pytest.warns(af.ArealWarning) as caught:
        af.ICAR(CASES > 7, X, GRID, family="binomial").fit()
    assert "biased for binary" in str(caught[-1].message)


def changed(values, value):
    return np.where(np.arange(64) == 9, value, values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": changed(CASES, -1)}, "-1 at site 9.*negative"),
        ({"y": changed(CASES, 2.5)}, "2.5 at site 9.*whole"),
        ({"y": changed(CASES, np.nan)}, "NaN at site 9.*predict"),
        ({"family": "binomial", "trials": changed(CASES + 1, 0)}, "site 9.*more than its trials"),
        ({"offset": changed(X, -np.inf)}, "-inf at site 9.*y of NaN"),
        ({"offset": EXPECTED}, "np.log"),
        ({"offset": 1000 * EXPECTED}, "np.log"),
        ({"y": 0 * CASES}, "zero in every row"),
        ({"y": CASES, "family": "binomial", "trials": CASES}, "equal to its trials"),
        ({"y": X > 0.2, "family": "binomial"}, "separation.*'x1'"),
        ({"y": CASES * (X < 1), "X": X >= 1}, "separation: 'x1'"),
        ({"X": np.column_stack([X, 2 * X])}, "collinear"),
        ({"trials": 5}, "binomial"),
        ({"family": "Poisson"}, "negative_binomial"),
        ({"nugget": True}, "already is a nugget"),
        ({"w": af.Weights.knn(RNG.random((64, 2)), 3)}, "symmetri"),
        ({"fixed": {"rho": 1.5}}, "between 0 and 1"),
        ({"fixed": {"sigma2": -1}}, "positive"),
    ],
)
def test_bad_input(options, message):
    options = {"y": CASES, "X": X, "w": GRID, "family": "poisson"} | options
    fixed = options.pop("fixed", None)
    with pytest.raises(af.ArealError, match=message):
        af.BYM2(**options).fit(fixed=fixed)


def test_what_is_only_for_gaussian_responses():
    with pytest.raises(af.ArealError, match="use SAR, CAR"):
        af.SpatialLag(CASES, X, GRID, family="poisson")
    with pytest.raises(af.ArealError, match="each column"):
        af.fit_many(af.CAR, np.column_stack([CASES, CASES]), X, GRID, family="poisson")
    with pytest.raises(af.ArealError, match="robust"):
        af.CAR(CASES, X, GRID, family="poisson").fit(cov_type="HC1")


def test_new_regressors_for_a_long_table():
    dense, _ = simulated("ICAR", "poisson", rows=70)
    fit = dense.model().fit()
    assert_allclose(fit.predict(dense.X[:, 1:] + 1).mean, fit.fittedvalues * np.exp(fit.params[1]))
    with pytest.raises(af.ArealError, match="69"):
        fit.predict(dense.X[1:, 1:])


@pytest.mark.parametrize("layout", [{"nugget": True}, {"periods": 3, "rows": 150, "ar1": True}])
def test_the_effect_of_a_gaussian_car(layout):
    dense, _ = simulated("CAR", "gaussian", seed=3, **layout)
    dense.y, dense.offset = dense.y - dense.offset, 0 * dense.offset
    fit = dense.model(offset=None).fit(fixed={"nugget": 0.2})
    values = fit.spatial_params | {"sigma2": fit.sigma2}
    mean, se = dense.smoothed(
        values, fit.params, fit.cov_params(), dense.X, dense.site, dense.period
    )
    assert_allclose([fit.risk().mean, fit.risk().se], [mean, se], atol=1e-7)
    with pytest.raises(af.ArealError, match="Use resid"):
        af.SMA(X, None, GRID).fit().effect()


@pytest.mark.parametrize("layout", [{}, {"gaps": 4, "nugget": True}, {"periods": 3, "ar1": True}])
def test_a_gaussian_leroux_in_both_engines(layout):
    dense, _ = simulated("Leroux", "gaussian", seed=3, **layout)
    dense.y, dense.offset = dense.y - dense.offset, 0 * dense.offset
    fixed = {"nugget": 0.2} if "nugget" in layout else None
    fit, latent = (dense.model(offset=offset).fit("reml", fixed) for offset in (None, 0))
    for name in ("llf", "params", "bse", "rho", "rho_se", "sigma2", "sigma2_se"):
        assert_allclose(getattr(fit, name), getattr(latent, name), rtol=1e-4)
    assert_allclose(fit.profile([-0.1, 0, 1], "rho"), latent.profile([-0.1, 0, 1], "rho"))
    if not layout:
        assert_allclose(
            fit.field.covariance(),
            dense.covariance({"rho": fit.rho, "sigma2": fit.sigma2}),
            atol=1e-12,
        )


def test_a_gaussian_leroux_takes_fixed_effects():
    dense, _ = simulated("Leroux", "gaussian", periods=3)
    fit = dense.model(offset=None, effects="site").fit("reml")
    dense.X = np.column_stack([dense.X, np.equal.outer(dense.site, np.arange(1, 35))])
    dummies = dense.model(offset=0).fit("reml")
    assert_allclose([fit.rho, fit.params[0]], [dummies.rho, dummies.params[1]], rtol=1e-4)


TABLE = pd.DataFrame({"y": CASES, "x": X, "e": np.log(EXPECTED), "n": CASES + 20})


def from_table(formula, **options):
    options = {"family": "poisson", "offset": "e"} | options
    return af.ICAR.from_formula(formula, TABLE, GRID, **options).fit(fixed={"sigma2": 0.3})


def test_a_new_table_brings_its_offset_and_trials():
    fit, doubled = from_table("y ~ x"), TABLE.assign(e=TABLE.e + np.log(2))
    assert_allclose(fit.predict(doubled).mean, 2 * fit.fittedvalues)
    assert_allclose(fit.predict(TABLE[["x"]]).mean, fit.fittedvalues)
    fit = from_table("y ~ x", family="binomial", trials="n")
    assert_allclose(fit.predict(TABLE.assign(n=3 * TABLE.n)).mean, 3 * fit.fittedvalues)


def test_a_shuffled_new_table_keeps_each_offset_with_its_site():
    table = TABLE.set_axis([f"s{i}" for i in range(64)])
    w = af.Weights(GRID, ids=table.index)
    fit = af.ICAR.from_formula("y ~ x", table, w, family="poisson", offset="e").fit()
    assert_allclose(fit.predict(table.iloc[::-1]).mean, fit.fittedvalues)


def test_likelihood_ratios_need_nested_families_trials_and_offsets():
    poisson, binomial = from_table("y ~ 1"), from_table("y ~ x", family="binomial", trials="n")
    assert from_table("y ~ e", offset=None).lr_test(poisson).df == 1
    assert from_table("y ~ 1", family="negative_binomial").lr_test(poisson).df == 1
    for large, small in (
        (binomial, poisson),
        (from_table("y ~ x"), from_table("y ~ 1", offset=None)),
        (binomial, from_table("y ~ 1", family="binomial", trials=500)),
    ):
        with pytest.raises(af.ArealError, match="special case"):
            large.lr_test(small)


@pytest.mark.filterwarnings("ignore:The maximum is on a bound")
@pytest.mark.parametrize("seed", range(3))
def test_with_large_counts_no_bound_is_higher_than_the_fit(seed):
    nc, rng = af.datasets.nc_sids(), np.random.default_rng(seed)
    w, expected = af.Weights.contiguity(nc), 20 * nc["BIR74"].to_numpy()
    u = af.ICARField(w, 0.08, scale=True).sample(rng=rng) + rng.normal(0, 0.1, 100)
    y = rng.poisson(expected * np.exp(u))
    bym2, icar, overdispersed = (
        model(y, None, w, family=family, offset=np.log(expected)).fit()
        for model, family in (
            (af.BYM2, "poisson"),
            (af.ICAR, "poisson"),
            (af.ICAR, "negative_binomial"),
        )
    )
    assert min(bym2.llf, overdispersed.llf) > icar.llf - 1e-6


def test_an_error_in_a_long_table_names_the_site_and_period():
    site, time = np.divmod(np.arange(128), 2)
    with pytest.raises(af.ArealError, match=r"row 19, site 9.* in period 2001"):
        af.ICAR(
            np.where(np.arange(128) == 19, -1, 3),
            None,
            GRID,
            family="poisson",
            site=site,
            time=2000 + time,
        )


def test_one_way_links_get_the_remedy_that_helps():
    w = af.Weights.knn(np.random.default_rng(0).random((30, 2)), 3)
    with pytest.raises(af.ArealError, match=r"\d\. Use w\.symmetrize\(\)\.$"):
        af.Leroux(np.arange(30.0), None, w)
    af.Leroux(np.arange(30.0), None, w.symmetrize())

"""The search: rival maxima, bounds, and what a fit says of them."""

from typing import ClassVar

import numpy as np
import pytest
from scipy import optimize
from support.dense_models import Dense, delaunay, nearest, simulate

import arealfast as af
from arealfast.models._model import Model
from arealfast.models._problem import FEW_SITES
from arealfast.models.gaussian import _likelihood
from arealfast.models.optimize import Derivatives, HalfLine, Line, Objective, _search, search

pytestmark = pytest.mark.filterwarnings("ignore::arealfast.ArealWarning")


def rough_noise_on_a_wave(side, height):
    """Neighbours differ, which asks for a negative rho; the wave asks for one near 1."""
    w = af.Weights.lattice((side, side)).standardize("row")
    z = np.random.default_rng(2).normal(size=w.n)
    return z - 0.25 * (w @ z) + height * np.cos(np.pi * (np.arange(w.n) // side + 0.5) / side), w


@pytest.mark.parametrize(("side", "height"), [(30, 0.34), (48, 0.3)])
def test_a_nugget_fit_finds_the_maximum_near_a_bound(side, height, monkeypatch):
    if side**2 > FEW_SITES:  # as on a far larger map, only the guide gives starts
        monkeypatch.setattr(_likelihood, "_GRID_WORK", 0)
    y, w = rough_noise_on_a_wave(side, height)
    model = af.SAR(y, None, w, nugget=True)
    fit, rival = model.fit(), af.SAR(y, None, w).fit()
    assert rival.rho < 0 and fit.rho > 0.98 and fit.converged
    assert fit.llf >= model.fit(fixed={"rho": 0.997}).llf > rival.llf


def test_sac_finds_a_maximum_beyond_minus_one():
    w = nearest(130, 6, seed=1)
    rho = 0.9 * w.rho_bounds()[0]
    y, X = simulate(w, ar=0.88, lag=rho)
    fit = af.SAC(y, X, w).fit()
    dense = Dense("SAC", y, np.c_[np.ones(w.n), X], [w.sparse.toarray()], np.ones(w.n))
    truth = {"rho_lag": rho, "rho_error": 0.88, "sigma2": 1.0}
    assert rho < -1.5 and fit.llf >= dense.search(truth, {})[1] - 1e-7


def test_one_start_is_not_enough(monkeypatch):
    """Near the height at which the two maxima tie, the grid's best point is in the wrong basin."""
    starts, losses = _search._starts, []
    for height in np.linspace(0.4, 0.7, 7):
        y, w = rough_noise_on_a_wave(12, height)
        model = af.SAR(y, None, w, nugget=True)
        monkeypatch.setattr(_search, "_starts", starts)
        fit = model.fit()
        monkeypatch.setattr(_search, "_starts", lambda *given: starts(*given)[:1])
        losses.append(fit.llf - model.fit().llf)
    assert min(losses) > -1e-8 and max(losses) > 1e-3, losses


def test_a_large_fit_with_no_guide_finds_the_maximum_near_a_bound(monkeypatch):
    monkeypatch.setattr(_likelihood, "_GRID_WORK", 0)
    y, lattice = rough_noise_on_a_wave(48, 0.3)
    directed = lattice.sparse.copy()
    directed.data[0] = 0
    model = af.SAR(y, None, af.Weights(directed).standardize("row"), nugget=True)
    fit = model.fit()
    assert fit.rho > 0.98 and fit.llf >= model.fit(fixed={"rho": 0.999}).llf


@pytest.mark.parametrize("rho", [-1.999, -1.98, 0.999])
def test_group_weights_converge(rho):
    w = af.Weights.blocks(np.arange(330) // 3).standardize("row")
    y, X = simulate(w, ar=rho)
    fit, Z = af.SAR(y, X, w).fit(), np.c_[np.ones(330), X, y]

    def deviance(rho):
        root = np.linalg.qr(Z - rho * (w @ Z), mode="r")[-1, -1]
        return 330 * np.log(abs(root)) - 110 * np.log((1 - rho) * (1 + rho / 2) ** 2)

    best = optimize.minimize_scalar(deviance, bounds=(-2, 1), options={"xatol": 1e-11}).x
    assert fit.converged and not fit.at_bound and fit.rho == pytest.approx(best, abs=2e-7)


def test_a_nugget_reaches_zero_exactly():
    w = delaunay(150).standardize("row")
    y, X = simulate(w, ar=0.5, ma=0.6)
    fit, plain = af.SAR(y, X, w, nugget=True).fit(), af.SAR(y, X, w).fit()
    assert fit.spatial_params["nugget"] == 0 and fit.at_bound and fit.converged
    assert fit.llf == pytest.approx(plain.llf, abs=1e-9)


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_a_moving_average_on_its_bound_names_it(method):
    named = 0
    for seed in range(8):
        w = nearest(40, seed=seed)
        fit = af.SMA(*simulate(w, ma=-0.99, seed=seed), w).fit(method)
        assert fit.converged
        if not fit.at_bound:
            assert np.isfinite(fit.loo().se).all()
            continue
        with pytest.raises(af.ArealError, match="rho is on a bound"):
            fit.loo()
        named += 1
    assert named


def test_a_restricted_likelihood_that_levels_off_at_a_bound_is_no_failure():
    for seed in range(3):
        w = nearest(240, 2, seed)
        fit = af.SMA(*simulate(w, ma=1.0, seed=seed), w).fit("reml")
        assert fit.converged and fit.llf >= fit.profile([0.999, 0.99999]).max() - 1e-5


@pytest.mark.parametrize("roles", [("ar", "conditional"), ("lag", "conditional"), ("lag", "ma")])
def test_a_definition_that_the_core_cannot_serve_is_refused(roles):
    class Mixed(Model):
        _title = "Mixed"
        _filters: ClassVar = dict(zip(roles, ("a", "b"), strict=True))

    w = delaunay(40)
    with pytest.raises(af.ArealError, match="cannot be combined"):
        Mixed(*simulate(w), w)


class Banana(Objective):
    """Rosenbrock's valley, with no more curvature than a constant guess."""

    def __init__(self, side):
        self.side = side

    def transforms(self):
        return [[HalfLine(self.side)], [Line(1.0)]]

    def values(self, points):
        x, y = points.T
        return (1 - x) ** 2 + 100 * (y - x**2) ** 2

    def derivatives(self, points):
        x, y = points.T
        gradient = np.c_[2 * (x - 1) - 400 * x * (y - x**2), 200 * (y - x**2)]
        return Derivatives(self.values(points), gradient, np.tile(np.eye(2), (len(x), 1, 1)))


@pytest.mark.parametrize(("side", "expected"), [(1.0, [1, 1]), (-1.0, [0, 0])])
def test_the_optimizer_needs_only_gradients(side, expected):
    best, *_ = search(Banana(side), lambda minimum: minimum)
    assert best.converged and best.at_bound == [side < 0, False]
    assert best.point == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("wobble", [1e-15, 1e-12, 1e-6, 1e-2])
def test_refinements_that_only_wobble_do_not_hold_back_a_later_one(wobble):
    class Bowl(Objective):
        has_exact_curvature = True

        def __init__(self):
            self.centers = [0.3, 0.3 + wobble, 0.3 - wobble, 0.3, 0.5]

        def transforms(self):
            return [[Line(1.0)]]

        def values(self, points):
            return 1e4 * (points[:, 0] - self.centers[0]) ** 2

        def derivatives(self, points):
            curvature = np.full((len(points), 1, 1), 2e4)
            return Derivatives(self.values(points), 2e4 * (points - self.centers[0]), curvature)

        def refine(self, minimum):
            if len(self.centers) == 1:
                return None
            del self.centers[0]
            return minimum.point

    (point,) = search(Bowl(), lambda minimum: minimum.point)
    assert point == pytest.approx([0.5], abs=1e-9)

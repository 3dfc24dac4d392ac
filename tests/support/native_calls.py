"""One table of calls, nearly all public, that between them reach every C kernel.

An entry makes fresh objects for about n sites, and returns a function of `workers` that uses them
and returns arrays. Each entry has two sizes: one small enough to repeat for every allocation, and
one at which its kernels start threads.
"""

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy import sparse

import arealfast as af

ROUNDING, SEARCH = 1e-11, 1e-7


@dataclass(frozen=True)
class Call:
    prepare: Callable
    small: int
    threaded: int
    large: int
    """The size at which support.interrupt_latency measures it."""
    tolerance: float
    """Between instruction sets, relative to the largest entry of a result."""


CALLS = {}


def call(small, threaded, large=2_000_000, tolerance=0):
    def register(prepare):
        CALLS[prepare.__name__] = Call(prepare, small, threaded, large, tolerance)
        return prepare

    return register


def every_call(test):
    test = pytest.mark.filterwarnings("ignore:The chains have not mixed")(test)
    return pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)(test)


@cache
def noise(*shape):
    values = np.random.default_rng(shape).standard_normal(shape)
    values.flags.writeable = False
    return values


@cache
def points(n):
    return np.random.default_rng(n).random((n, 2))


@cache
def directed_matrix(n):
    return af.Weights.knn(points(n), 4).sparse


@cache
def symmetric_matrix(n):
    return af.Weights(directed_matrix(n)).symmetrize().sparse


def irregular(n):
    """A map in random order, with no coordinates to guide an ordering."""
    return af.Weights(symmetric_matrix(n)).standardize("row")


def directed(n):
    return af.Weights(directed_matrix(n)).standardize("row")


def grid(n, dimensions=2, rule="rook"):
    return af.Weights.lattice((round(n ** (1 / dimensions)),) * dimensions, rule)


@cache
def response(n):
    w, x, e = irregular(n), *noise(2, n)
    return x + e + 0.5 * w.lag(e + 0.5 * w.lag(e)), x


@cache
def bricks(n):
    """Courses that meet between corners, on a base with many vertices and holes, in two parts."""
    row, column = np.divmod(np.arange(n), math.isqrt(n))
    x = column + 0.5 * (row % 2)
    holes = [shapely.box(k, -4, k + 0.5, -3).exterior for k in range(1, 9)]
    base = shapely.segmentize(shapely.Polygon(shapely.box(0, -5, 10, 0).exterior, holes), 0.1)
    base = shapely.MultiPolygon([base, shapely.box(-1, 0.2, 0, 0.8)])
    return np.append(shapely.box(x, row, x + 1, row + 1), base)


def links(w):
    return [w.sparse.indptr, w.sparse.indices, w.sparse.data]


def estimates(fit):
    return [fit.params, fit.bse, fit.llf, *fit.spatial_params.values(), *fit.spatial_bse.values()]


# Weights


@call(30, 70_000, 20_000_000)
def lattice(n):
    side = math.isqrt(n)
    mask = noise(side, side) < 1
    return lambda workers: links(af.Weights.lattice(mask.shape, mask=mask, workers=workers))


@call(30, 17_000, 1_000_000)
def contiguity(n):
    shapes = bricks(n)
    return lambda workers: links(af.Weights.contiguity(shapes, workers=workers))


@call(30, 3_000, 1_000_000)
def loose_contiguity(n):
    shapes = bricks(n)
    return lambda workers: links(af.Weights.contiguity(shapes, "rook", 0.01, workers=workers))


@call(30, 135_000, 5_000_000)
def nearest(n):
    places = points(n)
    return lambda workers: links(af.Weights.knn(places, 2, workers=workers))


@call(30, 30_000, 5_000_000)
def nearest_in_groups(n):
    """One group has half of the points, and the others five each."""
    places, groups = points(n), np.maximum(np.arange(n) // 5, n // 10)
    return lambda workers: links(af.Weights.knn(places, 2, groups=groups, workers=workers))


@call(30, 9_000)
def distance_band(n):
    places, radius = points(n), 2 / math.sqrt(n)
    return lambda workers: links(af.Weights.distance_band(places, radius, power=1, workers=workers))


@call(30, 3_000)
def higher_order(n):
    w = irregular(n)
    return lambda workers: links(w.higher_order(3, workers=workers))


@cache
def _file(n, suffix):
    folder = tempfile.TemporaryDirectory()
    irregular(n).write(path := Path(folder.name, "w" + suffix))
    return path, folder


@call(30, 20_000, 1_000_000)
def files(n):
    paths = [_file(n, suffix)[0] for suffix in (".gal", ".gwt", ".csv", ".bugs")]
    return lambda workers: [part for path in paths for part in links(af.Weights.read(path))]


# Autocorrelation


@call(30, 3_000)
def global_test(n):
    w, y = irregular(n), response(n)[0]
    return lambda workers: [af.moran(y, w, 99, rng=0, workers=workers).simulated]


@call(30, 6_000, 200_000)
def many_variables(n):
    w, Y = irregular(n), noise(n, 100)
    tables = Y, sparse.csc_array(Y * (Y > 0))
    return lambda workers: [af.geary(t, w, 9, rng=0, workers=workers).simulated for t in tables]


@call(60, 6_000, 500_000)
def thin_variables(n):
    w, table = irregular(n), sparse.csc_array(noise(n, 70) * (noise(n, 70) > 1.2))
    return lambda workers: [af.moran(table, w, 19, rng=0, workers=workers).simulated]


@call(30, 3_000, 1_000_000)
def pairs_and_classes_in_groups(n):
    half, (x, y) = irregular(n).sparse, noise(2, 2 * n)
    w = af.Weights(sparse.block_diag([half, half]))

    def run(workers):
        options = {
            "permutations": 199,
            "groups": np.arange(2 * n) // n,
            "rng": 0,
            "workers": workers,
        }
        return [
            af.moran_bivariate(x, y, w, **options).simulated,
            af.local_moran_bivariate(x, y, w, **options).pvalue_permutation,
            af.class_join_counts(x.round(), w, **options).simulated,
        ]

    return run


@call(30, 3_000, 1_000_000)
def local_test(n):
    w, y = irregular(n), response(n)[0]
    return lambda workers: [af.local_moran(y, w, 99, rng=0, workers=workers).pvalue_permutation]


@call(30, 1_000, 200_000)
def correlograms(n):
    w, y, places = directed(n), response(n)[0], points(n)
    distances = np.array([2, 4]) / math.sqrt(n)

    def run(workers):
        options = {"permutations": 39, "rng": 0, "workers": workers}
        by_distance = af.correlogram(y, places, distances, **options)
        return [by_distance.simulated, af.correlogram(y, w, lags=3, **options).simulated]

    return run


@call(30, 3_000, 300_000)
def replayed_permutations(n):
    from arealfast.compat import esda

    w, y = irregular(n), response(n)[0]
    return lambda workers: [
        getattr(esda.Moran_Local(y, w, permutations=399, seed=1, alternative=side), name)
        for side, name in (("directed", "z_sim"), ("two-sided", "p_sim"), ("folded", "p_sim"))
    ]


# Factorisations


@call(210, 9_000, tolerance=ROUNDING)
def bare_map_logdets(n):
    w = irregular(n)
    return lambda workers: [af.LogDet(w, workers)([0.2, 0.5, 0.9])]


@call(110, 9_000, tolerance=ROUNDING)
def directed_logdets(n):
    w = af.Weights.knn(points(n), 5).standardize("row")
    return lambda workers: [af.LogDet(w, workers)([0.2, 0.5])]


@call(400, 1_000, 15_000, tolerance=ROUNDING)
def network_logdets(n):
    """Links at random, which no cut separates, with trees hanging from them."""
    ends = np.random.default_rng(0).integers(n, size=(2, 3 * n))
    w = af.Weights(sparse.coo_array((np.ones(3 * n), ends), (n, n)).tocsr())
    w = w.symmetrize().standardize("row")
    return lambda workers: [af.LogDet(w, workers)(0.5)]


@call(2_200, 2_200, 200_000, tolerance=ROUNDING)
def solid_field(n):
    w = grid(n, 3).standardize("row")
    field, x = af.CARField(w, 0.8), noise(w.n, 3)
    return lambda workers: [
        field.sample(2, 0, workers=workers),
        field.covariance_matvec(x, workers=workers),
        field.marginal_variances(workers=workers),
    ]


@call(110, 5_000, 500_000, tolerance=ROUNDING)
def directed_field(n):
    field, x = af.SARField(directed(n), 0.6), noise(n)
    return lambda workers: [
        field.covariance_matvec(x, workers=workers),
        field.neighbor_correlations(workers=workers).data,
    ]


@call(200, 10_000, tolerance=ROUNDING)
def gmm(n):
    w = directed(n)
    model = af.SAR(noise(w.n), None, w)
    return lambda workers: [np.array(model.fit("gmm", workers=workers).rho_se)]


@call(1_000, 5_000, tolerance=ROUNDING)
def products(n):
    fields = [af.SARField(w, 0.2) for w in (irregular(n), grid(n))]
    pairs = [(field, noise(field.n, 30)) for field in fields]
    return lambda workers: [field.precision_matvec(x, workers=workers) for field, x in pairs]


@call(30, 5_000, 1_000_000, tolerance=ROUNDING)
def moving_average(n):
    field = af.SMAField(irregular(n), 0.5)
    return lambda workers: [field.neighbor_correlations(workers=workers).data]


@call(30, 300, 3_000, tolerance=ROUNDING)
def conversion(n):
    field = af.CARField(irregular(n), 0.5)
    return lambda workers: [field.to_sar(workers=workers).marginal_variances(workers=workers)]


@call(210, 3_000, 1_000_000, tolerance=ROUNDING)
def bounds(n):
    maps = af.Weights(irregular(n).sparse), grid(n)
    return lambda workers: [w.rho_bounds(workers=workers) for w in maps]


# Fits


@call(210, 9_000, tolerance=SEARCH)
def error_model(n):
    model = af.SAR(*response(n), irregular(n))
    return lambda workers: estimates(model.fit(workers=workers))


@call(1_100, 20_000, 500_000, tolerance=SEARCH)
def many_responses(n):
    w = grid(n).standardize("row")

    def run(workers):
        fits = af.fit_many(af.SAR, noise(w.n, 2), noise(w.n), w, workers=workers)
        return [value for fit in fits for value in estimates(fit)]

    return run


@call(110, 1_500, 1_000_000, tolerance=SEARCH)
def directed_lag_model(n):
    model = af.SpatialLag(*response(n), directed(n))
    return lambda workers: estimates(model.fit(workers=workers))


@call(30, 1_100, 100_000, tolerance=SEARCH)
def two_parameter_model(n):
    model = af.SAC(*response(n), irregular(n))
    return lambda workers: estimates(model.fit(workers=workers))


@call(110, 5_000, 500_000, tolerance=ROUNDING)
def exact_traces(n):
    """The gradient of a log-determinant, and the layers of a cross trace."""
    pencil = directed(n)._resolvent.pencil()
    return lambda workers: [
        pencil.factor([1, -0.6], workers).term_traces(workers),
        pencil.traces([1, -0.6], np.eye(2), c=[1, 0.3], workers=workers).second,
    ]


@call(30, 1_100, 500_000, tolerance=SEARCH)
def use_of_a_fit(n):
    fit = af.SpatialLag(*response(n), irregular(n)).fit()
    return lambda workers: [*estimates(fit), fit.impacts().direct, fit.loo().se]


# Samplers. Their models cache nothing, and take a while to make.


@cache
def _areal_model(n, family, effect):
    y = response(n)[0] if family == "gaussian" else np.random.default_rng(0).poisson(4, n)
    return af.bayes.Areal(y, noise(n), irregular(n), family=family, effect=effect)


def _areal(model):
    return lambda workers: [model.sample(1, 1, 2, 0, workers=workers).draws["effect"]]


@call(20, 300, 500_000, tolerance=ROUNDING)
def disease_map(n):
    return _areal(_areal_model(n, "poisson", "bym2"))


@call(20, 300, 500_000, tolerance=ROUNDING)
def gaussian_car(n):
    return _areal(_areal_model(n, "gaussian", "car"))


@cache
def _geostatistical_model(n, neighbors):
    return af.bayes.Geostatistical(*response(n), points(n), neighbors=neighbors, nugget=True)


def _geostatistical(n, neighbors):
    model, places = _geostatistical_model(n, neighbors), points(n // 2)

    def run(workers):
        posterior = model.sample(2, 1, 1, 0, workers=workers)
        predicted = posterior.predict(places, noise(len(places)), rng=0, workers=workers)
        return [predicted.draws, model.loglike([0, 1], 1.0, 0.1, 0.5, workers=workers)]

    return run


@call(20, 300, 6_000, tolerance=ROUNDING)
def exact_process(n):
    return _geostatistical(n, None)


@call(20, 1_500, 1_000_000, tolerance=ROUNDING)
def vecchia_process(n):
    return _geostatistical(n, 5)

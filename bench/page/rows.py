"""The rows of each table in the manual, and the points of its picture."""

from typing import NamedTuple

from bench.inputs import LATTICE_SIDES


class Row(NamedTuple):
    workload: str
    size: int
    words: str
    ours: str | None = None
    """Which contender of ours is shown, if not the first."""
    without: tuple[str, ...] = ()
    """Contenders that the page's run leaves out: slow ones that are never the fastest peer."""


_ML, _SIMPLICIAL = ("arealfast", "TMB"), ("spatialreg-simplicial",)

# Each figure stands once: the README has the first table, and docs/benchmarks.md the others.
TABLES = {
    "headline": [
        Row("sar-lattice", 1000, "SAR, grid of a million cells, rho = 0.7"),
        Row(
            "sar-delaunay",
            100_000,
            "SAR, irregular map of 100,000 sites, rho = 0.7",
            without=_SIMPLICIAL,
        ),
        Row("counties-error", 3103, "SAR, turnout in 3,103 US counties", without=("spreg",)),
        Row("elevation", 403, "SAR, elevation raster of 139,000 cells, rho = 0.99999"),
        Row("hard-gaps", 316, "SAR, 100,000 cells, rho = 0.9, a tenth missing and predicted"),
        Row("hard-noisy-car", 316, "CAR with a nugget, 100,000 cells, rho = 0.99"),
        Row("counts-delaunay", 30_000, "Poisson BYM2, 30,000 sites", "arealfast-reml", _ML),
        Row("panel-lag", 3000, "Spatial lag panel, 3,000 sites x 10 periods"),
        Row("moran", 100_000, "Moran's I, 100,000 polygons, 999 permutations"),
        Row("local-moran", 100_000, "Local Moran, the same", without=("esda",)),
        Row("contiguity", 100_000, "Queen contiguity, 100,000 polygons"),
    ],
    "real": [
        Row("counties-moran", 3103, "Moran's I, turnout in 3,103 US counties"),
        Row("counties-local-moran", 3103, "Local Moran, the same", without=("esda", "spdep")),
        Row("counties-lag", 3103, "Spatial lag, the same", without=("spreg",)),
        Row("houses-error", 25_357, "SAR, prices of 25,357 houses"),
        Row("houses-lag", 25_357, "Spatial lag, the same"),
    ],
    "fits": [
        Row("sar-small", 10, "SAR, grid of 100 cells"),
        Row("sar-lattice", 316, "SAR, grid of 100,000 cells"),
        Row("sar-lattice", 3163, "SAR, grid of ten million cells"),
        Row("sar-directed", 100_000, "SAR, 100,000 points and their 6 nearest"),
        Row("car-lattice", 316, "CAR, grid of 100,000 cells"),
        Row("lag-sma", 1000, "Spatial lag with impacts, grid of a million cells", "lag"),
        Row("lag-sma", 1000, "Moving average, the same", "sma"),
        Row("gmm-sar", 100_000, "SAR by GMM, irregular map of 100,000 sites"),
        Row("gmm-lag", 100_000, "Spatial lag by GMM, irregular map of 100,000 sites"),
    ],
    "hard": [
        Row("hard-sar", 316, "SAR, rho = 0.99, 100,000 cells"),
        Row("hard-sar", 1000, "SAR, rho = 0.99, a million cells"),
        Row("hard-strong-car", 316, "CAR, rho = 0.999, 100,000 cells"),
        Row("hard-directed", 316, "SAR, rho = 0.99, 100,000 points and their 6 nearest"),
        Row("hard-sac", 100, "Lag and errors together (SAC), rho_error = 0.99, 10,000 cells"),
        Row("hard-sac", 316, "SAC, rho_error = 0.99, 100,000 cells"),
        Row("hard-gaps", 1000, "SAR, rho = 0.9, a tenth missing and predicted, a million cells"),
        Row("hard-noisy-sar", 316, "SAR with a nugget, rho = 0.9, 100,000 cells"),
        Row("hard-noisy-car", 1000, "CAR with a nugget, rho = 0.99, a million cells"),
    ],
    "counts": [
        Row("counts-large", 1000, "Poisson BYM2, grid of a million cells"),
        Row("counts-years", 3000, "Poisson BYM2, 3,000 sites x 20 years", without=("leroux",)),
        Row("panel-fixed", 100_000, "Lag panel, fixed effects, 100,000 sites x 20 periods"),
        Row("panel-random", 100_000, "SAR panel, random effects, 100,000 sites x 20 periods"),
    ],
    "autocorrelation": [
        Row("moran", 1_000_000, "Moran's I, a million polygons"),
        Row("geary", 100_000, "Geary's C, 100,000 polygons"),
        Row("moran-sparse", 100_000, "Moran's I of 2,000 genes in 100,000 cells, no permutations"),
        Row("moran-thin", 100_000, "Moran's I of 1,000 genes in 100,000 cells, 99 permutations"),
        Row("class-join-counts", 100_000, "Links between 20 types of 100,000 cells"),
    ],
    "weights": [
        Row("contiguity", 1_000_000, "Queen contiguity, a million polygons"),
        Row("knn-clustered", 1_000_000, "8 nearest neighbours, a million clustered points"),
        *(
            Row(f"read-{kind.lower()}", 1_000_000, f"Reading a million sites from {kind}")
            for kind in ("GAL", "GWT", "CSV", "Parquet", "SWM", "INLA", "BUGS", "MTX", "NPZ")
        ),
    ],
    "fields": [
        Row("logdet", 1000, "One more log-determinant, rho = 0.7", without=("CHOLMOD",)),
        Row("logdet-strong", 1000, "The same, rho = 0.9999", without=("CHOLMOD",)),
        Row("field-samples", 1000, "Ten exact samples of a CAR"),
        Row("selected-inverse", 1000, "Every variance of a CAR, with its factorisation", "both"),
    ],
    "pysal": [
        Row("pysal-queen", 100_000, "`Queen.from_dataframe`, 100,000 polygons"),
        Row("pysal-moran", 100_000, "`Moran`, the same"),
        Row("pysal-local-moran", 100_000, "`Moran_Local`, the same"),
        Row("pysal-local-moran-two-sided", 100_000, '`Moran_Local(alternative="two-sided")`'),
        Row("pysal-local-moran-bv", 100_000, "`Moran_Local_BV`, 100,000 polygons"),
        Row("pysal-local-moran-rate", 100_000, "`Moran_Local_Rate`, 100,000 polygons"),
        Row("pysal-ml-error", 100, '`ML_Error(method="LU")`, grid of 10,000 cells'),
        Row("pysal-ml-lagfe", 3000, "`ML_LagFE`, 3,000 sites in 10 periods"),
        Row("pysal-ml-lagre", 3000, "`ML_LagRE`, 3,000 sites in 10 periods"),
    ],
    "bayes": [
        Row("bayes-north-carolina", 100, "Poisson BYM2, infant deaths in 100 counties"),
        Row("bayes-bym2", 1000, "Poisson BYM2, irregular map of 1,000 sites"),
        Row("bayes-geostatistical", 150, "Gaussian process, 150 points"),
    ],
}

PICTURE = [
    *(
        Row("sar-lattice", side, "SAR fit", without=("spreg",) * (side > 32))
        for side in LATTICE_SIDES
    ),
    *(
        Row("moran-scaling", side, "Moran's I, 999 permutations", without=("esda",) * (side > 316))
        for side in LATTICE_SIDES[:-1]
    ),
]

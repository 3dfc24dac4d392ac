"""How often the 95% intervals cover the truth: python -m bench.coverage [REPLICATIONS]."""

import sys

import numpy as np

import arealfast as af

RHO, BETA = 0.5, np.array([1.0, 2.0])


def main(replications):
    w, rng = af.Weights.lattice((14, 14), "queen").standardize("row"), np.random.default_rng(0)
    x = rng.normal(size=w.n)
    mean = BETA[0] + BETA[1] * x
    lagged_mean = np.linalg.solve(np.eye(w.n) - RHO * w.sparse.toarray(), mean)
    truths = {
        af.SAR: af.SARField(w, RHO, mean=mean),
        af.CAR: af.CARField(w, RHO, mean=mean),
        af.SMA: af.SMAField(w, RHO, mean=mean),
        af.SpatialLag: af.SARField(w, RHO, mean=lagged_mean),
    }
    print(f"{'model':<12}{'slope':>8}{'rho':>8}  (each +- {(0.0475 / replications) ** 0.5:.3f})")
    for model, field in truths.items():
        fits = [model(y, x, w).fit() for y in field.sample(replications, rng)]
        slope = np.mean([np.prod(fit.conf_int()[1] - BETA[1]) < 0 for fit in fits])
        rho = np.mean([np.prod(np.subtract(fit.rho_conf_int(), RHO)) < 0 for fit in fits])
        print(f"{model.__name__:<12}{slope:>8.3f}{rho:>8.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)

"""From polygons to tests, a regression and a disease map, and then a fit on a million sites."""

import argparse
import sys
import time

import numpy as np

import arealfast as af


def _show(title: str, *results: object) -> None:
    print(f"== {title}", *results, sep="\n\n", end="\n\n", flush=True)


def _north_carolina() -> None:
    counties = af.datasets.nc_sids().set_index("NAME")
    touching = af.Weights.contiguity(counties)
    w = touching.standardize("row")
    _show("Sudden infant deaths in North Carolina, 1974-78. Counties that touch are neighbours.", w)

    rate = counties["sids_ft"]
    _show("Do neighbours have similar rates?", af.moran(rate, w, rng=0).summary())

    fit = af.SAR(rate, counties[["nonwhite_ft"]], w).fit()
    _show("A regression of the rate on that of non-white births, with SAR errors", fit.summary())

    deaths, births = counties["SID74"], counties["BIR74"]
    expected = births * deaths.sum() / births.sum()
    fit = af.Leroux(deaths, None, touching, family="poisson", offset=np.log(expected)).fit()
    assert isinstance(fit, af.LatentFit)
    raised = counties.index[fit.risk().exceedance(1) > 0.975]
    _show(
        "A disease map: Poisson counts of the deaths, with risks smoothed over neighbours",
        fit.summary(),
        f"Above the state's risk, with a probability over 97.5%: {', '.join(raised)}",
    )


def _large_lattice(side: int) -> None:
    _show(f"A {side} x {side} raster of y = 1 + 2 x1 - x2 + SAR errors with rho = 0.7")
    rng = np.random.default_rng(0)
    w = af.Weights.lattice((side, side)).standardize("row")
    errors = noise = rng.standard_normal(w.n)
    for _ in range(60):  # Converges to (I - 0.7 W)^-1 noise.
        errors = noise + 0.7 * w.lag(errors)
    x = rng.standard_normal((w.n, 2))
    y = 1 + x @ [2.0, -1.0] + errors

    # New weights, so that the time owes nothing to the simulation.
    start = time.perf_counter()
    w = af.Weights.lattice((side, side)).standardize("row")
    summary = af.SAR(y, x, w).fit().summary()
    seconds = time.perf_counter() - start
    print(summary, end="\n\n")
    print(f"Weights and an exact fit with standard errors, on {w.n:,} sites: {seconds:.2f} s")


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m arealfast.demo", description=__doc__)
    parser.add_argument("--side", type=int, default=1000, help="of the raster (default: 1000)")
    side = parser.parse_args().side
    try:
        _north_carolina()
        _large_lattice(side)
    except af.ArealError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main()

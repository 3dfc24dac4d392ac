"""The search over a lone rho, for one response or many at a time.

It takes the plain case: an exact log-determinant at any rho, and one maximum, well inside the
interval. It leaves every other response to the full search.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from arealfast._types import Floats, Integers
from arealfast.models._options import Options
from arealfast.models._problem import Problem
from arealfast.models.gaussian._likelihood import Estimate, Evaluation
from arealfast.models.gaussian._logdet import has_spectrum
from arealfast.models.gaussian._reduced import ReducedLikelihood

# The vertex of a parabola through points this close locates a minimum to about 1e-9.
_SPACING = 1e-4
_STENCIL = _SPACING * np.arange(-1, 3)
_MOST_STEPS = 6


def _vertices(below: Floats, center: Floats, above: Floats) -> Floats:
    """Return where parabolas through equally spaced values are lowest, in spacings; else NaN."""
    bend = below - 2 * center + above
    return np.divide(below - above, 2 * bend, out=np.full(len(bend), np.nan), where=bend > 0)


def _halley_steps(below: Floats, center: Floats, above: Floats, beyond: Floats) -> Floats:
    """Return `_vertices`, corrected for the third derivative that a fourth value gives."""
    steps = _vertices(below, center, above)
    skew = (beyond - below - 3 * (above - center)) / (below - 2 * center + above)
    return steps / (1 + np.clip(steps * skew / 2, -0.5, 0.5))


def _minima(
    deviances: Callable[[Integers, Floats], Floats], grid: Floats, values: Floats
) -> tuple[Integers, Floats]:
    """Return the rows of `values` that have one minimum, inside the grid, and where it lies."""
    falls = values[:, 1:] < values[:, :-1]
    is_plain = (falls[:, 1:] != falls[:, :-1]).sum(axis=1) == 1
    (rows,) = np.nonzero(is_plain & falls[:, 0] & np.isfinite(values).all(axis=1))
    best, minima = values[rows].argmin(axis=1), np.full(len(values), np.nan)
    cell = grid[1] - grid[0]
    x = grid[best] + cell * _vertices(*(values[rows, best + step] for step in (-1, 0, 1)))
    for _ in range(_MOST_STEPS):
        if len(rows) == 0:
            break
        with np.errstate(invalid="ignore", divide="ignore"):
            moves = _SPACING * _halley_steps(*deviances(rows, x[:, None] + _STENCIL).T)
        x, is_done = x + moves, np.abs(moves) < _SPACING / 4
        minima[rows[is_done]] = x[is_done]
        goes_on = ~is_done & (np.abs(moves) < cell)
        rows, x = rows[goes_on], x[goes_on]
    (rows,) = np.nonzero(np.isfinite(minima))
    return rows, minima[rows]


def _maxima(problems: Sequence[Problem], options: Options) -> dict[int, Estimate]:
    likelihood, count = ReducedLikelihood(problems, options), len(problems)
    (power,), (name,) = likelihood.dependence.powers.values(), likelihood.moving
    ((transform,),), logdet = likelihood.transforms(), likelihood.intervals[0]

    def evaluate(owners: Integers, rhos: Floats, logdets: Floats) -> Evaluation:
        owners = np.repeat(owners, rhos.shape[1])
        return likelihood.evaluate({name: rhos.ravel()}, rhos.size, owners, power * logdets.ravel())

    def deviances(owners: Integers, x: Floats) -> Floats:
        rhos = transform.value(x)
        return evaluate(owners, rhos, logdet.looked_up(rhos)).deviance.reshape(x.shape)

    rhos = transform.value(grid := transform.grid(likelihood.grid_size))
    scan = evaluate(
        np.arange(count), *(np.tile(r, (count, 1)) for r in (rhos, logdet(rhos[:, None])))
    )
    owners, x = _minima(deviances, grid, scan.deviance.reshape(count, -1))
    if len(owners) == 0:
        return {}
    rhos = transform.value(x[:, None])
    logdets, first, second = (logdet.looked_up(rhos, order) for order in range(3))
    llfs = likelihood.llfs(found := evaluate(owners, rhos, logdets), owners)
    return {
        owners[i]: Estimate(
            {name: float(rhos[i, 0])},
            float(found.sigma2[i]),
            float(llfs[i]),
            np.array(found.triangles[i]),
            {name: (float(first[i, 0]), float(second[i, 0]), 0.0)},
        )
        for i in np.flatnonzero(np.isfinite(llfs))
    }


def maximize_together(problems: Sequence[Problem], options: Options) -> dict[int, Estimate]:
    """Return the maxima of the plain ones among problems that share a setting, by position."""
    complete = [j for j, problem in enumerate(problems) if problem.observed is None]
    if not complete or options.fixed or problems[0].setting.panel:
        return {}
    setting = problems[0].setting
    filter = setting.dependence.lag or setting.dependence.ar or setting.dependence.conditional
    if (
        len(setting.parameters) > 1
        or not filter
        or not (filter in setting.tables or has_spectrum(filter))
    ):
        return {}
    return {complete[j]: e for j, e in _maxima([problems[j] for j in complete], options).items()}

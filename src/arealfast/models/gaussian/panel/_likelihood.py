"""The likelihoods of a panel: those of a cross-section, with one period's determinants repeated."""

from __future__ import annotations

import numpy as np

from arealfast._progress import Advance
from arealfast._types import Floats, Integers
from arealfast.fields.core import NUGGET, SITE_VARIANCE, NotFinite, Points, Singular
from arealfast.linalg import back_substitute
from arealfast.models._options import Options
from arealfast.models._problem import FEW_SITES
from arealfast.models.gaussian._likelihood import Evaluation, Likelihood
from arealfast.models.gaussian._marginal import MarginalLikelihood
from arealfast.models.gaussian._reduced import ReducedLikelihood
from arealfast.models.gaussian.panel._covariance import PanelMarginal
from arealfast.models.gaussian.panel._means import MeansReduction
from arealfast.models.gaussian.panel._moments import PanelMoments
from arealfast.models.gaussian.panel._problem import PanelProblem, common_row_sums
from arealfast.models.optimize import Derivatives

# Points of the grid for each free parameter. Repeated periods leave few maxima to miss.
_GRID_SIZE, _MOST_ROWS_SCANNED = 12, 200_000
_GUIDE_TOLERANCE = 0.1


class ReducedPanel(ReducedLikelihood):
    """Fixed effects that the errors' filters map to themselves are projected out once.

    Under REML the dummies add log|D' S^-1 D|. Those of the sites take one copy of log|S| away, and
    each period's adds log 1'S^-1 1, in which every filter is the number 1 - sum of c_k (row sum k).
    """

    def __init__(self, problem: PanelProblem, options: Options, advance: Advance | None) -> None:
        super().__init__([problem], options, advance)
        d, dummies, reml = self.dependence, problem.dummies, options.reml
        lost = reml and problem.panel.has_fixed_sites
        self.powers = {
            f: p * (problem.copies - (lost and f is not d.lag)) for f, p in d.powers.items()
        }
        self._offsets += (problem.copies - 1) * d.variances.logdet + reml * dummies.logdet
        self._on_constants = [
            (filter, -power * len(dummies.periods), sums)
            for filter, power in d.powers.items()
            if reml and len(dummies.periods) and filter is not d.lag
            if (sums := common_row_sums(filter)) is not None
        ]

    def evaluation(
        self, values: Points, triangles: Floats, logdets: Floats, owners: Integers | int = 0
    ) -> Evaluation:
        for filter, power, sums in self._on_constants:
            with np.errstate(divide="ignore", invalid="ignore"):
                logdets = logdets + power * np.log(1 - filter.coefficients(values) @ sums)
        return super().evaluation(values, triangles, logdets, owners)

    def gradients(
        self, values: Points, evaluation: Evaluation, of_diagonals: Floats, of_logdets: Floats
    ) -> Floats:
        for filter, power, sums in self._on_constants:
            moved = np.column_stack([filter.direction(values, name) @ sums for name in self.moving])
            of_logdets = (
                of_logdets - power * moved / (1 - filter.coefficients(values) @ sums)[:, None]
            )
        return super().gradients(values, evaluation, of_diagonals, of_logdets)


class RandomEffectsPanel(ReducedPanel):
    """Independent effects of the sites beside spatial errors. Effects like the errors guide it."""

    has_exact_curvature = may_estimate = False
    _data: MeansReduction
    problem: PanelProblem

    def __init__(self, problem: PanelProblem, options: Options, advance: Advance | None) -> None:
        super().__init__(problem, options, advance)
        self._data, self.has_cheap_values = MeansReduction(problem, self.workers), False
        self.grid_size = _GRID_SIZE * len(self.free) * (problem.n <= FEW_SITES)
        self.guide = ReducedPanel(problem, options, None)
        self.guide.tolerance = _GUIDE_TOLERANCE

    def _filter_logdets(self, points: Floats) -> Derivatives:
        """The average information of the means has their share of the errors' curvature."""
        found = super()._filter_logdets(points)
        errors = self.dependence.ar or self.dependence.conditional
        places = [j for j, p in enumerate(self.free) if errors and p.name in errors.names]
        found.curvature[:, places] *= 1 - 1 / self.problem.copies
        return found

    def _derivatives_at(self, point: Floats) -> tuple[Floats, ...]:
        value, gradient, curvature = (part[0] for part in super().derivatives(point[None]))
        if np.isfinite(value) and self.moving:
            values = self.complete(point[None])
            found = self.evaluation(values, self._data(values, 1)[0], np.zeros(1))
            beta = back_substitute(found.triangles[0, :-1, :-1], found.triangles[0, :-1, -1])
            information = self._data.average_information(values, beta, self.moving)
            jacobian = self.jacobians(values, 1)[0, :-1]
            curvature += jacobian.T @ information @ jacobian / found.sigma2[0]
        return value, gradient, curvature

    def derivatives(self, points: Floats) -> Derivatives:
        return Derivatives.one_by_one(self._derivatives_at, points, (Singular, NotFinite))


class MarginalPanel(MarginalLikelihood):
    """Any panel, for a factorization at each point."""

    problem: PanelProblem
    _marginal: PanelMarginal  # type: ignore[assignment]

    def __init__(self, problem: PanelProblem, options: Options, advance: Advance | None) -> None:
        super().__init__(problem, options, advance)
        if not (self.dependence.ma or NUGGET in self.free):
            self.grid_size = min(self.grid_size, _GRID_SIZE * len(self.free))
            if problem.n > _MOST_ROWS_SCANNED and len(self.dependence.powers) < 2:
                self.grid_size = 1

    def _marginal_for(self, has_nugget: bool) -> PanelMarginal:  # type: ignore[override]
        return PanelMarginal(self.problem, has_nugget, self.options.reml)

    def _moments_at(self, point: dict[str, float], tolerance: float) -> PanelMoments:
        return PanelMoments(self.problem, point, self.workers, self._marginal)


def panel_likelihood(
    problem: PanelProblem, options: Options, advance: Advance | None
) -> Likelihood:
    problem, is_direct = problem.sorted, not (problem.setting.has_nugget and options.keeps(NUGGET))
    if is_direct and problem.has_strata:
        if problem.has_field_effects or not options.keeps(SITE_VARIANCE):
            return ReducedPanel(problem, options, advance)
        if problem.dependence.ma is None:
            return RandomEffectsPanel(problem, options, advance)
    kind = ReducedPanel if is_direct and problem.is_reducible else MarginalPanel
    return kind(problem, options, advance)

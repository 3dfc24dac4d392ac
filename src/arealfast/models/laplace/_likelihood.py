"""Laplace's approximation to the deviance -2 llf, and its exact gradient.

At the mode f = G a, with weights D and d = Z' D,

    deviance = -2 log p(y | eta) + a'f + log|I + G d|,

and REML adds log|X' P X / 2 pi|, where P is the precision of the working response. A parameter also
acts through the mode, which moves D. That adds var(eta) dD/deta times the tangent of eta, summed
over the rows (Kristensen and others 2016). The curvature is the average information.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arealfast._progress import Advance
from arealfast._types import Floats
from arealfast.fields.core import NUGGET, SIGMA2, LatentField, NotFinite, Singular, Values
from arealfast.models._problem import FEW_SITES
from arealfast.models.laplace._mode import State, System, find_mode, penalized
from arealfast.models.laplace._regression import Regression
from arealfast.models.optimize import Derivatives, Objective, Transform

DISPERSION = "1 / theta"
"""What the search has in place of theta, so that it can reach the Poisson."""
_TIGHT, _LOOSE = 1e-10, 2e-2


@dataclass(frozen=True)
class Scaling:
    """Makes the variances at some places of a point shrink as its first entry nears a pole.

    A likelihood often has a ridge on which they do, and this straightens it.
    """

    places: list[int]
    poles: Floats

    def factors(self, point: Floats) -> Floats:
        """Return the parameters over the entries of the point."""
        factors = np.ones(len(point))
        factors[self.places] = np.prod(1 - point[:1] / self.poles) if self.places else 1
        return factors

    def jacobian(self, point: Floats) -> Floats:
        jacobian = np.diag(factors := self.factors(point))
        if self.places:
            jacobian[self.places, 0] = (factors * point)[self.places] * (
                1 / (point[0] - self.poles)
            ).sum()
        return jacobian


@dataclass(frozen=True)
class Evaluation:
    """Its derivatives are in the entries of the point."""

    point: Floats
    values: Values
    deviance: float
    gradient: Floats
    curvature: Floats
    mode: State
    tangents: Floats
    """The derivative of the mode's eta in each coordinate of the point."""


class Likelihood(Objective):
    """A point has the free parameters in `names`, as scaled, and for counts by ML, gamma."""

    grid_size = 0

    def __init__(
        self,
        regression: Regression,
        field: LatentField,
        names: Sequence[str],
        fixed: Values,
        scaling: Scaling,
        reml: bool,
        advance: Advance | None,
    ) -> None:
        self.regression, self.field, self.names, self.reml = regression, field, list(names), reml
        self._fixed, self.scaling, self._advance = fixed, scaling, advance
        is_gaussian = regression.family.is_gaussian
        self.has_gamma = not (reml or is_gaussian)
        self.dispersion_name = NUGGET.name if is_gaussian else DISPERSION
        self.of_field = [name for name in names if name != self.dispersion_name]
        """The dispersion, if it is free, comes after these."""
        self.tolerance = min(1e-11 * max(len(regression.base) / 300, 1) ** 3, 1e-3)
        self.searched: list[Transform] = []
        self.held: dict[int, tuple[float, float]] = {}
        self.last: Evaluation | None = None
        self.system: System | None = None
        """That of the latest evaluation."""

    def transforms(self) -> list[list[Transform]]:
        return [[transform] for transform in self.searched]

    def reach(self) -> dict[int, tuple[float, float]]:
        return self.held

    def dispersion(self, values: Values) -> float:
        """A Gaussian keeps a trace of noise, since its weights are the reciprocal."""
        value = values.get(self.dispersion_name, 0.0)
        if not self.regression.family.is_gaussian:
            return value
        # Between two blocks, rounding blurs the derivative in the noise by 1e-16 / trace^2.
        trace = 1e-9 if len(self.field.blocks) == 1 else 1e-6 if NUGGET.name in self.names else 1e-8
        return max(value, trace * values[SIGMA2.name], 1e-30 * self.regression.unit**2)

    def is_unbounded(self) -> bool:
        """Tell whether the latest point has no noise, and beta fits a sum to zero exactly.

        The likelihood then grows without limit, and its value is that of the trace of noise.
        """
        regression, system, last = self.regression, self.system, self.last
        if self.reml or not (regression.family.is_gaussian and system and last):
            return False
        noise = self.dispersion(last.values)
        is_pinned = (
            noise * system.information.trace() > 1e-3 * len(regression.base) * regression.unit**2
        )
        return bool(noise > last.values.get(NUGGET.name, 0) and is_pinned)

    def _guess(self, point: Floats, values: Values) -> tuple[Floats, float]:
        """Return an eta near the mode, and how closely the search now needs to know the mode."""
        regression, last = self.regression, self.last
        if (family := regression.family).is_gaussian:
            return regression.base, _TIGHT
        if last is None:
            # Each row is shrunk as if its field were its own.
            linked, variance = family.linked(), values[SIGMA2.name] / 2
            ratio = variance * family.score_and_weight(linked, self.dispersion(values))[1]
            guess, change = linked + (regression.base - linked) / (1 + ratio), _LOOSE
        else:
            places = zip(self.searched, last.point, point, strict=True)
            steps = [
                each.derivatives(np.array(t := each.coordinate(old)))[0]
                * (each.coordinate(new) - t)
                for each, old, new in places
            ]
            shift = (last.tangents @ np.array(steps)).clip(-1, 1)
            guess, change = last.mode.eta + shift, np.abs(shift).max() / 20
        return guess, min(max(change * (len(guess) > FEW_SITES), _TIGHT), _LOOSE)

    def evaluate(self, point: Floats, is_tight: bool = False) -> Evaluation:
        """It raises `Singular` where the parameters are not valid."""
        regression, count = self.regression, len(self.names)
        free = (point * self.scaling.factors(point)).tolist()
        values = {**self._fixed, **dict(zip(self.names, free, strict=False))}
        gamma, (guess, tolerance) = (
            point[count:] if self.has_gamma else None,
            self._guess(point, values),
        )
        self.system = None
        mode, self.system = find_mode(
            regression,
            self.field,
            values,
            self.dispersion(values),
            gamma,
            guess,
            _TIGHT if is_tight else tolerance,
        )
        self.last = self._differentiated(point.copy(), values, mode, self.system)
        if self._advance:
            self._advance(1)
        return self.last

    def _differentiated(
        self, point: Floats, values: Values, mode: State, system: System
    ) -> Evaluation:
        regression, dispersion = self.regression, self.dispersion(values)
        family, given = regression.family, system.given
        score, weight = family.score_and_weight(mode.eta, dispersion)
        deviance = penalized(regression, mode, dispersion) - 2 * family.saturated(dispersion)
        deviance += given.logdet
        variances = regression.in_rows(given.variances)
        duals, fields = mode.a[:, None], mode.f[:, None]  # G duals = fields
        spread = system.left_basis @ system.root
        if self.reml:
            in_beta = regression.transform @ system.root * math.sqrt(2 * math.pi)
            deviance -= 2 * np.log(np.abs(in_beta.diagonal())).sum()
            variances = variances + np.einsum("ij,ij->i", spread, spread)
            duals = np.hstack([duals, regression.in_cells(system.weight[:, None] * spread)])
            fields = np.hstack([fields, system.absorbed_basis @ system.root])
        # The system is from just before the last step.
        deviance += float(variances @ (weight - system.weight))

        moved = self.field.derivative_times(
            values, self.of_field, duals, None if family.is_gaussian else fields
        )
        gradient = given.logdet_gradient(self.of_field) - [np.vdot(duals, m) for m in moved]
        variates = np.empty((len(score), len(self.names)))
        for j, products in enumerate(moved):
            variates[:, j] = regression.in_rows(products[:, 0])
        if is_dispersed := len(moved) < len(self.names):
            of_llf, of_weight, variates[:, -1] = family.in_dispersion(mode.eta, dispersion)
            gradient = np.append(gradient, variances @ of_weight - 2 * of_llf)

        weighted, tangents = system.weight[:, None] * variates, system.left(variates)
        curvature, along = weighted.T @ tangents, spread.T @ weighted
        if is_dispersed:
            tangents[:, -1] -= variates[:, -1]
        if self.has_gamma:
            across = 2 * system.left_basis.T @ weighted
            curvature = np.block(
                [[curvature + along.T @ along, across.T], [across, 2 * system.information]]
            )
            gradient = np.append(gradient, -2 * (score @ regression.basis))
            tangents = np.hstack([tangents, system.left_basis])
        else:
            curvature, tangents = curvature - along.T @ along, tangents - spread @ along
        gradient += (variances * family.skew(mode.eta, weight, dispersion)) @ tangents
        if self.scaling.places:
            J = self.scaling.jacobian(point)
            gradient, curvature, tangents = gradient @ J, J.T @ curvature @ J, tangents @ J
        curvature = (curvature + curvature.T) / 2
        return Evaluation(point, values, float(deviance), gradient, curvature, mode, tangents)

    def _derivatives_at(self, point: Floats) -> tuple[float, Floats, Floats]:
        at = self.evaluate(point)
        return at.deviance, at.gradient, at.curvature

    def derivatives(self, points: Floats) -> Derivatives:
        return Derivatives.one_by_one(self._derivatives_at, points, (Singular, NotFinite))

    def values(self, points: Floats) -> Floats:
        return self.derivatives(points).value

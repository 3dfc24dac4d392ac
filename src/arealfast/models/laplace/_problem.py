"""A response of some family, the field that its rows see, and the checks that it has a maximum."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from arealfast._data import Layout, Sites, number_or_column, require_counts
from arealfast._errors import InputError
from arealfast._types import Floats, Integers
from arealfast.fields.core import (
    NUGGET,
    RHO_TIME,
    SIGMA2,
    SITE_VARIANCE,
    Independent,
    LatentField,
    Parameter,
    Part,
)
from arealfast.linalg import triangular_factor
from arealfast.models import _rank
from arealfast.models._inputs import Inputs
from arealfast.models._panel import FIXED_EFFECTS
from arealfast.models._problem import Problem, Setting
from arealfast.models.laplace._families import (
    Binomial,
    Family,
    Gaussian,
    NegativeBinomial,
)
from arealfast.models.laplace._fields import FieldKind, FilteredField
from arealfast.models.laplace._regression import Regression, plain_fit

THETA = Parameter("theta", null=None, is_variance=True)


@dataclass(frozen=True, kw_only=True)
class LatentSetting(Setting):
    kind: FieldKind

    @property
    def periods(self) -> int:
        return len(self.panel.layout.periods) if self.panel else 1

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        ar1, effects = (self.panel.ar1, self.panel.effects) if self.panel else (False, None)
        further = {RHO_TIME: ar1, SITE_VARIANCE: effects, NUGGET: self.has_nugget}
        return (*self.kind.parameters, *(p for p, is_there in further.items() if is_there))


@dataclass(frozen=True, kw_only=True)
class LatentProblem(Problem):
    setting: LatentSetting
    family: type[Family]
    offset: Floats
    trials: Floats
    columns: Mapping[str, str] = field(default_factory=dict)
    """The columns of a formula's table that were named as the offset and the trials."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """All but beta. Here sigma2 may be zero, if the response has noise of its own."""
        theta = [THETA] * (self.family is NegativeBinomial)
        sigma2 = (
            replace(SIGMA2, null=0.0) if self.is_discrete or self.setting.has_nugget else SIGMA2
        )
        return (*self.setting.parameters, sigma2, *theta)

    @property
    def is_plain(self) -> bool:
        return False

    @property
    def is_discrete(self) -> bool:
        return not self.family.is_gaussian

    @property
    def known_mean(self) -> Floats:
        return self.offset

    def includes_family_of(self, other: Problem) -> bool:
        if not (isinstance(other, LatentProblem) and self.is_discrete):
            return True
        is_alike = issubclass(self.family, other.family)
        return is_alike and np.array_equal(self.trials[self.seen], other.trials[other.seen])

    @property
    def seen(self) -> Any:
        """An index of the rows that were observed."""
        return slice(None) if self.observed is None else self.observed

    @property
    def cells(self) -> Integers:
        panel = self.setting.panel
        return panel.layout.cells if panel else np.arange(self.n)

    @cached_property
    def responses_seen(self) -> Family:
        return self.family(self.y[self.seen], self.trials[self.seen])

    @cached_property
    def plain_beta(self) -> Floats:
        X, offset = self.X[self.seen], self.offset[self.seen]
        return plain_fit(self.responses_seen, X, offset, self.setting.names, self.y_name)

    def regression(self) -> Regression:
        seen, panel = self.seen, self.setting.panel
        cells = None if panel is None and self.observed is None else self.cells[seen]
        rows = self.responses_seen, self.X[seen], self.offset[seen], self.plain_beta
        return Regression.of(*rows, cells, panel.layout.size if panel else self.n)

    def latent_field(self, workers: int) -> LatentField:
        setting, panel, periods = self.setting, self.setting.panel, self.setting.periods
        terms, white = setting.kind.terms(workers), Independent(setting.weights[0].n)
        time: Any = "ar1" if panel and panel.ar1 else "fresh"
        parts = [Part(space, periods, time, SIGMA2.name, share) for space, share in terms]
        if panel and panel.effects:
            lasting = terms if panel.effects == "field" else [(white, None)]
            parts += [Part(q, periods, "lasting", SITE_VARIANCE.name, x) for q, x in lasting]
        if setting.has_nugget and not self.family.is_gaussian:
            parts.append(Part(white, periods, "fresh", NUGGET.name))
        return LatentField(parts, workers)

    def check(self) -> None:
        """Refuse data whose likelihood has no maximum."""
        responses, name, names = self.responses_seen, self.y_name, self.setting.names
        if self.family.is_gaussian:
            plain = replace(self.setting, panel=None, has_nugget=True)
            columns = np.column_stack([self.X, self.y - self.offset])[self.seen]
            triangle = triangular_factor([columns])
            Problem(plain, self.y, self.observed, name, (triangle, triangle)).check()
            return
        X = self.X[self.seen][responses.trials > 0]
        _rank.require_enough_sites(*X.shape)
        if names:
            _rank.require_full_rank(triangular_factor([X]), names)
        signs = responses.extremes()[responses.trials > 0]
        if abs(signs.sum()) == len(signs):
            raise InputError(
                f"{name} is {'zero' if signs[0] < 0 else 'equal to its trials'} in every row, so "
                "the likelihood has no maximum. Check the data, or pool more of it."
            )
        self.plain_beta  # noqa: B018


def _has_nugget(setting: Setting, kind: FieldKind, family: type[Family]) -> bool:
    """Rows of a Gaussian response that share a value of the field need noise to differ by."""
    panel = setting.panel
    is_shared = panel is not None and panel.layout.shares_cells
    if family.is_gaussian and (is_shared or kind.is_singular):
        return True
    if setting.has_nugget and is_shared:
        raise InputError(
            "Counts that share a site cannot have a nugget. Use family='negative_binomial' for "
            "noise in each row, or effects='random' for noise at each site."
        )
    if setting.has_nugget and kind.has_noise and not (panel and panel.ar1):
        raise InputError("A BYM2's independent part already is a nugget. Leave nugget out.")
    return setting.has_nugget


def _require_supported(setting: Setting, inputs: Inputs, kind: FieldKind) -> None:
    if setting.dependence.islands is not None:
        raise InputError("island_variance is not available in this model. Leave it out.")
    if setting.panel and setting.panel.effects in FIXED_EFFECTS:
        raise InputError(
            f"effects={setting.panel.effects!r} is not available in this model. Put the periods "
            "among the regressors, as C(year) does, and give sites effects='random' or 'field'."
        )
    if (
        kind.has_noise
        and (panel := setting.panel)
        and panel.effects
        and len(panel.layout.periods) == 1
    ):
        raise InputError(
            "A BYM2 already has an independent effect at each site. Leave effects out."
        )
    if inputs.variances is not None and not setting.dependence.powers:
        raise InputError("This field sets its own variances. Leave variances out.")
    if setting.panel and not isinstance(inputs.variances, str | None):
        raise InputError('In this model a long table has no variances by row. Give "weights".')
    if not any(w.n_links for w in setting.weights):
        raise InputError("w has no links, so there is no spatial field. Link some sites.")


@dataclass(frozen=True, eq=False, kw_only=True)
class _PlacedRows(Sites):
    rows: Sites
    layout: Layout

    def describe(self, position: int) -> str:
        return (
            f"{self.rows.describe(position)}, {self.layout.describe(self.layout.cells[position])}"
        )


def _describing(inputs: Inputs) -> Sites:
    """In a long table, a message names a row, its site and its period."""
    rows, layout = inputs.sites, inputs.layout
    return rows if layout is None else _PlacedRows(rows.n, rows=rows, layout=layout)


def latent_problem(
    setting: Setting,
    inputs: Inputs,
    kind: FieldKind,
    family: type[Family],
    offset: Any,
    trials: Any,
) -> LatentProblem:
    """`offset` and `trials` are as they were given."""
    _require_supported(setting, inputs, kind)
    columns = {k: x for k, x in (("offset", offset), ("trials", trials)) if isinstance(x, str)}
    rows, read = len(inputs.y), inputs.per_row
    offset = number_or_column(read.get("offset"), "offset", offset, 0, rows)
    trials = number_or_column(read.get("trials"), "trials", trials, 1, rows)
    if not family.is_gaussian:
        counts = replace(read["y"], values=inputs.y)
        require_counts(counts, offset, trials if family is Binomial else None, _describing(inputs))
    title, missing = setting.title, np.isnan(inputs.y)
    if not family.is_gaussian:
        title = f"{family.title} {title.removesuffix(' errors')}"
    return LatentProblem(
        setting=_extended(
            setting, kind, title=title, has_nugget=_has_nugget(setting, kind, family)
        ),
        response=np.where(missing, 0.0, inputs.y),
        observed=~missing if missing.any() else None,
        y_name=inputs.y_name,
        family=family,
        offset=offset.values,
        trials=trials.values,
        columns=columns,
    )


def _extended(setting: Setting, kind: FieldKind, **changes: Any) -> LatentSetting:
    shared = {each.name: getattr(setting, each.name) for each in fields(Setting)}
    return LatentSetting(**(shared | changes), kind=kind)


def as_latent(problem: Problem, has_nugget: bool) -> LatentProblem:
    """Return the same Gaussian SAR or CAR, as one whose errors are a latent field."""
    setting, dependence, panel = problem.setting, problem.dependence, problem.setting.panel
    is_plain = panel is None or not (panel.is_unrolled or panel.effects in FIXED_EFFECTS)
    if (
        dependence.lag
        or dependence.ma
        or dependence.islands is not None
        or not (dependence.powers and is_plain)
    ):
        raise InputError(
            "effect() and risk() are for SAR, CAR, Leroux, ICAR and BYM2, without fixed effects, "
            "island_variance or a graph that changes with time. Use resid."
        )
    kind = FilteredField(dependence, setting.weights, setting.title)
    return LatentProblem(
        setting=_extended(setting, kind, has_nugget=has_nugget),
        response=problem.y,
        observed=problem.observed,
        y_name=problem.y_name,
        family=Gaussian,
        offset=np.zeros(problem.n),
        trials=np.ones(problem.n),
    )

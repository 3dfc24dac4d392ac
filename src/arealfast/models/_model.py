"""The base of all models: from a definition and data to a problem, and from that to a fit."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from arealfast._checks import flag, one_of
from arealfast._data import Formula
from arealfast._errors import InputError, warn
from arealfast._progress import progress_bar
from arealfast._results import read_only
from arealfast._types import Booleans
from arealfast.fields._variances import resolve_variances
from arealfast.fields.core import Dependence, Diagonal, Filter
from arealfast.models._inputs import read_inputs
from arealfast.models._options import read_options
from arealfast.models._panel import read_panel
from arealfast.models._problem import Problem, Recipe, Setting
from arealfast.models._threads import on_our_threads
from arealfast.models.gaussian import PanelProblem, arrange, estimate_each
from arealfast.models.laplace import FieldKind, LatentProblem, estimate, latent_problem, read_family
from arealfast.models.results._fit import Fit
from arealfast.models.results._gmm_fit import GMMFit
from arealfast.models.results._latent_fit import LatentFit
from arealfast.models.results._panel_fit import PanelFit, PanelGMMFit
from arealfast.models.robust import estimate_by_gmm, read_cov_type
from arealfast.weights import Weights
from arealfast.weights._data import site_name


class Model:
    """The base of all regression models.

    Parameters
    ----------
    y : array or Series, (n,), or a raster
    X : array or DataFrame, (n, k), a dict of columns or rasters, or None for the intercept alone
    w : Weights, or a sequence of them with a parameter each
    intercept : bool
        Put a column of ones first, unless X has a constant column.
    variances : None, "weights" or array
        Each site's error variance up to sigma2. None is ones, or what makes a CAR valid.
    durbin : bool, names or positions of columns of X, or a matrix
        The variables whose spatial lags join the regressors. True lags all but the constant.
    w_durbin : Weights, optional
        The weights of those lags, if they are not `w`.
    nugget : bool
        Estimate independent noise on top of the spatial covariance.
    island_variance : bool
        Estimate a separate variance for sites with no neighbours.
    missing : {"raise", "drop", "predict"}
        What NaN does. "drop" removes those sites and standardises the weights afresh; "predict"
        keeps the whole graph and integrates the missing responses out.
    site, time : array or Series, optional
        Each row's site and period, for a long table in any order. A site is an id of `w`, or a
        position if it has none. Periods are numbers, dates or ordered categories.
    effects : {"site", "time", "both", "random", "field"}, optional
        Fixed effects of sites, periods or both; or a random effect of each site, which is
        independent or a second field.
    ar1 : bool
        Correlate the fields of successive periods.
    family : {"gaussian", "poisson", "binomial", "negative_binomial"}
        For `SAR`, `CAR`, `Leroux`, `ICAR` and `BYM2`. The errors of a count are a field in its
        logarithm or logit, and the likelihood is Laplace's approximation.
    offset : array or Series, optional
        For the same classes: a known part of that logarithm or logit, such as np.log(expected).
    trials : array, Series or int, optional
        The number of trials of a binomial response; 1 by default.
    """

    _title: ClassVar[str]
    _filters: ClassVar[dict[str, str]] = {}
    """The name of the coefficient of each filter of `Dependence` that the model has."""
    _field: ClassVar[type[FieldKind] | None] = None
    """The latent field, in a model that takes any family."""

    def __init_subclass__(cls) -> None:
        # Users ask for help on a model, not on this base.
        if cls.__doc__ and Model.__doc__:
            parameters = inspect.cleandoc(Model.__doc__).partition("\n\n")[2]
            cls.__doc__ = f"{inspect.cleandoc(cls.__doc__)}\n\n{parameters}"

    def __init__(
        self,
        y: Any,
        X: Any = None,
        w: Any = None,
        *,
        intercept: bool = True,
        variances: Any = None,
        durbin: Any = False,
        w_durbin: Any = None,
        nugget: bool = False,
        island_variance: bool = False,
        missing: str = "raise",
        site: Any = None,
        time: Any = None,
        effects: str | None = None,
        ar1: bool = False,
        family: str = "gaussian",
        offset: Any = None,
        trials: Any = None,
    ) -> None:
        distribution = read_family(family, trials)
        if self._field is None:
            _require_gaussian(type(self).__name__, family, offset)
        arguments = {"w": w, **self._other_weights(), "w_durbin": w_durbin}
        if w is None and (self._filters or self._field or island_variance or durbin is not False):
            raise InputError(f"{type(self).__name__} needs weights here. Give w, an af.Weights.")
        if site is None and time is None:
            read_panel(None, effects, ar1)
        inputs = read_inputs(
            y,
            X,
            arguments,
            intercept=intercept,
            variances=variances,
            durbin=durbin,
            missing=missing,
            site=site,
            time=time,
            per_row={"offset": offset, "trials": trials},
        )
        panel = read_panel(inputs.layout, effects, ar1)
        is_latent = not (distribution.is_gaussian and offset is None and self._filters)
        if panel and not (self._field and is_latent):
            inputs, panel = arrange(inputs, panel, self._filters, missing)
        weights, design = inputs.weights, inputs.design
        filters: dict[str, Any] = {}
        for role, name in self._filters.items():
            argument = "w_error" if role != "lag" and "w_error" in weights else "w"
            _require_links(weights[argument], argument, name)
            numbered = not isinstance(arguments[argument], Weights)
            filters[role] = self._filter(role, weights[argument], name, numbered)
        error_weights = weights.get("w_error", weights.get("w", ()))
        n = panel.layout.n if panel and not panel.is_unrolled else len(inputs.y)
        dependence = Dependence(
            Diagonal.of(self._variances(inputs.variances, error_weights, n)),
            islands=_islands(error_weights) if flag(island_variance, "island_variance") else None,
            **filters,
        )
        options = {
            "variances": inputs.variances,
            "nugget": nugget,
            "island_variance": island_variance,
        }
        recipe = Recipe(
            type(self),
            options if isinstance(inputs.variances, str | None) else None,
            not isinstance(w, Weights),
            inputs.origin.sites,
            inputs.coding,
        )
        setting = Setting(
            self._title,
            design.values,
            design.names,
            design.has_intercept,
            inputs.lagged,
            dependence,
            flag(nugget, "nugget"),
            weights.get("w", ()),
            inputs.labels,
            recipe,
            panel,
        )
        self._origin = inputs.origin
        self._problem: Problem
        if self._field and is_latent:
            kind = self._field(dependence, weights["w"], type(self).__name__)
            self._problem = latent_problem(setting, inputs, kind, distribution, offset, trials)
        else:
            self._problem = (PanelProblem if panel else Problem).of(
                setting, inputs.y, inputs.y_name
            )
        self._check()

    @on_our_threads
    def _check(self) -> None:
        self._problem.check()

    def _other_weights(self) -> dict[str, Any]:
        return {}

    def _filter(self, role: str, weights: tuple[Weights, ...], name: str, numbered: bool) -> Filter:
        return Filter.of(role, weights, name, numbered)

    def _variances(self, variances: Any, weights: tuple[Weights, ...], n: int) -> Any:
        if not weights:
            weights = (Weights(sparse.csr_array((n, n))),)
        return resolve_variances(variances, weights, conditional="conditional" in self._filters)

    @classmethod
    def from_formula(cls, formula: str, data: Any, w: Any = None, **options: Any) -> Self:
        """Build the model from a formula such as "crime ~ income + C(region)" and a table.

        `data` is a pandas or polars frame, a dict of columns or rasters, or an xarray Dataset.
        It needs the `formula` extra. `w` and the `options` are as for the model itself, and
        an option with a value for each row, such as `site`, may name a column.
        """
        y = Formula(formula, data, options.pop("intercept", True))
        return cls(y, None, w, intercept=False, **options)

    @on_our_threads
    def fit(
        self,
        method: str = "ml",
        fixed: Mapping[str, float] | None = None,
        workers: int | None = None,
        *,
        cov_type: str | None = None,
        groups: Any = None,
        kernel: Weights | None = None,
        exact_se: bool = False,
        progress: bool | None = None,
    ) -> Fit:
        """Maximise the exact likelihood, or solve moment conditions.

        Parameters
        ----------
        method : {"ml", "reml", "gmm"}
            "gmm" is two-stage least squares for `SpatialLag`, and for `SAR` and `SAC` the
            estimator that is robust to unequal variances.
        fixed : dict, optional
            Values for some keys of `spatial_params`, or for "sigma2", which are not estimated.
        workers : int, optional
            The number of threads. Results do not depend on it.
        cov_type : {"HC0", "HC1", "HC2", "HC3", "cluster", "HAC"}, optional
            Standard errors that are robust to unequal variances, and for the last two also to
            correlation. A model with a spatial lag needs "gmm" for them.
        groups : array, Series or the name of a formula's column; or a list of two
            For "cluster": the cluster of each row.
        kernel : Weights
            For "HAC": how much each pair of sites counts. A site counts 1 with itself.
        exact_se : bool
            Above 1,000 sites, standard errors may rest on traces that are estimated to 0.1%, as
            `se_error` reports. True computes them exactly, for the cost of a few more fits.
        progress : bool, optional
            Whether to show a bar. By default one appears after two seconds, on a terminal or in a
            notebook.
        """
        problem, is_gmm = self._problem, one_of(method, "method", ("ml", "reml", "gmm")) == "gmm"
        parameters = problem.parameters
        options = read_options(parameters, "ml" if is_gmm else method, fixed, workers, exact_se)
        fit: Fit
        if isinstance(problem, LatentProblem):
            _refuse_robust(is_gmm or cov_type not in (None, "nonrobust"), groups, kernel)
            with progress_bar(progress, None, "evaluations") as advance:
                fit = LatentFit(problem, options, *estimate(problem, options, advance))
        else:
            chosen = read_cov_type(problem, self._origin, method, cov_type, groups, kernel)
            if is_gmm:
                by_moments = PanelGMMFit if problem.setting.panel else GMMFit
                fit = by_moments(problem, options, *estimate_by_gmm(problem, options, chosen))
            else:
                with progress_bar(progress, None, "evaluations") as advance:
                    (outcome,) = estimate_each([problem], options, advance)
                kind: type[Fit] = PanelFit if problem.setting.panel else Fit
                fit = kind(problem, options, *outcome)._with(chosen)
        for note in fit._notes:
            warn(note)
        return fit

    def __repr__(self) -> str:
        problem = self._problem
        return f"{type(self).__name__}(nobs={problem.nobs}, regressors={problem.setting.names})"


def _require_gaussian(model: str, family: str, offset: Any) -> None:
    if family != "gaussian":
        raise InputError(
            f"{model} is for Gaussian responses. For family={family!r}, use SAR, CAR, Leroux, ICAR "
            "or BYM2."
        )
    if offset is not None:
        raise InputError(f"{model} takes no offset. Leave it out, and subtract it from y.")


def _refuse_robust(is_asked: bool, groups: Any, kernel: Any) -> None:
    if is_asked or groups is not None or kernel is not None:
        raise InputError(
            'This model has no GMM and no robust standard errors. Fit by "ml" or "reml", and '
            "leave cov_type, groups and kernel out."
        )


def _require_links(weights: tuple[Weights, ...], argument: str, name: str) -> None:
    if any(w.n_links == 0 for w in weights):
        raise InputError(
            f"{argument} has no links, so {name} cannot be estimated. "
            "Build weights in which some sites are neighbours, or use af.OLS."
        )


def _islands(weights: tuple[Weights, ...]) -> Booleans:
    islands = np.all([w.cardinalities == 0 for w in weights], axis=0)
    if islands.all() or not islands.any():
        raise InputError(
            "island_variance needs some sites with neighbours and some without, but "
            f"{site_name(weights[0], 0)} and all others are alike in that. Leave the option out."
        )
    return read_only(islands)

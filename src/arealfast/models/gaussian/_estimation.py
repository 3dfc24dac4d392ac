"""One estimation: the search, and what the user must be told of the outcome."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn, TypeAlias

import numpy as np

from arealfast._progress import Advance
from arealfast._types import Floats
from arealfast.fields.core import NUGGET, SIGMA2, Parameter, Values
from arealfast.models._options import Options
from arealfast.models._problem import FEW_SITES, Problem
from arealfast.models.gaussian._innovations import InnovationMoments, moments_at
from arealfast.models.gaussian._likelihood import Estimate, Likelihood
from arealfast.models.gaussian._lockstep import maximize_together
from arealfast.models.gaussian._marginal import MarginalLikelihood
from arealfast.models.gaussian._reduced import ReducedLikelihood
from arealfast.models.gaussian.panel._likelihood import panel_likelihood
from arealfast.models.gaussian.panel._problem import PanelProblem
from arealfast.models.optimize import search

Outcome: TypeAlias = tuple[Estimate, tuple[str, ...]]
"""A maximum, and the warnings that go with it."""

NOT_CONVERGED = (
    "The search did not converge: the likelihood may have no interior maximum. "
    "Fix a parameter or use a simpler model."
)
# Half the 95% point of chi-squared with two degrees of freedom.
_SIGNIFICANT_GAIN = 2.9957
_TIED_LLF = 1e-5
_MOST_CONDITION, _MOST_ROUNDING = 1e12, 1e-4
# As many log-determinants as share one pass of the factorization.
_VALUES_AT_ONCE = 4


def likelihood_of(problem: Problem, options: Options, advance: Advance | None = None) -> Likelihood:
    if isinstance(problem, PanelProblem):
        return panel_likelihood(problem, options, advance)
    if (problem.setting.has_nugget and options.keeps(NUGGET)) or problem.observed is not None:
        return MarginalLikelihood(problem, options, advance)
    return ReducedLikelihood([problem], options, advance)


def _maxima(likelihood: Likelihood) -> list[Estimate]:
    best, *rivals = search(likelihood, likelihood.estimate)
    return [replace(best, factorizations=likelihood.factorizations), *rivals]


def with_fixed(problem: Problem, options: Options, more: Values) -> Estimate:
    """Maximize with more parameters held; `llf` is -inf if they are not valid."""
    return _maxima(likelihood_of(problem, options.fixing(more)))[0]


def profile_llfs(
    problem: Problem, options: Options, parameter: Parameter, values: Floats, advance: Advance
) -> Floats:
    """Return the highest llf at each value of one parameter; -inf outside its range."""
    llfs, name = np.full(len(values), -math.inf), parameter.name
    likelihood = likelihood_of(problem, options.fixing({name: 1.0}), advance)
    if not (likelihood.free or parameter.is_variance or parameter.is_fraction):
        for start in range(0, len(values), _VALUES_AT_ONCE):
            count = len(some := values[start : start + _VALUES_AT_ONCE])
            points = likelihood.complete(np.empty((count, 0))) | {name: some}
            llfs[start : start + count] = likelihood.llfs(likelihood.evaluate(points, count))
        return llfs
    for i, value in enumerate(values.tolist()):
        if parameter.admits(value):
            llfs[i] = with_fixed(problem, options, {name: value}).llf
        advance(1)
    return llfs


def _refuse_invalid(problem: Problem, options: Options) -> NoReturn:
    for filter in problem.dependence.powers:
        if filter.resolvent and (name := filter.names[0]) in options.fixed:
            lower, upper = sorted(
                filter.sign * end for end in filter.resolvent.bounds(options.workers)
            )
            if not lower * (1 - 1e-12) < options.fixed[name] < upper * (1 - 1e-12):
                raise options.refusal({name: (lower, upper)})
    raise options.refusal({})


def _identification_note(problem: Problem, options: Options, maxima: list[Estimate]) -> str | None:
    dependence, null = problem.dependence, options.null_values(problem.setting.parameters)
    for rival in maxima[1:]:
        if abs(rival.llf - maxima[0].llf) < _TIED_LLF:
            names = [p.name for p in problem.setting.parameters if not p.is_variance]
            other = ", ".join(f"{name} = {rival.values[name]:.5g}" for name in names)
            other = other or "other variances"
            return f"The parameters are not identified: the likelihood is as high at {other}."
    ar, ma = dependence.ar, dependence.ma
    if ar and ma and ar.resolvent and {*ar.names, *ma.names} <= null.keys():
        cause = f"{ar.names[0]} = -{ma.names[0]} gives independent errors at any value"
    elif NUGGET.name in null and SIGMA2.name not in options.fixed:
        cause = "without spatial dependence the nugget and sigma2 are one variance"
    else:
        return None
    gain = maxima[0].llf - with_fixed(problem, options, null).llf
    if gain > _SIGNIFICANT_GAIN * (len(null) > 1) + 1e-6:
        return None
    return (
        f"The parameters are not identified, or barely: {cause}, and the data fit that about as "
        "well. Use a simpler model."
    )


def _rounding_of_effects(problem: PanelProblem, found: Estimate) -> float:
    """The pivots of filtered effects are what is left of terms the size of the nugget."""
    d, panel = problem.dependence, problem.panel
    if not (panel.has_random_sites and (d.lag or (panel.effects == "field" and not d.ma))):
        return 0.0
    return d.rounding(d.condition(found.values, 1)) * found.values.get(NUGGET.name, 0.0)


def _is_imprecise(problem: Problem, options: Options, found: Estimate) -> bool:
    """The system of a nugget or gaps squares the condition number, unless it is pivoted."""
    dependence, is_panel = problem.dependence, isinstance(problem, PanelProblem)
    if problem.observation.is_direct:
        return False
    most = _MOST_CONDITION**0.5 if is_panel and not found.at_bound else _MOST_CONDITION
    if len(dependence.powers) > 1 and dependence.condition(found.values, 1) > most:
        return True
    if isinstance(problem, PanelProblem):
        return _rounding_of_effects(problem, found) > _MOST_ROUNDING
    if problem.n <= FEW_SITES:
        return False
    moments = moments_at(problem, found.values, options.workers, tolerance=_MOST_ROUNDING)
    return (
        isinstance(moments, InnovationMoments)
        and moments.marginal.rounding(moments.workers) > _MOST_ROUNDING
    )


def _estimate(problem: Problem, options: Options, advance: Advance | None) -> Outcome:
    maxima = _maxima(likelihood_of(problem, options, advance))
    found, notes = maxima[0], []
    if found.llf == -math.inf:
        _refuse_invalid(problem, options)
    if not found.converged:
        notes.append(NOT_CONVERGED)
    if found.at_bound:
        notes.append(
            f"The estimate of {' and '.join(found.at_bound)} is on a bound of its range, where "
            "standard errors and tests do not hold. Consider another model or other weights."
        )
    if _is_imprecise(problem, options, found):
        notes.append(
            "The estimate is so near the bounds that a nugget or missing values leave the "
            "likelihood few digits. Compare with a fit that has neither."
        )
    if note := _identification_note(problem, options, maxima):
        notes.append(note)
    return found, tuple(notes)


def estimate_each(
    problems: Sequence[Problem], options: Options, advance: Advance | None = None
) -> list[Outcome]:
    """Estimate problems that share a setting."""
    plain = maximize_together(problems, options)
    return [
        (plain[j], ()) if j in plain else _estimate(problem, options, advance)
        for j, problem in enumerate(problems)
    ]

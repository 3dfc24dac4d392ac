"""One model for many responses."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._errors import InputError, InputTypeError
from arealfast._executor import map_batches
from arealfast._progress import progress_bar
from arealfast._resources import require_memory
from arealfast._types import Floats
from arealfast.fields._terms import labelled, weights_sequence
from arealfast.models._design import read_table
from arealfast.models._estimation import estimate, read_options
from arealfast.models._filters import SingleFilter
from arealfast.models._fit import Fit
from arealfast.models._likelihood import Options
from arealfast.models._model import Model
from arealfast.models._problem import Problem, Setting
from arealfast.models._search import Estimate

_BATCH = 16
# For fewer responses, a table of log-determinants costs more than it saves.
_LEAST_TABULATED = 16


def _fit_batch(
    shared: tuple[Setting, Options], batch: list[tuple[str, Floats]], workers: int
) -> list[tuple[Estimate, tuple[str, ...]]]:
    setting, options = shared
    outcomes = []
    for name, y in batch:
        problem = Problem.of(setting, y, name)
        problem.check()
        found, notes = estimate(problem, replace(options, workers=workers))
        outcomes.append((found, tuple(f"{name}: {note}" for note in notes)))
    return outcomes


def fit_many(
    model: type[Model],
    Y: Any,
    X: Any = None,
    w: Any = None,
    executor: Any = None,
    *,
    method: str = "ml",
    fixed: Mapping[str, float] | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> tuple[Fit, ...]:
    """Fit `model`, such as `af.SAR`, to each column of Y, sharing all that does not depend on y.

    `options` go to the model. `executor` takes a `concurrent.futures.Executor` or a Dask `Client`.
    Each fit keeps a dense copy of its response.
    """
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise InputTypeError(f"model must be a model class such as af.SAR, not {model!r}.")
    if options.get("missing") == "drop":
        raise InputError('The responses must share their sites. Use missing="predict".')
    sites = None if w is None else labelled(weights_sequence(w))
    if sparse.issparse(Y):
        require_memory(16.0 * math.prod(Y.shape), "These responses", "Fit fewer at a time.")
    table = read_table(Y.toarray() if sparse.issparse(Y) else Y, sites, "Y")
    rows = table.values.reshape(len(table.values), -1).T
    if len(rows) == 0:
        raise InputError("Y has no columns. Give one for each response.")
    names = [str(name) for name in table.columns or (f"Y[:, {j}]" for j in range(len(rows)))]
    responses = np.empty(rows.shape)
    for start in range(0, rows.shape[1], 256):  # a transpose by blocks stays in cache
        responses[:, start : start + 256] = rows[:, start : start + 256]
    for name, y in zip(names, responses, strict=True):
        is_bad = np.isinf(y) if options.get("missing") == "predict" else ~np.isfinite(y)
        if is_bad.any():
            raise InputError(
                f"{name} is {y[is_bad][0]} at site {np.argmax(is_bad)}. "
                'Fill it in, or pass missing="predict" for NaN.'
            )

    setting = model(responses[0], X, w, **options)._problem.setting
    if table.index is not None:
        setting = replace(setting, index=table.index)
    for filter in setting.structure.powers:
        if isinstance(filter, SingleFilter) and len(names) >= _LEAST_TABULATED:
            filter.tabulate()
    shared = setting, read_options(setting.structure, method, fixed, workers, False)
    columns = list(zip(names, responses, strict=True))
    batches = [columns[start : start + _BATCH] for start in range(0, len(columns), _BATCH)]
    fits = []
    with progress_bar(progress, len(names), "responses") as advance:
        results = map_batches(_fit_batch, shared, batches, executor, workers)
        for batch, outcomes in zip(batches, results, strict=True):
            for (name, y), outcome in zip(batch, outcomes, strict=True):
                fits.append(Fit(Problem.of(setting, y, name), shared[1], *outcome))
            advance(len(batch))
    return tuple(fits)

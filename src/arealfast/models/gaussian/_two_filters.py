"""The information of two filters that do not commute, without the wide system that is exact.

With S = T T' and G_i = T^-1 T_i, tr(S^-1 S_i S^-1 S_j) = 4 tr(G_i G_j) + tr(N_i' N_j), where
N = G - G'. The first term is exact on the pattern of the weights. The second is mostly far smaller,
so a few probes give it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from arealfast._types import Floats
from arealfast.fields.core import Filter, Simultaneous, Singular
from arealfast.linalg import SE_TOLERANCE, Pencil
from arealfast.models._probes import averaged
from arealfast.models._problem import FEW_SITES
from arealfast.models.gaussian._maximum import Maximum
from arealfast.models.gaussian._traces import CovarianceTraces

# So many probes do not all agree by chance, and so their scatter shows their error.
_LEAST_PROBES, _PROBES_AT_ONCE = 32, 8


def _symmetric_part(at: Maximum, filters: Sequence[Filter]) -> CovarianceTraces:
    """Return 2 tr G_i and 4 tr(G_i G_j), which are those of the filters but for their signs.

    Across filters A and F the product is tr(A^-1 F_j F^-1 A_i), if F is a moving average or has one
    matrix. Otherwise F_j and F^-1 would be the other way round.
    """
    first, *others = dict.fromkeys(w._resolvent for filter in filters for w in filter.weights)
    pencil = Pencil(
        [np.ones(first.n), *(W for filter in filters for W in filter.matrices)],
        symmetric=False,
        analysis=first.union(*others).pencil(at.workers).analysis,
        workers=at.workers,
    )

    def row(filter: Filter, diagonal: float, cs: Floats) -> Floats:
        parts = (-cs if each is filter else np.zeros(len(each.matrices)) for each in filters)
        return np.concatenate([[diagonal], *parts])

    places = {f: [j for j, name in enumerate(at.names) if name in f.names] for f in filters}
    rows = {f: row(f, 1, f.coefficients(at.values)) for f in filters}
    changes = {f: [row(f, 0, f.direction(at.values, at.names[j])) for j in places[f]] for f in rows}
    size, powers = len(at.names), at.dependence.powers
    traces = CovarianceTraces(np.zeros(size), np.zeros((size, size)))
    for A, F in combinations_with_replacement([f for f in filters if places[f]], 2):
        other = {} if F is A else {"c": rows[F], "right": np.array(changes[A])}
        if (found := pencil.traces(rows[A], changes[F], workers=at.workers, **other)) is None:
            raise Singular
        traces.second[np.ix_(places[F], places[A])] = powers[A] * powers[F] * found.second
        traces.second[np.ix_(places[A], places[F])] = powers[A] * powers[F] * found.second.T
        if F is A:
            traces.first[places[A]] = powers[A] * found.first
    return traces


def _can_probe(at: Maximum, filters: Sequence[Filter]) -> bool:
    if at.options.exact_se or not at.is_direct or at.problem.n <= FEW_SITES:
        return False
    return (
        (filters[1] is at.dependence.ma or filters[1].resolvent is not None)
        and set(at.names) <= {*filters[0].names, *filters[1].names}
        and all(filter.has_stable_pivots(at.values, at.workers) for filter in filters)
    )


def probed_information(at: Maximum, rest: Floats) -> tuple[Floats, float] | None:
    """Return it with `rest` added, and its standard errors' error; None if exact is the quicker."""
    filters, n = list(at.dependence.powers), at.problem.n
    if not _can_probe(at, filters):
        return None
    known = _symmetric_part(at, filters).information(n) + rest
    field, rng = at.moments.field, np.random.default_rng(0)
    assert isinstance(field, Simultaneous)

    def batch() -> Floats:
        z = rng.integers(0, 2, (n, _PROBES_AT_ONCE), np.int8) * 2.0 - 1
        images = [field.white_derivative_times(name, z, at.workers, skew=True) for name in at.names]
        forms = np.zeros((_PROBES_AT_ONCE, *known.shape))
        for i, j in combinations_with_replacement(range(len(images)), 2):
            forms[:, i, j] = forms[:, j, i] = np.einsum("ij,ij->j", images[i], images[j]) / 2
        return known + forms

    # The exact traces cost as much as a number of probes that grows as the root of n.
    information, error = averaged(batch, _LEAST_PROBES, 4 * math.isqrt(n), at.jacobian)
    return (information, error) if error <= SE_TOLERANCE else None

"""Join counts: the autocorrelation of a variable with two classes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from arealfast._extras import require
from arealfast._kernels.permute import DIFFERENCE, PRODUCT
from arealfast._progress import Advance
from arealfast._summary import Summary, Table
from arealfast._types import Floats
from arealfast.explore._batches import Found, Runner, blank_tests, gathered
from arealfast.explore._columnwise import each_column
from arealfast.explore._conditional import split_diagonal
from arealfast.explore._global_result import TestResult
from arealfast.explore._moments import TIE, binary_kurtosis
from arealfast.explore._options import Options, require_weights
from arealfast.explore._pairs import Pairs
from arealfast.explore._sample import Sample, Untestable, require_testable
from arealfast.explore._variables import Variables
from arealfast.weights._weights import Weights

_JOINS = ("BB", "WW", "BW")
_RISES_WITH_CLUSTERING = np.array([1, 1, -1])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JoinCounts(TestResult):
    """The result of `join_counts`.

    Attributes
    ----------
    bb, ww, bw : float
        The joins between two ones, two zeros, and a one and a zero; arrays for m variables.
    statistic, expected, variance, z, pvalue, pvalue_permutation : ndarray
        As in `GlobalTest`, for BB, WW and BW in that order: (3,), or (m, 3).
    simulated : ndarray
        (3, permutations), or (m, 3, permutations).
    n, columns, name, style, permutations, alternative, assumption
        As in `GlobalTest`.
    """

    bb: Any
    ww: Any
    bw: Any
    simulated: Floats
    columns: tuple[Any, ...] | None

    def _labels(self) -> dict[str, list[Any]]:
        return self._row_labels(self.columns, "join", list(_JOINS))

    def summary(self) -> Summary:
        """Return the three tests as printable text."""
        return Summary.of(self.name, self._facts(), [Table(self._labels() | self._columns())])

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with one row for each kind of join, of each variable."""
        labels = self._labels()
        return require("pandas").DataFrame(labels | self._columns()).set_index(list(labels))


def join_counts(
    y: Any,
    w: Weights,
    permutations: int = 999,
    alternative: str = "two-sided",
    *,
    islands: str = "keep",
    missing: str = "raise",
    rng: Any = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> JoinCounts:
    """Test a binary variable for autocorrelation by counting the links within and across classes.

    A count is half the weight of such links, so with symmetric binary weights it is the number of
    neighbouring pairs. Self-links are no joins. The moments hold the size of each class fixed.

    Parameters
    ----------
    y : array, Series, DataFrame or SciPy sparse matrix
        Booleans, or 1 ("black") and 0 ("white"); (n,) or (n, m).
    alternative : {"two-sided", "positive", "negative"}
        Positive autocorrelation is many BB or WW joins, and few BW.
    w, permutations, islands, missing, rng, workers, executor, progress
        As for `moran`.

    Returns
    -------
    JoinCounts
    """
    options = Options.checked(permutations, alternative, islands, missing, rng)
    require_testable(require_weights(w))
    variables = Variables.read(y, w, options.drop_missing)
    shape, draws = (variables.count, len(_JOINS)), options.permutations
    options.require_room_for_draws(variables.count * len(_JOINS))
    runner = Runner(workers, executor, progress)
    results = each_column(_test, variables, options, runner, (draws, "draws"))
    fields = gathered(results, blank_tests(shape, draws), variables.single)
    counts = fields["statistic"].tolist() if variables.single else fields["statistic"].T
    fields |= dict(zip(("bb", "ww", "bw"), counts, strict=True))
    fields |= options.described(fields, w.style)
    return JoinCounts(name="Join counts", columns=variables.names, **fields)


def _test(
    y: Floats, sample: Sample, options: Options, workers: int, advance: Advance | None
) -> Found:
    if np.any((y != 0) & (y != 1)):
        raise Untestable("has values other than 0 and 1. Pass a condition, such as y > 10.")
    links = split_diagonal(sample.w._matrix)[0]
    pairs, n, ones = Pairs.of(links), len(y), int(y.sum())
    graph, zeros, half = pairs.sums(), 1 - y, 0.5 / pairs.scale

    to_ones, to_zeros = links @ y, links @ zeros
    statistic = np.sum([y * to_ones, zeros * to_zeros, y * to_zeros + zeros * to_ones], axis=1) / 2
    squares = ones * (n - ones) / n
    mean, variance = graph.difference_moments(binary_kurtosis(ones, n))
    across = (mean * squares, variance * squares**2)
    means, variances = np.array([graph.join_moments(ones), graph.join_moments(n - ones), across]).T

    # Only the rarer class is counted: the joins of the other are the rest, and lose no digits.
    rare = int(ones > n - ones)
    values, forms = (y, zeros)[rare][None, pairs.sites], [PRODUCT, DIFFERENCE]
    draws = np.empty((len(_JOINS), options.permutations))
    draws[[rare, 2]] = pairs.simulate(
        forms, values, options.key, options.permutations, workers, advance
    )[:, 0]
    draws[1 - rare] = graph.between - draws[rare] - draws[2]
    signs, sums = _RISES_WITH_CLUSTERING, statistic / half
    z, pvalue = options.normal_test(signs * (sums - means), variances)
    excess = signs[:, None] * (draws - sums[:, None])
    tie = TIE * (np.abs(sums) + graph.reach)[:, None]
    tie[1 - rare] = TIE * (np.abs(sums).sum() + graph.reach)
    return {
        "n": n,
        "statistic": statistic,
        "expected": means * half,
        "variance": variances * half * half,
        "z": signs * z,
        "pvalue": pvalue,
        "pvalue_permutation": options.pvalue_of_draws(excess, tie),
        "simulated": draws * half,
    }

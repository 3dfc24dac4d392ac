"""R-hat and effective sample sizes of draws shaped (chains, draws, ...).

They are the rank-normalised, split-chain forms of Vehtari, Gelman, Simpson, Carpenter and Bürkner
(2021). A quantity that never varies, or a chain of under eight draws, gives NaN.
"""

import numpy as np
from scipy import fft, special, stats

from arealfast._types import Floats

_SHORTEST_HALF = 4


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, draws.shape[1] - half :]])


def _normal_scores(draws: Floats) -> Floats:
    count = draws.shape[0] * draws.shape[1]
    ranks = stats.rankdata(draws.reshape(count, *draws.shape[2:]), axis=0)
    return special.ndtri((ranks - 3 / 8) / (count + 1 / 4)).reshape(draws.shape)


def _scale_reduction(halves: Floats) -> Floats:
    length = halves.shape[1]
    if length < _SHORTEST_HALF:
        return np.full(halves.shape[2:], np.nan)
    within = halves.var(axis=1, ddof=1).mean(axis=0)
    between = halves.mean(axis=1).var(axis=0, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt((length - 1) / length + between / within)


def _effective_size(halves: Floats) -> Floats:
    chains, length = halves.shape[:2]
    if length < _SHORTEST_HALF:
        return np.full(halves.shape[2:], np.nan)
    means = halves.mean(axis=1, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    power = (np.abs(fft.rfft(halves - means, padded, axis=1)) ** 2).mean(axis=0)
    covariances = fft.irfft(power, padded, axis=0)[:length] / length
    variance = covariances[0] + means[:, 0].var(axis=0, ddof=1)
    variance = np.where(variance > 0, variance, np.nan)
    correlations = 1 - (covariances[0] * length / (length - 1) - covariances) / variance
    correlations[0] = 1

    # Geyer's initial monotone sequence: sums of pairs, until the first that is not positive.
    last = (length - 1) // 2 * 2
    even = correlations[:last:2]
    pairs = np.minimum.accumulate(even + correlations[1:last:2], axis=0)
    counted = pairs > 0
    counted[-1] = False
    following = np.take_along_axis(even, counted.sum(axis=0, keepdims=True), axis=0)[0]
    time = 2 * (pairs * counted).sum(axis=0) - 1 + np.maximum(following, 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def r_hat(draws: Floats) -> Floats:
    """Return the larger of the R-hats for location and for spread."""
    halves = _halves(draws)
    if halves.shape[1] < _SHORTEST_HALF:
        return _scale_reduction(halves)
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    return np.fmax(*(_scale_reduction(_normal_scores(x)) for x in (halves, folded)))


def plain_r_hat(draws: Floats) -> Floats:
    """Return split R-hat without ranks, which is cheap enough for every site."""
    return _scale_reduction(_halves(draws))


def bulk_size(draws: Floats) -> Floats:
    """Return the effective sample size for the centre of the distribution."""
    return _effective_size(_normal_scores(_halves(draws)))


def tail_size(draws: Floats) -> Floats:
    """Return the smaller of the effective sample sizes for the 5% and 95% quantiles."""
    quantiles = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    return np.fmin(*(_effective_size(_halves((draws <= q).astype(float))) for q in quantiles))


def standard_error(draws: Floats) -> Floats:
    """Return the Monte Carlo standard error of the mean."""
    return draws.std(axis=(0, 1)) / np.sqrt(_effective_size(_halves(draws)))

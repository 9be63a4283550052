"""Sampling errors of figures that pool many days, from blocks of days: weather persists for several.

Days lie along the last axis. A figure is a function of sums over the days, such as a sum over a weight.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sodarflow.arithmetic import ratio
from sodarflow.records import Floats

# Fewer days hold too few spells of weather, and their error would be too small.
MIN_DAYS = 20
# Days in this many calendar months tell the seasons from the weather.
_MONTHS_FOR_SEASONS = 10
_LEAST_LEFT = 0.1  # where a few days hold nearly all the weight
_YEAR = 365.25
_SEED = 0

Days = NDArray[np.int64]


def block_length(day_count: Any) -> Any:
    """In days: 4 for three weeks, 11 for a year. It grows as the cube root, which is the best rate."""
    return 1.5 * np.cbrt(day_count)


def daily_sums(times: ArrayLike, *values: ArrayLike) -> tuple[Days, Floats]:
    """The UTC days since 1970 that the times fall in, and the sums (value, ..., day).

    Time is the last axis of the values, which are broadcast together. NaN adds nothing.
    """
    days, day = np.unique(np.asarray(times).astype("datetime64[D]").astype(np.int64), return_inverse=True)
    stacked = np.stack(np.broadcast_arrays(*values)).astype(np.float64)
    if not len(days):
        return days, stacked
    order = np.argsort(day, kind="stable")
    starts = np.searchsorted(day[order], np.arange(len(days)))
    return days, np.add.reduceat(np.where(np.isnan(stacked), 0, stacked)[..., order], starts, axis=-1)


def mean_error(sums: Floats, weights: Floats, days: Days | None = None, *, seasons: bool = True) -> Floats:
    """The standard error of Σ sums / Σ weights; NaN where fewer than MIN_DAYS have weight.

    It is the closed form of a moving-block bootstrap, so it needs no random numbers.
    Without `days` (ascending, since 1970), they are taken to follow one another. With them, an annual wave
    is told from the weather if the days go round the year, unless `seasons` is false.
    """
    sums, weights = np.broadcast_arrays(sums, weights)
    errors = np.full(sums.shape[:-1], np.nan)
    enough = np.count_nonzero(weights, axis=-1) >= MIN_DAYS
    if not enough.any():
        return errors
    sums, weights = sums[enough].astype(np.float64), weights[enough].astype(np.float64)
    total = weights.sum(axis=-1, keepdims=True)
    shares = weights / total
    residuals = sums / total - shares * sums.sum(axis=-1, keepdims=True) / total
    imbalance, fitted = np.zeros(len(sums)), np.ones(len(sums))
    if days is None:
        days = np.arange(sums.shape[-1])
    elif seasons and (seasonal := _spans_seasons(weights, days)).any():
        residuals[seasonal], imbalance[seasonal] = _without_seasons(
            residuals[seasonal], shares[seasonal], days
        )
        fitted[seasonal] = 3
    length = block_length(np.count_nonzero(weights, axis=-1))
    # Whatever was fitted to the same days took its share of their scatter.
    left = (1 - fitted * _block_variance(shares, days, length)).clip(_LEAST_LEFT)
    errors[enough] = np.sqrt(_block_variance(residuals, days, length) / left + imbalance**2)
    return errors


def _block_variance(values: Floats, days: Days, length: Floats) -> Floats:
    """Σ over pairs of days of their product, times the chance that one block holds both.

    Blocks cut through spells of weather, and miss variance in proportion to 1 / length. So what halving
    them loses is added once more.
    """
    longest = int(np.ceil(length.max()))
    places = np.append(0, np.cumsum(np.diff(days).clip(max=longest)))
    series = np.zeros((len(values), places[-1] + 1))
    series[:, places] = values
    lengths = np.stack([length, length / 2])
    variances = np.tile(np.einsum("ij,ij->i", values, values), (2, 1))
    for lag in range(1, longest):
        products = np.einsum("ij,ij->i", series[:, lag:], series[:, :-lag])
        variances += 2 * (1 - lag / lengths).clip(0) * products
    whole, halved = variances.clip(0)
    return np.asarray(whole + (whole - halved).clip(0))


def _spans_seasons(weights: Floats, days: Days) -> NDArray[np.bool_]:
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
    present = [weights[:, months == month].any(axis=-1) for month in range(12)]
    return np.asarray(np.sum(present, axis=0) >= _MONTHS_FOR_SEASONS)


def _without_seasons(residuals: Floats, shares: Floats, days: Days) -> tuple[Floats, Floats]:
    """The residuals from an annual wave, and how far the mean lies from the wave's own.

    Every year has the wave, so it adds an error only as far as the seasons were measured unevenly.
    """
    angle = 2 * np.pi * days / _YEAR
    waves = np.stack([np.ones(len(days)), np.cos(angle), np.sin(angle)])
    normal = np.einsum("ij,abj->iab", shares, waves[:, None] * waves)
    fit = np.linalg.solve(normal, np.einsum("ij,aj->ia", residuals, waves)[..., None])[..., 0]
    return residuals - shares * np.einsum("ia,aj->ij", fit, waves), fit[:, 0]


def replicates(statistic: Callable[[Floats], Any], sums: Floats, resamples: int = 500) -> Floats:
    """The statistic in resamples of circular blocks of days, along a last axis. The same on every call.

    `statistic` gets the sums' totals as (value, ..., resample), in place of (value, ..., day).
    The replicates are spread out about their mean, to make up for how few blocks there are.
    """
    count = sums.shape[-1]
    length = int(np.clip(np.rint(block_length(count)), 1, max(count // 2, 1)))
    starts = np.random.default_rng(_SEED).integers(max(count, 1), size=(resamples, -(-count // length), 1))
    picks = (starts + np.arange(length)).reshape(resamples, -1)[:, :count] % max(count, 1)
    picks += count * np.arange(resamples)[:, None]
    drawn = np.bincount(picks.ravel(), minlength=resamples * count).reshape(resamples, count)
    with np.errstate(invalid="ignore", divide="ignore"):
        values = np.asarray(statistic(np.einsum("...j,rj->...r", sums, drawn.astype(np.float64))), np.float64)
    known = np.isfinite(values)
    centre = ratio(np.where(known, values, 0).sum(axis=-1, keepdims=True), known.sum(axis=-1, keepdims=True))
    return np.asarray(centre + (values - centre) * np.sqrt(ratio(count, count - length)))

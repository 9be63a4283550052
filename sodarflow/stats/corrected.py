"""Turbulence without instrument noise, and without what leaks between beams that see different air.

The vertical beam fixes the size and strength of a reference turbulence. Whatever the horizontal wind's
covariances hold beyond what the beams would make of that turbulence is added to its variance. See
docs/methods.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sodarflow.records import Floats
from sodarflow.stats.beams import Beams, over_beams
from sodarflow.stats.eddies import Eddies, fit_eddies
from sodarflow.stats.geometry import is_vertical, unit_vectors
from sodarflow.stats.lagged import LAGS, NEAREST_GATE, Lagged, lagged_covariances
from sodarflow.stats.leak import Expected, expected_covariances
from sodarflow.stats.mann import reference_covariances
from sodarflow.stats.neighbours import Neighbours
from sodarflow.stats.opposed import opposed_pairs, opposed_variance
from sodarflow.stats.turbulence import Variances
from sodarflow.stats.wind import MeanWind

# Limits beyond which there is no value.
FEWEST_VALUES = 20  # of each beam
SLOWEST_WIND = 1.0  # m/s
SLOWEST_CYCLE = 12.0  # s
LEAST_SHARE = 0.15  # of the probe's variance that is the air's

# m. Smaller eddies are not restored, as an anemometer would not follow them either.
RESOLUTION = 1.0
_LARGEST_SHARE = 1.6
# How far real horizontal turbulence may differ from the reference, over the latter's variance: in eddies of
# the same sizes, and in slower motions.
_EXCESS = 0.7
_SLOW_EXCESS = 1.0
# The share by which the expected leak may be wrong, and the variance that is taken from the reference.
_LEAK_ERROR = 0.25
_REFERENCE_ERROR = 0.25
# The horizontal variances are at least this share of the reference's.
_FLOOR = 0.25
_WIDTHS = (12.0, 50.0, 60.0)
_SCALE = 1.0


class Schedule(NamedTuple):
    """Where and when the pings of a table were taken."""

    heights: Floats
    cycle: Floats  # (interval): seconds from one to the next; NaN if pings come in bursts
    delays: Floats  # (interval, beam): seconds from the cycle's start to the beam's ping


class _Probe(NamedTuple):
    """The beams that stand for the vertical wind: the vertical ones, or else the opposed pairs."""

    weights: Floats  # (cell, beam)
    tilt: Floats  # their mean sin²(zenith)
    variance: Floats
    relative_error: Floats  # squared, of that variance
    n: Floats


def corrected_variances(
    beams: Beams,
    wind: MeanWind,
    azimuth: Floats,
    zenith: Floats,
    schedule: Schedule,
    trusted: NDArray[np.bool_],
    speed_error: Floats,
) -> Variances:
    """Cells run over intervals, then heights. Only `trusted` cells help their neighbours."""
    gates = len(schedule.heights)
    probe = _probe(beams, wind, azimuth, zenith)
    neighbours = Neighbours(schedule.heights, trusted & (probe.variance > 0), wind.speed)
    cycle, height = np.repeat(schedule.cycle, gates), np.tile(schedule.heights, len(schedule.cycle))
    drift = np.where((wind.speed >= SLOWEST_WIND) & (probe.variance > 0), wind.speed * cycle, np.nan)
    fewest = -np.maximum.reduce(np.where(wind.used, -beams.moments.n, -np.inf).T.copy())
    radius = height * np.tan(np.radians(zenith.max()))
    # Cycles are compared once the air has moved on by a pulse, and by a good part of the beams' distance.
    wanted = np.stack([np.full_like(radius, NEAREST_GATE), np.maximum(NEAREST_GATE, _SCALE * radius / 2)], 1)
    strides = np.clip(np.round(wanted / drift[:, None]), 1, np.maximum(probe.n[:, None] // 25, 1))
    strides[~((cycle <= SLOWEST_CYCLE) & (fewest >= FEWEST_VALUES)), 1] = np.nan
    lagged = lagged_covariances(
        beams, wind.turned, wind.used, probe.weights, np.nan_to_num(strides).astype(np.int64),
        schedule.heights, neighbours.trusted,
    )  # fmt: skip
    eddies = fit_eddies(lagged, probe.variance, probe.n, drift * strides[:, 0], probe.tilt, neighbours)
    share = np.where(eddies.share >= LEAST_SHARE, np.minimum(eddies.share, _LARGEST_SHARE), np.nan)

    of_u, of_v, of_w = reference = reference_covariances().level[0, 0, :3]
    strength = share * probe.variance / (of_w + probe.tilt * ((of_u + of_v) / 2 - of_w))
    noise = probe.variance * (1 - share)
    unresolved = (RESOLUTION / eddies.length) ** (2 / 3)

    east, north, up = unit_vectors(azimuth, zenith).T[:, None]
    sine, cosine = (wind.east / wind.speed)[:, None], (wind.north / wind.speed)[:, None]
    pointing = np.stack(np.broadcast_arrays(sine * east + cosine * north, cosine * east - sine * north, up))
    places = pointing[:2] / up * height[:, None]
    places[0] -= wind.speed[:, None] * np.repeat(schedule.delays, gates, axis=0)
    step = drift * strides[:, 1] / eddies.length
    expected = expected_covariances(wind.turned, pointing, places / eddies.length[:, None], step)
    gain = over_beams(wind.turned[:2] ** 2).T
    ratios, errors, widths = _horizontal(
        lagged, expected, strength, noise[:, None] * gain, fewest, probe.n / strides[:, 1], eddies, neighbours
    )
    total, total_error = opposed_variance(beams, azimuth, zenith)
    if np.isfinite(total).any():
        ratios, errors = _with_opposed(
            ratios, errors, total - 2 * noise, total_error, strength, widths, eddies, neighbours
        )
    ratios = np.maximum(ratios - unresolved, _FLOOR * reference[:2, None])
    excess = np.where(probe.tilt > 0, (ratios[0] + ratios[1] - of_u - of_v) / 2 + unresolved, 0)
    vertical = np.maximum(of_w - unresolved - excess * probe.tilt / (1 - probe.tilt), _FLOOR * of_w)
    variances = np.vstack([ratios, vertical]) * strength

    common = probe.relative_error + (eddies.share_error / share) ** 2
    covariances = variances[:, None] * variances * common
    for k in range(2):
        covariances[k, k] += errors[k] * strength**2
    return Variances(wind.speed, variances, speed_error**2, covariances, np.zeros_like(variances))


def _probe(beams: Beams, wind: MeanWind, azimuth: Floats, zenith: Floats) -> _Probe:
    moments = beams.moments
    enough = wind.used & (moments.n >= FEWEST_VALUES)
    chosen = enough & is_vertical(zenith)
    # The momentum flux cancels in the sum of opposed beams.
    without = ~(wind.used & is_vertical(zenith)).any(axis=1)
    for first, second in opposed_pairs(azimuth, zenith):
        both = without & enough[:, first] & enough[:, second]
        chosen[:, first] |= both
        chosen[:, second] |= both
    weights = chosen / chosen.sum(axis=1, keepdims=True)

    def mean(values: Floats) -> Floats:
        return over_beams(weights * np.where(chosen, values, 0))

    tilt = mean(np.where(is_vertical(zenith), 0, np.sin(np.radians(zenith)) ** 2))
    relative_error = mean(moments.variance_of_variance / moments.variance**2)
    return _Probe(weights, tilt, mean(moments.variance), relative_error, mean(moments.n))


def _horizontal(
    lagged: Lagged, expected: Expected, strength: Floats, noise: Floats, n: Floats, strides: Floats,
    eddies: Eddies, neighbours: Neighbours,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """The variances of u and v over the eddies' strength, their squared errors, and the width of the pool."""
    reference = reference_covariances().level[0, 0, :2]
    leak = expected.whole - expected.own
    leak[..., 0] += noise / strength[:, None]
    found = lagged.horizontal / strength[:, None, None]
    # Taking out the mean also took out the leak's slowest part.
    found += ((2 * over_beams(leak) - leak[..., 0]) / strides[:, None])[..., None]
    residual = found - leak - expected.own
    blur = np.maximum(leak[..., 0], 0) + reference - expected.own[..., 0]
    scatter = blur * (blur + 2 * reference) / n[:, None]
    widths = np.clip(_WIDTHS[2] * np.sqrt(scatter[:, 0]) / reference[0], *_WIDTHS[:2])
    sizes = lagged.horizontal[:, 0, 0] + lagged.horizontal[:, 1, 0]
    gates = neighbours.sums((1 + 0 * residual.sum(axis=(1, 2)))[:, None], widths, sizes)[:, 0]
    independent = _independent(gates, widths, eddies)
    sampling = scatter[..., None] / independent[:, None, None] * np.r_[2, np.ones(LAGS - 1)]
    doubt = sampling + (_LEAK_ERROR * leak) ** 2
    weights = _lag_weights(expected.own / reference[:, None], doubt / reference[:, None] ** 2)
    excess = over_beams(weights * residual)
    sums = neighbours.sums(np.c_[excess, np.ones(len(n))] * (strength * n)[:, None], widths, sizes)
    ratios = reference + sums[:, :2] / sums[:, 2:]
    missed = 1 - over_beams(weights * expected.own) / reference
    errors = over_beams(weights**2 * doubt) + (_REFERENCE_ERROR * missed * reference) ** 2
    return ratios.T, errors.T, widths


def _independent(gates: Floats, widths: Floats, eddies: Eddies) -> Floats:
    return np.minimum(1.4 * gates, 1 + (gates - 1) / gates * 3 * widths / np.clip(eddies.length, 15, 40))


def _lag_weights(shape: Floats, doubt: Floats) -> Floats:
    """The least-squares weights of the residuals, for an excess that is part this shape and part constant."""
    a = over_beams(shape * shape / doubt) + _EXCESS**-2
    b = over_beams(shape / doubt)
    c = over_beams(1 / doubt) + _SLOW_EXCESS**-2
    return (((c - b)[..., None] * shape + (a - b)[..., None]) / (a * c - b * b)[..., None]) / doubt


def _with_opposed(
    ratios: Floats, errors: Floats, total: Floats, total_error: Floats, strength: Floats, widths: Floats,
    eddies: Eddies, neighbours: Neighbours,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Drawn toward the sum of both variances that opposed beams give, as far as that is the more precise."""
    sums = neighbours.sums(np.stack([total, total_error, strength, np.ones_like(total)], 1), widths, strength)
    found, spread, scale, gates = sums.T
    doubt = spread * gates / scale**2 / _independent(gates, widths, eddies)
    pull = np.nan_to_num(errors / (errors[0] + errors[1] + doubt))
    return ratios + pull * np.nan_to_num(found / scale - ratios[0] - ratios[1]), errors * (1 - pull)

"""Covariances between cycles and between gates, which the corrected turbulence rests on.

Each is a mean over the pairs of values that exist, so gaps cost precision and bias nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sodarflow.records import Floats
from sodarflow.stats.beams import Beams
from sodarflow.stats.compiled import vector_kernel
from sodarflow.stats.neighbours import Neighbours
from sodarflow.stats.series import BLOCK, dot, load, occupied, row_length, working_rows
from sodarflow.stats.wind import MeanWind

# The horizontal wind is compared over 0 to 3 strides.
LAGS = 4
# m. Nearer gates may share a pulse, and with it their noise. Farther ones share too little air.
NEAREST_GATE, _FARTHEST_GATE = 9.5, 120.0
# A covariance needs so many pairs.
_FEWEST_PAIRS = 8


class Lagged(NamedTuple):
    """Per cell. The probe is a set of beams, whose covariances are averaged. NaN where there are no pairs."""

    horizontal: Floats  # (u | v, cell, lag)
    in_time: Floats  # (cell, 2): the probe's covariance over one and two strides
    in_height: Floats  # (cell, 2): the probe's correlation with two gates above
    distances: Floats  # (cell, 2): to those gates


def lagged_covariances(
    beams: Beams, wind: MeanWind, probe: Floats, strides: NDArray[np.int64], neighbours: Neighbours
) -> Lagged:
    """Cells run over intervals, then heights.

    `probe` (cell, beam) holds weights that sum to 1. `strides` (cell, probe | horizontal) are in cycles, and
    0 where nothing is wanted. Only trusted gates are compared with each other.
    """
    censored, (cells, count, cycles) = beams.censored, beams.radials.shape
    found = Lagged(np.full((2, cells, LAGS), np.nan), *np.full((3, cells, 2), np.nan))
    low, (heights, trusted, _) = np.where(wind.used, censored.low, np.nan), neighbours
    rows = working_rows(2 * len(heights) * count, cycles).reshape(2, len(heights), count, -1)
    _scan_profiles(
        beams.radials, low, censored.high, censored.mean, censored.m2, wind.turned, probe, strides, heights,
        trusted, rows[0], rows[1], *found,
    )  # fmt: skip
    return found


@vector_kernel
def _scan_profiles(
    radials: Floats, low: Floats, high: Floats, mean: Floats, m2: Floats, turned: Floats, probe: Floats,
    strides: NDArray[np.int64], heights: Floats, trusted: NDArray[np.bool_], rows: Floats, masks: Floats,
    horizontal: Floats, in_time: Floats, in_height: Floats, distances: Floats,
) -> None:  # fmt: skip
    gates = len(heights)
    for first in range(0, len(radials), gates):
        end = first + gates
        length = _load_profile(
            radials[first:end], low[first:end], high[first:end], mean[first:end], rows, masks
        )
        for gate in range(gates):
            cell, own, mask = first + gate, rows[gate], masks[gate]
            weights, short, long = probe[cell], strides[cell, 0], strides[cell, 1]
            if short:
                in_time[cell, 0] = _of_probe(own, mask, own, mask, weights, length, short)
                in_time[cell, 1] = _of_probe(own, mask, own, mask, weights, length, 2 * short)
            if long:
                _of_wind(own, mask, turned[0, cell], turned[1, cell], length, long, horizontal[:, cell])
            least = NEAREST_GATE
            for step in range(2):
                above = _gate_above(heights, trusted[first:end], gate, least)
                if above > gate:
                    shared = _of_probe(own, mask, rows[above], masks[above], weights, length, 0)
                    scale = _variance(weights, m2[cell]) * _variance(weights, m2[first + above])
                    in_height[cell, step] = shared / np.sqrt(scale)
                    distances[cell, step] = heights[above] - heights[gate]
                    least = 1.9 * distances[cell, step]
                else:
                    break


@vector_kernel
def _gate_above(heights: Floats, trusted: NDArray[np.bool_], gate: int, least: float) -> int:
    """The first trusted one that is far enough above a trusted gate, or else that gate itself."""
    for above in range(gate + 1, len(heights)):
        if trusted[gate] and trusted[above] and least <= heights[above] - heights[gate] <= _FARTHEST_GATE:
            return above
    return gate


@vector_kernel
def _load_profile(
    radials: Floats, low: Floats, high: Floats, mean: Floats, rows: Floats, masks: Floats
) -> int:
    """Load every gate's deviations from one first cycle. Returns the rows' length."""
    gates, count, start = radials.shape
    stop = 0
    for gate in range(gates):
        for beam in range(count):
            if not np.isnan(low[gate, beam]):
                first, last = occupied(radials[gate, beam])
                start, stop = min(start, first), max(stop, last)
    length = row_length(max(stop - start, 0))
    for gate in range(gates):
        for beam in range(count):
            at = (gate, beam)
            load(radials[at][start:stop], low[at], high[at], mean[at], rows[at][:length], masks[at][:length])
    return length


@vector_kernel
def _covariance(
    early: Floats, early_mask: Floats, late: Floats, late_mask: Floats, length: int, lag: int
) -> float:
    overlap = max(length - lag, 0) // BLOCK * BLOCK
    pairs = dot(early_mask[:overlap], late_mask[lag:])
    return dot(early[:overlap], late[lag:]) / pairs if pairs >= _FEWEST_PAIRS else np.nan


@vector_kernel
def _of_probe(
    early: Floats, early_masks: Floats, late: Floats, late_masks: Floats, probe: Floats, length: int, lag: int
) -> float:
    result = 0.0
    for beam in range(len(probe)):
        if probe[beam] > 0:
            result += probe[beam] * _covariance(
                early[beam], early_masks[beam], late[beam], late_masks[beam], length, lag
            )
    return result


@vector_kernel
def _variance(probe: Floats, m2: Floats) -> float:
    result = 0.0
    for beam in range(len(probe)):
        if probe[beam] > 0:
            result += probe[beam] * m2[beam]
    return result


@vector_kernel
def _of_wind(
    rows: Floats, masks: Floats, along: Floats, across: Floats, length: int, stride: int, result: Floats
) -> None:
    for lag in range(LAGS):
        of_u = of_v = 0.0
        for a in range(len(rows)):
            for b in range(len(rows) if lag else a + 1):
                in_u, in_v = along[a] * along[b], across[a] * across[b]
                # The vertical beam takes no part where the tilted ones lie evenly around it.
                if abs(in_u) + abs(in_v) > 1e-6:
                    shared = _covariance(rows[a], masks[a], rows[b], masks[b], length, lag * stride)
                    shared *= 1 if lag or a == b else 2
                    of_u, of_v = of_u + in_u * shared, of_v + in_v * shared
        result[0, lag], result[1, lag] = of_u, of_v

"""How alike pings are between cycles and between gates, and the means of that over neighbouring gates.

Each figure is a mean over the pairs of values that exist, so gaps cost precision and bias nothing. Cells run
over intervals, then heights.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sodarflow.records import Floats
from sodarflow.stats.cell_loops import BLOCK, combine, dot, load, occupied, working_rows
from sodarflow.stats.compiled import vector_kernel
from sodarflow.stats.papers.beams import Beams
from sodarflow.stats.papers.wind import MeanWind

Mask = NDArray[np.bool_]
Terms = dict[str, Floats]

# In strides. A band holds the lags beyond one edge, up to and with the next.
BAND_EDGES = (0, 1, 2, 4, 8, 16)
# m. Gates farther apart share nothing that helps, and a gate without a partner counts as having one there.
FARTHEST_GATE = 200.0
# The nearest lies a quarter of a pulse away or more, and each further one 1.4 times as far as the last.
_PARTNERS = 5
# m. A neighbour's weight falls to nothing at this distance.
_REACH = 75.0


class Covariances(NamedTuple):
    """u and v are the cycles' winds, and w is the mean of the probe's beams.

    A *change* is half the probe's mean squared difference, over its variance. That of other beams would
    depend on the side from which the wind blows, since eddies lean with it.
    """

    lasting: Floats  # (cell, u | v | w, band): covariances in time
    in_time: Floats  # (cell, 2): the change over one cycle, and over two strides
    in_height: Floats  # (cell, partner): the change to other gates, ever farther away
    distances: Floats  # (cell, partner): to those gates
    likeness: Floats  # (cell, partner): of their variance to the cell's


def covariances(
    beams: Beams, wind: MeanWind, probe: Floats, variance: Floats, strides: NDArray[np.int64],
    heights: Floats, trusted: Mask, pulse: float,
) -> Covariances:  # fmt: skip
    """`probe` (cell, beam) holds weights that sum to 1. `strides` are in cycles; 0 skips the cell.

    A cell is compared only with `trusted` gates.
    """
    censored, (cells, count, cycles) = beams.censored, beams.radials.shape
    found = Covariances(
        lasting=np.full((cells, 3, len(BAND_EDGES) - 1), np.nan),
        in_time=np.full((cells, 2), np.nan),
        in_height=np.ones((cells, _PARTNERS)),
        distances=np.full((cells, _PARTNERS), FARTHEST_GATE),
        likeness=np.zeros((cells, _PARTNERS)),
    )
    # Divided by their count, a beam's values make up for its gaps. The last row of weights mixes the masks.
    per_value = np.where(wind.used, 1 / censored.kept, 0)
    evenly = wind.used / wind.used.sum(axis=1, keepdims=True)
    weights = np.stack([*wind.turned[:2], probe, evenly], 1) * per_value[:, None]
    longest = int(strides.max(initial=0))
    both = working_rows(2 * len(heights) * count, cycles + 2 * longest)
    rows, masks = both.reshape(2, len(heights), count, -1)
    work = working_rows(3, cycles + BAND_EDGES[-1] * longest)
    _scan_profiles(
        beams.radials, np.where(wind.used, censored.low, np.nan), censored.high, censored.mean,
        weights, variance, strides, heights, trusted, pulse, rows, masks, work, *found,
    )  # fmt: skip
    return found


@vector_kernel
def _scan_profiles(
    radials: Floats, low: Floats, high: Floats, mean: Floats, weights: Floats, variance: Floats,
    strides: NDArray[np.int64], heights: Floats, trusted: Mask, pulse: float, rows: Floats, masks: Floats,
    work: Floats, lasting: Floats, in_time: Floats, in_height: Floats, distances: Floats, likeness: Floats,
) -> None:  # fmt: skip
    gates = len(heights)
    for first in range(0, len(radials), gates):
        end = first + gates
        length = _load_profile(
            radials[first:end], low[first:end], high[first:end], mean[first:end], rows, masks
        )
        profile = rows, masks, variance[first:end], length
        for gate in range(gates):
            cell, stride = first + gate, strides[first + gate]
            if not stride:
                continue
            _of_winds(rows[gate], masks[gate], weights[cell], length, stride, work, lasting[cell])
            probe = weights[cell, 2]
            for index, lag in enumerate((1, 2 * stride)):
                in_time[cell, index] = _change(profile, gate, gate, lag, probe)
            least = 0.25 * pulse
            for step in range(_PARTNERS):
                other = _nearest_gate(heights, trusted[first:end], gate, least)
                if other == gate:
                    break
                change = _change(profile, gate, other, 0, probe)
                if np.isfinite(change):
                    in_height[cell, step], distances[cell, step] = change, abs(heights[other] - heights[gate])
                    likeness[cell, step] = _likeness(variance[cell], variance[first + other])
                least = 1.4 * distances[cell, step]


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
    for gate in range(gates):
        for beam in range(count):
            at = (gate, beam)
            load(radials[at][start:stop], low[at], high[at], mean[at], rows[at], masks[at])
    return (max(stop - start, 0) + BLOCK - 1) // BLOCK * BLOCK


@vector_kernel
def _of_winds(
    rows: Floats, masks: Floats, weights: Floats, length: int, stride: int, work: Floats, lasting: Floats
) -> None:
    series, pairs = work[0][:length], work[1][: lasting.shape[1]]
    combine(weights[3], masks, series)
    _band_sums(series, stride, work[2], pairs)
    for axis in range(3):
        combine(weights[axis], rows, series)
        _band_sums(series, stride, work[2], lasting[axis])
        for band in range(len(pairs)):
            lasting[axis, band] /= pairs[band]


@vector_kernel
def _band_sums(series: Floats, stride: int, sums: Floats, bands: Floats) -> None:
    """Sum the products over each band's lags. With running sums, a wide band costs no more than one lag."""
    running = 0.0
    for i in range(len(series)):
        running += series[i]
        sums[i] = running
    sums[len(series) : len(series) + BAND_EDGES[-1] * stride] = running
    nearer = dot(series, sums)
    for band in range(len(bands)):
        farther = dot(series, sums[BAND_EDGES[band + 1] * stride :])
        bands[band] = farther - nearer
        nearer = farther


@vector_kernel
def _nearest_gate(heights: Floats, trusted: Mask, gate: int, least: float) -> int:
    """The nearest trusted one that is far enough, above rather than below; or else the gate itself."""
    nearest, distance = gate, FARTHEST_GATE
    for other in range(len(heights)):
        if trusted[other] and least <= abs(heights[other] - heights[gate]) <= distance:
            nearest, distance = other, abs(heights[other] - heights[gate])
    return nearest


@vector_kernel
def _change(
    profile: tuple[Floats, Floats, Floats, int], gate: int, other: int, lag: int, beams: Floats
) -> float:
    """Of the `beams` that have a weight. Differences give a small change far more precisely than products."""
    rows, masks, variance, length = profile
    squares = pairs = 0.0
    for beam in range(len(beams)):
        if beams[beam] > 0:
            first, second = rows[gate, beam], rows[other, beam][lag:]
            first_mask, second_mask = masks[gate, beam], masks[other, beam][lag:]
            for i in range(length):
                both = first_mask[i] * second_mask[i]
                squares += both * (first[i] - second[i]) ** 2
                pairs += both
    one, two = np.sqrt(variance[gate]), np.sqrt(variance[other])
    return (squares / pairs - (one - two) ** 2) / (2 * one * two)


@vector_kernel
def _likeness(variance: float, other: float) -> float:
    """1 for equal variances, and next to nothing for those of different layers."""
    return (4 * variance * other / (variance + other) ** 2) ** 4


def pooled(terms: Terms, heights: Floats, trusted: Mask, variance: Floats) -> Terms:
    """The means of each term (cell, several) over the cell and its trusted neighbours.

    A neighbour counts less the farther it is, and the more its `variance` differs, as in another layer.
    """
    values = np.ascontiguousarray(np.hstack(list(terms.values())))
    sums, totals = values.copy(), np.ones(len(values))
    _add_neighbours(values, heights, trusted & np.isfinite(values).all(axis=1), variance, sums, totals)
    edges = np.cumsum([term.shape[1] for term in terms.values()])[:-1]
    return dict(zip(terms, np.split(sums / totals[:, None], edges, axis=1), strict=True))


@vector_kernel
def _add_neighbours(
    values: Floats, heights: Floats, lends: Mask, variance: Floats, sums: Floats, totals: Floats
) -> None:
    gates = len(heights)
    for cell in range(len(values)):
        gate, total = cell % gates, sums[cell]
        for near in range(gates):
            other, far = cell + near - gate, (heights[near] - heights[gate]) / _REACH
            if near != gate and abs(far) < 1 and lends[other]:
                weight = (1 - far * far) ** 2 * _likeness(variance[cell], variance[other])
                terms = values[other]
                totals[cell] += weight
                for term in range(len(total)):
                    total[term] += weight * terms[term]

"""How large the eddies are, and how much of a beam's variance is theirs rather than noise.

Noise is new in every ping and gate, while eddies last from one to the next. So the correlations over one and
two steps, in time and in height, are fitted with those of the reference turbulence times a share.
"""

from typing import NamedTuple

import numpy as np

from sodarflow.records import Floats
from sodarflow.stats.compiled import vector_kernel
from sodarflow.stats.lagged import Lagged
from sodarflow.stats.mann import looked_up, reference_covariances
from sodarflow.stats.neighbours import Neighbours

# m: the values of Mann's L that are weighed against each other.
_LENGTHS = np.geomspace(6, 400, 12)
# What is expected before the data are seen: the mean and deviation of ln L, and the noise's variance.
_USUAL_LENGTH, _USUAL_NOISE = (np.log(30), 1.2), 0.04
# The share of the vertical wind's variance that a pulse of 10 m does not blur, at each length.
_SEEN = np.maximum(1 - 0.46 * (10 / _LENGTHS) ** (2 / 3), 0.6)
# Noise is never negative, but a pulse may be longer.
_LARGEST_SHARES = 1.1 / _SEEN
_LOGS = np.log(_LENGTHS)
_ODDS = np.log(_SEEN) - ((_LOGS - _USUAL_LENGTH[0]) / _USUAL_LENGTH[1]) ** 2 / 2
# The error of the reference turbulence's correlations at one gate.
_MISFIT = 0.025
_LIFT = 0.7
# m: the width of the pool of gates, and the distance below which a pulse blurs distances.
_WIDTH, _BLUR = 45.0, 3.0


class Eddies(NamedTuple):
    """Per cell; NaN where neither cycles nor gates could be compared."""

    length: Floats  # Mann's L in metres
    share: Floats  # the air's variance over the probe's: under 1 by the noise, over 1 by what a pulse blurs
    share_error: Floats


def fit_eddies(
    lagged: Lagged, variance: Floats, n: Floats, step: Floats, tilt: Floats, neighbours: Neighbours
) -> Eddies:
    """The probe has n values of this variance and sin²(zenith) `tilt`. The air moves `step` m in a stride."""
    in_time, widths, alike = lagged.in_time / variance[:, None], np.full(len(n), _WIDTH), np.ones(len(n))
    # Weights that followed a cell's own correlations would favour those that are too high.
    nearest = np.c_[in_time[:, 0], lagged.in_height[:, 0]]
    known = np.isfinite(nearest)
    sums = neighbours.sums(np.c_[np.where(known, nearest, 0), known], widths, alike).T
    usual = np.clip(sums[:2] / sums[2:], 0, 0.9).copy()
    # Taking the mean from the same values lowers every covariance by the variance of that mean.
    in_time += (1 - in_time) * np.minimum(1.5 * (1 + usual[0]) / (1 - usual[0]) / n, 0.3)[:, None]

    tables, terms = reference_covariances(), np.zeros((len(n), 2, len(_LENGTHS)))
    in_steps = np.hypot(step[:, None] * [1, 2], _BLUR)
    _add_terms(in_time, usual[0], in_steps, n, tilt, _by_kind(tables.level[:, 0]), terms)
    _add_terms(lagged.in_height, usual[1], lagged.distances, n, tilt, _by_kind(tables.upright), terms)
    pooled = neighbours.sums(terms.reshape(len(n), -1), widths, alike).reshape(terms.shape)
    found = np.full((3, len(n)), np.nan)
    _weigh(pooled, _USUAL_NOISE / (variance + _USUAL_NOISE), np.empty((3, len(_LENGTHS))), found)
    return Eddies(*found)


def _by_kind(table: Floats) -> Floats:
    """The covariance of w, and by how much that of a horizontal component exceeds it."""
    return np.array([table[:, 2], (table[:, 0] + table[:, 1]) / 2 - table[:, 2]])


@vector_kernel
def _add_terms(
    found: Floats, usual: Floats, distances: Floats, n: Floats, tilt: Floats, table: Floats, terms: Floats
) -> None:
    """Add Σw·m² and Σw·m·r for each length, where m is the model of correlation r, and w its weight."""
    of_w, more = table[0], table[1]
    for cell in range(len(found)):
        near, far, kept, mix = found[cell, 0], found[cell, 1], usual[cell], tilt[cell]
        if not np.isfinite(near):
            continue
        # The second correlation's error partly repeats the first's. Only what is new in it counts.
        first_weight = 1 / ((1 - kept * kept) / n[cell] + _MISFIT**2)
        second_weight = 1 / ((1 - kept * kept) ** 2 / n[cell] + _MISFIT**2)
        scale = 1 / (of_w[0] + mix * more[0])
        for index in range(len(_LENGTHS)):
            first = scale * _mixed(of_w, more, mix, distances[cell, 0] / _LENGTHS[index])
            terms[cell, 0, index] += first_weight * first * first
            terms[cell, 1, index] += first_weight * first * near
            if np.isfinite(far):
                second = scale * _mixed(of_w, more, mix, distances[cell, 1] / _LENGTHS[index]) - kept * first
                terms[cell, 0, index] += second_weight * second * second
                terms[cell, 1, index] += second_weight * second * (far - kept * near)


@vector_kernel
def _mixed(of_w: Floats, more: Floats, mix: float, distance: float) -> float:
    return looked_up(of_w, distance) + (mix * looked_up(more, distance) if mix else 0.0)


@vector_kernel
def _weigh(terms: Floats, usual_noise: Floats, work: Floats, found: Floats) -> None:
    """The means over all lengths, each weighed by its probability, and the deviation of the share."""
    shares, spreads, scores = work[0], work[1], work[2]
    for cell in range(len(terms)):
        if not terms[cell, 0, -1] > 0:
            continue
        expected, prior = 1 - usual_noise[cell], 1 / (3 * usual_noise[cell] + 0.05) ** 2
        best = -np.inf
        for index in range(len(_LENGTHS)):
            precision = terms[cell, 0, index] + prior * _SEEN[index] ** 2
            pull = terms[cell, 1, index] + prior * _SEEN[index] * expected
            spreads[index] = 1 / precision
            share = shares[index] = min(pull * spreads[index], _LARGEST_SHARES[index])
            scores[index] = share * (pull - precision * share / 2) + _ODDS[index]
            best = max(best, scores[index])
        total = log = mean = square = seen = 0.0
        for index in range(len(_LENGTHS)):
            if scores[index] > best - 8:
                weight, share = np.exp(scores[index] - best) * np.sqrt(spreads[index]), shares[index]
                total, log = total + weight, log + weight * _LOGS[index]
                mean, square = mean + weight * share, square + weight * (share * share + spreads[index])
                seen += weight * share * _SEEN[index]
        mean, spread = mean / total, square / total - (mean / total) ** 2
        # Where noise prevails, chance mimics small eddies, and so lifts an uncertain share.
        lift = _LIFT * max(1 - seen / total, 0.0) * min(spread / mean**2, 1.0)
        found[0, cell], found[1, cell], found[2, cell] = (
            np.exp(log / total),
            mean * np.exp(-lift),
            np.sqrt(spread),
        )

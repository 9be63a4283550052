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
# What is expected before the data are seen: the mean and deviation of ln L, and of the share.
_USUAL_LENGTH, _USUAL_SHARE = (np.log(35), 1.2), (1.0, 0.4)
# The error of the reference turbulence's correlations in real air, for one gate.
_MISFIT = 0.04
# Neighbouring gates see much the same eddies, so each counts for this share of an independent one.
_INDEPENDENCE = 0.7
_WIDTH = 30.0
# m. A pulse blurs distances that are shorter than this.
_BLUR = 3.0


class Eddies(NamedTuple):
    """Per cell; NaN where neither cycles nor gates could be compared."""

    length: Floats  # Mann's L in metres
    share: Floats  # the air's variance over the probe's: under 1 by the noise, over 1 by what a pulse blurs
    share_error: Floats


def fit_eddies(
    lagged: Lagged, variance: Floats, n: Floats, step: Floats, tilt: Floats, neighbours: Neighbours
) -> Eddies:
    """The probe has n values of this variance and sin²(zenith) `tilt`. The air moves `step` m in a stride."""
    in_time = lagged.in_time / variance[:, None]
    # Taking the mean from the same values lowers every covariance by the variance of that mean.
    first = np.clip(in_time[:, :1], 0, 0.9)
    in_time += (1 - in_time) * np.minimum((1 + first) / (1 - first) / n[:, None], 0.3)
    tables = reference_covariances()
    along, upright = tables.level[:, 0, :3].T.copy(), tables.upright.T.copy()
    for table in (along, upright):
        table[0] = (table[0] + table[1]) / 2
    terms = np.zeros((len(n), 2 * len(_LENGTHS) + 1))
    distances = np.hypot(step[:, None] * [1, 2], _BLUR)
    _add_terms(in_time, distances, n, tilt, along, _LENGTHS, terms)
    _add_terms(lagged.in_height, lagged.distances, n, tilt, upright, _LENGTHS, terms)
    pooled = _INDEPENDENCE * neighbours.sums(terms, np.full(len(n), _WIDTH), np.ones(len(n)))
    found = np.full((3, len(n)), np.nan)
    _weigh(pooled, np.log(_LENGTHS), np.empty(len(_LENGTHS)), found)
    return Eddies(*found)


@vector_kernel
def _add_terms(
    found: Floats, distances: Floats, n: Floats, tilt: Floats, table: Floats, lengths: Floats, terms: Floats
) -> None:
    """Add Σw·m² and Σw·m·r for each length, of model m, correlation r and weight w; and count the pairs."""
    level, upward = table[0], table[2]
    for cell in range(len(found)):
        near, far = found[cell]
        if not np.isfinite(near):
            continue
        # The second correlation's error mostly repeats the first's. What is left of it is independent.
        kept = min(max(near, 0.0), 0.9)
        first_weight = 1 / ((1 - kept * kept) / n[cell] + _MISFIT**2)
        second_weight = 1 / ((1 - kept * kept) ** 2 / n[cell] + _MISFIT**2) if np.isfinite(far) else 0.0
        mix = tilt[cell]
        whole = mix * level[0] + (1 - mix) * upward[0]
        for index in range(len(lengths)):
            first = _mixed(level, upward, mix, distances[cell, 0] / lengths[index]) / whole
            terms[cell, 2 * index] += first_weight * first * first
            terms[cell, 2 * index + 1] += first_weight * first * near
            if second_weight:
                second = (
                    _mixed(level, upward, mix, distances[cell, 1] / lengths[index]) / whole - kept * first
                )
                terms[cell, 2 * index] += second_weight * second * second
                terms[cell, 2 * index + 1] += second_weight * second * (far - kept * near)
        terms[cell, -1] += 1


@vector_kernel
def _mixed(level: Floats, upward: Floats, mix: float, distance: float) -> float:
    of_w = looked_up(upward, distance)
    return of_w + mix * (looked_up(level, distance) - of_w) if mix else of_w


@vector_kernel
def _weigh(terms: Floats, logs: Floats, scores: Floats, found: Floats) -> None:
    """The means over all lengths, each weighed by its probability, and the deviation of the share."""
    prior = _USUAL_SHARE[1] ** -2
    for cell in range(len(terms)):
        if not terms[cell, -1] > 0:
            continue
        best = -np.inf
        for index in range(len(logs)):
            precision, pull = (
                terms[cell, 2 * index] + prior,
                terms[cell, 2 * index + 1] + prior * _USUAL_SHARE[0],
            )
            scores[index] = (
                pull * pull / precision - ((logs[index] - _USUAL_LENGTH[0]) / _USUAL_LENGTH[1]) ** 2
            ) / 2
            best = max(best, scores[index])
        total = log = mean = square = 0.0
        for index in range(len(logs)):
            if scores[index] > best - 12:
                spread = 1 / (terms[cell, 2 * index] + prior)
                share = (terms[cell, 2 * index + 1] + prior * _USUAL_SHARE[0]) * spread
                weight = np.exp(scores[index] - best) * np.sqrt(spread)
                total, log = total + weight, log + weight * logs[index]
                mean, square = mean + weight * share, square + weight * (share * share + spread)
        found[0, cell], found[1, cell] = np.exp(log / total), mean / total
        found[2, cell] = np.sqrt(square / total - (mean / total) ** 2)

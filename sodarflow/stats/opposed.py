"""Turbulence from the variances of opposed beams, which needs no two beams to see the same eddy.

At zenith θ, a pair's variances are D± = sin²θ·D_axis + cos²θ·D_w ± sin 2θ·flux_axis in uniform turbulence.
Their sum gives the variance along the pair's axis, and their difference the momentum flux.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sodarflow.arithmetic import signed_degrees
from sodarflow.records import Floats
from sodarflow.stats.beams import Beams
from sodarflow.stats.geometry import ANGLE_TOLERANCE, is_vertical

# The beams (a direction may have several) at four azimuths, 90° apart in order, with one zenith.
Cross = list[NDArray[np.bool_]]


def opposed_statistics(beams: Beams, azimuth: Floats, zenith: Floats) -> dict[str, Floats]:
    """Empty unless there are a vertical beam and two perpendicular opposed pairs. Several are averaged."""
    crosses, vertical = _crosses(azimuth, zenith), is_vertical(zenith)
    if not crosses or not vertical.any():
        return {}
    variances = np.where(beams.usable, beams.moments.variance, np.nan).T
    of_w = _mean_of_known(variances[vertical])
    horizontal, stress = [], []
    for cross in crosses:
        tilt = np.radians(np.mean([zenith[arm].mean() for arm in cross]))
        first, second, third, fourth = (_mean_of_known(variances[arm]) for arm in cross)
        excess = first + second + third + fourth - 4 * np.cos(tilt) ** 2 * of_w
        horizontal.append(excess / (2 * np.sin(tilt) ** 2))
        stress.append(np.hypot(first - third, second - fourth) / (2 * np.sin(2 * tilt)))
    both_axes = _mean_of_known(horizontal)
    return {
        "opposed_sigma_horizontal": np.sqrt(both_axes / 2),
        "opposed_tke": (both_axes + of_w) / 2,
        "opposed_friction_velocity": np.sqrt(_mean_of_known(stress)),
    }


def opposed_variance(beams: Beams, azimuth: Floats, zenith: Floats) -> tuple[Floats, Floats]:
    """Both horizontal variances plus twice the noise, and the squared error. NaN without a cross."""
    crosses, vertical = _crosses(azimuth, zenith), is_vertical(zenith)
    if not crosses or not vertical.any():
        return np.full((2, len(beams.usable)), np.nan)
    variances = np.where(beams.usable, beams.moments.variance, np.nan).T
    errors = np.where(beams.usable, beams.moments.variance_of_variance, np.nan).T
    sums, spreads = [], []
    for cross in crosses:
        tilt = np.radians(np.mean([zenith[arm].mean() for arm in cross]))
        terms = [(1 / 2, arm) for arm in cross] + [(-2 * np.cos(tilt) ** 2, vertical)]
        sums.append(sum(c * _mean_of_known(variances[arm]) for c, arm in terms) / np.sin(tilt) ** 2)
        spreads.append(sum(c * c * _mean_of_known(errors[arm]) for c, arm in terms) / np.sin(tilt) ** 4)
    return _mean_of_known(sums), _mean_of_known(spreads)


def opposed_pairs(azimuth: Floats, zenith: Floats) -> list[tuple[int, int]]:
    """The tilted beams that face each other, by their numbers."""
    facing = np.abs(signed_degrees(azimuth[:, None] - azimuth - 180)) <= ANGLE_TOLERANCE
    alike = (np.abs(zenith[:, None] - zenith) <= ANGLE_TOLERANCE) & ~is_vertical(zenith)
    return [(int(a), int(b)) for a, b in np.argwhere(np.triu(facing & alike))]


def _crosses(azimuth: Floats, zenith: Floats) -> list[Cross]:
    crosses: list[Cross] = []
    free = ~is_vertical(zenith)
    for beam in np.lexsort((azimuth, zenith)):
        alike = free & (np.abs(zenith - zenith[beam]) <= ANGLE_TOLERANCE)
        misses = [np.abs(signed_degrees(azimuth - azimuth[beam] - turn)) for turn in (0, 90, 180, 270)]
        arms = [alike & (miss <= ANGLE_TOLERANCE) for miss in misses]
        if all(arm.any() for arm in arms):
            crosses.append(arms)
            free = free & ~np.any(arms, axis=0)
    return crosses


def _mean_of_known(rows: Sequence[Floats] | Floats) -> Floats:
    known = np.isfinite(rows)
    return sum(np.where(known, rows, 0)) / known.sum(axis=0)

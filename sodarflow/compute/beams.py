"""Telling beams apart when their angles jitter, drift or are changed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sodarflow.records import Floats
from sodarflow.stats.cycles import Integers
from sodarflow.stats.geometry import is_vertical, resolves_wind, unit_vectors

_SAME_BEAM = np.radians(2.5)
# A rare direction this near to a common one is the tail of its jitter.
_TAIL, _TAIL_SHARE = 3 * _SAME_BEAM, 0.05
# Intervals share a geometry if that errs by at most this share of a beam's tilt: 0.4% of speed, or 0.2°.
_SAME_GEOMETRY, _LEAST_TILT = 0.004, 0.25
_MOST_SETTING_CHANGES = 2
_NOMINAL_STEP = 0.5


def label(azimuth: float, zenith: float, step: float = 0.01) -> tuple[float, float]:
    """A beam's place on the `beam` axis."""
    azimuth, zenith = (round(round(float(angle) / step) * step, 2) for angle in (azimuth, zenith))
    return (0.0 if is_vertical(np.array(zenith)) else azimuth % 360, zenith)


def mean_angles(vector_sums: Floats) -> tuple[Floats, Floats]:
    """The azimuth and zenith angle of vectors (..., 3), without the rounding errors of summing them."""
    east, north, up = np.moveaxis(vector_sums, -1, 0)
    azimuth, zenith = np.degrees([np.arctan2(east, north), np.arctan2(np.hypot(east, north), up)]).round(6)
    return azimuth % 360, zenith


def nominal_label(azimuth: Floats, zenith: Floats) -> tuple[float, float] | None:
    """One coarse label for a beam whose angles wander, so that days share it. None if they were set."""
    if np.count_nonzero((np.diff(azimuth) != 0) | (np.diff(zenith) != 0)) <= _MOST_SETTING_CHANGES:
        return None
    turn, tilt = mean_angles(np.median(unit_vectors(azimuth, zenith), axis=0))
    return label(float(turn), float(tilt), _NOMINAL_STEP)


def geometry_fault(beams: tuple[tuple[float, float], ...]) -> tuple[str, bool] | None:
    """Why these beams give no horizontal wind, and whether that is for lying in one plane."""
    distinct = list(dict.fromkeys(beams))
    if len(distinct) >= 3 and resolves_wind(*np.array(distinct).T):
        return None
    listed = ", ".join(f"{azimuth:g}°/{zenith:g}°" for azimuth, zenith in distinct)
    coplanar = len(distinct) >= 3
    fault = "The beams are coplanar" if coplanar else "There are fewer than three beams"
    return (
        f"{fault} (azimuth/zenith {listed}), so they give no horizontal wind. That needs three directions "
        "that do not lie in one plane: check the angles, which are in degrees.",
        coplanar,
    )


@dataclass(frozen=True)
class Pointing:
    """Where each ping points, as an index into the distinct pairs of angles."""

    code: Integers
    azimuth: Floats
    zenith: Floats
    vectors: Floats
    direction: Integers  # pairs that differ only by jitter share a direction

    @classmethod
    def of(cls, azimuth: Floats, zenith: Floats) -> "Pointing":
        code, pairs = pd.factorize(azimuth + 1j * zenith, sort=True)
        vectors = unit_vectors(pairs.real, pairs.imag)
        return cls(code, pairs.real, pairs.imag, vectors, _clusters(vectors, np.bincount(code)))


def _clusters(vectors: Floats, counts: Integers) -> Integers:
    cluster = np.full(len(vectors), -1)
    centres: list[Floats] = []
    sizes: list[int] = []
    while (free := np.flatnonzero(cluster < 0)).size:
        leader = free[counts[free].argmax()]
        centre = vectors[leader]
        for _ in range(3):
            near = np.linalg.norm(vectors[free] - centre, axis=1) <= _SAME_BEAM
            members = free[near | (free == leader)]
            centre = np.average(vectors[members], axis=0, weights=counts[members])
        size = int(counts[members].sum())
        distance = np.linalg.norm(np.reshape(centres, (-1, 3)) - centre, axis=1)
        hosts = np.flatnonzero((distance <= _TAIL) & (size < _TAIL_SHARE * np.array(sizes)))
        if hosts.size:
            cluster[members] = hosts[distance[hosts].argmin()]
        else:
            cluster[members] = len(centres)
            centres.append(centre)
            sizes.append(size)
    return cluster


@dataclass(frozen=True)
class Setup:
    """Intervals in which the instrument pointed the same way."""

    intervals: Integers
    directions: Integers
    azimuth: Floats  # of each direction: the mean over these intervals
    zenith: Floats
    labels: list[tuple[float, float]]


def setups(pointing: Pointing, code: Integers, interval: Integers) -> Iterator[Setup]:
    """Group the intervals by their geometry. `code` and `interval` are those of pings in time order."""
    direction, count = pointing.direction[code], pointing.direction.max() + 1
    cell, shape = interval * count + direction, (interval[-1] + 1, count)
    pings = np.bincount(cell, minlength=np.prod(shape)).reshape(shape)
    sums = np.stack([np.bincount(cell, axis[code], pings.size) for axis in pointing.vectors.T], axis=-1)
    sums = sums.reshape(*shape, 3)
    nominal = {}
    for wandering in np.flatnonzero(np.bincount(pointing.direction) > 1):
        own = code[direction == wandering]
        nominal[wandering] = nominal_label(pointing.azimuth[own], pointing.zenith[own])
    for intervals in _alike(sums / np.maximum(pings, 1)[..., None], pings):
        directions = np.flatnonzero(pings[intervals].any(axis=0))
        azimuth, zenith = mean_angles(sums[intervals].sum(axis=0)[directions])
        labels = []
        for one, *angles in zip(directions, azimuth, zenith, strict=True):
            if one in nominal and nominal[one] is None:
                # The mean over the moment of a change is no beam of its own.
                usual = np.bincount(code[(direction == one) & np.isin(interval, intervals)]).argmax()
                angles = [pointing.azimuth[usual], pointing.zenith[usual]]
            labels.append(nominal.get(one) or label(*angles))
        yield Setup(intervals, directions, azimuth, zenith, labels)


def _alike(means: Floats, pings: Integers) -> Iterator[Integers]:
    """Groups of intervals, each led by a typical one. An interval that lacks some of its beams joins it."""
    present: NDArray[np.bool_] = pings > 0
    pattern = np.unique(present, axis=0, return_inverse=True)[1].ravel()
    weight = np.bincount(pattern, pings.sum(axis=1))[pattern]
    free = pings.sum(axis=1) > 0
    for leader in np.lexsort((-pings.sum(axis=1), present.sum(axis=1), -weight)):
        if free[leader]:
            tolerance = _SAME_GEOMETRY * np.maximum(np.hypot(*means[leader, :, :2].T), _LEAST_TILT)
            agrees = np.linalg.norm(means - means[leader], axis=2) <= tolerance
            members = free & (agrees | ~present).all(axis=1)
            free &= ~members
            yield np.flatnonzero(members)

"""Beams and winds as vectors. Angles are in degrees, azimuths clockwise from north."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sodarflow.records import Floats

# Two directions closer than this are the same.
ANGLE_TOLERANCE = 0.5
# Beams whose smallest singular value is lower lie in one plane, give or take that tolerance.
_MIN_SINGULAR_VALUE = 0.01
# A direction this close to 360 would be stored as 360 in single precision.
_ALMOST_NORTH = 360 - 2e-5


def unit_vectors(azimuth: ArrayLike, zenith: ArrayLike) -> Floats:
    """(beam, 3): east, north and up of each beam, pointing away from the instrument."""
    turn, tilt = np.radians(np.asarray(azimuth, float)), np.radians(np.asarray(zenith, float))
    return np.stack([np.sin(tilt) * np.sin(turn), np.sin(tilt) * np.cos(turn), np.cos(tilt)], axis=-1)


def is_vertical(zenith: ArrayLike) -> NDArray[np.bool_]:
    return np.abs(np.asarray(zenith, float)) <= ANGLE_TOLERANCE


def same_directions(azimuth: ArrayLike, zenith: ArrayLike) -> NDArray[np.bool_]:
    """(beam, beam): which are visits to one direction."""
    beams = unit_vectors(azimuth, np.where(is_vertical(zenith), 0.0, zenith))
    return np.linalg.norm(beams[:, None] - beams, axis=-1) <= np.radians(ANGLE_TOLERANCE) / 10


def resolves_wind(azimuth: ArrayLike, zenith: ArrayLike) -> bool:
    """Whether the beams span all three dimensions, which the horizontal wind needs."""
    beams = unit_vectors(azimuth, np.where(is_vertical(zenith), 0.0, zenith))
    return len(beams) >= 3 and bool(np.linalg.svd(beams, compute_uv=False)[-1] > _MIN_SINGULAR_VALUE)


def wind_matrix(azimuth: ArrayLike, zenith: ArrayLike) -> Floats:
    """G (3, beam), which turns radials into east, north and up. A row that the beams cannot give is NaN.

    It is the least-squares solution, except that vertical beams alone give the vertical wind.
    """
    vertical = is_vertical(zenith)
    matrix = np.full((3, len(vertical)), np.nan)
    if resolves_wind(azimuth, zenith):
        matrix[:] = np.linalg.pinv(unit_vectors(azimuth, zenith))
    if vertical.any():
        matrix[2] = vertical / vertical.sum()
    return matrix


def from_direction(east: ArrayLike, north: ArrayLike) -> Floats:
    """Where the wind comes from, in [0, 360). Missing in a calm."""
    east, north = np.asarray(east, float), np.asarray(north, float)
    direction = np.degrees(np.arctan2(east, north)) + 180
    return np.where((east == 0) & (north == 0), np.nan, np.where(direction > _ALMOST_NORTH, 0.0, direction))


def components(speed: ArrayLike, direction: ArrayLike) -> tuple[Floats, Floats]:
    """East and north of a wind that comes from `direction`. A calm needs no direction."""
    speed = np.asarray(speed, float)
    angle = np.radians(np.where(speed == 0, 0.0, np.asarray(direction, float)))
    return 0.0 - speed * np.sin(angle), 0.0 - speed * np.cos(angle)

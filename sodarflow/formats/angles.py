"""Beam angles as instruments write them."""

import numpy as np

from sodarflow.records import Floats

FULL_CIRCLE = 6.3  # radians, rounded up
PAST_THE_ZENITH = 0.5  # degrees
RADIANS = (
    "the beams' angles name no unit and look like radians. "
    "Name it in the setting units, like units: {{azimuth: rad, {tilt}: rad}} (or deg)"
)


def upright(zenith: Floats) -> Floats:
    """A scanner that aims straight up overshoots as often as it falls short."""
    is_past = zenith < 0
    return np.where(is_past & (zenith >= -PAST_THE_ZENITH), 0.0, zenith) if is_past.any() else zenith


def look_like_radians(azimuth: Floats, tilt: Floats) -> bool:
    """As degrees, these zenith angles or elevations would leave the beams all but parallel."""
    bearings = azimuth[np.isfinite(azimuth)]
    if not bearings.size or np.abs(bearings).max() > FULL_CIRCLE or np.ptp(bearings) < 1:
        return False
    return bool(0.05 < np.fmax.reduce(tilt, initial=0) <= FULL_CIRCLE / 4)

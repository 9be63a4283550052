"""The sectors, bins and thresholds that states are sorted by. Changing one needs a new STATE_VERSION."""

import numpy as np
from numpy.typing import NDArray

from sodarflow.records import Floats

CALM = 0.5  # m/s; a weaker wind has no sector
MIN_INTENSITY_SPEED = 3.0  # m/s; in a weaker wind intensity says more about the speed than about turbulence

SECTORS = 12
SECTOR_WIDTH = 360 // SECTORS
SPEED_BINS = 41  # of 1 m/s; the last has no upper edge

# Percentiles and Weibull fits come from speeds rounded to this step. Readings in tenths lose nothing.
SPEED_STEP = 0.05
INTENSITY_STEP = 0.0025
INTENSITY_STEPS = 401  # the last holds everything from 100% on
# Daily means are kept as 16-bit multiples of this, which also bounds the speeds that can be told apart.
DAILY_STEP = 0.002
FASTEST = 130.0

# A reading on an edge belongs to the bin above, even if storage or a change of units rounded it down.
_EDGE = 1e-5


def bin_of(values: Floats, width: float, bins: int, *, centred: bool) -> NDArray[np.intp]:
    """The left-closed bin of each value, counted from the one that starts at, or is centred on, zero."""
    position = values / width + (0.5 if centred else 0.0) + _EDGE
    return np.clip(position, 0, bins - 1).astype(np.intp)


def sector_of(speed: Floats, direction: Floats) -> NDArray[np.intp]:
    """0 for [345°, 15°) and so on clockwise; -1 in a calm and without a direction."""
    position = np.where(speed >= CALM, direction / SECTOR_WIDTH + 0.5 + _EDGE, np.nan)
    known = np.isfinite(position)
    return np.where(known, np.floor(np.where(known, position, 0)).astype(np.intp) % SECTORS, -1)

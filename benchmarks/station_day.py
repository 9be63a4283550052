"""The simulated station-day that speeds refer to, and the baseline B."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr
from astropy.stats import sigma_clip
from numpy.typing import NDArray

from benchmarks.measuring import best
from sodarflow.simulate import Atmosphere, Sodar, simulate_cube

FIRST_DAY = "2024-01-01"
HEIGHTS = tuple(range(30, 421, 10))
_INTERVALS, _CYCLES = 144, 150


def baseline(cells: NDArray[np.float32]) -> tuple[NDArray[np.float32], ...]:
    """What a user would write: clip at 3 sigma until nothing changes, then the four moments."""
    with warnings.catch_warnings(action="ignore"):
        kept = sigma_clip(cells, sigma=3, maxiters=None, axis=-1, masked=False)
        mean = np.nanmean(kept, axis=-1, keepdims=True)
        deviations = kept - mean
        squares = deviations * deviations
        return mean, *(
            np.nanmean(power, axis=-1) for power in (squares, squares * deviations, squares * squares)
        )


@dataclass(frozen=True)
class Baseline:
    cube: xr.Dataset  # 21,600 cycles, 3 beams, 40 gates; 5% spikes, 10% gaps; float32, to 1 cm/s
    cells: NDArray[np.float32]  # the same values as (cell, beam, cycle)
    seconds: float
    floor: float

    @classmethod
    def measure(cls) -> "Baseline":
        cube = simulate_cube(Atmosphere(), Sodar(heights=HEIGHTS, spikes=0.05, gaps=0.1), FIRST_DAY, "1d")
        cube["radial_velocity"] = cube["radial_velocity"].round(2).astype("float32")
        by_interval = cube["radial_velocity"].values.reshape(_INTERVALS, _CYCLES, 3, len(HEIGHTS))
        cells = np.ascontiguousarray(by_interval.transpose(0, 3, 2, 1)).reshape(-1, 3, _CYCLES)
        return cls(cube, cells, *best(lambda: baseline(cells), lambda: np.sort(cells, axis=-1)))

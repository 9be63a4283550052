"""A sodar and a point anemometer in boxes of Mann turbulence from DTU's hipersim.

Nothing here comes from sodarflow, so that no mistake of the method can be repeated in its test.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

INTERVAL = 600
PULSE = 10.0
_PULSE_POINTS = 5
_LENGTH_IN_NODES = 4096


@dataclass(frozen=True)
class Box:
    """u, v and w at nodes (x, y, z, component). x runs with the wind and y to its left. It repeats."""

    values: NDArray[np.float32]
    spacing: float

    @classmethod
    def generate(cls, length: float, gamma: float, seed: int) -> "Box":
        """With σu = 1. The grid is as fine as leaves room for five beams and a few eddies."""
        from hipersim import MannSpectralTensor

        spacing = float(np.clip(length / 10, 2.5, 5))
        nodes = (_LENGTH_IN_NODES, 80 if spacing < 3.5 else 64, 64)
        tensor = MannSpectralTensor(
            L=length, Gamma=gamma, Nxyz=nodes, dxyz=(spacing,) * 3, HighFreqComp=1, double_xyz=(False,) * 3
        )
        values = tensor.generate(seed=seed).uvw
        return cls(np.ascontiguousarray(np.moveaxis(values / values[0].std(), 0, -1)), spacing)

    def at(self, *place: NDArray[np.float64]) -> NDArray[np.float32]:
        index = np.zeros((), np.int64)
        for metres, size in zip(place, self.values.shape, strict=False):
            index = index * size + np.rint(metres / self.spacing).astype(np.int64) % size
        return self.values.reshape(-1, 3).take(index, axis=0)


@dataclass(frozen=True)
class Setup:
    zenith: float
    beams: int  # 3 or 5, one of them vertical
    speed: float
    cycle: float
    noise: float
    faults: bool  # 20% gaps, and 10% spikes of up to 15 m/s either way
    gate_step: float = 10
    intensity: float = 0.12
    stretch: float = 1  # of u and v alone, which takes the turbulence away from Mann's


def measured(box: Box, setup: Setup, intervals: int, seed: int) -> tuple[xr.Dataset, NDArray[np.float64]]:
    """The sodar's cube, and the anemometer's sigmas (interval, height, u | v | w).

    Each interval lies somewhere else in the box, and the wind turns once round over all of them.
    """
    random = np.random.default_rng(seed)
    heights = np.arange(40, 161, setup.gate_step, dtype=float)
    azimuth = np.array([0.0, 0, 90, 180, 270])[: setup.beams]
    zenith = np.where(np.arange(setup.beams) > 0, float(setup.zenith), 0.0)
    cycles = np.arange(0, INTERVAL - setup.cycle / 2, setup.cycle)
    delays = np.arange(setup.beams) * setup.cycle / setup.beams
    scale = setup.intensity * setup.speed * np.array([setup.stretch, setup.stretch, 1])
    # Axes: interval, cycle, beam, height.
    x, y, z = (random.random((intervals, 1, 1, 1)) * size * box.spacing for size in box.values.shape[:3])
    turn = np.radians(azimuth - (np.arange(intervals)[:, None] + 0.5) * 360 / intervals - 180)[
        :, None, :, None
    ]
    tilt = np.radians(zenith)[:, None]
    pointing = np.stack(
        np.broadcast_arrays(np.sin(tilt) * np.cos(turn), -np.sin(tilt) * np.sin(turn), np.cos(tilt)), -1
    )
    run = setup.speed * (cycles[:, None] + delays)[..., None]
    along, across = (pointing[..., axis] / np.cos(tilt) for axis in range(2))
    ranges = [heights + PULSE * ((point + 0.5) / _PULSE_POINTS - 0.5) for point in range(_PULSE_POINTS)]
    winds = sum(box.at(x + up * along - run, y + up * across, z + up) for up in ranges) / _PULSE_POINTS
    radials = ((winds * scale + [setup.speed, 0, 0]) * pointing).sum(axis=-1)
    radials += random.normal(0, setup.noise, radials.shape)
    if setup.faults:
        radials += (random.random(radials.shape) < 0.1) * random.uniform(-15, 15, radials.shape)
        radials[random.random(radials.shape) < 0.2] = np.nan

    passed = np.arange(0, INTERVAL * setup.speed, box.spacing)[:, None, None]
    anemometer = box.at(x - passed, y, z + heights)[:, :, 0].std(axis=1, dtype=float) * scale
    milliseconds = (1000 * (INTERVAL * np.arange(intervals)[:, None] + cycles)).astype(int).ravel()
    coordinates = {
        "time": np.datetime64("2024-06-01", "ns") + milliseconds * np.timedelta64(1, "ms"),
        "height": heights,
        "azimuth": ("beam", azimuth),
        "zenith": ("beam", zenith),
        "delay": ("beam", delays),
    }
    values = radials.reshape(-1, *radials.shape[2:])
    return xr.Dataset({"radial_velocity": (("time", "beam", "height"), values)}, coordinates), anemometer

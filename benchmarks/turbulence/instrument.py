"""A sodar or lidar that looks into simulated air. Nothing here comes from sodarflow's method."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sodarflow.records import Floats

# The standard deviation of a Gaussian, per full width at half its height.
SIGMA_PER_WIDTH = 0.4247
# Azimuths of the tilted beams, and whether there is a vertical one.
GEOMETRIES = {
    "3": ((0, 90), True),
    "5": ((0, 90, 180, 270), True),
    "4 tilted": ((0, 90, 180, 270), False),
    "3 tilted": ((0, 120, 240), False),
    "4": ((0, 120, 240), True),
    "9": (tuple(range(0, 360, 45)), True),
}


@dataclass(frozen=True)
class Instrument:
    beams: str
    zenith: float
    cycle: float  # s
    pulse: float  # m along the beam, all of which count alike
    width: float  # degrees, at half power
    noise: float  # m/s
    gaps: float = 0.0
    spikes: float = 0.0  # share of values that are off
    spike_sizes: tuple[float, float] = (0, 15)  # m/s, either way
    sharing: str = "overlap"  # of the noise between the gates within one pulse; or "smooth", or "none"
    noise_growth: float = 0.0  # as this power of height
    tilted_noise: float = 1.0  # times that of a vertical beam
    heights: tuple[float, ...] = tuple(range(40, 161, 10))
    interval: float = 600.0
    kind: str = "sodar"

    @property
    def cycles(self) -> int:
        return round(self.interval / self.cycle)

    @property
    def angles(self) -> tuple[Floats, Floats]:
        """Azimuths and zenith angles, in the order of firing."""
        tilted, vertical = GEOMETRIES[self.beams]
        return np.array([0.0] * vertical + [*tilted]), np.array(
            [0.0] * vertical + [self.zenith] * len(tilted)
        )

    @property
    def delays(self) -> Floats:
        count = len(self.angles[0])
        return np.arange(count) * self.cycle / count

    @property
    def noises(self) -> Floats:
        return self.noise * (np.array(self.heights) / np.mean(self.heights)) ** self.noise_growth

    @property
    def sharings(self) -> dict[str, Floats]:
        """The noise's correlations between the gates, for each way of sharing it."""
        heights = np.array(self.heights)
        apart, alone = np.abs(heights[:, None] - heights) / self.pulse, np.eye(len(heights))
        smooth = np.exp(-3 * apart**2) + 1e-4 * alone
        return {"overlap": np.maximum(1 - apart, 0), "smooth": smooth, "none": alone}

    def pointing(self, heading: float) -> Floats:
        """Unit vectors (beam, x | y | z), where x runs with a wind that blows toward `heading`."""
        turn, tilt = np.radians(self.angles[0] - heading), np.radians(self.angles[1])
        return np.stack([np.sin(tilt) * np.cos(turn), -np.sin(tilt) * np.sin(turn), np.cos(tilt)], axis=1)


class Air(Protocol):
    speed: float

    def radials(self, instrument: Instrument, heading: float, intervals: int) -> Floats:
        """What the beams see of the eddies, as (height, beam, cycle)."""

    def truth(self, instrument: Instrument) -> Floats:
        """(height, σu | σv | σw | ε): sigmas are the root mean square of a point anemometer's."""


def pings(
    air: Air, instrument: Instrument, heading: float, intervals: int, random: np.random.Generator
) -> NDArray[np.float32]:
    """Radial velocities (interval, height, beam, cycle) with noise and faults."""
    radials = air.radials(instrument, heading, intervals) + air.speed * instrument.pointing(heading)[:, :1]
    mixing = instrument.noises[:, None] * np.linalg.cholesky(instrument.sharings[instrument.sharing])
    of_beams = np.where(instrument.angles[1] > 0, instrument.tilted_noise, 1)[:, None]
    radials += np.tensordot(mixing, random.standard_normal(radials.shape), 1) * of_beams
    if instrument.spikes:
        hit = random.random(radials.shape) < instrument.spikes
        radials[hit] += random.uniform(*instrument.spike_sizes, hit.sum()) * random.choice([-1, 1], hit.sum())
    if instrument.gaps:
        radials[random.random(radials.shape) < instrument.gaps] = np.nan
    by_interval = radials.reshape(*radials.shape[:2], intervals, instrument.cycles)
    return np.ascontiguousarray(by_interval.transpose(2, 0, 1, 3), np.float32)

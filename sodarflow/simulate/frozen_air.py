"""The beams of a sodar, and a point anemometer, in eddies that drift by with the wind."""

from datetime import timedelta

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.config.values import duration_text
from sodarflow.errors import ConfigError
from sodarflow.records import Floats
from sodarflow.simulate.atmosphere import Atmosphere, labelled, truth
from sodarflow.simulate.eddies import Box, Mann
from sodarflow.simulate.inputs import Length, Times, When, length_of, time_axis
from sodarflow.simulate.sodar import Sodar, pointing

_SECOND = np.timedelta64(1, "s")
# s between the moments at which the wind's run is summed up. The weather changes more slowly.
_WEATHER_STEP = 60
# Points that stand for a Gaussian beam, in units of its width at half power: each for a sixth of it.
_ACROSS_BEAM = 0.4247 * np.sqrt(-2 * np.log((np.arange(6) + 0.5) / 6)) * np.exp(2.4j * np.arange(6))
_ACROSS_BEAM -= _ACROSS_BEAM.mean()


def ping_delays(sodar: Sodar) -> Floats:
    """Seconds from the start of a cycle to each beam's ping, to the millisecond that files keep."""
    return np.floor(1000 * np.arange(len(sodar.beams)) * sodar.cycle / len(sodar.beams)) / 1000


def frozen_radials(atmosphere: Atmosphere, sodar: Sodar, air: xr.Dataset, seed: int) -> Floats:
    """(time, beam, height), for the true state `air` at the start of each cycle."""
    box = _box(atmosphere, sodar, seed)
    z, shares = box.layers(sodar.gates, sodar.pulse)
    # Where the wind veers, a node lies as the gates do that hold it.
    to_nodes = shares / shares.sum(axis=0)
    runs = _wind_run(atmosphere, air.time.values, ping_delays(sodar))
    angle = np.radians(air.wind_from_direction.values)
    sine, cosine = np.sin(angle), np.cos(angle)
    radials = np.empty((air.sizes["time"], len(sodar.beams), len(shares)))
    for beam, (east, north, up) in enumerate(pointing(sodar)):
        along, across = -east * sine - north * cosine, north * sine - east * cosine
        # The points across the beam are taken as level, which a beam near the vertical allows.
        offsets = _ACROSS_BEAM[:, None] * z / up * np.radians(sodar.beam_width) if sodar.beam_width else [0j]
        x, y = z / up * (along @ to_nodes), z / up * (across @ to_nodes)
        eddies = [box.at(runs[:, beam, None], x + one.real, y + one.imag, z) for one in offsets]
        u, v, w = _winds(air, shares.astype(np.float32) @ np.mean(eddies, axis=0))
        radials[:, beam] = along * u + across * v + up * w
    return radials


def simulate_anemometer(
    atmosphere: Atmosphere,
    sodar: Sodar,
    start: When,
    duration: Length,
    seed: int = 0,
    *,
    interval: Length = "10min",
) -> xr.Dataset:
    """What a faultless point anemometer at each gate, straight above the sodar, measures once a second.

    With the same arguments as `simulate_cube`, it stands in the same eddies. Intervals run from `start`.
    """
    length, box = length_of(interval), _box(atmosphere, sodar, seed)
    starts = time_axis(start, duration, length)
    seconds = np.arange(0, length / timedelta(seconds=1))
    runs = _wind_run(atmosphere, starts, seconds)
    rows = []
    for first, run in zip(starts, runs, strict=True):
        air = truth(atmosphere, first + seconds.astype(int) * _SECOND, sodar.gates)
        winds = np.array(_winds(air, box.at(run[:, None], 0.0, 0.0, sodar.gates)))
        # A wind that turns within the interval adds to the variance across its mean.
        heading = np.exp(1j * np.radians(air.wind_from_direction.values))
        level = (winds[0] + 1j * winds[1]) * heading
        mean = level.mean(axis=0)
        level = level * np.exp(-1j * np.angle(mean)) - np.abs(mean)
        u, v, w = level.real, level.imag, winds[2] - winds[2].mean(axis=0)
        spreads = [np.sqrt((one * one).mean(axis=0)) for one in (u, v, w)]
        rows.append([np.abs(mean), *spreads, (u * w).mean(axis=0), (v * w).mean(axis=0)])
    names = ("wind_speed", "sigma_u", "sigma_v", "sigma_w", "momentum_flux_u", "momentum_flux_v")
    return xr.Dataset(
        labelled(dict(zip(names, np.swapaxes(rows, 0, 1), strict=True))),
        coords={"time": starts, "height": sodar.gates},
        attrs={"source": "simulated", "interval": duration_text(length)},
    )


def _box(atmosphere: Atmosphere, sodar: Sodar, seed: int) -> Box:
    if not isinstance(eddies := atmosphere.turbulence, Mann):
        raise ConfigError("An anemometer needs eddies to stand in. Pass Atmosphere(eddies=Mann()).")
    beams = pointing(sodar)
    places = sodar.gates[-1] * beams[:, :2] / beams[:, 2:]
    widest = np.linalg.norm(places[:, None] - places, axis=-1).max()
    return Box.of(eddies, float(max(widest, np.ptp(sodar.gates))), seed)


def _wind_run(atmosphere: Atmosphere, times: Times, delays: Floats) -> Floats:
    """(time, delay): the metres of air that have passed the reference height since the first time."""
    seconds = ((times - times[0]) / _SECOND)[:, None] + delays
    marks = np.arange(0, seconds.max() + 2 * _WEATHER_STEP, _WEATHER_STEP, dtype=int)
    speed = truth(atmosphere, times[0] + marks * _SECOND, atmosphere.reference_height).wind_speed.values[:, 0]
    return np.interp(seconds, marks, np.r_[0, np.cumsum(speed[1:] + speed[:-1])] * _WEATHER_STEP / 2)


def _winds(air: xr.Dataset, eddies: NDArray[np.float32]) -> tuple[Floats, Floats, Floats]:
    """u, v and w: the true state's mean wind, plus eddies (time, height, component) with its sigmas."""
    u, v, w = (air[f"sigma_{axis}"].values * eddies[..., k] for k, axis in enumerate("uvw"))
    return u + air.wind_speed.values, v, w + air.upward_air_velocity.values

"""Simulated stations, and the faults that can be planted in them."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import xarray as xr

from sodarflow.simulate import Atmosphere, Sodar, simulate_averages

START = datetime(2024, 3, 1)
GATES = (40, 60, 80, 100, 120, 150, 180)
AIR = Atmosphere(weibull_shape=2.2, daily_cycle=0.5, jet_share=0.2, rain_share=0.04, weather_seed=5)
SODAR = Sodar(heights=GATES, reach=170, gaps=0.03, spikes=0.005, noise=0.2)


def winds(days, seed, weather=5):
    """Neighbours share their weather, but for some degrees by which the direction wanders at each."""
    data = simulate_averages(replace(AIR, weather_seed=weather), SODAR, START, f"{days}d", seed)
    data = data[["wind_speed", "wind_from_direction", "upward_air_velocity"]]
    random, hours = np.random.default_rng(seed), np.arange(data.sizes["time"]) / 6

    def wandering(size, scale):
        knots = np.arange(0, hours[-1] + 2 * scale, scale)
        return xr.Variable("time", np.interp(hours, knots, random.normal(0, size, len(knots))))

    data["wind_from_direction"] = (data["wind_from_direction"] + wandering(4, 8)) % 360
    data["upward_air_velocity"] += wandering(0.06, 6)
    sun = xr.Variable("time", np.sin(2 * np.pi * hours / 24))
    return data.assign(
        battery_voltage=12.8 + 0.5 * sun + wandering(0.15, 24), noise_level=40 + 2 * sun + wandering(1.5, 12)
    )


def _tilted(data, degrees):
    """Leaning towards the wind that blows when the fault starts; a wind across a tilt cannot show it."""
    along = np.cos(np.radians(data["wind_from_direction"] - data["wind_from_direction"][:72].median()))
    return data["upward_air_velocity"] + np.tan(np.radians(degrees)) * data["wind_speed"] * along


FAULTS = {
    "no_data": lambda d: d.where(False),
    "no_valid_wind": lambda d: d.assign(
        wind_speed=d["wind_speed"].where(False), wind_from_direction=d["wind_from_direction"].where(False)
    ),
    "lost_range": lambda d: d.assign(
        {name: d[name].where(d["height"] <= 60) for name in d if "height" in d[name].dims}
    ),
    "flat_line": lambda d: d.assign(
        wind_from_direction=d["wind_from_direction"].where(d["height"] != 60, 212.0)
    ),
    "low_gate": lambda d: d.assign(wind_speed=d["wind_speed"] * np.where(d["height"] == 80, 0.88, 1)),
    "tilt": lambda d: d.assign(upward_air_velocity=_tilted(d, 4)),
    "turn": lambda d: d.assign(wind_from_direction=(d["wind_from_direction"] + 25) % 360),
    "battery": lambda d: d.assign(battery_voltage=d["battery_voltage"] - 1.8),
    "noise": lambda d: d.assign(noise_level=d["noise_level"] + 15),
}


def planted(data, fault, since, until=None):
    during = (data["time"] >= np.datetime64(since)) & (
        data["time"] < np.datetime64(until or since + timedelta(9999))
    )
    return xr.concat([data.isel(time=~during), FAULTS[fault](data.isel(time=during))], "time").sortby("time")

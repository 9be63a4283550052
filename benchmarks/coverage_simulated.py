"""Coverage of the 90% intervals in simulated turbulence, through `sodarflow.process`."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

import sodarflow
from sodarflow.arithmetic import signed_degrees
from sodarflow.schema import INTERVAL_FACTOR
from sodarflow.simulate import FIVE_BEAMS, Atmosphere, Sodar, expected_sigmas, simulate_cube

ERROR_MODELS = ("independent", "serial", "calibrated")
TIME_SCALES = (0, 4, 10, 20, 40)
START = "2024-06-01"
GATES, INTERVALS = 125, 32
CELLS = GATES * INTERVALS

# Every gate is an independent draw of the same air.
AIR = Atmosphere(shear_exponent=0, veer=0, length_scale=0)
SODAR = Sodar(heights=range(30, 30 + GATES))
# Spikes lie clear of the signal, on one side. Noise overlaps it, so no censor can find all of it.
_SPIKES = replace(SODAR, spikes=0.1, spike_range=(4, 12))
_NOISE = replace(SODAR, spikes=0.1, spike_range=(-15, 15))
CLEAN, SPIKES, NOISE = "none", ["spikes", "gaps, spikes"], ["noise", "gaps, noise"]
FAULTS = {
    CLEAN: SODAR,
    "gaps": replace(SODAR, gaps=0.2),
    "spikes": _SPIKES,
    "gaps, spikes": replace(_SPIKES, gaps=0.2),
    "noise": _NOISE,
    "gaps, noise": replace(_NOISE, gaps=0.2),
}

LABELS = {
    "wind_speed": "speed",
    "wind_from_direction": "direction",
    "direction_std": "σφ",
    **{f"sigma_{k}": f"σ{k}" for k in "uvw"},
    **{f"intensity_{k}": f"I{k}" for k in "uvw"},
    **{f"anisotropy_{k}": f"A{k}" for k in ("vu", "wu", "wv")},
}
Truth = dict[str, xr.DataArray | float]


def coverage() -> pd.DataFrame:
    """Three beams in the same air, 150 cycles of 4 s."""
    cases = {
        (faults, scale): (replace(AIR, time_scale=scale), sodar, 10)
        for faults, sodar in FAULTS.items()
        for scale in TIME_SCALES
    }
    return _table(cases, "faults")


def other_instruments() -> pd.DataFrame:
    setups = {
        "five noisy beams, coherence 0.5": (0.5, replace(SODAR, beams=FIVE_BEAMS, noise=0.1, gaps=0.05), 10),
        "independent beams": (0.0, SODAR, 10),
        "3 minutes": (1.0, SODAR, 3),
        "30 minutes": (1.0, SODAR, 30),
    }
    cases = {
        (name, scale): (replace(AIR, time_scale=scale, coherence=coherence), sodar, minutes)
        for name, (coherence, sodar, minutes) in setups.items()
        for scale in (0, 20)
    }
    return _table(cases, "setup")


def shares_holding(statistics: xr.Dataset, truth: Truth) -> dict[str, float]:
    """By label, in %, the direct method first. A missing error counts as a miss."""
    direct, indirect = {}, {}
    for name, value in truth.items():
        miss = statistics[name] - value
        if name == "wind_from_direction":
            miss = signed_degrees(miss)
        share = 100 * (abs(miss) <= INTERVAL_FACTOR * statistics[f"{name}_se"]).mean(["time", "height"])
        if "retrieval" in share.dims:
            indirect[f"{LABELS[name]}*"] = float(share.sel(retrieval="indirect"))
            share = share.sel(retrieval="direct")
        direct[LABELS[name]] = float(share)
    return direct | indirect


def _table(cases: dict[tuple[str, int], tuple[Atmosphere, Sodar, int]], level: str) -> pd.DataFrame:
    rows = {
        (model, *key): shares
        for seed, (key, case) in enumerate(cases.items(), start=1000)
        for model, shares in _measure(*case, seed)
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["error_model", level, "time_scale"])
    return pd.concat({model: table.xs(model) for model in ERROR_MODELS}, names=["error_model"])


def _measure(
    air: Atmosphere, sodar: Sodar, minutes: int, seed: int
) -> Iterator[tuple[str, dict[str, float]]]:
    interval = timedelta(minutes=minutes)
    cube, truth = simulate_cube(air, sodar, START, INTERVALS * interval, seed), _truth(air, sodar)
    for model in ERROR_MODELS:
        yield model, shares_holding(sodarflow.process(cube, interval=interval, error_model=model), truth)


def _truth(air: Atmosphere, sodar: Sodar) -> Truth:
    """What each statistic tends to on a long sample. For the sigmas that includes each method's own bias."""
    seen = expected_sigmas(air, sodar, [START]).isel(time=0, height=0, drop=True)
    sigma = {k: seen[f"sigma_{k}"] for k in "uvw"}
    return {
        "wind_speed": air.speed,
        "wind_from_direction": air.direction,
        "direction_std": _direction_std(air, sodar),
        **{f"sigma_{k}": sigma[k] for k in "uvw"},
        **{f"intensity_{k}": sigma[k] / air.speed for k in "uvw"},
        **{f"anisotropy_{k}{m}": sigma[k] / sigma[m] for k, m in ("vu", "wu", "wv")},
    }


def _direction_std(air: Atmosphere, sodar: Sodar) -> float:
    """Of 450,000 faultless, independent cycles."""
    cube = simulate_cube(replace(air, time_scale=0), replace(sodar, gaps=0, spikes=0), START, "4h")
    azimuth, zenith = np.radians(sodar.beams).T
    beams = np.stack([np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)], 1)
    east, north, _ = np.tensordot(np.linalg.pinv(beams), cube.radial_velocity.values, (1, 1))
    return float(np.degrees(np.sqrt(-2 * np.log(abs(np.exp(1j * np.arctan2(east, north)).mean())))))

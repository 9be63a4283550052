"""Real data, to none of which anything was fitted."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import welch

import sodarflow
from benchmarks.coverage_sonic import records
from benchmarks.turbulence.air import TRANSVERSE
from benchmarks.turbulence.instrument import Instrument
from benchmarks.turbulence.judging import cube_of, processed
from sodarflow.compute.validity import only_good
from sodarflow.records import Floats
from sodarflow.schema import INTERVAL_FACTOR
from sodarflow.stats.corrected.estimator import estimator

# m. A sonic averages over no more than the path between its heads.
_SONIC_PATH = 0.15


def thinned_sonics(folder: Path) -> pd.DataFrame:
    """Each 10 minutes of a sonic as one gate's pings, from 16 first samples, over the sonic's figures."""
    rows = {}
    for site, wind, rate in records(folder):
        for cycle in (1, 4):
            instrument = Instrument("3", 17, cycle, pulse=_SONIC_PATH, width=0, noise=0, heights=(10,))
            for window, part in enumerate(np.array_split(wind, round(wind.shape[1] / rate / 600), axis=1)):
                radials = instrument.pointing(0) @ np.resize(part.T, (600 * rate, 3)).T
                thinned = [
                    np.roll(radials, -7 * first, axis=1)[None, :, :: cycle * rate] for first in range(16)
                ]
                found = processed(cube_of(np.array(thinned), instrument), instrument, estimator())
                rows[site, f"{cycle} s", window] = _against_sonic(found, part, rate)
    return pd.DataFrame.from_dict(rows, orient="index")


def _against_sonic(found: xr.Dataset, wind: Floats, rate: int) -> dict[str, float]:
    own, sigma, good = _dissipation(wind, rate), wind[2].std(), found["sigma_w"].notnull()
    miss = found["log_dissipation_rate"] - np.log10(own)
    margin = INTERVAL_FACTOR * found["log_dissipation_rate_se"]
    holds_w = abs(found["sigma_w"] - sigma) <= INTERVAL_FACTOR * found["sigma_w_se"]
    return {
        "speed": np.hypot(*wind[:2].mean(axis=1)),
        "sonic's ε": own,
        "ε ratio": float(10 ** miss.mean()),
        "× ε": float(10 ** margin.mean()),
        "holds ε": float(100 * (abs(miss) <= margin).sum() / good.sum()),
        "σw ratio": float(found["sigma_w"].mean()) / sigma,
        "holds σw": float(100 * holds_w.sum() / good.sum()),
        "good": float(100 * good.mean()),
    }


def _dissipation(wind: Floats, rate: int) -> float:
    """From the spectrum of w at wavelengths of 1 to 3 m, which the sonic's path resolves."""
    frequency, spectrum = welch(wind[2], rate, nperseg=1024)
    per_hertz = 2 * np.pi / np.hypot(*wind[:2]).mean()
    k = frequency * per_hertz
    band = (k > 2 * np.pi / 3) & (k < 2 * np.pi)
    return float((np.mean(spectrum[band] / per_hertz * k[band] ** (5 / 3)) / TRANSVERSE) ** 1.5)


def lidar_beside_a_sonic(folder: Path) -> pd.DataFrame:
    sonic = pd.read_csv(folder / "sonic.csv", parse_dates=["start_utc"], index_col="start_utc")
    with warnings.catch_warnings(action="ignore"):
        found = only_good(sodarflow.process(folder / "*.rtd")).sel(time=sonic.index.values, height=60)
    corrected = found.sel(retrieval="corrected")
    return sonic[["sigma_u"]].assign(
        corrected=corrected["sigma_u"].values,
        error=corrected["sigma_u_se"].values,
        direct=found["sigma_u"].sel(retrieval="direct").values,
    )


def three_beams_of_five(folder: Path) -> pd.DataFrame:
    """By file: horizontal sigmas over the five beams' corrected one, in the cells that have them all.

    Each subset keeps the vertical beam and two neighbouring tilted ones. Opposed beams need no model.
    Most of these files were taken in snow, which the turbulence flag marks. It is ignored here.
    """
    rows = {}
    for path in sorted(folder.glob("*.rtd*")):
        with warnings.catch_warnings(action="ignore"):
            pings = sodarflow.read(path)
            five = only_good(sodarflow.process(pings).drop_vars("turbulence_flag"))
            columns = {"five": _horizontal(five, "corrected"), "opposed": five["opposed_sigma_horizontal"]}
            for first in (0, 90, 180, 270):
                kept = (pings.zenith == 0) | pings.azimuth.isin([first, (first + 90) % 360])
                three = sodarflow.process(pings.isel(time=kept.values))
                columns |= {f"{name} {first}°": _horizontal(three, name) for name in ("corrected", "direct")}
        if len(cells := xr.Dataset(columns).to_dataframe().dropna().sort_index(axis=1)):
            with_wind = int(five["wind_speed"].count())
            rows[path.name] = {
                "with wind": with_wind,
                "cells": len(cells),
                **cells.mean().drop("five") / cells["five"].mean(),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def _horizontal(statistics: xr.Dataset, retrieval: str) -> xr.DataArray:
    own = statistics.sel(retrieval=retrieval, drop=True)
    return ((own["sigma_u"] ** 2 + own["sigma_v"] ** 2) / 2) ** 0.5

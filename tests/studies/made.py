"""Statistics, pairs and records from arrays that a test chose."""

from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.stats import norm, weibull_min

from sodarflow.compute.layout import Axes, assemble
from sodarflow.studies.wind_record import WindRecord
from sodarflow.studies.winds import good_winds

TEN_MINUTES, HOUR = timedelta(minutes=10), timedelta(hours=1)


def red_noise(rng, count, memory):
    """Of unit variance, with a correlation time of `memory` steps."""
    kept = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=count), zi=[kept * rng.normal()])[0]


def speeds(rng, count, memory=60):
    return weibull_min.ppf(norm.cdf(red_noise(rng, count, memory)), 2.2, scale=8)


def statistics(heights, wind_speed, start="2021-01-01", interval=TEN_MINUTES, **arrays):
    wind_speed = np.asarray(wind_speed, float).reshape(-1, len(heights))
    present = np.isfinite(wind_speed)
    arrays = {
        "wind_speed": wind_speed,
        "wind_from_direction": np.where(present, 270.0, np.nan),
        "quality_flag": (~present).astype(np.int16),
        "gate_measured": np.ones(present.shape, np.int8),
        "time_coverage": present.astype(float),
    } | {name: np.asarray(values) for name, values in arrays.items()}
    return assemble(arrays, pd.Timestamp(start).to_pydatetime(), interval, Axes(tuple(map(float, heights))))


def of_table(table, heights, **columns):
    """Statistics of a table of ten-minute rows, with a list of columns for each variable."""
    table = table.asfreq(TEN_MINUTES)
    return statistics(heights, start=table.index[0], **{name: table[one] for name, one in columns.items()})


def pairs(a, b, heights=None):
    sides = {"a": good_winds(a, heights), "b": good_winds(b, heights)}
    variables = {f"{name}_{side}": one for side, winds in sides.items() for name, one in winds.items()}
    return xr.Dataset(variables, attrs={"a": "sodar", "b": "mast", "interval": a.attrs["interval"]})


def record(name, speed, direction=np.nan, start="2001-01-01", step=HOUR):
    times = pd.date_range(start, periods=len(speed), freq=step, name="time")
    winds = pd.DataFrame({"wind_speed": np.asarray(speed), "wind_from_direction": direction}, times)
    return WindRecord(name, 80.0, step, winds)

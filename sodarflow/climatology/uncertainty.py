"""The standard error of a mean speed, from its daily means."""

import numpy as np
from numpy.typing import NDArray

from sodarflow.climatology.bins import DAILY_STEP
from sodarflow.climatology.state import State
from sodarflow.records import Floats
from sodarflow.stats.serial import serial_factor

MIN_DAYS = 20

# Where the `daily` table holds each kind's parts of a day.
_PARTS: dict[str, int | slice] = {
    "overall": 0,
    "monthly": 0,
    "diurnal": slice(1, 25),
    "sectors": slice(25, None),
}


def speed_errors(state: State, kind: str) -> Floats:
    """(height, the kind's dimensions)."""
    daily, days = state.tables["daily/wind_speed"][:, _PARTS[kind]], state.labels["day"]
    if kind in ("overall", "sectors"):
        return _error(daily, days)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
    return np.stack([_error(daily[..., months == month], days[months == month]) for month in range(12)], 1)


def _error(daily: NDArray[np.uint16], days: NDArray[np.int64]) -> Floats:
    """σ·√(τ/n) along the last axis."""
    errors = np.full(daily.shape[:-1], np.nan)
    counts = np.count_nonzero(daily, axis=-1)
    enough = counts >= MIN_DAYS
    if not enough.any():
        return errors
    steps, n = daily[enough].astype(np.float64), counts[enough]
    variance = (np.einsum("ij,ij->i", steps, steps) - steps.sum(axis=-1) ** 2 / n) / (n - 1)
    steps[steps == 0] = np.nan
    positions = _positions(days)
    series = np.full((len(steps), positions[-1] + 1), np.nan)
    series[:, positions] = steps
    errors[enough] = DAILY_STEP * np.sqrt(variance.clip(0) * serial_factor(series) / n)
    return errors


def _positions(days: NDArray[np.int64]) -> NDArray[np.int64]:
    """The days' places in a series with gaps.

    Where every stretch of data is shorter than the gaps around it, as with one calendar month of many years,
    the lag of a stretch's length has no pairs and ends the sum in τ. Longer gaps need no room.
    """
    steps = np.diff(days)
    breaks = np.flatnonzero(steps > 31)
    firsts, lasts = days[np.append(0, breaks + 1)], days[np.append(breaks, -1)]
    if (lasts - firsts).max() < 31:
        steps = steps.clip(max=32)
    return np.append(0, np.cumsum(steps))

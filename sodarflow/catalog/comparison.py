"""Two stations side by side, on common heights and intervals."""

import math
from datetime import datetime, time, timedelta
from functools import partial

import dask
import numpy as np
import pandas as pd
import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.archive.manifest import StationEntry
from sodarflow.arithmetic import ratio
from sodarflow.catalog import reasons
from sodarflow.catalog.arguments import Period
from sodarflow.catalog.months import Span, month_tasks, months_of
from sodarflow.climatology.interpolation import blend, blend_direction, find_brackets
from sodarflow.compute.layout import interval_of
from sodarflow.config.values import duration_text
from sodarflow.errors import warn
from sodarflow.stats.geometry import components, from_direction
from sodarflow.studies.agreement import Winds, agreement, best_lag, shifted

# Wide enough for any mistaken time zone.
_LONGEST_LAG = timedelta(hours=24)
# The share of a longer interval that shorter ones must cover to stand for it.
_MIN_COVERED = 0.8
_INPUTS = ("quality_flag", "gate_measured", "time_coverage", "wind_speed", "wind_from_direction")
_DAY = timedelta(days=1)
_NOTABLE_TURN = 2.0  # degrees; about as well as an instrument can be aligned


def compare(a: StationReader, b: StationReader, period: Period, heights: tuple[float, ...]) -> pd.DataFrame:
    entries = a.entry, b.entry
    if lacking := [reason for entry in entries if (reason := reasons.out_of_reach(entry, period))]:
        raise reasons.nothing_found(*lacking)
    heights = _shared_heights(*entries, heights)
    step = timedelta(seconds=math.lcm(*(int(entry.interval.total_seconds()) for entry in entries)))
    span = _shared_days(*entries, period)
    of_a, of_b = (_winds(reader, span, period, step, heights) for reader in (a, b))
    rows = [
        _at_one_height(Winds(*of_a[..., column]), Winds(*of_b[..., column]), step)
        for column in range(len(heights))
    ]
    table = pd.DataFrame(rows, pd.Index(heights, name="height"))
    if not table["intervals"].any() and table["lag_minutes"].isna().all():
        raise reasons.nothing_found(
            "they have no unflagged winds at the same time", *map(reasons.span_text, entries)
        )
    table.attrs = {"a": a.entry.name, "b": b.entry.name, "interval": duration_text(step)}
    return table


def _shared_heights(a: StationEntry, b: StationEntry, asked: tuple[float, ...]) -> tuple[float, ...]:
    """By default the gates of the station that has fewer, such as a mast's booms."""

    def shared(heights: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(z for z in heights if reasons.reaches(a, z) and reasons.reaches(b, z))

    own = (shared(gates) for gates in sorted((b.heights, a.heights), key=len))
    heights = shared(asked) if asked else next(filter(None, own), ())
    if not heights:
        raise reasons.nothing_found(reasons.range_text(a), reasons.range_text(b))
    if beyond := [f"{height:g}" for height in asked if height not in heights]:
        warn(f"Left out {', '.join(beyond)} m: {reasons.range_text(a)}; {reasons.range_text(b)}.")
    return heights


def _shared_days(a: StationEntry, b: StationEntry, period: Period) -> Span:
    """Whole days around the time that both have, with room for a wrong clock."""
    assert a.start and a.end and b.start and b.end
    start = max(max(a.start, b.start) - _LONGEST_LAG, period[0] or datetime.min)
    end = min(min(a.end, b.end) + _LONGEST_LAG, period[1] or datetime.max)
    if start >= end:
        raise reasons.nothing_found(reasons.span_text(a), reasons.span_text(b))
    return datetime.combine(start, time()), datetime.combine(end, time()) + _DAY


def _winds(
    reader: StationReader, span: Span, period: Period, step: timedelta, heights: tuple[float, ...]
) -> np.ndarray:
    """(speed and direction, step, height) over the span."""
    wanted = max(span[0], period[0] or span[0]), min(span[1], period[1] or span[1])
    work = partial(_on_steps, origin=span[0], step=step, heights=np.array(heights))
    winds = np.full((2, (span[1] - span[0]) // step, len(heights)), np.nan, np.float32)
    for month in dask.compute(*month_tasks(reader, months_of(reader.entry, wanted), _INPUTS, work)):
        if month is not None:
            winds[:, month[0]] = month[1]
    return winds


def _on_steps(
    statistics: xr.Dataset, origin: datetime, step: timedelta, heights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of a month's steps, and their valid winds. Shorter intervals combine as vectors."""
    flags, measured, covered, speed, direction = (statistics[name].values for name in _INPUTS)
    brackets = find_brackets(flags == 0, measured, statistics["height"].values, heights)
    direction = blend_direction(direction, speed, *brackets)
    speed, weight = (blend(np.where(flags == 0, values, np.nan), *brackets) for values in (speed, covered))
    numbers = (statistics["time"].values - np.datetime64(origin)) // np.timedelta64(step)
    per_step = step // interval_of(statistics)
    if per_step > 1:
        numbers, firsts = np.unique(numbers, return_index=True)
        total = np.add.reduceat(np.nan_to_num(weight), firsts)
        total[total < _MIN_COVERED * per_step - 1e-6] = 0
        east, north, scalar = (
            ratio(np.add.reduceat(np.where(weight > 0, weight * values, 0), firsts), total)
            for values in (*components(speed, direction), speed)
        )
        speed, direction = (
            np.where(np.isfinite(east), np.hypot(east, north), scalar),
            from_direction(east, north),
        )
    return numbers, np.array([speed, direction], np.float32)


def _at_one_height(a: Winds, b: Winds, step: timedelta) -> dict[str, float]:
    lag = best_lag(a.speed, b.speed, _LONGEST_LAG // step)
    at_lag = {} if lag is None else agreement(*shifted(a, b, lag))
    return agreement(a, b) | {
        "lag_minutes": np.nan if lag is None else lag * step / timedelta(minutes=1),
        "r2_at_lag": at_lag.get("r2", np.nan),
        "direction_offset_at_lag": at_lag.get("direction_offset", np.nan),
    }


def findings(table: pd.DataFrame) -> list[str]:
    """What a comparison suggests about A's clock and orientation, if B is right."""
    a, b = table.attrs["a"], table.attrs["b"]
    lags = table["lag_minutes"].dropna()
    if lags.empty:
        return [f"No lag can be told: '{a}' and '{b}' share too few intervals, or their speeds hardly agree."]
    lag = lags.mode().iloc[0]
    aligned = table[table["lag_minutes"] == lag]
    if 2 * len(aligned) <= len(lags):
        return ["The heights disagree on the lag, so it says nothing about the clocks."]
    notes = []
    if lag:
        shift = timedelta(minutes=lag)
        notes.append(
            f"'{a}' is stamped {duration_text(abs(shift))} {'later' if lag > 0 else 'earlier'} than '{b}': "
            f"R² would be {aligned['r2_at_lag'].median():.3f}. If they stand together, check its `clock` and "
            f"`stamps`, or add {duration_text(-shift)} to its `time_shift`."
        )
    turns = np.radians(aligned["direction_offset_at_lag"].dropna())
    offset = np.degrees(np.arctan2(np.sin(turns).sum(), np.cos(turns).sum()))
    if abs(offset) >= _NOTABLE_TURN:
        notes.append(
            f"'{a}' reads {abs(offset):.1f}° {'clockwise' if offset > 0 else 'anticlockwise'} of '{b}'. "
            f"If they stand together, add {-offset:.1f} to its `direction_offset`."
        )
    return notes

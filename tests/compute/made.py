"""Small records and cubes with known winds."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import xarray as xr

from sodarflow.compute.days import day_statistics
from sodarflow.compute.layout import Part, axes_of, interval_of
from sodarflow.compute.remarks import summed_up
from sodarflow.compute.schedule import Schedule
from sodarflow.config import parse_settings
from sodarflow.records import Declared, Records, Sourced
from sodarflow.standalone import long_gaps

W, U, V = (0.0, 0.0), (0.0, 15.0), (90.0, 15.0)
FIVE = [W, U, V, (180.0, 15.0), (270.0, 15.0)]
DAY = date(2024, 6, 1)
MIDNIGHT = np.datetime64("2024-06-01", "us")
TEN_MINUTES = timedelta(minutes=10)
# East, north and up: 5 m/s from 216.87°.
WIND = (3.0, 4.0, 0.2)
DIRECTION = 216.8699
# What is rightly said of these pings, which vary only by noise.
STEADY = "there is no corrected turbulence"


def radial(azimuth, zenith, wind=WIND):
    turn, tilt = np.radians(azimuth), np.radians(zenith)
    return (wind[0] * np.sin(turn) + wind[1] * np.cos(turn)) * np.sin(tilt) + wind[2] * np.cos(tilt)


def pings(schedule=(W, U, V), cycles=150, spacing=4.0, start=0.0, gates=(40, 60), noise=0.0, **declared):
    """Evenly spaced pings of a steady wind, `start` seconds after midnight UTC."""
    azimuth, zenith = np.tile(np.array(schedule), (cycles, 1)).T.copy()
    seconds = start + np.arange(len(azimuth)) * spacing / len(schedule)
    values = radial(azimuth, zenith)[:, None] + np.zeros(len(gates))
    values += np.random.default_rng(int(start)).normal(0, noise, values.shape)
    rows = {"azimuth": azimuth, "zenith": zenith, "utc_offset": np.zeros(len(azimuth))}
    time = MIDNIGHT + np.rint(seconds * 1e6).astype("timedelta64[us]")
    return Records(
        "pings", time, np.array(gates, float), rows, {"radial_velocity": values}, Declared("test", **declared)
    )


def joined(*parts):
    rows = {name: np.concatenate([part.rows[name] for part in parts]) for name in parts[0].rows}
    cells = {name: np.concatenate([part.cells[name] for part in parts]) for name in parts[0].cells}
    time = np.concatenate([part.time for part in parts])
    return Records(parts[0].kind, time, parts[0].gates, rows, cells, parts[0].declared)


def averages(stamps, minutes=10, gates=(40,), rows=None, declared=None, **cells):
    """Averages without a zone. A stamp is a date and time, or a time on the usual day.

    A cell is one number, one for each record, or a table. The speed defaults to 1, 2, 3, …
    """
    time = np.array([stamp if "-" in stamp else f"{DAY}T{stamp}" for stamp in stamps], "datetime64[us]")
    cells = {"wind_speed": np.arange(len(time)) + 1, "wind_from_direction": 270} | cells
    tables = {}
    for name, values in cells.items():
        values = np.array(values, float)
        tables[name] = np.zeros((len(time), len(gates))) + (values[:, None] if values.ndim == 1 else values)
    rows = {"duration": np.array(minutes, float) * 60} | (rows or {})
    rows = {name: np.zeros(len(time)) + values for name, values in rows.items()}
    return Records("averages", time, np.array(gates, float), rows, tables, Declared("test", **declared or {}))


def one_day(*records, **settings):
    """The usual day's 10-minute statistics and problems, of files named a, b, c, …"""
    sourced = [Sourced(name, one) for name, one in zip("abcdef", records, strict=False)]
    statistics, problems = day_statistics(DAY, sourced, parse_settings(settings), TEN_MINUTES)
    return statistics, [one for one in problems if STEADY not in one.message]


def all_days(*records, **settings):
    """As the archive computes: each UTC day from the written days that are said to feed it."""
    parsed = parse_settings(settings)
    pieces = [
        Sourced(name, day) for name, one in zip("abcdef", records, strict=False) for _, day in one.by_day()
    ]
    extents = list(enumerate(piece.records.extent() for piece in pieces))
    schedule = Schedule(extents, parsed, lambda number: [pieces[number].file])
    results = [
        day_statistics(day, [pieces[number] for number in needed], in_force, schedule.interval)
        for day, _, needed, in_force in schedule.days()
    ]
    problems = schedule.problems + summed_up(problem for _, found in results for problem in found)
    return combine([day for day, _ in results if day is not None]), problems


def combine(periods):
    interval, parts = interval_of(periods[0]), []
    for period in periods:
        first = (period["time"].values[0] - np.datetime64("1970-01-01")) // np.timedelta64(interval)
        arrays = {name: values.values for name, values in period.items()}
        parts.append(Part(slice(first, first + period.sizes["time"]), arrays, axes_of(period)))
    return long_gaps.joined(parts, interval, [])


def speeds(statistics, form="%H:%M"):
    """The lowest gate's speeds by the start of their interval."""
    series = statistics["wind_speed"].isel(height=0).to_series().dropna()
    return {time.strftime(form): round(speed, 6) for time, speed in series.items()}


def cube(beams=(W, U, V), cycles=300, start="2024-06-01", heights=(40, 60, 80, 100, 120), noise=0.2):
    azimuth, zenith = np.array(beams).T
    shape = (cycles, len(beams), len(heights))
    values = radial(azimuth, zenith)[:, None] + np.random.default_rng(1).normal(0, noise, shape)
    coordinates = {
        "time": pd.date_range(start, periods=cycles, freq="4s"),
        "height": list(heights),
        "azimuth": ("beam", azimuth),
        "zenith": ("beam", zenith),
    }
    return xr.Dataset({"radial_velocity": (("time", "beam", "height"), values)}, coordinates)


def write_pings(path, records):
    table = pd.DataFrame(records.cells["radial_velocity"], columns=[f"{gate:g}" for gate in records.gates])
    table.insert(0, "time", np.char.add(records.time.astype(str), "Z"))
    table.insert(1, "azimuth", records.rows["azimuth"])
    table.insert(2, "zenith", records.rows["zenith"])
    path.parent.mkdir(exist_ok=True)
    table.to_csv(path, index=False)
    return path


def write_winds(path, *rows):
    """A table of averages at 40 m. Each row is a stamp and a speed."""
    lines = [
        "time,height,wind_speed,wind_from_direction",
        *(f"{stamp},40,{speed},270" for stamp, speed in rows),
    ]
    path.write_text("\n".join(lines) + "\n")
    return path

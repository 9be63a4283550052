"""The health page: findings, the records behind each, and a calendar of stations and days."""

import base64
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np
import xarray as xr

from sodarflow import progress
from sodarflow.archive import StationReader
from sodarflow.catalog import Catalog
from sodarflow.compute.true_time import clock_name
from sodarflow.compute.validity import good_cells
from sodarflow.errors import ArchiveError
from sodarflow.maintenance.health.findings import Finding, suggested_settings, where_settings_go
from sodarflow.maintenance.health.hours import DAY, INPUTS
from sodarflow.maintenance.health.survey import Checkup
from sodarflow.output_files import Target
from sodarflow.plots import colours
from sodarflow.plots.columns import gate_edges
from sodarflow.plots.selection import usual_height
from sodarflow.queries.months import months_of
from sodarflow.report.charts import style
from sodarflow.report.html_page import render, write_page
from sodarflow.schema import BEARINGS, Flag

_USUAL_DAYS, _MOST_DAYS = 35, 400
_MOST_CELLS = 4_000_000  # in all pictures; beyond it they skip intervals
_MOST_POINTS = 1_000_000  # in all series; beyond it each point is the range of several intervals
_FINEST_PICTURE = timedelta(minutes=5)
_SOME_HOURS = timedelta(hours=6)
_MISSING = 255
# A picture holds one byte for a cell: the value at 0, and the size of a step.
_PICTURES = {"wind_speed": (0, 0.2), "wind_from_direction": (0, 1.5), "upward_air_velocity": (-2.54, 0.02)}
_SERIES = {
    "wind_speed": "Wind speed (m/s)",
    "wind_from_direction": "Wind direction (°)",
    "upward_air_velocity": "Vertical wind (m/s)",
    "top": "Highest valid gate (m)",
    "battery_voltage": "Supply (V)",
    "noise_level": "Background noise",
}
# The series that shows a check's fault best, where that is not the speed.
_EVIDENCE = {
    "lost_range": "top", "no_valid_wind": "top", "tilt": "upward_air_velocity", "turn": "wind_from_direction",
    "battery": "battery_voltage", "noise": "noise_level",
}  # fmt: skip
# What a cell of the flags' picture shows: the first of these that it has.
_REASONS = sorted(Flag, reverse=True)
_PARTLY = {"direction flagged": "wind_from_direction", "turbulence flagged": "sigma_w"}
_COLOURS = colours.FLAGS | {"direction flagged": colours.PURPLE, "turbulence flagged": colours.GREEN}


def write_health_page(catalog: Catalog, question: Checkup, findings: Sequence[Finding], path: Target) -> None:
    write_page(path, lambda: _page(catalog, question, findings))


def _page(catalog: Catalog, question: Checkup, findings: Sequence[Finding]) -> str:
    names = list(
        question.stations or dict.fromkeys([*catalog.stations, *(each.station for each in findings)])
    )
    unreadable = {each.station for each in findings if each.check == "unreadable"}
    readers = {
        name: catalog.reader(name) for name in names if name in catalog.stations and name not in unreadable
    }
    own = {name: [each for each in findings if each.station == name] for name in names}
    filled = {
        name: [day for day in reader.computed.filled() if datetime.combine(day, time()) < question.moment]
        for name, reader in readers.items()
    }
    shown = {name: _days(filled[name], question, own[name]) for name in readers}
    columns = _columns(shown)
    stations: list[dict[str, Any]] = []
    for done, name in enumerate(names, 1):
        left_out = set(filled.get(name, ())).intersection(columns).difference(shown.get(name, ()))
        stations.append({"name": name, "days": {}, "series": {}, "left_out": sorted(map(_seconds, left_out))})
        if shown.get(name):
            stations[-1]["clock"] = clock_name(readers[name].entry.facts())
            try:
                stations[-1] |= _station(readers[name], shown[name], question, own[name], len(readers))
            except ArchiveError as error:
                stations[-1]["error"] = str(error)
        progress.report("Drawing stations", done, len(names))
    states = ["valid", *(str(bit.name).lower().replace("_", " ") for bit in _REASONS), *_PARTLY]
    data = {
        "days": [_seconds(day) for day in columns],
        "stations": stations,
        "findings": [
            {"station": each.station, "check": each.check, "since": _seconds(each.since),
             "until": _seconds(each.until or question.moment), "series": _label(*_evidence(each)),
             "day": _seconds(_telling_day(each, filled.get(each.station, [])))}
            for each in findings
        ],
        "scales": _PICTURES,
        "reasons": [{"name": name, "colour": _COLOURS[name]} for name in states],
        "maps": style()["maps"],
    }  # fmt: skip
    return render(
        "health.html", scripts=("axes.js", "health.js"), styles=("health.css",), data=data,
        release=catalog.release, question=question, findings=findings, most_days=_MOST_DAYS,
        settings=[(where_settings_go(name), block) for name, block in suggested_settings(findings).items()],
    )  # fmt: skip


def _days(filled: list[date], question: Checkup, findings: Sequence[Finding]) -> list[date]:
    """A station's last days with records, however long ago, and those around the start of each finding."""
    asked = [day for day in filled if day >= (question.start or datetime.min).date()]
    length = _MOST_DAYS if question.screens else _USUAL_DAYS
    telling = [_telling_day(each, filled) for each in findings]
    around = {day for day in filled if any(abs(day - other) <= 2 * DAY for other in telling)}
    return sorted(around | {day for day in asked if (asked[-1] - day).days < length})


def _telling_day(finding: Finding, filled: list[date]) -> date:
    """The first day that shows some hours of the fault; of a silence, the day on which the records end."""
    if finding.check == "no_data":
        return max((day for day in filled if day <= finding.since.date()), default=finding.since.date())
    within = finding.since + min(_SOME_HOURS, ((finding.until or datetime.max) - finding.since) / 2)
    return next((day for day in filled if day >= within.date()), filled[-1] if filled else within.date())


def _evidence(finding: Finding) -> tuple[str, float | None]:
    """The series that shows a finding, and its gate if it has one of its own."""
    name = "wind_from_direction" if finding.subject.startswith("direction") else "wind_speed"
    return _EVIDENCE.get(finding.check, name), finding.heights[0] if finding.heights else None


def _label(name: str, height: float | None) -> str:
    return _SERIES[name] if height is None else f"{_SERIES[name]} at {height:g} m, flagged or not"


def _columns(shown: dict[str, list[date]]) -> list[date]:
    """The days of any station, and the silences among them of up to a month."""
    days = sorted({day for own in shown.values() for day in own})
    holes = [(day, (later - day).days) for day, later in pairwise(days)]
    return sorted({*days, *(day + n * DAY for day, length in holes if length <= 31 for n in range(length))})


def _station(
    reader: StationReader, days: list[date], question: Checkup, findings: Sequence[Finding], sharing: int
) -> dict[str, Any]:
    """Pictures of the `days`, and series of all the time between them. `sharing` stations share the page."""
    entry, span = reader.entry, (days[-1] - days[0]).days + 1
    heights, per_day = np.array(entry.heights), DAY // entry.interval
    cells, points = sharing * per_day * len(days) * len(heights), sharing * per_day * span
    least = max(ceil(cells / _MOST_CELLS), _FINEST_PICTURE // entry.interval), ceil(points / _MOST_POINTS)
    stride, pool = (next(n for n in range(min(k, per_day), per_day + 1) if per_day % n == 0) for k in least)
    gate = usual_height(heights, np.array(entry.height_coverage))
    first, filled = datetime.combine(days[0], time()), reader.computed.filled()
    wanted = [*((name, None) for name in _SERIES), *map(_evidence, findings)]
    series = {key: np.full((span, per_day), np.nan) for key in wanted}
    pictures = {}
    for month in months_of(entry, (first, question.moment)):
        own = [day for day in filled if month[0].date() <= day and datetime.combine(day, time()) < month[1]]
        if not own or (loaded := reader.load(*month, INPUTS)) is None:
            continue
        arrays = _by_day(loaded, own, heights, per_day)
        valid, recorded = arrays["quality_flag"] == 0, arrays["gate_measured"].any(axis=2)
        arrays["top"] = np.where(recorded, (valid * heights).max(axis=2), np.nan)
        for name, height in (key for key in series if key[0] in arrays):
            values = arrays[name]
            if height is not None:
                values = values[..., entry.heights.index(height)]
            elif name in _PICTURES:
                values = np.where(good_cells(arrays, name), values, np.nan)[..., gate]
            series[name, height][[(day - days[0]).days for day in own]] = values
        for row, day in enumerate(own):
            if day in days:
                codes = _cells({name: values[row, ::stride] for name, values in arrays.items()})
                packed = {name: base64.b64encode(one.tobytes()).decode() for name, one in codes.items()}
                pictures[_seconds(day)] = {"valid": round(float(valid[row].any(axis=1).mean()), 3), **packed}
    return {
        "days": pictures,
        "edges": gate_edges(heights).tolist(),
        "stride": stride,
        "start": _seconds(first),
        "step": pool * entry.interval.total_seconds(),
        "series": {
            _label(name, height): {
                "name": name,
                "where": f" at {heights[gate]:g} m" if height is None and name in _PICTURES else "",
                "ranges": _ranges(values[:, ::pool], 1) if name in BEARINGS else _ranges(values, pool),
            }
            for (name, height), values in series.items()
            if np.isfinite(values).any()
        },
    }


def _by_day(statistics: xr.Dataset, days: list[date], heights: np.ndarray, per_day: int) -> dict[str, Any]:
    """Arrays of (day, interval, height), on all the station's gates."""
    offsets = np.arange(per_day) * np.timedelta64(DAY / per_day)
    times = (np.array(days, "datetime64[ns]")[:, None] + offsets).ravel()
    fills = {"quality_flag": 1, "direction_flag": 0, "turbulence_flag": 0, "gate_measured": 0}
    whole = statistics.drop_vars("time_bounds").reindex(time=times, height=heights, fill_value=fills)
    return {str(name): a.values.reshape(len(days), per_day, *a.shape[1:]) for name, a in whole.items()}


def _cells(arrays: dict[str, Any]) -> dict[str, Any]:
    """One byte for each cell. Flagged values are drawn too, since a fault is best seen in them."""
    cells = {}
    for name in _PICTURES.keys() & arrays.keys():
        zero, step = _PICTURES[name]
        codes = np.rint((arrays[name] - zero) / step).clip(0, _MISSING - 1)
        cells[name] = np.where(np.isnan(codes), _MISSING, codes).astype(np.uint8)
    wrong = [(arrays["quality_flag"] & bit) > 0 for bit in _REASONS]
    wrong += [~good_cells(arrays, name) for name in _PARTLY.values()]
    reason = np.select(wrong, range(1, len(wrong) + 1))
    return cells | {"flags": np.where(arrays["gate_measured"] > 0, reason, _MISSING).astype(np.uint8)}


def _ranges(values: np.ndarray, pool: int) -> list[list[float | None]]:
    """The lowest and the highest of each `pool` intervals; only one list where they are the same."""
    grouped = values.reshape(-1, pool).round(2)
    extremes = [np.fmin.reduce(grouped, axis=1), np.fmax.reduce(grouped, axis=1)][: 1 + (pool > 1)]
    return [[None if value != value else value for value in each.tolist()] for each in extremes]


def _seconds(moment: date) -> int:
    return int(np.datetime64(moment, "s").astype(np.int64))

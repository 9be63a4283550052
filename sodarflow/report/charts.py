"""The numbers behind the report's charts, as plain lists. templates/report.js draws them."""

from collections import Counter
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import Colormap, to_hex
from numpy.typing import ArrayLike

from sodarflow.archive import StationReader
from sodarflow.catalog import Catalog
from sodarflow.plots import colours, wind_classes
from sodarflow.plots.columns import gate_edges, in_columns, without_stripes
from sodarflow.plots.selection import USUAL_HEIGHT
from sodarflow.records import Floats
from sodarflow.schema import FLAGS

Charts = dict[str, Any]

_RECENT = timedelta(days=7)
_RECENT_CELLS = 40_000
_CALENDAR_COLUMNS = 400
_BY_SPEED = "turbulence_intensity_by_speed"
_FIGURES = (
    "wind_speed", "wind_speed_se", "wind_speed_p10", "wind_speed_p90", "wind_speed_count", "coverage",
    "weibull_scale", "weibull_shape", "wind_from_direction", "calm_fraction", "turbulence_intensity",
)  # fmt: skip
_OF_THE_PROFILE = (
    "shear_exponent",
    "shear_height_lower",
    "shear_height_upper",
    "jet_frequency",
    "utc_offset",
)
_NEEDED = {
    "overall": (*_FIGURES, *_OF_THE_PROFILE, "speed_frequency", _BY_SPEED, f"{_BY_SPEED}_p90",
                f"{_BY_SPEED}_count"),
    "monthly": ("wind_speed", "complete"),
    "diurnal": ("wind_speed", "wind_speed_count"),
    "sectors": ("frequency", "wasp_frequency"),
}  # fmt: skip


def style() -> Charts:
    maps = {
        "magnitudes": colours.MAGNITUDES,
        "shares": colours.SHARES,
        "directions": colours.DIRECTIONS,
        "signed": colours.SIGNED,
    }
    return {
        "lines": colours.LINES,
        "maps": {name: _table(colormap) for name, colormap in maps.items()},
        "iec": wind_classes.IEC_CLASSES,
        "few": wind_classes.FEW_INTERVALS,
    }


def _table(colormap: Colormap) -> list[str]:
    return [to_hex(colour) for colour in colormap(np.linspace(0, 1, 128))]


def climatologies(catalog: Catalog) -> dict[str, xr.Dataset]:
    """Only the variables that are drawn."""
    if not any(entry.start for entry in catalog.release.stations.values()):
        return {}
    published = {kind: catalog.archive.climatology(catalog.release, kind) for kind in _NEEDED}
    return {
        kind: one[[name for name in _NEEDED[kind] if name in one]].load() for kind, one in published.items()
    }


def recent_statistics(reader: StationReader) -> xr.Dataset | None:
    """The last days on which the station had records, however long ago."""
    end = reader.entry.end
    variables = (*FLAGS, "gate_measured", "wind_speed", "wind_from_direction")
    recent = None if end is None else reader.load(end - _RECENT, end, variables)
    if recent is None:
        return None
    return recent.isel(time=slice(recent["gate_measured"].values.any(axis=1).argmax(), None))


def station_charts(
    reader: StationReader, published: dict[str, xr.Dataset], recent: xr.Dataset | None
) -> Charts:
    charts: Charts = {"name": reader.entry.name, "levels": []}
    if recent is None:
        return charts
    own = {kind: dataset.sel(station=reader.entry.name) for kind, dataset in published.items()}
    overall = own["overall"]
    arrays = {kind: {name: array.values for name, array in one.items()} for kind, one in own.items()}
    levels = [
        {"height": height} | _level({kind: _at(by_name, row) for kind, by_name in arrays.items()})
        for row, height in enumerate(overall["height"].values.tolist())
        if arrays["overall"]["wind_speed_count"][row]
    ]
    charts |= {name: _listed(overall.get(name, np.nan), 4) for name in _OF_THE_PROFILE}
    charts["jet_ceiling"] = overall.attrs["jet_ceiling"]
    return charts | {"levels": levels, "recent": _recent(recent), "calendar": _calendar(reader)}


def offered_heights(charts: list[Charts]) -> list[float]:
    return sorted({level["height"] for station in charts for level in station["levels"]})


def usual_height(charts: list[Charts], heights: list[float]) -> float | None:
    """Of the heights that the most stations have, the nearest to 100 m."""
    stations = Counter(level["height"] for station in charts for level in station["levels"])
    return min(heights, key=lambda height: (-stations[height], abs(height - USUAL_HEIGHT)), default=None)


def _at(arrays: dict[Any, Floats], row: int) -> dict[str, Floats]:
    return {name: values[row] for name, values in arrays.items() if values.ndim}


def _level(figures: dict[str, dict[str, Floats]]) -> Charts:
    overall, monthly, diurnal, sectors = (figures[kind] for kind in _NEEDED)
    counts = diurnal["wind_speed_count"]
    by_hour = np.nansum(diurnal["wind_speed"] * counts, axis=0) / np.maximum(counts.sum(axis=0), 1)
    speeds = slice(np.flatnonzero(overall["speed_frequency"]).max() + 1)
    level = {name: _listed(overall.get(name, np.nan), 5) for name in _FIGURES} | {
        "histogram": _listed(overall["speed_frequency"][speeds], 4),
        "monthly": _listed(monthly["wind_speed"], 2),
        "complete": monthly["complete"].tolist(),
        "diurnal": _listed(diurnal["wind_speed"].T, 2),
        "hourly": _listed(np.where(counts.any(axis=0), by_hour, np.nan), 2),
    }
    if np.nansum(sectors["frequency"]) > 0:
        labels, shares = wind_classes.rose_classes(sectors["wasp_frequency"], sectors["frequency"])
        level["rose"] = {"labels": labels, "shares": _listed(shares, 4)}
    if np.any(overall.get(f"{_BY_SPEED}_count", 0)):
        parts = {"mean": _BY_SPEED, "p90": f"{_BY_SPEED}_p90", "count": f"{_BY_SPEED}_count"}
        level["intensity"] = {part: _listed(overall[name][speeds], 4) for part, name in parts.items()}
    return level


def _recent(recent: xr.Dataset) -> Charts:
    digits = {"wind_speed": 1, "wind_from_direction": 0}
    most = min(_RECENT_CELLS // recent.sizes["height"], 1100)
    columns = in_columns(recent, {name: recent[name] for name in digits}, most)
    charts = {
        "times": columns.edges.astype("datetime64[s]").astype(np.int64).tolist(),
        "heights": gate_edges(columns.heights).tolist(),
        "averaged": columns.averaged,
    }
    for name, values in columns.values.items():
        # Flagged cells are drawn grey, so their values are not carried.
        marked = np.where(columns.flagged[name], -1, values)
        charts[name] = _listed(columns.without_stripes(marked), digits[name])
    return charts


def _calendar(reader: StationReader) -> Charts:
    """The share of valid intervals by day and gate, from the ledger alone. Long records pool several days."""
    entry, index = reader.entry, reader.index
    assert entry.start and entry.end
    first = datetime.combine(entry.start.date(), time())
    step = timedelta(days=(entry.end - first).days // _CALENDAR_COLUMNS + 1)
    count = -((first - entry.end) // step)
    edges = [entry.start, *(first + step * number for number in range(1, count)), entry.end]
    possible = np.diff(np.array(edges)).astype("timedelta64[us]") / np.timedelta64(entry.interval)

    heights = np.array(entry.heights)
    good, any_height = np.full((count, len(heights)), np.nan), np.full(count, np.nan)
    for day, layout in index.filled().items():
        column, stored = (day - first.date()) // step, index.stored[day]
        cells = column, heights.searchsorted(layout.heights)
        good[cells] = np.nan_to_num(good[cells]) + stored.good_by_height
        any_height[column] = np.nan_to_num(any_height[column]) + stored.good
    return {
        "times": np.array(edges, "datetime64[s]").astype(np.int64).tolist(),
        "heights": gate_edges(heights).tolist(),
        "days": step.days,
        "shares": _listed(without_stripes(100 * good / possible[:, None], heights, np.isfinite(good)), 0),
        "any": _listed(100 * any_height / possible, 0),
    }


def _listed(values: ArrayLike, digits: int) -> Any:
    """Rounded, with None for what is missing."""
    numbers = np.asarray(values, float)
    known = np.isfinite(numbers)
    rounded = np.where(known, numbers, 0).round(digits)
    return np.where(known, rounded if digits else rounded.astype(int), np.array(None)).tolist()

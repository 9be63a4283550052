"""The numbers behind the report's climatologies, as plain lists. templates/charts.js draws them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import Colormap, to_hex
from numpy.typing import ArrayLike

from sodarflow.analysis.turbulence import turbulence_source
from sodarflow.archive.manifest import StationEntry
from sodarflow.arithmetic import ratio
from sodarflow.catalog import Catalog
from sodarflow.catalog.climate import on_demand, questions
from sodarflow.compute.true_time import clock_name
from sodarflow.plots import colours, wind_classes
from sodarflow.plots.selection import usual_height
from sodarflow.queries import reasons
from sodarflow.records import Floats
from sodarflow.report.request import ReportRequest

Charts = dict[str, Any]

_BY_SPEED = "turbulence_intensity_by_speed"
_FIGURES = (
    "wind_speed", "wind_speed_se", "wind_speed_p10", "wind_speed_p90", "wind_speed_count", "coverage",
    "weibull_scale", "weibull_shape", "wind_from_direction", "calm_fraction", "turbulence_intensity",
    "wasp_scale", "wasp_shape", "day_count", "few_days", "power_density_standard", "undirected_fraction",
    "inferred_fraction", "turbulence_withheld_fraction",
)  # fmt: skip
_BY_HEIGHT = ("height", "wind_speed", "wind_speed_p10", "wind_speed_p90", "coverage")
_OF_THE_PROFILE = (
    "shear_exponent",
    "shear_height_lower",
    "shear_height_upper",
    "jet_frequency",
    "jet_ceiling",
    "utc_offset",
)
_NEEDED = {
    "overall": (*_FIGURES, *_OF_THE_PROFILE, "speed_frequency", _BY_SPEED, f"{_BY_SPEED}_p90",
                f"{_BY_SPEED}_count"),
    "monthly": ("wind_speed", "complete"),
    "diurnal": ("wind_speed", "wind_speed_count", "inferred_fraction"),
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
        "fits": wind_classes.WEIBULL_FITS,
        "few": wind_classes.FEW_INTERVALS,
    }


def _table(colormap: Colormap) -> list[str]:
    return [to_hex(colour) for colour in colormap(np.linspace(0, 1, 128))]


def climatologies(catalog: Catalog, request: ReportRequest) -> dict[str, xr.Dataset]:
    """Of the stations that have data in the period, with only the variables that are drawn."""
    names = [
        name for name in request.stations if not reasons.out_of_reach(catalog.entry(name), request.period)
    ]
    if not names:
        return {}
    found = {kind: catalog.archive.climatology(catalog.release, kind) for kind in _NEEDED}
    published = set(found["overall"]["height"].values.tolist())
    # One site's hub has figures of its own, which need no climatology there.
    wanted = {*request.heights, *([request.hub] if request.hub and not request.is_of_one_site else [])}
    if any(request.period) or not wanted <= published:
        entries, (start, end) = catalog.entries(names), request.period
        question = questions.question(
            start=start, end=end, heights=reasons.reached(entries, published | wanted)
        )
        found = on_demand.climatologies(catalog, list(_NEEDED), entries, question)
    else:
        found = {kind: one.sel(station=one["station"].isin(names)) for kind, one in found.items()}
        found["overall"] = found["overall"].assign_attrs(
            on_demand.earlier_meaning(catalog.release, found["overall"])
        )
    return {kind: one[[name for name in _NEEDED[kind] if name in one]].load() for kind, one in found.items()}


def station_charts(entry: StationEntry, found: dict[str, xr.Dataset], offered: list[float]) -> Charts:
    """`levels` are the offered heights that have data; for a station that has none of them, its nearest."""
    charts: Charts = {"name": entry.name, "clock": clock_name(entry.facts()), "levels": []}
    if not found or entry.name not in found["overall"]["station"]:
        return charts
    own = {kind: dataset.sel(station=entry.name) for kind, dataset in found.items()}
    overall = own["overall"]
    heights, counts = overall["height"].values, usable_counts(overall).values
    if not counts.any():
        return charts
    shown = np.isin(heights, offered) & (counts > 0)
    if not shown.any():
        shown[usual_height(heights, counts)] = True
    arrays = {kind: {name: array.values for name, array in one.items()} for kind, one in own.items()}
    levels = [
        {"height": float(heights[row])}
        | _level({kind: _at(by_name, row) for kind, by_name in arrays.items()})
        for row in np.flatnonzero(shown).tolist()
    ]
    # The climatology may have the gates of every other station too, which add nothing to this one's profile.
    gates = np.isin(heights, entry.heights)
    rows = (counts > 0) & (gates | shown if gates.sum() == len(entry.heights) else True)
    profile = {name: listed(overall[name].values[rows], 3) for name in _BY_HEIGHT if name in overall}
    retrieval = str(overall["retrieval"].item())
    charts |= {
        name: listed(overall.get(name, overall.attrs.get(name, np.nan)), 4) for name in _OF_THE_PROFILE
    }
    charts |= {"retrieval": retrieval, "turbulence": turbulence_source(retrieval)}
    return charts | {"levels": levels, "profile": profile}


def usable_counts(overall: xr.Dataset) -> xr.DataArray:
    """None at a height that is mostly lost, since that has no figures to show."""
    return overall["wind_speed_count"].where(overall["wind_speed"].notnull(), 0)


def rose(wasp_frequency: Floats, frequency: Floats) -> Charts:
    labels, shares = wind_classes.rose_classes(wasp_frequency, frequency)
    return {"labels": labels, "shares": listed(shares, 4)}


def _at(arrays: dict[Any, Floats], row: int) -> dict[str, Floats]:
    return {name: values[row] for name, values in arrays.items() if values.ndim}


def _level(figures: dict[str, dict[str, Floats]]) -> Charts:
    overall, monthly, diurnal, sectors = (figures[kind] for kind in _NEEDED)
    # With the inferred intervals, which a month's mean includes.
    counts = ratio(diurnal["wind_speed_count"], 1 - diurnal.get("inferred_fraction", 0))
    counts = np.where(np.isfinite(diurnal["wind_speed"]), counts, 0)
    by_hour = ratio(np.nansum(diurnal["wind_speed"] * counts, axis=0), counts.sum(axis=0))
    speeds = slice(np.flatnonzero(overall["speed_frequency"]).max() + 1)
    level = {name: listed(overall.get(name, np.nan), 5) for name in _FIGURES} | {
        "histogram": listed(overall["speed_frequency"][speeds], 4),
        "monthly": listed(monthly["wind_speed"], 2),
        "complete": monthly["complete"].tolist(),
        "diurnal": listed(diurnal["wind_speed"].T, 2),
        "hourly": listed(by_hour, 2),
    }
    if np.nansum(sectors["frequency"]) > 0:
        level["rose"] = rose(sectors["wasp_frequency"], sectors["frequency"])
    if np.any(overall.get(f"{_BY_SPEED}_count", 0)):
        parts = {"mean": _BY_SPEED, "p90": f"{_BY_SPEED}_p90", "count": f"{_BY_SPEED}_count"}
        level["intensity"] = {part: listed(overall[name][speeds], 4) for part, name in parts.items()}
    return level


def listed(values: ArrayLike, digits: int) -> Any:
    """Rounded, with None for what is missing."""
    numbers = np.asarray(values, float)
    known = np.isfinite(numbers)
    rounded = np.where(known, numbers, 0).round(digits)
    return np.where(known, rounded if digits else rounded.astype(int), np.array(None)).tolist()

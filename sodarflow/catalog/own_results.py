"""The climatology of statistics that are in no archive."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from sodarflow.catalog import arguments, on_demand, questions, reasons
from sodarflow.catalog.arguments import Moment, Numbers
from sodarflow.climatology import bins
from sodarflow.climatology.driver import Record, answer
from sodarflow.climatology.outline import Outline
from sodarflow.climatology.variables import FIGURES
from sodarflow.config import ClimatologySettings
from sodarflow.config.values import duration_text, parse_zone
from sodarflow.errors import ConfigError, parsing, warn
from sodarflow.schema import CLIMATOLOGIES, FLAGS, RETRIEVALS, VARIABLES

_CELL = ("time", "height")
_PLACE = ("latitude", "longitude", "altitude")
_SOURCES = "Give what sodarflow.process(), catalog.station() or catalog.network() returns."


def climatology_of(
    statistics: xr.Dataset,
    kind: str = "overall",
    *,
    timezone: str = "UTC",
    latitude: float | None = None,
    longitude: float | None = None,
    start: Moment = None,
    end: Moment = None,
    heights: Numbers = None,
    months: Numbers = None,
    hours: Numbers = None,
    sectors: Numbers = None,
    retrieval: str | None = None,
    accept: questions.Flags = None,
    shear_heights: Iterable[float] | None = None,
    by: questions.Grouping = None,
    where: questions.Condition = None,
    variables: questions.Variables = None,
    jet_ceiling: float | None = None,
    sector_count: int = bins.SECTORS,
    calm: float = bins.CALM,
) -> xr.Dataset:
    """What `Catalog.climatology` gives, for any interval statistics, in memory or lazy. Nothing is stored.

    Months and hours are the standard time of `timezone`. The position is by default the statistics' own.
    Variables that you added to the statistics are averaged too, unless `variables` chooses.
    """
    arguments.one_of(kind, CLIMATOLOGIES, "climatology")
    with parsing("timezone"):
        timezone = parse_zone(timezone)
    stations = {name: _whole(one) for name, one in _stations(statistics).items()}
    first = next(iter(stations.values()))
    own = [str(name) for name, array in first.data_vars.items() if _is_own(str(name), array)]
    offered = first["retrieval"].values.tolist() if "retrieval" in first.dims else []
    question = questions.question(
        stations,
        own,
        start=start,
        end=end,
        heights=heights,
        months=months,
        hours=hours,
        sectors=sectors,
        retrieval=retrieval or ("indirect" if offered == ["indirect"] else None),
        accept=accept,
        shear_heights=shear_heights,
        by=by,
        where=where,
        variables=own if variables is None else variables,
        jet_ceiling=jet_ceiling,
        sector_count=sector_count,
        calm=calm,
    )
    records = {name: _record(one, timezone, latitude, longitude) for name, one in stations.items()}
    span = next(iter(records.values())).station
    if not span.months(question.conditions.start, question.conditions.end):
        edges = " to ".join(map(reasons.moment_text, (span.start, span.end)))
        raise reasons.nothing_found(f"the statistics run from {edges} UTC only")
    if beyond := [f"{z:g}" for z in question.heights if not min(span.heights) <= z <= max(span.heights)]:
        warn(f"The statistics do not reach {', '.join(beyond)} m.")
    settings = ClimatologySettings(jet_ceiling=question.jet_ceiling or ClimatologySettings().jet_ceiling)
    settings = settings.model_copy(update={"heights": question.heights})
    result = answer(on_demand.for_kind(question, kind), records, settings, [kind])[kind]
    origin = {key: statistics.attrs[key] for key in ("release", "source_files") if key in statistics.attrs}
    return on_demand.as_asked(result, question).assign_attrs(origin)


def _is_own(name: str, array: xr.DataArray) -> bool:
    over_cells = "time" in array.dims and set(array.dims) <= set(_CELL) and array.dtype.kind in "biuf"
    return over_cells and name not in VARIABLES and name not in FIGURES


def _stations(statistics: xr.Dataset) -> dict[str, xr.Dataset]:
    if not isinstance(statistics, xr.Dataset):
        raise ConfigError(f"A climatology needs a dataset, not a {type(statistics).__name__}. {_SOURCES}")
    if (
        "wind_speed" not in statistics
        or "time" not in statistics.indexes
        or "height" not in statistics.coords
    ):
        raise ConfigError(f"A climatology needs wind_speed over time and height. {_SOURCES}")
    if "station" not in statistics.dims:
        name = statistics["station"].item() if "station" in statistics.coords else None
        return {str(name or statistics.attrs.get("station", "")): statistics}
    return {str(name): statistics.isel(station=row) for row, name in enumerate(statistics["station"].values)}


def _record(statistics: xr.Dataset, timezone: str, latitude: float | None, longitude: float | None) -> Record:
    place = {
        name: statistics[name].item() for name in _PLACE if name in statistics and not statistics[name].ndim
    }
    place = {name: value for name, value in place.items() if np.isfinite(value)}
    if latitude is not None or longitude is not None:
        north, east = arguments.numbers([latitude, longitude], "both latitude and longitude, in degrees", 2)
        if abs(north) > 90:
            raise ConfigError(f"Give the latitude from -90 to 90, not {north:g}.")
        place |= {"latitude": north, "longitude": east}
    return replace(
        Record.of(statistics, timezone),
        station=Outline.of_statistics(statistics.assign_attrs(place), timezone),
    )


def _whole(statistics: xr.Dataset) -> xr.Dataset:
    """In the layout that sodarflow gives, whatever a selection, a mask or a file has done to it."""
    times = statistics.indexes["time"]
    if not len(times) or statistics["time"].dtype.kind != "M" or not times.is_unique or times.hasnans:
        raise ConfigError(f"A climatology needs times in UTC, each of them once. {_SOURCES}")
    for dim in ("height", "retrieval"):
        if dim in statistics.coords and dim not in statistics.dims:
            statistics = _with_dimension(statistics, dim)
    for dim in _CELL:
        if not statistics.indexes[dim].is_monotonic_increasing:
            statistics = statistics.sortby(dim)
    statistics = statistics.transpose(*_CELL, ...).assign_attrs(interval=_interval(statistics))
    statistics = statistics.assign_coords(height=statistics["height"].astype(float))

    speed = statistics["wind_speed"].variable
    known = speed.notnull()
    direction = statistics.variables.get("wind_from_direction", speed * np.nan)
    angle = np.radians(direction)
    usual = {
        "quality_flag": ~known,
        "gate_measured": known | ~known,
        "time_coverage": known.astype(float),
        "wind_from_direction": direction,
        "eastward_wind": -speed * np.sin(angle),
        "northward_wind": -speed * np.cos(angle),
    }
    statistics = statistics.assign({name: value for name, value in usual.items() if name not in statistics})
    # A cell that the user has blanked was measured, so it must not be interpolated from its neighbours.
    blanked = {name: VARIABLES[name].fill for name in FLAGS} | {"gate_measured": 1}
    return statistics.assign(
        {
            name: statistics.variables[name].fillna(blank).astype(VARIABLES[name].dtype)
            for name, blank in blanked.items()
            if name in statistics
        }
    )


def _with_dimension(statistics: xr.Dataset, dim: str) -> xr.Dataset:
    """After `.sel(height=80)` or `.sel(retrieval="direct")`."""
    label = statistics[dim].item()
    if dim == "retrieval" and label not in RETRIEVALS:
        raise ConfigError(
            f"The retrieval '{label}' is no single one. Give the statistics with all of theirs."
        )
    rest = statistics.drop_vars(dim)
    names = [name for name in map(str, rest.data_vars) if name in VARIABLES and dim in VARIABLES[name].dims]
    return rest.assign({name: rest[name].expand_dims({dim: [label]}, -1) for name in names})


def _interval(statistics: xr.Dataset) -> str:
    """The attribute is lost to arithmetic, and outdated by resampling, so the times have the last word."""
    steps = np.diff(statistics["time"].values).astype("timedelta64[us]")
    if "time_bounds" in statistics.variables and statistics["time_bounds"].dtype.kind == "M":
        steps = np.diff(statistics["time_bounds"].values[0]).astype("timedelta64[us]")
    if not len(steps):
        raise ConfigError(f"One time without bounds does not tell the length of an interval. {_SOURCES}")
    if np.timedelta64(1, "D") % steps.min():
        raise ConfigError(f"A climatology needs intervals that divide a day, not {steps.min().item()}.")
    return duration_text(steps.min().item())

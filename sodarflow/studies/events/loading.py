"""The events of a release's stations, as one table."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.archive.manifest import StationEntry
from sodarflow.compute.validity import nearest_well_covered
from sodarflow.config.values import duration_text, parse_duration
from sodarflow.errors import ConfigError, parsing
from sodarflow.queries import arguments, reasons
from sodarflow.queries.arguments import Period
from sodarflow.studies.events import episodes as events
from sodarflow.studies.gathering import gathered, valid_winds
from sodarflow.studies.winds import MEAN_WIND_INPUTS, mean_winds

_DEFAULTS: dict[str, dict[str, Any]] = {
    "jet": {"min_duration": "1h", "max_gap": "30min", "min_speed": 0.0},
    "ramp": {"min_change": 4.0, "within": "2h", "max_gap": "30min"},
    "shear": {"min_change": 3.0, "min_duration": "30min", "max_gap": "30min"},
}
# m, about 100 feet. The default `min_change` of shear is for a layer of this depth.
_SHEAR_DEPTH = 30.0
_USUAL_HEIGHT = 100


def find_events(
    kind: str,
    readers: Sequence[StationReader],
    period: Period,
    heights: tuple[float, ...],
    given: Mapping[str, Any],
) -> pd.DataFrame:
    """`given` holds the criteria of every kind by name, None where the default holds."""
    defaults = dict(_DEFAULTS[arguments.one_of(kind, _DEFAULTS, "kind of event")])
    if heights and kind == "shear":
        if len(heights) != 2:
            raise ConfigError("For shear give two heights, the bottom and the top of a layer, or none.")
        defaults["min_change"] *= (heights[1] - heights[0]) / _SHEAR_DEPTH
    criteria = _criteria(kind, defaults, given)
    if heights and kind == "jet":
        raise ConfigError("Jets are found in whole profiles. Leave out the heights.")
    tables, refused = [], []
    for reader in readers:
        if reason := reasons.out_of_reach(reader.entry, period, heights) or (
            kind == "shear" and _lacks_layer(reader.entry, heights)
        ):
            refused.append(reason)
            continue
        found = {"jet": _jets, "ramp": _ramps, "shear": _shears}[kind](reader, period, heights, criteria)
        tables += [table.assign(station=reader.entry.name) for table in found if len(table)]
    reasons.leave_out(refused, len(readers))
    columns = ["station", *events.COLUMNS[kind]]
    table = pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)
    table = table.astype({"start": "M8[ns]", "end": "M8[ns]", "duration": "m8[ns]", "strength": float})
    table.attrs = {"kind": kind} | {
        name: duration_text(value) if isinstance(value, timedelta) else value
        for name, value in criteria.items()
    }
    return table


def _criteria(kind: str, defaults: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: given[name] for own in _DEFAULTS.values() for name in own if given.get(name) is not None}
    for name in given.keys() - defaults.keys():
        raise ConfigError(f"{name} does not apply to {kind} events, which take {', '.join(defaults)}.")
    criteria: dict[str, Any] = {}
    for name, default in defaults.items():
        value = given.get(name, default)
        with parsing(name):
            is_length = isinstance(default, str)
            criteria[name] = parse_duration(value) if is_length else arguments.number(value, f"{name} in m/s")
        size = criteria[name].total_seconds() if is_length else criteria[name]
        if size < 0 or (size == 0 and name in ("min_change", "within")):
            raise ConfigError(f"Give a positive {name}, not {value}.")
    return criteria


def _jets(
    reader: StationReader, period: Period, _: tuple[float, ...], criteria: dict[str, Any]
) -> Iterator[pd.DataFrame]:
    if profiles := gathered(reader, period, events.JET_INPUTS, _jet_inputs):
        yield events.jets(profiles, reader.entry.interval, **criteria)


def _jet_inputs(statistics: xr.Dataset) -> xr.Dataset:
    blank = xr.Variable("time", np.full(statistics.sizes["time"], np.nan))
    return xr.Dataset(
        {name: statistics.get(name, blank) for name in events.JET_INPUTS}, {"time": statistics["time"]}
    )


def _lacks_layer(entry: StationEntry, heights: tuple[float, ...]) -> str | None:
    lower, upper = heights or (entry.heights[0], entry.heights[0] + _SHEAR_DEPTH)
    if reasons.reaches(entry, lower) and reasons.reaches(entry, upper):
        return None
    return f"{reasons.range_text(entry)} only, and the layer needs {lower:g} to {upper:g} m"


def _shears(
    reader: StationReader, period: Period, heights: tuple[float, ...], criteria: dict[str, Any]
) -> Iterator[pd.DataFrame]:
    """Across the layer between the two heights, or else across any that begins at a gate."""
    entry, depth = reader.entry, heights[1] - heights[0] if heights else _SHEAR_DEPTH
    lower = np.array(heights[:1] or [z for z in entry.heights if reasons.reaches(entry, z + depth)])
    upper = np.array(heights[1:] or lower + depth)

    def strongest(statistics: xr.Dataset) -> xr.Dataset:
        return events.strongest_layers(mean_winds(statistics, [*lower, *upper]), lower, upper)

    if layers := gathered(reader, period, MEAN_WIND_INPUTS, strongest):
        yield events.shears(layers, entry.interval, depth, **criteria)


def _ramps(
    reader: StationReader, period: Period, heights: tuple[float, ...], criteria: dict[str, Any]
) -> Iterator[pd.DataFrame]:
    entry = reader.entry
    if criteria["within"] < entry.interval:
        raise ConfigError(
            f"'{entry.name}' has intervals of {duration_text(entry.interval)}. Give a longer within."
        )
    heights = heights or (nearest_well_covered(entry.heights, entry.height_coverage, _USUAL_HEIGHT),)
    if winds := valid_winds(reader, period, heights):
        for height in heights:
            yield events.ramps(winds["wind_speed"].sel(height=height), entry.interval, **criteria)

"""Climatologies for a question: the published ones where they answer it, else the same code over Dask."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from sodarflow import progress
from sodarflow.archive import Archive, StationReader
from sodarflow.archive.manifest import Release, StationEntry
from sodarflow.catalog import reasons
from sodarflow.climatology.datasets import finalise
from sodarflow.climatology.driver import Driver
from sodarflow.climatology.outline import Outline
from sodarflow.climatology.spec import EVERYTHING, Conditions, Spec
from sodarflow.climatology.state import State
from sodarflow.config import ClimatologySettings
from sodarflow.errors import warn
from sodarflow.schema import Flag

_FEW_STATIONS = 3


def climatology(
    archive: Archive,
    release: Release,
    kind: str,
    entries: list[StationEntry],
    heights: tuple[float, ...],
    conditions: Conditions,
) -> xr.Dataset:
    period = conditions.start, conditions.end
    lacking = {e.name: reason for e in entries if (reason := reasons.out_of_reach(e, period, heights))}
    stations = {entry.name: entry for entry in entries if entry.name not in lacking}
    if not stations:
        raise reasons.nothing_found(*lacking.values())

    asked = conditions
    shown = {"month": conditions.months, "hour": conditions.hours, "sector": conditions.sectors}
    if kind == "sectors":
        # Each sector's frequency stays a share of all winds.
        conditions = replace(conditions, sectors=None)
    published = archive.climatology(release, kind)
    common = published["height"].values.tolist()
    if conditions == EVERYTHING and set(heights) <= set(common):
        result = published.sel(station=list(stations), height=list(heights or common)).load()
    else:
        settings = ClimatologySettings.model_construct(
            heights=heights or tuple(common), jet_ceiling=published.attrs["jet_ceiling"]
        )
        # The published pair, unless another is asked for: exponents of different layers do not compare.
        pairs = _shear_heights(archive.climatology(release, "overall")) | dict(conditions.shear_heights)
        conditions = replace(conditions, shear_heights=pairs)
        readers = {name: archive.station(release, name) for name in stations}
        result = _computed(readers, kind, settings, conditions)
    result = result.sel({dim: list(labels) for dim, labels in shown.items() if labels and dim in result.dims})

    counts = result["wind_speed_count"].values.reshape(len(stations), -1).sum(axis=1)
    empty = [entry for entry, count in zip(stations.values(), counts, strict=True) if not count]
    lacking |= {entry.name: _without_cells(entry, heights, asked) for entry in empty}
    # Flagged cells are an answer too, if nothing was chosen: a release must always open.
    if len(empty) == len(stations) and (asked != EVERYTHING or heights):
        raise reasons.nothing_found(*lacking.values())
    if beyond := [f"{z:g}" for z in heights if not any(reasons.reaches(e, z) for e in stations.values())]:
        warn(f"None of the stations reaches {', '.join(beyond)} m.")
    if lacking:
        warn(f"Some stations have no figures: {reasons.joined(list(lacking.values()))}.")
    return result


def _computed(
    readers: Mapping[str, StationReader], kind: str, settings: ClimatologySettings, conditions: Conditions
) -> xr.Dataset:
    stations = {name: Outline.of_entry(reader.entry) for name, reader in readers.items()}

    def state_of(name: str) -> State:
        wanted = [*(settings.heights or ()), *conditions.shear_heights.get(name, ())]
        spec = Spec(tuple(filter(np.isfinite, wanted)), stations[name].timezone, settings.jet_ceiling)
        state = Driver(stations[name], readers[name].load, spec, conditions).state()
        if len(stations) > _FEW_STATIONS:
            progress.report("climatology: stations", list(stations).index(name) + 1, len(stations))
        return state

    return finalise(state_of, stations, settings, conditions, [kind])[kind]


def described(conditions: Conditions) -> dict[str, str]:
    """Attributes for the conditions that no coordinate shows, so that an exported file still tells them."""
    chosen: dict[str, Iterable[object] | None] = {
        "months": None if conditions.months == EVERYTHING.months else conditions.months,
        "hours": None if conditions.hours == EVERYTHING.hours else conditions.hours,
        "sectors": conditions.sectors,
        "flags": [str(flag.name).lower() for flag in Flag(conditions.accept)],
    }
    return {f"included_{name}": " ".join(map(str, values)) for name, values in chosen.items() if values}


def _shear_heights(overall: xr.Dataset) -> dict[str, tuple[float, float]]:
    columns = (
        overall[name].values.tolist() for name in ("station", "shear_height_lower", "shear_height_upper")
    )
    return {name: (lower, upper) for name, lower, upper in zip(*columns, strict=True)}


def _without_cells(entry: StationEntry, heights: tuple[float, ...], conditions: Conditions) -> str:
    narrowed = {
        "heights": heights,
        "period": conditions.start or conditions.end,
        "months": conditions.months != EVERYTHING.months,
        "hours": conditions.hours != EVERYTHING.hours,
        "sectors": conditions.sectors,
    }
    chosen = " and ".join(name for name, given in narrowed.items() if given)
    where = f"for the chosen {chosen}" if chosen else "at the common heights"
    return f"{reasons.span_text(entry)}, but no unflagged wind {where}"

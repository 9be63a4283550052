"""Climatologies for a question: the published ones where they answer it, else the same code over Dask."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import dask
import numpy as np
import xarray as xr

from sodarflow import progress
from sodarflow.archive import Archive, StationReader
from sodarflow.archive.manifest import Release, StationEntry
from sodarflow.catalog import reasons
from sodarflow.catalog.months import Span, month_tasks, months_of
from sodarflow.climatology import INPUTS, Conditions, Spec, State, finalise, merge, summarise
from sodarflow.climatology.local_time import standard_offset
from sodarflow.climatology.sample import WIND_INPUTS
from sodarflow.climatology.spec import EVERYTHING
from sodarflow.compute.layout import Axes, assemble
from sodarflow.config import ClimatologySettings
from sodarflow.errors import warn
from sodarflow.schema import VARIABLES, Flag

_MERGED_AT_ONCE = 12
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
        states = _States({name: archive.station(release, name) for name in stations}, settings, conditions)
        result = finalise(states, stations, settings, conditions, [kind])[kind]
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


class _States(Mapping[str, State]):
    """Computes a station's state when it is asked for, so that only one is in memory."""

    def __init__(
        self, readers: Mapping[str, StationReader], settings: ClimatologySettings, conditions: Conditions
    ) -> None:
        self._readers, self._settings, self._conditions = readers, settings, conditions

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)

    def __getitem__(self, name: str) -> State:
        reader, conditions = self._readers[name], self._conditions
        entry = reader.entry
        wanted = [*(self._settings.heights or ()), *conditions.shear_heights.get(name, ())]
        spec = Spec(tuple(filter(np.isfinite, wanted)), entry.timezone, self._settings.jet_ceiling)
        months = [
            month
            for month in months_of(entry, (conditions.start, conditions.end))
            if _may_hold(month, entry, conditions.months)
        ]
        tasks = month_tasks(reader, months, INPUTS, partial(summarise, spec=spec, conditions=conditions))
        while len(tasks) > 1:
            starts = range(0, len(tasks), _MERGED_AT_ONCE)
            tasks = [dask.delayed(_merge_present)(*tasks[at : at + _MERGED_AT_ONCE]) for at in starts]
        state = tasks[0].compute() if tasks else None
        if len(self) > _FEW_STATIONS:
            progress.report("climatology: stations", list(self).index(name) + 1, len(self))
        return state or _empty_state(entry, spec)


def _may_hold(month: Span, entry: StationEntry, local_months: tuple[int, ...]) -> bool:
    offset = standard_offset(entry.timezone)
    first, last = month[0] + offset, month[1] + offset + entry.interval
    return any(moment.month in local_months for moment in (first, first + (last - first) / 2, last))


def _merge_present(*states: State | None) -> State | None:
    present = [state for state in states if state]
    return merge(present) if present else None


def _empty_state(entry: StationEntry, spec: Spec) -> State:
    """The state of one interval without records."""
    assert entry.start
    arrays = {name: np.full((1, 1), VARIABLES[name].fill, VARIABLES[name].dtype) for name in WIND_INPUTS}
    return summarise(assemble(arrays, entry.start, entry.interval, Axes(entry.heights[:1])), spec)

"""The part of a release that an export asks for, as datasets that name their origin."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

import xarray as xr

from sodarflow.archive.manifest import StationEntry
from sodarflow.catalog import Catalog
from sodarflow.compute.confidence import SUFFIXES
from sodarflow.errors import ConfigError, suggestion, warn
from sodarflow.export.datasets import with_limits


@dataclass(frozen=True, kw_only=True)
class Request:
    """What is left empty means all."""

    stations: Sequence[str] = ()
    start: datetime | None = None
    end: datetime | None = None
    heights: Sequence[float] = ()
    variables: Sequence[str] = ()
    good: bool = False
    intervals: bool = False
    climatology: str | None = None
    wide: bool = False


def chosen_stations(catalog: Catalog, request: Request, *, placed: bool = False) -> list[StationEntry]:
    """A named station must have what is asked for. Any other is left out with a warning if it has not."""
    entries = [catalog.entry(name) for name in dict.fromkeys(request.stations or catalog.release.stations)]
    obstacles = {entry.name: text for entry in entries if (text := _obstacle(entry, request, placed))}
    if obstacles and (request.stations or len(obstacles) == len(entries)):
        raise ConfigError(" ".join(f"Station '{name}' {text}." for name, text in obstacles.items()))
    for name, text in obstacles.items():
        warn(f"Station '{name}' is left out: it {text}.")
    return [entry for entry in entries if entry.name not in obstacles]


def statistics(catalog: Catalog, entries: Sequence[StationEntry], request: Request) -> list[xr.Dataset]:
    """One lazy dataset per station."""
    heights = sorted(set(request.heights)) or None
    datasets = [
        _with_settings(
            catalog.station(
                entry.name, start=request.start, end=request.end, heights=heights, good=request.good
            ),
            entry,
        )
        for entry in entries
    ]
    _check_names(request.variables, datasets)
    return [_finished(dataset, catalog, request) for dataset in datasets]


def climatology(catalog: Catalog, entries: Sequence[StationEntry], request: Request, kind: str) -> xr.Dataset:
    heights = sorted(set(request.heights)) or None
    stations = [entry.name for entry in entries]
    dataset = catalog.climatology(
        kind, stations=stations, start=request.start, end=request.end, heights=heights
    )
    _check_names(request.variables, [dataset])
    return _finished(dataset, catalog, request)


def _obstacle(entry: StationEntry, request: Request, placed: bool) -> str | None:
    if entry.start is None or entry.end is None:
        return "has no statistics (`sodarflow status` says why)"
    if (request.start and request.start > entry.end - entry.interval) or (
        request.end and request.end <= entry.start
    ):
        return f"has data only from {entry.start:%Y-%m-%d %H:%M} to {entry.end:%Y-%m-%d %H:%M} UTC"
    lowest, highest = min(entry.heights), max(entry.heights)
    if request.heights and not any(lowest <= height <= highest for height in request.heights):
        return f"measures only from {lowest:g} to {highest:g} m"
    if placed and (entry.latitude is None or entry.longitude is None):
        return (
            "has no position, which this format needs (set its latitude and longitude, then `sodarflow run`)"
        )
    return None


def _with_settings(dataset: xr.Dataset, entry: StationEntry) -> xr.Dataset:
    return dataset.assign_attrs(
        instrument=entry.instrument,
        serial_number=entry.serial,
        settings=entry.settings,
        outdated_days=" ".join(map(str, entry.outdated_days)) or None,
    )


def _check_names(names: Iterable[str], datasets: Sequence[xr.Dataset]) -> None:
    known = {str(name) for dataset in datasets for name in dataset.data_vars}
    for name in names:
        if name not in known:
            raise ConfigError(f"These data have no variable '{name}'. {suggestion(name, known)}")


def _finished(dataset: xr.Dataset, catalog: Catalog, request: Request) -> xr.Dataset:
    if request.intervals:
        dataset = with_limits(dataset)
    if request.variables:
        dataset = _only(dataset, request.variables)
    release = catalog.release
    return dataset.assign_attrs(release=release.id, methods_version=release.run.methods_version)


def _only(dataset: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """These variables, with the errors, counts and flags that are needed to judge them."""
    wanted = {"quality_flag", "coverage"}
    for name in dataset.data_vars.keys() & names:
        wanted.update(f"{name}{suffix}" for suffix in ("", "_se", *SUFFIXES))
        wanted.update(dataset[name].attrs.get("ancillary_variables", "").split())
    dataset = dataset.drop_vars(dataset.data_vars.keys() - wanted)
    used = {dim for variable in dataset.data_vars.values() for dim in variable.dims}
    return dataset.drop_dims(set(dataset.dims) - used - {"bounds"})

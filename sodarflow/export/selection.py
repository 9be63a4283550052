"""The part of a release that an export asks for, as datasets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.archive.manifest import StationEntry
from sodarflow.catalog import Catalog
from sodarflow.catalog.intervals import station_series
from sodarflow.compute.confidence import SUFFIXES
from sodarflow.errors import ConfigError, suggestion, warn
from sodarflow.export.datasets import with_limits
from sodarflow.export.months import PIECE_BYTES
from sodarflow.queries import arguments, reasons
from sodarflow.schema import VARIABLES

_LONG_GAP = timedelta(days=90)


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
    network: bool = False
    interval: timedelta | None = None
    min_coverage: float | None = None


def chosen_stations(
    catalog: Catalog, request: Request, *, placed: bool = False, timed: bool = False
) -> list[StationEntry]:
    """A named station must have what is asked for. Any other is left out with a warning if it has not."""
    entries = [catalog.entry(name) for name in dict.fromkeys(request.stations or catalog.release.stations)]
    if timed:
        entries = [one.entry for one in catalog.in_true_time(request.stations or None, "its intervals")]
    obstacles = {entry.name: text for entry in entries if (text := _obstacle(entry, request, placed))}
    if obstacles and (request.stations or len(obstacles) == len(entries)):
        raise ConfigError(f"Station {reasons.joined(list(obstacles.values()))}.")
    reasons.leave_out(list(obstacles.values()), len(entries))
    return [entry for entry in entries if entry.name not in obstacles]


def statistics(catalog: Catalog, entries: Sequence[StationEntry], request: Request) -> list[xr.Dataset]:
    """One lazy dataset per station."""
    _check_names(request.variables, {name for entry in entries for name in entry.variables})
    return [_finished(_station(catalog, entry, request), request) for entry in entries]


def network(catalog: Catalog, entries: Sequence[StationEntry], request: Request) -> xr.Dataset:
    dataset = catalog.network(
        request.variables or None,
        stations=[entry.name for entry in entries],
        heights=request.heights or None,
        interval=request.interval,
        start=request.start,
        end=request.end,
        min_coverage=request.min_coverage or 0,
    )
    readers = [catalog.reader(entry.name) for entry in entries]
    return _without_long_gaps(dataset, readers)


def _station(catalog: Catalog, entry: StationEntry, request: Request) -> xr.Dataset:
    # The counts decide where a 90% interval is given.
    wanted = [*request.variables, "quality_flag", *(("cycle_count", "radial_kept") * request.intervals)]
    dataset = station_series(
        catalog,
        entry.name,
        arguments.period(request.start, request.end),
        arguments.heights(request.heights or None),
        request.good,
        [name for name in wanted if name in entry.variables] if request.variables else (),
        PIECE_BYTES,
    )
    return _with_settings(_without_long_gaps(dataset, [catalog.reader(entry.name)]), entry)


def _without_long_gaps(dataset: xr.Dataset, readers: Sequence[StationReader]) -> xr.Dataset:
    """Years of empty rows would serve nobody."""
    times = dataset["time"].values
    if times[-1] - times[0] <= np.timedelta64(_LONG_GAP):
        return dataset
    days = sorted({day for reader in readers for day in reader.computed.filled()})
    gaps = [(a + timedelta(days=1), b) for a, b in pairwise(days) if (b - a).days > _LONG_GAP.days + 1]
    edges = [0, *times.searchsorted(np.array(gaps, "M8[D]").astype(times.dtype).ravel()), len(times)]
    kept = [slice(first, last) for first, last in zip(edges[::2], edges[1::2], strict=True) if first < last]
    if kept in ([], [slice(0, len(times))]):
        return dataset
    whose = f"'{readers[0].entry.name}'" if len(readers) == 1 else "the network"
    warn(f"Where {whose} has no records for over {_LONG_GAP.days} days, the export leaves that time out.")
    parts = [dataset.isel(time=rows) for rows in kept]
    return xr.concat(parts, "time", data_vars="minimal", coords="minimal", compat="override", join="override")


def climatology(catalog: Catalog, entries: Sequence[StationEntry], request: Request, kind: str) -> xr.Dataset:
    heights = sorted(set(request.heights)) or None
    stations = [entry.name for entry in entries]
    dataset = catalog.climatology(
        kind, stations=stations, start=request.start, end=request.end, heights=heights
    )
    _check_names(request.variables, set(map(str, dataset.data_vars)))
    return _finished(dataset, request)


def _obstacle(entry: StationEntry, request: Request, placed: bool) -> str | None:
    # A period that begins within the last interval holds the start of none.
    start = request.start and request.start + entry.interval - timedelta.resolution
    if reason := reasons.out_of_reach(entry, (start, request.end), request.heights):
        return reason
    if placed and (entry.latitude is None or entry.longitude is None):
        remedy = "set its latitude and longitude, then `sodarflow run`"
        return f"'{entry.name}' has no position, which this format needs ({remedy})"
    return None


def _with_settings(dataset: xr.Dataset, entry: StationEntry) -> xr.Dataset:
    return dataset.assign_attrs(
        instrument=entry.instrument,
        serial_number=entry.serial,
        settings=entry.settings,
        outdated_days=" ".join(map(str, entry.outdated_days)) or None,
    )


def _check_names(names: Iterable[str], known: set[str]) -> None:
    for name in names:
        if name not in known:
            raise ConfigError(f"These data have no variable '{name}'. {suggestion(name, known)}")


def _finished(dataset: xr.Dataset, request: Request) -> xr.Dataset:
    if request.intervals:
        dataset = with_limits(dataset)
    return _only(dataset, request.variables) if request.variables else dataset


def _only(dataset: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """These variables, with the errors, counts and flags that are needed to judge them."""
    wanted = {"quality_flag", "coverage"}
    for name in dataset.data_vars.keys() & names:
        wanted.update(f"{name}{suffix}" for suffix in ("", "_se", *SUFFIXES))
        wanted.update(dataset[name].attrs.get("ancillary_variables", "").split())
        wanted.update(VARIABLES[name].judged_by if name in VARIABLES else ())
    dataset = dataset.drop_vars(dataset.data_vars.keys() - wanted)
    used = {dim for variable in dataset.data_vars.values() for dim in variable.dims}
    return dataset.drop_dims(set(dataset.dims) - used - {"bounds"})

"""Reading one station as a release holds it."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import dask.array as da
import icechunk
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.archive.faults import explained
from sodarflow.archive.keys import key_of
from sodarflow.archive.ledger import Index, Ledger, month_row
from sodarflow.archive.manifest import DayEntry, FileEntry, SourceVersion, StationEntry
from sodarflow.archive.place import Place
from sodarflow.archive.raw import RawStore
from sodarflow.archive.repository import Repository
from sodarflow.archive.statistics import Layout, StatisticsStore
from sodarflow.climatology.local_time import month_edges
from sodarflow.climatology.outline import Span
from sodarflow.compute.extents import utc_days
from sodarflow.compute.layout import Axes, assemble, union
from sodarflow.config import Station
from sodarflow.errors import ArchiveError
from sodarflow.records import Sourced
from sodarflow.schema import VARIABLES


class StationReader:
    """Picklable: a worker opens the snapshot for itself."""

    def __init__(self, place: Place, entry: StationEntry) -> None:
        self._place, self.entry = place, entry

    def __reduce__(self) -> tuple[Any, ...]:
        return StationReader, (self._place, self.entry)

    @cached_property
    def session(self) -> icechunk.Session:
        return Repository(self._place, self.entry.name).read(self.entry.snapshot)

    @cached_property
    def _store(self) -> StatisticsStore:
        return StatisticsStore(self.session)

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self.session)

    @cached_property
    def index(self) -> Index:
        with explained(self._place):
            return self._ledger.index()

    def files(self) -> dict[str, FileEntry]:
        with explained(self._place):
            return self._ledger.files()

    def statistics(self) -> xr.Dataset:
        """All interval statistics, lazily, in chunks of a month."""
        span = self._clip(None, None)
        if span is None:
            raise ArchiveError(f"Station '{self.entry.name}' has no statistics. `sodarflow status` says why.")
        layouts = self.index.filled()
        axes = union([layout.axes for layout in set(layouts.values())])
        months = list(pairwise(month_edges(*span)))
        lengths = tuple((end - start) // self.entry.interval for start, end in months)
        by_month: dict[int, dict[date, Layout]] = {month_row(start): {} for start, _ in months}
        for day, layout in layouts.items():
            by_month[month_row(day)][day] = layout
        source = _MonthlySource(self, axes, list(zip(months, by_month.values(), strict=True)))
        arrays = {
            name: da.map_blocks(
                partial(_read_month, source, name, shape),
                name=f"{name}-{key_of(self._place.url, self.entry.name, self.entry.snapshot)}",
                chunks=(lengths, *((size,) for size in shape)),
                meta=np.empty((0,) * (1 + len(shape)), VARIABLES[name].dtype),
            )
            for name, shape in _shapes(layouts.values(), axes, None).items()
        }
        return assemble(arrays, span[0], self.entry.interval, axes)

    def load(
        self, start: datetime | None, end: datetime | None, variables: Iterable[str] | None = None
    ) -> xr.Dataset | None:
        """The intervals that start in [start, end), in memory, with those of `variables` that they have."""
        span = self._clip(start, end)
        if span is None:
            return None
        first, last = span[0].date(), (span[1] - self.entry.interval).date()
        with explained(self._place):
            index = self._ledger.index(range(month_row(first), month_row(last) + 1))
        layouts = {day: layout for day, layout in index.filled().items() if first <= day <= last}
        if not layouts:
            return None
        axes = union([layout.axes for layout in set(layouts.values())])
        arrays = self.read(layouts, _shapes(layouts.values(), axes, variables), axes, span)
        return assemble(arrays, span[0], self.entry.interval, axes)

    def read(
        self, layouts: Mapping[date, Layout], shapes: Mapping[str, tuple[int, ...]], axes: Axes, span: Span
    ) -> dict[str, NDArray[Any]]:
        with explained(self._place):
            return self._store.read(layouts, shapes, axes, span, self.entry.interval)

    def _clip(self, start: datetime | None, end: datetime | None) -> Span | None:
        """The part of a period that lies in the station's span, moved up to the edges of intervals."""
        first, last, interval = self.entry.start, self.entry.end, self.entry.interval
        if first is None or last is None:
            return None
        start, end = max(start or first, first), min(end or last, last)
        start, end = start + (first - start) % interval, end + (first - end) % interval
        return (start, end) if start < end else None

    def records(self, start: datetime, end: datetime) -> list[Sourced]:
        """The raw records that can feed the UTC period [start, end)."""
        settings = Station.model_validate(self.entry.settings)
        first, last = start.date(), (end - timedelta(microseconds=1)).date()
        written = [
            day
            for day, raw in sorted(self.index.raw.items())
            if any(first <= fed <= last for extent in raw.extents for fed in utc_days(extent, settings))
        ]
        with explained(self._place):
            store = RawStore(self.session)
            return [sourced for day in written for sourced in store.records(day)]

    def days(self, start: datetime | None = None, end: datetime | None = None) -> list[DayEntry]:
        """How each day that touches [start, end) came about."""
        days = [
            day
            for day in sorted(self.index.stored)
            if (start is None or day >= start.date()) and (end is None or datetime.combine(day, time()) < end)
        ]
        with explained(self._place):
            entries = self._store.provenance(days)
        files, outdated = self.files(), set(self.entry.outdated_days)
        return [
            entry
            if entry.day in outdated
            else entry.model_copy(
                update={"sources": tuple(_present(source, files) for source in entry.sources)}
            )
            for entry in entries
        ]


def _present(source: SourceVersion, files: Mapping[str, FileEntry]) -> SourceVersion:
    """A file that grew leaves its earlier days as they were. Name the content that can be checked today."""
    versions = files[source.path].versions if source.path in files else ()
    # A number alone proves nothing: it is used again once versions have merged.
    related = [
        version for version in versions if version.first <= source.last and source.first <= version.last
    ]
    return min(related, key=lambda version: version.number != source.number, default=source)


def _shapes(layouts: Iterable[Layout], axes: Axes, names: Iterable[str] | None) -> dict[str, tuple[int, ...]]:
    """The shape beyond time, on `axes`, of each wanted variable that some layout has."""
    sizes = {"height": len(axes.heights), "beam": len(axes.beams), "retrieval": len(axes.retrievals)}
    stored = {name: shape for layout in set(layouts) for name, shape in layout.variables}
    wanted = stored.keys() if names is None else stored.keys() & set(names)
    return {
        name: tuple(sizes.get(dim, size) for dim, size in zip(variable.dims[1:], stored[name], strict=True))
        for name, variable in VARIABLES.items()
        if name in wanted
    }


class _MonthlySource:
    """What every lazy variable of a station shares. Not a dataclass, which Dask would take apart."""

    def __init__(
        self, reader: StationReader, axes: Axes, months: list[tuple[Span, dict[date, Layout]]]
    ) -> None:
        self.reader, self.axes, self.months = reader, axes, months


def _read_month(
    source: _MonthlySource, name: str, shape: tuple[int, ...], block_id: tuple[int, ...] = ()
) -> NDArray[Any]:
    span, layouts = source.months[block_id[0]]
    return source.reader.read(layouts, {name: shape}, source.axes, span)[name]

"""Work on a station month by month, as Dask tasks."""

from collections.abc import Callable, Iterable
from typing import Any

import dask
import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.archive.manifest import StationEntry
from sodarflow.archive.station.rows import month_row
from sodarflow.climatology.station_facts import Span, StationFacts
from sodarflow.cluster.workers import task
from sodarflow.queries.arguments import Period


def months_of(entry: StationEntry, period: Period) -> list[Span]:
    return StationFacts.of_entry(entry).months(*period)


def by_month(
    reader: StationReader, period: Period, variables: Iterable[str], work: Callable[[xr.Dataset], Any]
) -> list[Any]:
    """The work's results for the months that have statistics, but for those that are None."""
    stored = reader.months()
    months = [month for month in months_of(reader.entry, period) if month_row(month[0]) in stored]
    results = dask.compute(*(task(_on_month, reader, month, tuple(variables), work) for month in months))
    return [result for result in results if result is not None]


def _on_month(
    reader: StationReader, month: Span, variables: tuple[str, ...], work: Callable[[xr.Dataset], Any]
) -> Any:
    statistics = reader.load(*month, variables)
    return None if statistics is None else work(statistics)

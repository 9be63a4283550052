"""Work on a station month by month, as Dask tasks."""

from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import dask
import xarray as xr
from dask.delayed import Delayed

from sodarflow.archive import StationReader
from sodarflow.archive.manifest import StationEntry
from sodarflow.archive.reader import month_edges
from sodarflow.catalog.arguments import Period

Span: TypeAlias = tuple[datetime, datetime]


def months_of(entry: StationEntry, period: Period) -> list[Span]:
    """The UTC months, or parts of them, that lie both in the period and in the station's span."""
    assert entry.start and entry.end
    start, end = max(period[0] or entry.start, entry.start), min(period[1] or entry.end, entry.end)
    return list(pairwise(month_edges(start, end))) if start < end else []


def month_tasks(
    reader: StationReader, months: Iterable[Span], variables: Iterable[str], work: Callable[[xr.Dataset], Any]
) -> list[Delayed]:
    """Each task gives the work's result, or None for a month without statistics."""
    return [dask.delayed(partial(_on_month, reader, month, tuple(variables), work))() for month in months]


def _on_month(
    reader: StationReader, month: Span, variables: tuple[str, ...], work: Callable[[xr.Dataset], Any]
) -> Any:
    statistics = reader.load(*month, variables)
    return None if statistics is None else work(statistics)

"""The numbers behind the charts of a station's record: its recent days, and when it measured."""

from datetime import datetime, time, timedelta

import numpy as np
import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.plots.columns import gate_edges, in_columns, without_stripes
from sodarflow.queries.arguments import Period
from sodarflow.queries.reasons import out_of_reach, span_within
from sodarflow.report.charts import Charts, listed
from sodarflow.schema import FLAGS

_RECENT = timedelta(days=7)
_RECENT_CELLS = 40_000
_CALENDAR_COLUMNS = 400
_DAY = timedelta(days=1)


def recent_statistics(reader: StationReader, period: Period) -> xr.Dataset | None:
    """The period's last days on which the station had records, however long ago."""
    if out_of_reach(reader.entry, period):
        return None
    span = span_within(reader.entry, period)
    days = [datetime.combine(day, time()) for day in reader.computed.filled()]
    end = min(span[1], max((day for day in days if day < span[1]), default=span[0]) + _DAY)
    variables = (*FLAGS, "gate_measured", "wind_speed", "wind_from_direction")
    recent = reader.load(max(end - _RECENT, span[0]), end, variables)
    if recent is None or not (measured := recent["gate_measured"].values.any(axis=1)).any():
        return None
    return recent.isel(time=slice(measured.argmax(), None))


def record_charts(reader: StationReader, recent: xr.Dataset | None, period: Period) -> Charts:
    if recent is None:
        return {}
    return {"recent": _recent(recent), "calendar": _calendar(reader, *span_within(reader.entry, period))}


def _recent(recent: xr.Dataset) -> Charts:
    digits = {"wind_speed": 1, "wind_from_direction": 0}
    most = min(_RECENT_CELLS // recent.sizes["height"], 1100)
    columns = in_columns(recent, {name: recent[name] for name in digits}, most)
    charts = {
        "times": columns.edges.astype("datetime64[s]").astype(np.int64).tolist(),
        "heights": gate_edges(columns.heights).tolist(),
        "averaged": columns.averaged,
    }
    for name, values in columns.values.items():
        # Flagged cells are drawn grey, so their values are not carried.
        marked = np.where(columns.flagged[name], -1, values)
        charts[name] = listed(columns.without_stripes(marked), digits[name])
    return charts


def _calendar(reader: StationReader, start: datetime, end: datetime) -> Charts:
    """The share of valid intervals by day and gate, from the ledger alone. Long records pool several days."""
    entry, index = reader.entry, reader.computed
    assert entry.start and entry.end
    # The ledger counts whole days.
    first = datetime.combine(start.date(), time())
    end = min(entry.end, first - _DAY * ((first - end) // _DAY))
    step = timedelta(days=(end - first).days // _CALENDAR_COLUMNS + 1)
    count = -((first - end) // step)
    edges = [max(first, entry.start), *(first + step * number for number in range(1, count)), end]
    possible = np.diff(np.array(edges)).astype("timedelta64[us]") / np.timedelta64(entry.interval)

    heights = np.array(entry.heights)
    good, any_height = np.full((count, len(heights)), np.nan), np.full(count, np.nan)
    for day, layout in index.filled().items():
        if not first <= datetime.combine(day, time()) < end:
            continue
        column, stored = (day - first.date()) // step, index.stored[day]
        cells = column, heights.searchsorted(layout.heights)
        good[cells] = np.nan_to_num(good[cells]) + stored.good_by_height
        any_height[column] = np.nan_to_num(any_height[column]) + stored.good
    return {
        "times": np.array(edges, "datetime64[s]").astype(np.int64).tolist(),
        "heights": gate_edges(heights).tolist(),
        "days": step.days,
        "shares": listed(without_stripes(100 * good / possible[:, None], heights, np.isfinite(good)), 0),
        "any": listed(100 * any_height / possible, 0),
    }

"""A series of profiles, averaged down to as many columns as a picture can show."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.compute.layout import interval_of
from sodarflow.config.values import duration_text
from sodarflow.records import Floats
from sodarflow.schema import BEARINGS

_MINUTES = (1, 2, 5, 10, 20, 30, 60, 120, 180, 360, 720, 1440, 2880, 4320, 7200, 10080, 20160, 43200)
_CELLS_AT_ONCE = 2_000_000
_EPOCH = np.datetime64("1970-01-01", "ns")


@dataclass(frozen=True)
class Columns:
    """Arrays are (column, height). Values are means of the unflagged cells, else of the flagged."""

    edges: NDArray[np.datetime64]
    heights: Floats
    values: dict[str, Floats]
    flagged: NDArray[np.bool_]  # there are records, but no unflagged one
    measured: NDArray[np.bool_]
    valid_share: Floats
    averaged: str | None  # the columns' length, if that is more than one interval

    @property
    def middles(self) -> NDArray[np.datetime64]:
        return self.edges[:-1] + np.diff(self.edges) / 2

    def without_stripes(self, cells: NDArray[Any]) -> NDArray[Any]:
        return without_stripes(cells, self.heights, self.measured)


def without_stripes(cells: NDArray[Any], heights: Floats, measured: NDArray[np.bool_]) -> NDArray[Any]:
    """Where the gates changed over time, each column's own gates also cover the others' heights."""
    patterns, which = np.unique(measured, axis=0, return_inverse=True)
    sources = np.array([_nearest_own(heights, own) for own in patterns])[which.ravel()]
    return np.take_along_axis(cells, sources, axis=1)


def in_columns(
    statistics: xr.Dataset, cells: dict[str, xr.DataArray], most: int, *, flagged_too: bool = False
) -> Columns:
    """At most about `most` columns of each of `cells`. Lazy data are read piece by piece.

    `flagged_too` is for measures of quality, whose mean would flatter without the flagged cells.
    """
    interval = interval_of(statistics)
    times, heights = statistics["time"].values.astype("datetime64[ns]"), statistics["height"].values
    span = (times[-1] - times[0]).astype("timedelta64[us]").item() + interval
    length = _column_length(span, interval, most)
    step = np.timedelta64(length, "ns")
    first = times[0] - (times[0] - _EPOCH) % step
    column = (times - first) // step
    count = int(column[-1]) + 1
    edges = np.clip(first + step * np.arange(count + 1), times[0], times[-1] + np.timedelta64(interval))

    source = xr.Dataset({name: array.variable for name, array in cells.items()})
    source["flag"] = statistics["quality_flag"].variable
    source["own"] = statistics.get("gate_measured", statistics["quality_flag"] != 1).variable
    sums = _Sums(count, len(heights), list(cells))
    rows = max(_CELLS_AT_ONCE // len(heights), 1)
    for start in range(0, len(times), rows):
        block = source.isel(time=slice(start, start + rows)).compute().transpose("time", "height")
        sums.add(block, column[start : start + rows], flagged_too)
    return Columns(
        edges=edges,
        heights=heights.astype(float),
        values={name: sums.mean(name) for name in cells},
        flagged=(sums.measured > 0) & (sums.valid == 0),
        measured=sums.measured > 0,
        valid_share=sums.valid / (np.diff(edges) / np.timedelta64(interval))[:, None],
        averaged=duration_text(length) if length > interval else None,
    )


def of_the_profile(statistics: xr.Dataset) -> xr.Dataset:
    """Stands in for the statistics where a figure belongs to the whole profile: one gate, never flagged."""
    flags = ("time", "height"), np.zeros((statistics.sizes["time"], 1), np.int16)
    return xr.Dataset(
        {"quality_flag": flags}, {"time": statistics["time"].values, "height": [0.0]}, statistics.attrs
    )


def gate_edges(heights: Floats) -> Floats:
    """Halfway between neighbours, and as far again at both ends."""
    if len(heights) == 1:
        return heights[0] + np.array([-5.0, 5.0])
    middles = (heights[1:] + heights[:-1]) / 2
    return np.r_[2 * heights[0] - middles[0], middles, 2 * heights[-1] - middles[-1]]


def _column_length(span: timedelta, interval: timedelta, most: int) -> timedelta:
    lengths = [interval, *(timedelta(minutes=minutes) for minutes in _MINUTES)]
    fitting = (length for length in lengths if not length % interval and span / length <= most)
    return next(fitting, timedelta(days=-(-span.days // most)))


def _nearest_own(heights: Floats, own: NDArray[np.bool_]) -> NDArray[np.intp]:
    numbers, gates = np.arange(len(heights)), np.flatnonzero(own)
    if len(gates) < 2:
        return numbers
    distances = np.abs(heights[:, None] - heights[gates])
    reach = np.median(np.diff(heights[gates])) / 2
    return np.where(distances.min(axis=1) <= reach, gates[distances.argmin(axis=1)], numbers)


class _Sums:
    def __init__(self, columns: int, heights: int, names: list[str]) -> None:
        self.valid, self.measured = np.zeros((2, columns, heights))
        # (unflagged or any, column, height). Bearings are summed as complex unit vectors.
        shape = (2, columns, heights)
        self.totals = {name: np.zeros(shape, complex if name in BEARINGS else float) for name in names}
        self.counts = {name: np.zeros(shape) for name in names}

    def add(self, block: xr.Dataset, column: NDArray[np.intp], flagged_too: bool) -> None:
        present, starts = np.unique(column, return_index=True)

        def add_to(total: NDArray[Any], cells: NDArray[Any]) -> None:
            total[present] += np.add.reduceat(cells, starts, axis=0, dtype=total.dtype)

        valid = block["flag"].values == 0
        measured = valid | (block["own"].values > 0)
        add_to(self.valid, valid)
        add_to(self.measured, measured)
        for name in self.totals:
            values = block[name].values
            known = np.isfinite(values) & measured
            values = np.exp(1j * np.radians(values)) if name in BEARINGS else values
            for layer, used in enumerate([known if flagged_too else known & valid, known]):
                add_to(self.totals[name][layer], np.where(used, values, 0))
                add_to(self.counts[name][layer], used)

    def mean(self, name: str) -> Floats:
        total, count = (
            np.where(self.valid > 0, of[name][0], of[name][1]) for of in (self.totals, self.counts)
        )
        mean = np.degrees(np.angle(total)) % 360 if name in BEARINGS else total / np.maximum(count, 1)
        return np.where(count > 0, mean, np.nan)

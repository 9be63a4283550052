"""A series of profiles, averaged down to as many columns as a picture can show."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.compute.layout import interval_of
from sodarflow.config.values import duration_text
from sodarflow.plots.layers import counts_in
from sodarflow.records import Floats
from sodarflow.schema import BEARINGS

_MINUTES = (1, 2, 5, 10, 20, 30, 60, 120, 180, 360, 720, 1440, 2880, 4320, 7200, 10080, 20160, 43200)
_CELLS_AT_ONCE = 2_000_000
_EPOCH = np.datetime64("1970-01-01", "ns")


@dataclass(frozen=True)
class Columns:
    """Arrays are (column, height), by name. Values are means of the cells that count, else of the flagged."""

    edges: NDArray[np.datetime64]
    heights: Floats
    interval: timedelta
    values: dict[str, Floats]
    counts: dict[str, Floats]  # of the cells that count
    flagged: dict[str, NDArray[np.bool_]]  # there are values, but none that counts
    extremes: dict[str, tuple[Floats, Floats]]  # the lowest and highest of the cells behind each mean
    measured: NDArray[np.bool_]
    averaged: str | None  # the columns' length, if that is more than one interval

    def valid_share(self, name: str) -> Floats:
        return self.counts[name] / (np.diff(self.edges) / np.timedelta64(self.interval))[:, None]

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
    statistics: xr.Dataset, cells: dict[str, xr.DataArray], most: int, *, extremes: bool = False
) -> Columns:
    """At most about `most` columns of each of `cells`. Lazy data are read piece by piece.

    An array is judged by the flags of the variable whose name it bears. One without a name always counts.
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

    valid = statistics["quality_flag"].variable == 0
    own = statistics.get("gate_measured", statistics["quality_flag"] != 1).variable
    source = xr.Dataset({"measured": valid | (own > 0)})
    for name, array in cells.items():
        source[f"values of {name}"] = array.variable
        source[f"mask of {name}"] = source["measured"] if array.name is None else counts_in(statistics, array)
    shape = count, len(heights)
    sums = {name: _Sums(shape, name in BEARINGS, extremes and name not in BEARINGS) for name in cells}
    measured = np.zeros(shape, bool)
    rows = max(_CELLS_AT_ONCE // len(heights), 1)
    for start in range(0, len(times), rows):
        block = source.isel(time=slice(start, start + rows)).compute().transpose("time", "height")
        present, starts = np.unique(column[start : start + rows], return_index=True)
        measured[present] |= np.logical_or.reduceat(block["measured"].values, starts)
        for name, own_sums in sums.items():
            values = block[f"values of {name}"].values
            known = np.isfinite(values) & block["measured"].values
            own_sums.add(values, [known & block[f"mask of {name}"].values, known], present, starts)
    return Columns(
        edges=edges,
        heights=heights.astype(float),
        interval=interval,
        values={name: one.mean() for name, one in sums.items()},
        counts={name: one.counts[0] for name, one in sums.items()},
        flagged={name: (one.counts[0] == 0) & (one.counts[1] > 0) for name, one in sums.items()},
        extremes={
            name: (one.best(one.lowest), one.best(one.highest)) for name, one in sums.items() if one.ranged
        },
        measured=measured,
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
    """Arrays are (the cells that count or all, column, height). Bearings are summed as unit vectors."""

    def __init__(self, shape: tuple[int, int], bearing: bool, ranged: bool) -> None:
        self.bearing, self.ranged = bearing, ranged
        self.totals, self.counts = np.zeros((2, *shape), complex if bearing else float), np.zeros((2, *shape))
        self.lowest, self.highest = np.full((2, 2, *shape), np.nan)

    def add(
        self,
        values: Floats,
        masks: list[NDArray[np.bool_]],
        columns: NDArray[np.intp],
        starts: NDArray[np.intp],
    ) -> None:
        terms = np.exp(1j * np.radians(values)) if self.bearing else values
        for layer, used in enumerate(masks):
            at = layer, columns
            self.totals[at] += np.add.reduceat(np.where(used, terms, 0), starts, dtype=self.totals.dtype)
            self.counts[at] += np.add.reduceat(used, starts, dtype=float)
            if self.ranged:
                kept = np.where(used, values, np.nan)
                self.lowest[at] = np.fmin(self.lowest[at], np.fmin.reduceat(kept, starts))
                self.highest[at] = np.fmax(self.highest[at], np.fmax.reduceat(kept, starts))

    def best(self, layers: NDArray[Any]) -> NDArray[Any]:
        return np.where(self.counts[0] > 0, layers[0], layers[1])

    def mean(self) -> Floats:
        total, count = self.best(self.totals), self.best(self.counts)
        mean = np.degrees(np.angle(total)) % 360 if self.bearing else total / np.maximum(count, 1)
        return np.where(count > 0, mean, np.nan)

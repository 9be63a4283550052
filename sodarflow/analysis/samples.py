"""Winds cut into intervals, and functions mapped over them by Dask, whatever chunks they came in."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from numbers import Integral
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.analysis.variables import ATTRIBUTES
from sodarflow.analysis.winds import COMPONENTS
from sodarflow.config.values import duration_text, parse_duration
from sodarflow.errors import ConfigError
from sodarflow.records import Floats
from sodarflow.version import VERSION

Interval = timedelta | str | None
CELL = ("time", "height", "component")

_EPOCH = np.datetime64("1970-01-01", "ns")


@dataclass(frozen=True)
class Place:
    """Where a sample lies. Random numbers follow from this, so neither chunks nor selections change them."""

    start: np.datetime64
    component: str
    times: NDArray[np.datetime64]
    heights: Floats

    def random(self, seed: int, *more: float) -> np.random.Generator:
        moment = self.start.astype("datetime64[ms]").astype(np.int64)
        key = [moment, list(COMPONENTS).index(self.component), *(round(1000 * value) for value in more)]
        return np.random.default_rng([seed, *(int(part) % 2**64 for part in key)])


@dataclass(frozen=True)
class Samples:
    """Winds (time, height, component) and the intervals that hold any of them."""

    winds: xr.DataArray
    length: timedelta | None
    starts: NDArray[np.datetime64]
    sizes: tuple[int, ...]
    origin: dict[str, Any]

    @classmethod
    def cut(cls, winds: xr.DataArray, interval: Interval, source: xr.Dataset) -> "Samples":
        """Intervals lie on the UTC clock; without a length the whole span is one."""
        times = winds.time.values.astype("datetime64[ns]")
        origin = {key: source.attrs[key] for key in ("station", "release") if key in source.attrs}
        if interval is None:
            return cls(winds, None, times[:1], (len(times),), origin)
        length = _length(interval)
        starts, sizes = np.unique(times - (times - _EPOCH) % np.timedelta64(length), return_counts=True)
        return cls(winds, length, starts, tuple(sizes.tolist()), origin)

    def each_cell(self, function: Callable[[Floats, Place], Any], *shape: int, gates: int = -1) -> da.Array:
        """(interval, height, component, *shape) from each series; `gates` of them make a task."""
        return self._map(partial(_cell_by_cell, function, shape), self.sizes, gates, None, shape)

    def each_profile(self, function: Callable[[Floats, Place], Any], rows: int, *shape: int) -> da.Array:
        """(interval, rows, component, *shape) from each interval's table (height, time)."""
        return self._map(partial(_as_profile, function), self.sizes, -1, (1, rows), shape)

    def each_series(self, function: Callable[[Floats, Place], Any], *shape: int) -> da.Array:
        """(interval, height, component, *shape) from the whole span's series at each height."""
        return self._map(partial(_as_series, function), -1, 1, (len(self.starts), 1), shape)

    def _map(
        self,
        function: Callable[[Floats, Place], Floats],
        time_chunks: tuple[int, ...] | int,
        height_chunks: int,
        block_shape: tuple[int, int] | None,
        shape: tuple[int, ...],
    ) -> da.Array:
        blocks = self.winds.data.rechunk((time_chunks, height_chunks, 1))
        times = np.split(self.winds.time.values, np.cumsum(blocks.chunks[0])[:-1])
        heights = np.split(self.winds.height.values.astype(float), np.cumsum(blocks.chunks[1])[:-1])
        places = np.empty(blocks.numblocks, object)
        for i, j, k in np.ndindex(places.shape):
            places[i, j, k] = Place(self.starts[i], str(self.winds.component.values[k]), times[i], heights[j])
        return da.map_blocks(
            partial(_on_block, function),
            blocks,
            da.from_array(places, chunks=1, name=False),
            chunks=(*(block_shape or (1, blocks.chunks[1])), 1, *shape),
            new_axis=list(range(3, 3 + len(shape))),
            meta=np.empty((0,) * (3 + len(shape))),
        )

    def dataset(
        self,
        variables: Mapping[str, tuple[Sequence[str], da.Array]],
        coords: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> xr.Dataset:
        """The labelled result. Its attributes record the settings, and the station and release if known."""
        axes = {
            "time": self.starts,
            "height": self.winds.height.values,
            "component": self.winds.component.values,
        }
        used: set[Hashable] = {dim for dims, _ in variables.values() for dim in dims}
        result = xr.Dataset(variables, {dim: axes[dim] for dim in CELL if dim in used} | dict(coords or {}))
        for name, variable in result.variables.items():
            variable.attrs = ATTRIBUTES.get(str(name), {}) | variable.attrs
        interval = duration_text(self.length) if self.length else "whole span"
        return result.assign_attrs(self.origin, source=f"sodarflow {VERSION}", interval=interval, **settings)


def whole_number(name: str, value: int, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= value <= most:
        raise ConfigError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


def check_axis(along: str) -> None:
    if along not in ("height", "time"):
        raise ConfigError(f"along must be 'height' or 'time', not {along!r}.")


def usual_step(positions: Floats) -> float:
    """The median distance between neighbours; 1 where there are none."""
    return float(np.median(np.diff(positions))) if len(positions) > 1 else 1.0


def _length(interval: timedelta | str) -> timedelta:
    try:
        length = parse_duration(interval)
    except ValueError as error:
        raise ConfigError(f"interval: {error}.") from None
    if length < timedelta(seconds=10):
        raise ConfigError(f"interval: {duration_text(length)} is too short; give at least 10s.")
    return length


def _on_block(function: Callable[[Floats, Place], Floats], block: Floats, places: NDArray) -> Floats:
    table = np.ascontiguousarray(block[..., 0].T)
    return function(table, places.item())[:, :, None]


def _cell_by_cell(function: Callable, shape: tuple[int, ...], table: Floats, place: Place) -> Floats:
    results = np.empty((1, len(table), *shape))
    for gate, series in enumerate(table):
        results[0, gate] = function(series, replace(place, heights=place.heights[[gate]]))
    return results


def _as_profile(function: Callable, table: Floats, place: Place) -> Floats:
    return function(table, place)[None]


def _as_series(function: Callable, table: Floats, place: Place) -> Floats:
    return function(table[0], place)[:, None]

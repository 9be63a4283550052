"""A cube to its statistics, a UTC day at a time: at once if it is in memory, else as a Dask graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from sodarflow.compute.calibration import calibrated
from sodarflow.compute.clock import DAY, micros, moment
from sodarflow.compute.corrections import snr_threshold
from sodarflow.compute.exclusions import idle_exclusions
from sodarflow.compute.extents import station_interval
from sodarflow.compute.flat_beams import beam_remarks
from sodarflow.compute.layout import Part, assemble, concatenate
from sodarflow.compute.pings.tables import PingRows, PingTable, occupancy, table_statistics
from sodarflow.compute.pings.uncorrected import turbulence_remarks
from sodarflow.compute.profiles import Arrays, with_profiles
from sodarflow.config import Settings
from sodarflow.errors import Problem, SodarflowWarning
from sodarflow.standalone.cube_checks import CheckedCube, Geometry, checked_cube
from sodarflow.standalone.long_gaps import joined, stretches
from sodarflow.stats.cycles import Integers, cycle_slots, spacings


@dataclass(frozen=True)
class _Recipe:
    geometry: Geometry
    scale: float
    settings: Settings
    length: int

    def statistics(self, first: ArrayLike, count: ArrayLike, time: Integers, *values: NDArray[Any]) -> Arrays:
        """Of `count` intervals from the `first` since 1970, which hold one day's cycles."""
        arrays, axes = concatenate([self._cells(time, *values)], np.asarray(count).item())
        arrays = calibrated(arrays, np.array(axes.heights), [(slice(None), self.settings.calibration)])
        return with_profiles(arrays, axes, np.asarray(first).item() * self.length, self.length, self.settings)

    def lazy_statistics(self, first: ArrayLike, *others: Any) -> Arrays:
        """The caller has long returned, so a task warns. Without dates, Python shows each reason once."""
        from distributed import warn  # it also reaches a cluster's client

        arrays, start = self.statistics(first, *others), np.asarray(first).item() * self.length
        for one in turbulence_remarks(arrays, self.geometry.axes, start, self.length, self.settings):
            warn(one.template.format(count="some intervals", when="of the cube"), SodarflowWarning)
        return arrays

    def _cells(self, time: Integers, radials: NDArray[Any], snr: NDArray[Any] | None = None) -> Part:
        """Intervals count from the first cycle's."""
        geometry, (cycles, beams, heights) = self.geometry, radials.shape
        interval = time // self.length - time[0] // self.length
        spacing = spacings(np.diff(time), interval[1:], interval[-1] + 1, self.length)
        slot = cycle_slots(time, interval, np.zeros_like(time), spacing)
        is_first = np.r_[True, np.diff(interval) > 0]
        intervals, position = interval[is_first], np.cumsum(is_first) - 1
        places = np.empty((cycles, beams, 4), np.int64)
        places[..., 0] = np.arange(cycles * beams).reshape(cycles, beams)
        places[..., 1], places[..., 2], places[..., 3] = position[:, None], geometry.position, slot[:, None]
        source = PingRows(
            values=_as_rows(radials),
            scale=self.scale,
            snr=None if snr is None else _as_rows(snr),
            threshold=snr_threshold(self.settings),
            measured=None,
            places=places.reshape(-1, 4),
            gates=np.tile(np.arange(heights), (beams, 1)),
        )
        table = PingTable(
            intervals,
            geometry.axes,
            geometry.azimuth,
            geometry.zenith,
            self.length / spacing[intervals],
            occupancy(position, slot),
            [source],
            (time[0] // self.length + intervals) * self.length,
            self.length,
        )
        return Part(intervals, table_statistics(table, self.settings), geometry.axes)

    def blank(self, with_snr: bool, dtype: np.dtype[Any]) -> Arrays:
        """The statistics of no interval at all, which show what variables the cube gives."""
        nothing = np.zeros((1, len(self.geometry.azimuth), len(self.geometry.axes.heights)), dtype)
        inputs = np.zeros(1, np.int64), *[nothing] * (1 + with_snr)
        return {name: values[:0] for name, values in self.statistics(0, 1, *inputs).items()}


def _as_rows(values: NDArray[Any]) -> NDArray[np.floating]:
    rows = np.ma.filled(
        values.astype(np.float32 if values.dtype == np.float32 else float, copy=False), np.nan
    )
    return np.ascontiguousarray(rows).reshape(-1, values.shape[2])


def cube_statistics(cube: xr.Dataset, settings: Settings, problems: list[Problem]) -> xr.Dataset:
    checked = checked_cube(cube, settings, problems)
    interval, axes, time = station_interval([], settings), checked.geometry.axes, checked.time
    recipe = _Recipe(checked.geometry, checked.scale, settings, micros(interval))
    problems += idle_exclusions(settings, axes)
    if not len(time):
        return assemble(
            recipe.blank(checked.snr is not None, checked.radials.dtype), moment(0), interval, axes
        )
    parts = [part for rows in stretches(time, time) for part in _parts(checked, rows, recipe)]
    statistics = joined(parts, interval, problems)
    if not statistics.chunks:
        found = statistics.variables, axes, micros(statistics.get_index("time")[0]), recipe.length
        problems += beam_remarks(*found) + turbulence_remarks(*found, settings)
    return statistics


def _parts(cube: CheckedCube, rows: slice, recipe: _Recipe) -> Iterator[Part]:
    """One for each day in memory, or a lazy one for all the rows."""
    time = cube.time[rows]
    values = [variable[rows] for variable in (cube.radials, cube.snr) if variable is not None]
    edges = np.r_[0, np.flatnonzero(np.diff(time // DAY)) + 1, len(time)]
    # A day's span runs up to the next day with cycles, so that the spans leave no hole.
    firsts = time[edges[:-1]] // recipe.length
    spans = np.stack([firsts, np.diff(firsts, append=time[-1] // recipe.length + 1)], axis=1)
    if any(variable.chunks for variable in values):
        arrays = _graph(recipe, time, values, edges, spans)
        yield Part(slice(firsts[0], spans[-1].sum()), arrays, cube.geometry.axes)
        return
    for begin, end, (first, count) in zip(edges, edges[1:], spans, strict=False):
        inputs = time[begin:end], *(one[begin:end].values for one in values)
        yield Part(slice(first, first + count), recipe.statistics(first, count, *inputs), cube.geometry.axes)


def _graph(
    recipe: _Recipe,
    time: Integers,
    values: list[xr.Variable],
    edges: Integers,
    spans: Integers,
) -> dict[str, Any]:
    """A task for each day. It takes whole profiles, since the corrected turbulence compares gates."""
    import dask.array as da

    by_day = tuple(np.diff(edges).tolist())
    firsts, counts = (da.from_array(column, chunks=1) for column in spans.T)
    inputs = [firsts, "t", counts, "t", da.from_array(time, chunks=(by_day,)), "t"]
    for variable in values:
        inputs += [variable.chunk({"time": by_day, "beam": -1, "height": -1}).data, "tbh"]
    # Each block is a Python object that holds many variables.
    options = {"align_arrays": False, "adjust_chunks": {"t": 1}, "concatenate": True}
    days = da.blockwise(recipe.lazy_statistics, "t", *inputs, meta=np.empty(0, object), **options)
    arrays = {}
    for name, blank in recipe.blank(len(values) > 1, values[0].dtype).items():
        sizes = dict(zip("hx", blank.shape[1:], strict=False))
        arrays[name] = da.blockwise(
            itemgetter(name),
            "t" + "".join(sizes),
            *(days, "t"),
            new_axes=sizes,
            adjust_chunks={"t": tuple(spans[:, 1].tolist())},
            align_arrays=False,
            meta=np.empty((0,) * blank.ndim, blank.dtype),
            name=f"{name}-{days.name}",
        )
    return arrays

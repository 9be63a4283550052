"""A cube to its statistics, a UTC day at a time: at once if it is in memory, else as a Dask graph."""

from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from sodarflow.compute.calibration import calibrated
from sodarflow.compute.clock import DAY, micros, moment
from sodarflow.compute.corrections import snr_threshold, with_declared
from sodarflow.compute.exclusions import idle_exclusions
from sodarflow.compute.extents import eras, station_interval
from sodarflow.compute.flat_beams import beam_remarks
from sodarflow.compute.layout import Part, assemble, concatenate
from sodarflow.compute.pings.tables import PingRows, PingTable, occupancy, table_statistics
from sodarflow.compute.pings.uncorrected import turbulence_remarks
from sodarflow.compute.profiles import Arrays, with_profiles
from sodarflow.config import Settings
from sodarflow.errors import ConfigError, Problem, SodarflowWarning, parsing
from sodarflow.formats.cube import cube_contents, stated_by, unread_marks
from sodarflow.records import STATED, Declared
from sodarflow.standalone.cube_checks import Geometry, as_cube, checked_cube, is_plain
from sodarflow.standalone.from_files import file_statistics
from sodarflow.standalone.long_gaps import assembled, joined, kept_intervals
from sodarflow.standalone.record_datasets import Loaded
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

    def blank(self, values: list[xr.Variable]) -> Arrays:
        """The statistics of no interval at all, which show what variables the cube gives."""
        inputs = np.zeros(1, np.int64), *(np.zeros((1, *one.shape[1:]), one.dtype) for one in values)
        return {name: cells[:0] for name, cells in self.statistics(0, 1, *inputs).items()}


def _as_rows(values: NDArray[Any]) -> NDArray[np.floating]:
    rows = np.ma.filled(
        values.astype(np.float32 if values.dtype == np.float32 else float, copy=False), np.nan
    )
    return np.ascontiguousarray(rows).reshape(-1, values.shape[2])


def cube_statistics(dataset: xr.Dataset, settings: Settings, problems: list[Problem]) -> xr.Dataset:
    """A plain cube under one set of corrections goes straight to the kernels, and any other as pings."""
    cube, settings = as_cube(dataset), with_declared(settings, Declared("cube", **stated_by(dataset)))
    problems += [Problem(note, lost=False) for note in unread_marks(cube)]
    written = pd.DatetimeIndex(cube.get_index("time")).dropna().tz_localize(None)
    span = (written.min(), written.max()) if len(written) else (moment(0), moment(0))
    first, *later = eras(settings, *(moment(micros(edge)) for edge in span))
    if later and is_plain(cube) and cube["radial_velocity"].chunks:
        raise ConfigError(
            "A change falls within this Dask-backed cube. Process each period apart, or pass cube.load()."
        )
    if later or not is_plain(cube):
        return _of_pings(cube, settings, problems)
    stated = settings.model_dump(include=set(STATED), exclude_none=True)
    return _of_plain(cube, first.settings, problems).assign_attrs(stated)


def _of_pings(cube: xr.Dataset, settings: Settings, problems: list[Problem]) -> xr.Dataset:
    """Loaded, like a file's records: the beams and the clock may differ from one cycle to the next."""
    times = pd.DatetimeIndex(cube.get_index("time"))
    offsets = (times.tz_localize(None) - times.tz_convert(None)).total_seconds() if times.tz else np.nan
    with parsing("The dataset cannot be read as a cube"):
        contents = cube_contents(cube.assign_coords(time=times.tz_localize(None)), offsets, settings, "cube")
    problems += contents.problems
    settings = settings.model_copy(update={"clock": settings.clock or "UTC"})
    return file_statistics(Loaded("cube", contents.records), settings, problems)


def _of_plain(cube: xr.Dataset, settings: Settings, problems: list[Problem]) -> xr.Dataset:
    checked = checked_cube(cube, settings, problems)
    interval, axes, time = station_interval([], settings), checked.geometry.axes, checked.time
    recipe = _Recipe(checked.geometry, checked.scale, settings, micros(interval))
    values = [variable for variable in (checked.radials, checked.snr) if variable is not None]
    problems += idle_exclusions(settings, axes)
    if not len(time):
        return assemble(recipe.blank(values), moment(0), interval, axes)
    edges = np.r_[0, np.flatnonzero(np.diff(time // DAY)) + 1, len(time)]
    spans = np.stack([time[edges[:-1]], time[edges[1:] - 1] + recipe.length], axis=1) // recipe.length
    if any(variable.chunks for variable in values):
        blank = recipe.blank(values)
        numbers = kept_intervals(spans, blank, axes, interval, problems)
        # Each day also gives the empty intervals that follow it.
        counts = np.diff(numbers.searchsorted(spans[:, 0]), append=len(numbers))
        arrays = _graph(recipe, time, values, edges, np.stack([spans[:, 0], counts], axis=1), blank)
        return assembled(arrays, numbers, interval, axes)
    parts = []
    for rows, (first, end) in zip(map(slice, edges, edges[1:]), spans.tolist(), strict=True):
        arrays = recipe.statistics(first, end - first, time[rows], *(one[rows].values for one in values))
        found = arrays, axes, first * recipe.length, recipe.length
        problems += beam_remarks(*found) + turbulence_remarks(*found, settings)
        parts.append(Part(slice(first, end), arrays, axes))
    return joined(parts, interval, problems)


def _graph(
    recipe: _Recipe,
    time: Integers,
    values: list[xr.Variable],
    edges: Integers,
    spans: Integers,
    blanks: Arrays,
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
    for name, blank in blanks.items():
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

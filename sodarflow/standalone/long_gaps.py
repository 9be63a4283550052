"""Joining statistics that lie months or years apart, without spending memory on the time between."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.compute.layout import assemble, axes_of, combine, interval_of, place, union
from sodarflow.errors import Problem
from sodarflow.schema import VARIABLES, Variable

_LONG_HOLE = timedelta(days=7)
_MOST_FILLED_BYTES = 2**28
_HOLE_CHUNK = timedelta(days=31)


def stretches(times: NDArray[np.datetime64], ends: NDArray[np.datetime64] | None = None) -> list[slice]:
    """Ascending times, or periods from `times` to `ends`, split at every long hole."""
    breaks = (
        np.flatnonzero(times[1:] - (times if ends is None else ends)[:-1] > np.timedelta64(_LONG_HOLE)) + 1
    )
    return [slice(*ends) for ends in pairwise([0, *breaks, len(times)])]


def without_long_holes(statistics: xr.Dataset) -> xr.Dataset:
    """Only the stretches with records: for a file, in which years of empty rows would serve nobody."""
    rows = np.flatnonzero(statistics["gate_measured"].any("height").values)
    kept = [rows[stretch] for stretch in stretches(statistics["time"].values[rows])]
    return statistics.isel(time=np.concatenate([np.arange(one[0], one[-1] + 1) for one in kept]))


def across_holes(parts: Sequence[xr.Dataset], problems: list[Problem]) -> xr.Dataset:
    """Parts in time order as one dataset. It is Dask-backed if they are, or if its holes would be large."""
    if len(parts) == 1:
        return parts[0]
    interval = interval_of(parts[0])
    edges = [part.variables["time_bounds"].values.astype("datetime64[us]") for part in parts]
    holes = [int((b[0, 0] - a[-1, 1]) // np.timedelta64(interval)) for a, b in pairwise(edges)]
    if not parts[0].chunks:
        if sum(holes) * max(part.nbytes / part.sizes["time"] for part in parts) <= _MOST_FILLED_BYTES:
            return combine(parts)
        longest = int(np.argmax(holes))
        message = (
            f"there are no records from {edges[longest][-1, 1].item():%Y-%m-%d} to "
            f"{edges[longest + 1][0, 0].item():%Y-%m-%d}. If a clock was wrong, set time_shift."
        )
        problems.append(Problem(message, lost=False))
    return _lazily(parts, [*holes, 0], interval)


def _lazily(parts: Sequence[xr.Dataset], holes: list[int], interval: timedelta) -> xr.Dataset:
    import dask.array as da

    own = [axes_of(part) for part in parts]
    axes = union(own)

    def filled(variable: Variable, times: int, chunk: int) -> da.Array:
        shape = axes.shape(variable.dims, times)
        return da.full(shape, variable.fill, dtype=variable.dtype, chunks=(chunk, *shape[1:]))

    arrays = {}
    for name in {str(name) for part in parts for name in part.data_vars}:
        variable, blocks = VARIABLES[name], []
        for part, its_axes, hole in zip(parts, own, holes, strict=True):
            if name in part:
                values = place(part.variables[name].data, variable.dims, its_axes, axes, variable.fill)
                blocks.append(values if part.chunks else da.from_array(values, chunks=-1, name=False))
            else:
                blocks.append(filled(variable, part.sizes["time"], -1))
            if hole:
                blocks.append(filled(variable, hole, _HOLE_CHUNK // interval))
        arrays[name] = da.concatenate(blocks)
    return assemble(
        arrays, parts[0].variables["time"].values[0].astype("datetime64[us]").item(), interval, axes
    )

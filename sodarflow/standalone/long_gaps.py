"""The times of statistics whose records may lie months or years apart."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from sodarflow.compute.clock import micros, moment
from sodarflow.compute.layout import Axes, Part, assemble, concatenate, union
from sodarflow.errors import Problem
from sodarflow.schema import VARIABLES
from sodarflow.stats.cycles import Integers

_MOST_EMPTY_BYTES = 2**28


def kept_intervals(
    spans: Integers, names: Iterable[str], axes: Axes, interval: timedelta, problems: list[Problem]
) -> Integers:
    """The intervals, counted from 1970, from the first of ascending spans (first, end) to the last.

    The holes of over a day are left out if these variables would spend much memory on them.
    """
    firsts, ends = spans.T
    holes = firsts[1:] - ends[:-1]
    is_long = holes > timedelta(days=1) / interval
    variables = (VARIABLES[name] for name in names)
    row = sum(math.prod(axes.shape(one.dims, 1)) * np.dtype(one.dtype).itemsize for one in variables)
    if holes[is_long].sum() * row <= _MOST_EMPTY_BYTES:
        return np.arange(firsts[0], ends[-1])
    last, following = (
        moment(edges[holes.argmax()] * micros(interval)).date() for edges in (ends, firsts[1:])
    )
    message = f"there are no records from {last} to {following}, so `time` skips the holes of over a day."
    problems.append(Problem(f"{message} If a clock was wrong, set time_shift.", lost=False))
    return np.concatenate(list(map(np.arange, firsts, ends + np.append(holes * ~is_long, 0))))


def assembled(arrays: Mapping[str, Any], numbers: Integers, interval: timedelta, axes: Axes) -> xr.Dataset:
    """The statistics of the intervals with these numbers."""
    dataset = assemble(arrays, moment(0), interval, axes)
    shift = xr.Variable("time", (numbers - np.arange(len(numbers))) * np.timedelta64(interval))
    times = {name: dataset.variables[name].to_base_variable() for name in ("time", "time_bounds")}
    return dataset.assign_coords({name: one.copy(data=(one + shift).data) for name, one in times.items()})


def joined(parts: Sequence[Part], interval: timedelta, problems: list[Problem]) -> xr.Dataset:
    """Parts in time order, whose intervals are slices since 1970, as one dataset."""
    spans = np.array([(own.start, own.stop) for own, _, _ in parts if isinstance(own, slice)])
    names, axes = {name for part in parts for name in part.arrays}, union(part.axes for part in parts)
    numbers = kept_intervals(spans, names, axes, interval, problems)
    rows = numbers.searchsorted(spans).tolist()
    placed = [part._replace(intervals=slice(*own)) for part, own in zip(parts, rows, strict=True)]
    return assembled(concatenate(placed, len(numbers))[0], numbers, interval, axes)

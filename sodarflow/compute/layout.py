"""The axes of a statistics dataset, and the one place that builds such a dataset."""

from collections import Counter
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.config.values import duration_text, parse_duration
from sodarflow.schema import COORDINATES, ESTIMATORS, RETRIEVALS, VARIABLES


@dataclass(frozen=True)
class Axes:
    """Every dimension but time. A direction that the schedule visits twice is listed twice."""

    heights: tuple[float, ...]
    beams: tuple[tuple[float, float], ...] = ()  # azimuth, zenith; ordered by zenith, then azimuth
    retrievals: tuple[str, ...] = ()

    def labels(self, dim: str) -> Sequence[Hashable]:
        by_dim: dict[str, Sequence[Hashable]] = {
            "height": self.heights,
            "beam": self.beams,
            "retrieval": self.retrievals,
            "estimator": ESTIMATORS,
        }
        return by_dim[dim]

    def shape(self, dims: Sequence[str], times: int) -> tuple[int, ...]:
        return tuple(times if dim == "time" else len(self.labels(dim)) for dim in dims)

    def coordinates(self, dims: Container[str]) -> dict[str, xr.Variable]:
        """The heights, and those of the other axes that are among `dims`."""
        found: dict[str, tuple[str, Any]] = {"height": ("height", np.array(self.heights, float))}
        if "beam" in dims:
            azimuth, zenith = np.array(self.beams, float).reshape(-1, 2).T
            found["beam"] = ("beam", np.arange(len(azimuth), dtype="int32"))
            found |= {"azimuth": ("beam", azimuth), "zenith": ("beam", zenith)}
        for dim in ("retrieval", "estimator"):
            if dim in dims:
                found[dim] = (dim, np.array(self.labels(dim), object))
        return {name: xr.Variable(*one, COORDINATES.get(name)) for name, one in found.items()}


def time_coordinates(start: datetime, interval: timedelta, count: int) -> dict[str, xr.Variable]:
    """`time` and its bounds."""
    edges = (np.datetime64(start, "us") + np.arange(count + 1) * np.timedelta64(interval)).astype("M8[ns]")
    found = {"time": ("time", edges[:-1]), "time_bounds": (("time", "bounds"), np.c_[edges[:-1], edges[1:]])}
    # Without one unit for both, xarray warns when a user saves the statistics.
    encoding = {"units": "seconds since 1970-01-01"}
    return {name: xr.Variable(*one, COORDINATES.get(name), encoding) for name, one in found.items()}


def interval_of(statistics: xr.Dataset) -> timedelta:
    return parse_duration(statistics.attrs["interval"])


def axes_of(dataset: xr.Dataset) -> Axes:
    def listed(name: str) -> list[Any]:
        return dataset.variables[name].values.tolist() if name in dataset.variables else []

    beams = zip(listed("azimuth"), listed("zenith"), strict=True)
    return Axes(tuple(listed("height")), tuple(beams), tuple(listed("retrieval")))


def union(axes: Iterable[Axes]) -> Axes:
    """The smallest axes that hold all of these, whatever their order."""
    heights: set[float] = set()
    beams: Counter[tuple[float, float]] = Counter()
    retrievals: set[str] = set()
    for one in set(axes):
        heights.update(one.heights)
        beams |= Counter(one.beams)
        retrievals.update(one.retrievals)
    return Axes(
        tuple(sorted(heights)),
        tuple(sorted(beams.elements(), key=lambda beam: beam[::-1])),
        tuple(name for name in RETRIEVALS if name in retrievals),
    )


def _numbered(labels: Sequence[Hashable]) -> list[tuple[Hashable, int]]:
    """Each label with the count of its earlier occurrences, so that repeated labels stay apart."""
    seen: Counter[Hashable] = Counter()
    numbered = []
    for label in labels:
        numbered.append((label, seen[label]))
        seen[label] += 1
    return numbered


def place(values: NDArray[Any], dims: Sequence[str], own: Axes, onto: Axes, fill: float) -> NDArray[Any]:
    """Values on other axes: `fill` where they have none. Labels that `onto` lacks are dropped."""
    for axis, dim in enumerate(dims):
        if dim == "time" or own.labels(dim) == onto.labels(dim):
            continue
        positions = {label: index for index, label in enumerate(_numbered(own.labels(dim)))}
        source = np.array([positions.get(label, -1) for label in _numbered(onto.labels(dim))], dtype=np.intp)
        placed = np.full((*values.shape[:axis], len(source), *values.shape[axis + 1 :]), fill, values.dtype)
        placed[(slice(None),) * axis + (source >= 0,)] = values.take(source[source >= 0], axis)
        values = placed
    return values


class Part(NamedTuple):
    """Statistics of some intervals, by the schema's names."""

    intervals: NDArray[np.intp] | slice
    arrays: Mapping[str, NDArray[Any]]
    axes: Axes


def concatenate(parts: Sequence[Part], times: int) -> tuple[dict[str, NDArray[Any]], Axes]:
    """Arrays for `times` intervals on the union of the parts' axes, filled where no part has values."""
    if len(parts) == 1 and len(next(iter(parts[0].arrays.values()))) == times:
        return dict(parts[0].arrays), parts[0].axes
    axes = union(own for _, _, own in parts)
    whole: dict[str, NDArray[Any]] = {}
    for where, arrays, own in parts:
        fits = own == axes
        for name, values in arrays.items():
            variable = VARIABLES[name]
            if name not in whole:
                whole[name] = np.full(axes.shape(variable.dims, times), variable.fill, variable.dtype)
            whole[name][where] = values if fits else place(values, variable.dims, own, axes, variable.fill)
    return whole, axes


def assemble(arrays: Mapping[str, Any], start: datetime, interval: timedelta, axes: Axes) -> xr.Dataset:
    """A statistics dataset from NumPy or Dask arrays that have the schema's names and dimensions."""
    variables = {
        name: xr.Variable(variable.dims, arrays[name], _attributes(name, arrays))
        for name, variable in VARIABLES.items()
        if name in arrays
    }
    times = time_coordinates(start, interval, len(next(iter(arrays.values()))))
    others = axes.coordinates({dim for name in arrays for dim in VARIABLES[name].dims})
    return xr.Dataset(variables, times | others, {"interval": duration_text(interval)})


def _attributes(name: str, present: Mapping[str, Any]) -> dict[str, Any]:
    attrs = VARIABLES[name].attrs()
    # Averages have no errors, and an attribute must not name a variable that is not there.
    if ancillary := [other for other in attrs.pop("ancillary_variables", "").split() if other in present]:
        attrs["ancillary_variables"] = " ".join(ancillary)
    return attrs

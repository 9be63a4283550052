"""Statistics at other heights than the gates', interpolated within each interval."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.compute.validity import good_cells
from sodarflow.records import Floats
from sodarflow.schema import BEARINGS, VARIABLES, Flag
from sodarflow.stats.compiled import kernel
from sodarflow.stats.geometry import components, from_direction

SAME_HEIGHT = 0.005  # m
_MOST_MISSING_GATES = 1
# For each flag beside the wind's, a variable that it judges.
_JUDGED = {"direction_flag": "wind_from_direction", "turbulence_flag": "sigma_u"}
CLASSES = ("stability_class",)


class Brackets(NamedTuple):
    """For each interval and height, the gates to blend and the upper one's share, which is NaN if none."""

    lower: NDArray[np.intp]
    upper: NDArray[np.intp]
    share: Floats


def find_brackets(
    valid: NDArray[np.bool_], measured: NDArray[Any], gates: Floats, heights: Floats
) -> Brackets:
    """The nearest valid gates on both sides, with at most one of the record's own gates between them.

    A height that is one of the record's gates takes that gate, valid or not: a flagged measurement is never
    replaced by an estimate that would then count as data.
    """
    measured = valid | (measured > 0)
    numbers, top = np.arange(len(gates)), len(gates) - 1
    at_or_below = np.searchsorted(gates, heights + SAME_HEIGHT, side="right") - 1
    at_or_above = np.searchsorted(gates, heights - SAME_HEIGHT)
    in_range = (at_or_below >= 0) & (at_or_above <= top)
    at_or_below, at_or_above = at_or_below.clip(0, top), at_or_above.clip(0, top)
    if in_range.all() and (at_or_below == at_or_above).all() and measured[..., at_or_below].all():
        same = np.broadcast_to(at_or_below, (*measured.shape[:-1], len(heights))).copy()
        return Brackets(same, same, np.zeros(same.shape))

    lower = np.maximum.accumulate(np.where(valid, numbers, -1), axis=-1)[..., at_or_below]
    from_the_top = np.minimum.accumulate(np.where(valid, numbers, top + 1)[..., ::-1], axis=-1)
    upper = from_the_top[..., top - at_or_above]
    own = (at_or_below == at_or_above) & measured[..., at_or_below]
    found = in_range & (own | (lower >= 0) & (upper <= top))
    lower, upper = (np.where(own | ~found, at_or_below, gate).copy(order="C") for gate in (lower, upper))

    passed: NDArray[np.intp] = np.cumsum(measured, axis=-1)
    steps = np.take_along_axis(passed, upper, -1) - np.take_along_axis(passed, lower, -1)
    share = (heights - gates[lower]) / np.where(upper > lower, gates[upper] - gates[lower], np.inf)
    share[~found | (steps > _MOST_MISSING_GATES + 1)] = np.nan
    return Brackets(lower, upper, share)


def blend(values: NDArray[Any], lower: NDArray[np.intp], upper: NDArray[np.intp], share: Floats) -> Floats:
    leading = share.shape[:-1]
    at_gates = (
        np.broadcast_to(values, (*leading, values.shape[-1])) if values.shape[:-1] != leading else values
    )
    arrays: list[NDArray[Any]] = [np.asarray(at_gates, np.float64), lower, upper, share]
    rows = (np.require(x, None, ["C", "W"]).reshape(math.prod(leading), x.shape[-1]) for x in arrays)
    return _blend_rows(*rows).reshape(share.shape)


@kernel
def _blend_rows(values: Floats, lower: NDArray[np.intp], upper: NDArray[np.intp], share: Floats) -> Floats:
    blended = np.empty(share.shape)
    for row in range(share.shape[0]):
        for height in range(share.shape[1]):
            below, above = values[row, lower[row, height]], values[row, upper[row, height]]
            blended[row, height] = below + share[row, height] * (above - below)
    return blended


def blend_direction(
    direction: Floats, speed: Floats, lower: NDArray[np.intp], upper: NDArray[np.intp], share: Floats
) -> Floats:
    """Through the components. A gate's own direction is passed on as it is, since it may lie on an edge."""
    own = np.take_along_axis(direction, lower, -1) + 0 * share
    if (lower == upper).all():
        return own
    east, north = (blend(component, lower, upper, share) for component in components(speed, direction))
    return np.where(lower == upper, own, from_direction(east, north))


def _least(
    fill: int, values: NDArray[Any], lower: NDArray[np.intp], upper: NDArray[np.intp], share: Floats
) -> NDArray[Any]:
    least = np.minimum(np.take_along_axis(values, lower, -1), np.take_along_axis(values, upper, -1))
    return np.where(np.isnan(share), fill, least).astype(values.dtype)


def nearest(values: NDArray[Any], lower: NDArray[np.intp], upper: NDArray[np.intp], share: Floats) -> Floats:
    return np.take_along_axis(values, np.where(share > 0.5, upper, lower), -1) + 0 * share


def _joined_flags(flags: NDArray[Any], *brackets: NDArray[Any]) -> NDArray[Any]:
    """Those of the gates that gave the values; where none did, of the wind's gates, which say why."""
    joined = np.zeros(brackets[0].shape, flags.dtype)
    for lower, upper, share in (brackets[3:], brackets[:3]):
        both = np.take_along_axis(flags, lower, -1) | np.take_along_axis(flags, upper, -1)
        joined = np.where(np.isnan(share), joined, both)
    return joined


def _aligned(function: Callable[..., NDArray[Any]], *arrays: NDArray[Any]) -> NDArray[Any]:
    """Call a blend on arrays of which some have a further dimension between time and height."""
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    return function(*(np.broadcast_to(array, (*shape, array.shape[-1])) for array in arrays))


def at_heights(statistics: xr.Dataset, heights: Sequence[float]) -> xr.Dataset:
    """The statistics at these heights; flag 1 where an interval does not reach. Lazy data stay lazy.

    Each quantity is blended between the gates where its own flags let it count. Counts are the smaller of
    the two gates'. Errors are blended like values, as if the gates erred together.
    """
    mover = _Mover(statistics, np.array(sorted(set(heights)), dtype=float))
    moved = {
        name: mover.moved(str(name)) if "height" in variable.dims else variable.variable
        for name, variable in statistics.data_vars.items()
    }
    coordinates = {name: value.variable for name, value in statistics.coords.items()}
    coordinates["height"] = xr.Variable("height", mover.targets, statistics["height"].attrs)
    return xr.Dataset(moved, coordinates, statistics.attrs)


class _Mover:
    def __init__(self, statistics: xr.Dataset, targets: Floats) -> None:
        self.variables, self.targets = statistics.variables, targets
        self._found: dict[object, Sequence[xr.Variable]] = {}

    def moved(self, name: str) -> xr.Variable:
        variable = self.variables[name]
        sources, brackets = [variable], self._brackets(_JUDGED.get(name, name))
        function: Callable[..., NDArray[Any]] = blend
        if name in _JUDGED:
            function, brackets = _joined_flags, [*brackets, *self._brackets("wind_speed")]
        elif variable.dtype.kind == "i":
            function = partial(_least, int(Flag.NO_WIND) if name == "quality_flag" else 0)
        elif name in BEARINGS:
            function, sources = blend_direction, [variable, self.variables["wind_speed"]]
        elif name in CLASSES:
            function = nearest
        moved = xr.apply_ufunc(
            partial(_aligned, function),
            *sources,
            *brackets,
            input_core_dims=[["height"]] * len(sources) + [["target"]] * len(brackets),
            output_core_dims=[["target"]],
            dask="parallelized",
            output_dtypes=[variable.dtype if variable.dtype.kind == "i" else float],
            dask_gufunc_kwargs={"allow_rechunk": True},
        )
        dims = ["height" if dim == "target" else dim for dim in moved.dims]
        return xr.Variable(dims, moved.data, variable.attrs).transpose(*variable.dims)

    def _brackets(self, name: str) -> Sequence[xr.Variable]:
        """Variables that the same flags judge share theirs."""
        row = VARIABLES.get(name)
        if row and needs_no_wind(name):
            return self._between(good_cells(self.variables, name) & self.variables[name].notnull())
        if not row or not row.judged_by:
            row = VARIABLES["wind_speed"]
        flags = tuple(flag for flag in row.judged_by if flag in self.variables)
        if flags not in self._found:
            self._found[flags] = self._between(good_cells(self.variables, row.name))
        return self._found[flags]

    def _between(self, valid: xr.Variable) -> Sequence[xr.Variable]:
        brackets: Sequence[xr.Variable] = xr.apply_ufunc(
            partial(find_brackets, gates=self.variables["height"].values, heights=self.targets),
            valid,
            self.variables["gate_measured"],
            input_core_dims=[["height"]] * 2,
            output_core_dims=[["target"]] * 3,
            dask="parallelized",
            output_dtypes=[np.intp, np.intp, float],
            dask_gufunc_kwargs={"output_sizes": {"target": len(self.targets)}, "allow_rechunk": True},
        )
        return brackets


def needs_no_wind(name: str) -> bool:
    """Whether a variable is measured beside the wind, as the temperature is, and counts without one."""
    row = VARIABLES.get(name)
    return bool(row and not row.judged_by and row.content == "physicalMeasurement")

"""Checking a user's cube and correcting its coordinates, without touching its values."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sodarflow.compute.beams import geometry_fault, label
from sodarflow.compute.clock import DAY, Placed, check_shift, micros, moment_text, to_utc
from sodarflow.compute.gates import rounded_heights
from sodarflow.compute.layout import Axes
from sodarflow.compute.pieces import counted, unplaced_problems
from sodarflow.compute.tables import PING_RETRIEVALS
from sodarflow.config import Settings
from sodarflow.errors import ConfigError, Problem
from sodarflow.formats.checks import strays
from sodarflow.records import MAX_BEAMS, MAX_GATES, Floats
from sodarflow.stats.cycles import Integers

DIMS = ("time", "beam", "height")
_DEFINITION = (
    "A cube has radial_velocity(time, beam, height), and coordinates azimuth(beam) and zenith(beam)."
)
_METRES_PER_SECOND = ("", "ms-1", "m/s", "ms^-1", "ms**-1", "m.s-1", "meterspersecond", "metrespersecond")


@dataclass(frozen=True)
class Geometry:
    """The beams in the order of the `beam` axis."""

    axes: Axes
    azimuth: Floats
    zenith: Floats
    position: Integers  # on that axis, of each of the cube's own beams


@dataclass(frozen=True)
class CheckedCube:
    """Values as (time, beam, height), with times and heights ascending."""

    radials: xr.Variable
    snr: xr.Variable | None
    time: Integers
    geometry: Geometry


def checked_cube(cube: xr.Dataset, settings: Settings, problems: list[Problem]) -> CheckedCube:
    _check_form(cube)
    if settings.changes:
        raise ConfigError("A cube has one geometry, so changes cannot apply. Process each period on its own.")
    time, rows = _times(cube, settings, problems)
    heights, columns = np.unique(rounded_heights(_numbers(cube, "height")), return_index=True)
    if len(heights) < cube.sizes["height"] or not np.isfinite(heights).all():
        raise ConfigError("The cube's heights must be distinct numbers, in metres above the ground.")

    def ordered(name: str) -> xr.Variable:
        variable = cube.variables[name].to_base_variable()
        if set(variable.dims) != set(DIMS):
            variable = variable.set_dims({dim: cube.sizes[dim] for dim in DIMS})
        for dim, index in (("time", rows), ("height", columns)):
            if not np.array_equal(index, np.arange(cube.sizes[dim])):
                variable = variable.isel({dim: index})
        return variable if variable.dims == DIMS else variable.transpose(*DIMS)

    has_snr = "snr" in cube.variables and set(cube.variables["snr"].dims) <= set(DIMS)
    if not has_snr and isinstance(settings.snr_threshold, float):
        problems.append(Problem("snr_threshold has no effect, since the cube has no snr.", lost=False))
    geometry = _geometry(cube, tuple(heights.tolist()), settings, problems)
    return CheckedCube(ordered("radial_velocity"), ordered("snr") if has_snr else None, time, geometry)


def _check_form(cube: xr.Dataset) -> None:
    wanted = {"radial_velocity": DIMS, "time": ("time",), "height": ("height",)}
    for name, dims in (wanted | {"azimuth": ("beam",), "zenith": ("beam",)}).items():
        if name not in cube.variables:
            raise ConfigError(f"The dataset has no {name}. {_DEFINITION} For a file, pass its path.")
        if set(found := cube.variables[name].dims) != set(dims):
            raise ConfigError(
                f"The dataset's {name} has the dimensions ({', '.join(map(str, found))}). {_DEFINITION} "
                "For a file, pass its path."
            )
    radials = cube.variables["radial_velocity"]
    units = str(radials.attrs.get("units", ""))
    if radials.dtype.kind not in "fiu" or units.lower().replace(" ", "") not in _METRES_PER_SECOND:
        raise ConfigError(
            f"The cube's radial_velocity must be numbers in m s-1, not {units or radials.dtype}."
        )
    for dim, limit in (("beam", MAX_BEAMS), ("height", MAX_GATES)):
        if not 0 < cube.sizes[dim] <= limit:
            raise ConfigError(f"The cube has {counted(cube.sizes[dim], dim)}, and needs 1 to {limit:,}.")


def _numbers(cube: xr.Dataset, name: str) -> Floats:
    values = cube.variables[name].data
    if values.dtype.kind not in "fiu":
        raise ConfigError(f"The cube's {name} must be numbers. {_DEFINITION}")
    # Dataset.chunk() also wraps the beams' few angles. They shape the result, so they are read on the spot.
    if hasattr(values, "dask"):
        values = values.compute(scheduler="synchronous", callbacks=())
    return np.asarray(values, dtype=float)


def _geometry(
    cube: xr.Dataset, heights: tuple[float, ...], settings: Settings, problems: list[Problem]
) -> Geometry:
    zenith = _numbers(cube, "zenith").round(6)
    azimuth = np.where(zenith == 0, 0.0, _numbers(cube, "azimuth"))
    if not (np.isfinite(azimuth) & (zenith >= 0) & (zenith < 90)).all():
        raise ConfigError(
            "Each of the cube's beams needs an azimuth, and a zenith angle from 0 to under 90°."
        )
    azimuth = np.where(zenith == 0, 0.0, (azimuth + settings.direction_offset).round(6) % 360)
    labels = [label(*angles) for angles in zip(azimuth, zenith, strict=True)]
    order = np.array(sorted(range(len(labels)), key=lambda beam: labels[beam][::-1]))
    axes = Axes(heights, tuple(labels[beam] for beam in order), PING_RETRIEVALS)
    if fault := geometry_fault(axes.beams):
        message, coplanar = fault
        if coplanar:
            raise ConfigError(message)
        problems.append(Problem(message, lost=False))
    return Geometry(axes, azimuth[order], zenith[order], np.argsort(order))


def _times(cube: xr.Dataset, settings: Settings, problems: list[Problem]) -> tuple[Integers, Integers]:
    """The ascending UTC times of the cycles that count, and their rows."""
    index = cube.get_index("time")
    if not isinstance(index, pd.DatetimeIndex):
        raise ConfigError("The cube's time must be datetime64 values, one for each cycle.")
    rows = np.flatnonzero(index.notna())
    if blank := len(index) - len(rows):
        problems.append(Problem(f"left out {counted(blank, 'cycle')} without a time."))
    time = index.as_unit("us").asi8[rows]
    if not len(time):
        return time, rows
    if (stray := strays(time.view("datetime64[us]"))).any():
        message = f"left out {counted(int(stray.sum()), 'cycle')} far from all the others"
        problems.append(Problem(f"{message}, such as {moment_text(time[stray][0])}."))
        time, rows = time[~stray], rows[~stray]
    check_shift(int(time.min()), int(time.max()), settings.time_shift)
    if settings.clock and index.tz is None:
        placed = _on_clock(time, micros(settings.time_shift), settings.clock)
        problems += unplaced_problems(None, time, placed, np.ones(len(time), bool), settings.clock)
        time, rows = (values[~placed.skipped & ~placed.repeated] for values in (placed.utc, rows))
    else:
        time = time + micros(settings.time_shift)
    if (np.diff(time) > 0).all():
        return time, rows
    distinct, from_end = np.unique(time[::-1], return_index=True)
    if repeats := len(time) - len(distinct):
        problems.append(Problem(f"left out {counted(repeats, 'cycle')} whose time a later cycle repeats."))
    return distinct, rows[::-1][from_end]


def _on_clock(local: Integers, shift: int, zone: str) -> Placed:
    placed = Placed(local.copy(), *np.zeros((2, len(local)), bool))
    for rows in pd.Series(local).groupby(local // DAY).indices.values():
        instant = np.zeros_like(rows)
        for whole, part in zip(placed, to_utc(local[rows], shift, zone, instant, instant), strict=True):
            whole[rows] = part
    return placed

"""Checking a user's cube and correcting its coordinates, without touching its values."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sodarflow.compute.beams import geometry_fault, label
from sodarflow.compute.clock import DAY, Placed, check_shift, micros, moment_text, to_utc
from sodarflow.compute.day_records import clock_problems
from sodarflow.compute.gates import true_heights
from sodarflow.compute.layout import Axes
from sodarflow.compute.pings.cube import DIMS
from sodarflow.compute.pings.tables import PING_RETRIEVALS
from sodarflow.config import Settings
from sodarflow.errors import ConfigError, Problem, parsing
from sodarflow.formats.cf import as_declared
from sodarflow.formats.cube import beam_angles, check_form, declared_sign, unit_of
from sodarflow.records import Floats, strays
from sodarflow.stats.cycles import Integers
from sodarflow.wording import counted

_IN_THE_CUBE = "In the cube"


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
    scale: float  # from the radials to m/s away from the instrument
    snr: xr.Variable | None
    time: Integers
    geometry: Geometry


def checked_cube(cube: xr.Dataset, settings: Settings, problems: list[Problem]) -> CheckedCube:
    """The cube under one set of corrections: `changes` are the caller's to resolve."""
    time, rows = _times(cube, settings, problems)
    heights, columns = np.unique(
        true_heights(coordinate(cube, "height", settings), settings), return_index=True
    )
    if len(heights) < cube.sizes["height"] or not np.isfinite(heights).all():
        raise ConfigError("The cube's heights must be distinct numbers, in metres above the ground.")

    def ordered(name: str) -> xr.Variable:
        variable = cube.variables[name].to_base_variable()
        if set(variable.dims) != set(DIMS):
            variable = variable.set_dims({dim: cube.sizes[dim] for dim in DIMS})
        for dim, index in (("time", rows), ("height", columns)):
            if not np.array_equal(index, np.arange(cube.sizes[dim])):
                variable = variable.isel({dim: index})
        if settings.missing:
            variable = variable.where(~xr.DataArray(variable).isin(settings.missing).variable)
        return variable if variable.dims == DIMS else variable.transpose(*DIMS)

    has_snr = "snr" in cube.variables and set(cube.variables["snr"].dims) <= set(DIMS)
    if not has_snr and isinstance(settings.snr_threshold, float):
        problems.append(Problem("snr_threshold has no effect, since the cube has no snr.", lost=False))
    geometry = _geometry(cube, tuple(heights.tolist()), settings, problems)
    scale = radial_scale(cube, settings)
    snr = ordered("snr") if has_snr else None
    return CheckedCube(ordered("radial_velocity"), scale, snr, time, geometry)


def as_cube(cube: xr.Dataset) -> xr.Dataset:
    """The dataset, if it has a cube's form. One gate that was selected from a cube counts as one."""
    if "height" in cube.coords and not cube["height"].ndim:
        cube = cube.set_coords({"azimuth", "zenith"} & set(cube)).expand_dims("height")
    with parsing("Give the path of a file, or a cube. This dataset is none"):
        check_form(cube)
    return as_declared(cube)


def is_plain(cube: xr.Dataset) -> bool:
    """Unless it has Doppler shifts, ranges, elevations, changing angles or only names for its beams."""
    angles = [cube[name].dims for name in ("azimuth", "zenith") if name in cube.variables]
    return (
        "radial_velocity" in cube and "height" in cube["radial_velocity"].dims and angles == [("beam",)] * 2
    )


def radial_scale(cube: xr.Dataset, settings: Settings) -> float:
    """The factor that turns the radials into m/s away from the instrument."""
    is_toward = (settings.positive or declared_sign(cube["radial_velocity"])) == "toward"
    with parsing(_IN_THE_CUBE):
        return unit_of(cube, "radial_velocity", settings).convert(-1.0 if is_toward else 1.0)


def coordinate(cube: xr.Dataset, name: str, settings: Settings) -> Floats:
    """Heights in metres, or angles in degrees."""
    values = cube.variables[name].data
    # Dataset.chunk() also wraps the beams' few angles. They shape the result, so they are read on the spot.
    if hasattr(values, "dask"):
        values = values.compute(scheduler="synchronous", callbacks=())
    with parsing(_IN_THE_CUBE):
        return unit_of(cube, name, settings).convert(np.asarray(values, dtype=float))


def _geometry(
    cube: xr.Dataset, heights: tuple[float, ...], settings: Settings, problems: list[Problem]
) -> Geometry:
    azimuth, zenith = (coordinate(cube, name, settings) for name in ("azimuth", "zenith"))
    with parsing(_IN_THE_CUBE):
        azimuth, zenith = beam_angles(cube, "zenith", azimuth, zenith.round(6), settings)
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
    index = pd.DatetimeIndex(cube.get_index("time"))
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
        problems += clock_problems(None, time, placed, np.ones(len(time), bool), settings.clock)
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

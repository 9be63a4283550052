"""Cubes in the other forms that a file may have. They are loaded, and read as their file would be."""

import numpy as np
import xarray as xr

from sodarflow.config import Settings
from sodarflow.errors import ConfigError, Problem
from sodarflow.formats.cf import as_declared
from sodarflow.formats.cube import cube_records, unread_marks
from sodarflow.records import Sourced
from sodarflow.standalone.from_files import file_statistics


def is_other_cube(dataset: xr.Dataset) -> bool:
    """Whether it has Doppler shifts, ranges, elevations, angles that change, or only names for its beams."""
    name = next((name for name in ("radial_velocity", "doppler_shift") if name in dataset), None)
    dims = set(dataset[name].dims) if name else set()
    if dims not in ({"time", "beam", "height"}, {"time", "beam", "range"}) or not dims - {"beam"} <= set(
        dataset.coords
    ):
        return False
    angles = [dataset[angle] for angle in ("azimuth", "zenith") if angle in dataset.variables]
    return (
        name == "doppler_shift"
        or "range" in dims
        or ("elevation" in dataset.variables and "zenith" not in dataset.variables)
        or any(set(angle.dims) == {"time", "beam"} for angle in angles)
        or (not angles and dataset["beam"].dtype.kind in "OSU")
    )


def other_cube_statistics(cube: xr.Dataset, settings: Settings) -> tuple[xr.Dataset, list[Problem]]:
    try:
        records = cube_records(as_declared(cube), settings)
    except ValueError as error:
        raise ConfigError(f"The dataset cannot be read as a cube: {error}.") from None
    stamped = ~np.isnat(records.time)
    if not stamped.any():
        raise ConfigError("The cube has no cycle with a time.")
    statistics, problems = file_statistics(Sourced("cube", records.take(stamped)), settings)
    problems += [Problem(note, lost=False) for note in unread_marks(cube)]
    if not stamped.all():
        problems.append(Problem(f"left out {(~stamped).sum():,} pings without a time."))
    return statistics, problems

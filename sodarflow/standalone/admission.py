"""The door of `process`: whatever it is given becomes records or a plain cube, with its settings settled."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sodarflow.compute.clock import micros, moment
from sodarflow.compute.corrections import with_declared
from sodarflow.compute.extents import eras
from sodarflow.config import Settings
from sodarflow.errors import ConfigError, Problem, parsing
from sodarflow.formats.cf import as_declared
from sodarflow.formats.cube import cube_records, stated_by, unread_marks
from sodarflow.records import Declared
from sodarflow.sources.paths import Paths
from sodarflow.standalone.cube_checks import as_cube
from sodarflow.standalone.record_datasets import Loaded, holds_records, records_of


class Admitted(NamedTuple):
    source: Paths | Loaded | xr.Dataset  # a dataset is a plain cube, under one set of corrections
    settings: Settings
    problems: list[Problem]


def admitted(source: Paths | xr.Dataset, settings: Settings) -> Admitted:
    if not isinstance(source, xr.Dataset):
        return Admitted(source, settings, [])
    if holds_records(source):
        return Admitted(records_of(source), settings, [])
    settings = with_declared(settings, Declared("cube", **stated_by(source)))
    problems = [Problem(note, lost=False) for note in unread_marks(source)]
    if not _is_plain(source):
        return _as_pings(as_declared(source), settings, problems)
    cube = as_cube(source)
    written = pd.DatetimeIndex(cube.get_index("time")).dropna().tz_localize(None)
    if not settings.changes or not len(written):
        return Admitted(cube, settings, problems)
    first, *later = eras(settings, moment(micros(written.min())), moment(micros(written.max())))
    if later and cube["radial_velocity"].chunks:
        raise ConfigError(
            "A change falls within this Dask-backed cube. Process each period apart, or pass cube.load()."
        )
    return _as_pings(cube, settings, problems) if later else Admitted(cube, first.settings, problems)


def _is_plain(dataset: xr.Dataset) -> bool:
    """Unless it is a cube of Doppler shifts, ranges, elevations, changing angles or only named beams."""
    name = next((name for name in ("radial_velocity", "doppler_shift") if name in dataset), None)
    axes = set(dataset[name].dims) ^ {"beam"} if name else set()
    if axes not in ({"time", "height"}, {"time", "range"}) or not axes <= set(dataset.coords):
        return True  # no cube at all, as `as_cube` will say
    angles = [dataset[angle] for angle in ("azimuth", "zenith") if angle in dataset.variables]
    return not (
        name == "doppler_shift"
        or "range" in axes
        or ("elevation" in dataset.variables and "zenith" not in dataset.variables)
        or any(set(angle.dims) == {"time", "beam"} for angle in angles)
        or (not angles and dataset["beam"].dtype.kind in "OSU")
    )


def _as_pings(cube: xr.Dataset, settings: Settings, problems: list[Problem]) -> Admitted:
    """Loaded, like a file's records: the beams and the clock may differ from one cycle to the next."""
    times, offsets = cube.get_index("time"), np.full(cube.sizes["time"], np.nan)
    if isinstance(times, pd.DatetimeIndex) and times.tz:
        offsets = (times.tz_localize(None) - times.tz_convert(None)).total_seconds().to_numpy()
        cube = cube.assign_coords(time=times.tz_localize(None))
    with parsing("The dataset cannot be read as a cube"):
        records = cube_records(cube, settings)
    records = replace(records, rows=records.rows | {"utc_offset": np.repeat(offsets, cube.sizes["beam"])})
    if (blank := np.isnat(records.time)).all():
        raise ConfigError("The cube has no cycle with a time.")
    if blank.any():
        problems.append(Problem(f"left out {blank.sum():,} pings without a time."))
    settings = settings.model_copy(update={"clock": settings.clock or "UTC"})
    return Admitted(Loaded("cube", [records.take(~blank)]), settings, problems)

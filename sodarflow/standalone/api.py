"""`sodarflow.read` and `sodarflow.process`."""

import json
import os
from typing import Any

import xarray as xr

from sodarflow.compute.remarks import summed_up, unzoned
from sodarflow.compute.true_time import has_true_time, on_own_clock
from sodarflow.config import Settings
from sodarflow.config.loading import parse_keywords
from sodarflow.config.secrets import redact
from sodarflow.errors import ConfigError, Problem, warn_of
from sodarflow.records import STATED
from sodarflow.sources.paths import PathLike, Paths, read_file
from sodarflow.standalone.from_cubes import cube_statistics
from sodarflow.standalone.from_files import file_statistics
from sodarflow.standalone.record_datasets import holds_records, records_dataset, records_of
from sodarflow.version import METHODS_VERSION, VERSION


def read(path: PathLike, **settings: Any) -> xr.Dataset:
    """One file's records: a row for each ping or average, in the file's order, with the stamps as written.

    Units are SI and degrees, and radials are positive away. Settings of reading and geometry apply (such as
    `columns`, `direction_offset` or `beams`). Give those of time, `calibration` and `exclude` to `process`.
    """
    if not isinstance(path, str | os.PathLike):
        raise ConfigError(
            f"read takes the path of one file, not a {type(path).__name__}. process takes several."
        )
    parsed, position = parse_keywords(settings)
    location = os.path.expanduser(path)  # noqa: PTH111 (a URL is no Path)
    contents = read_file(location, parsed)
    warn_of(contents.problems)
    return records_dataset(redact(location), contents, parsed).assign_attrs(position)


def process(source: Paths | xr.Dataset, **settings: Any) -> xr.Dataset:
    """Interval statistics from files (paths, folders, globs or URLs), from what `read` gave, or from a cube.

    A cube has `radial_velocity(time, beam, height)`, positive away, with one time per cycle, and the
    coordinates `azimuth(beam)` and `zenith(beam)`. If it is Dask-backed, so is the result, and nothing is
    computed yet. Settings are the keys of a station in `sodarflow.yaml`, such as `interval="30min"`.
    Whatever was assumed or left out is reported as a `SodarflowWarning`.
    """
    parsed, position = parse_keywords(settings)
    statistics, problems = statistics_of(source, parsed)
    warn_of(problems)
    return statistics.assign_attrs(position)


def statistics_of(source: Paths | xr.Dataset, settings: Settings) -> tuple[xr.Dataset, list[Problem]]:
    """What `process` gives, with its problems."""
    problems: list[Problem] = []
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name="radial_velocity")
    if not isinstance(source, xr.Dataset):
        statistics = file_statistics(source, settings, problems)
    elif holds_records(source):
        statistics = file_statistics(records_of(source), settings, problems)
    else:
        statistics = cube_statistics(source, settings, problems)
    if isinstance(source, xr.Dataset) and not has_true_time(source.attrs) and not settings.clock:
        statistics, problems = on_own_clock(statistics), unzoned(problems)
    statistics.attrs |= settings.model_dump(include=set(STATED), exclude_none=True) | {
        "settings": json.dumps(settings.stored(), ensure_ascii=False),
        "version": VERSION,
        "methods_version": METHODS_VERSION,
    }
    return statistics, summed_up(problems)

"""Files to statistics, without an archive."""

from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from sodarflow.compute.beams import geometry_fault
from sodarflow.compute.clock import micros, moment
from sodarflow.compute.days import day_parts
from sodarflow.compute.layout import Part, assemble, concatenate
from sodarflow.compute.pings.cube import day_cycles, joined_cube
from sodarflow.compute.remarks import summed_up
from sodarflow.config import Settings
from sodarflow.errors import ConfigError, FormatError, Problem, warn, warn_of
from sodarflow.records import Declared, Sourced, same_place
from sodarflow.sources.paths import Paths
from sodarflow.standalone.file_set import FileSet
from sodarflow.standalone.long_gaps import across_holes, stretches


def surveyed(source: Paths | Sourced, settings: Settings) -> FileSet:
    """The files, with the one warning about what must be assumed."""
    survey = FileSet(source, settings)
    if assumptions := survey.assumptions():
        warn(assumptions)
    return survey


def file_statistics(source: Paths | Sourced, settings: Settings) -> tuple[xr.Dataset, list[Problem]]:
    """The statistics from the first interval with a record to the last."""
    survey = surveyed(source, settings)
    problems = [*survey.problems, *_mixed_instruments(survey.declared)]
    firsts, days = [], []
    for day, found in survey.by_day(day_parts):
        problems += found
        measured = [] if day is None else np.flatnonzero(day.arrays["gate_measured"].any(axis=1)).tolist()
        if day is not None and isinstance(day.intervals, slice) and measured:
            firsts.append(day.intervals.start + measured[0])
            rows = slice(measured[0], measured[-1] + 1)
            days.append(day._replace(arrays={name: values[rows] for name, values in day.arrays.items()}))
    if not days:
        reason = next((f": {problem}" for problem in problems if problem.lost), ".")
        raise FormatError(f"No record is left to compute from{reason}")
    _refuse_coplanar(days, survey.names[0])
    starts = (np.array(firsts) * micros(survey.interval)).astype("datetime64[us]")
    parts = [_joined(days[stretch], firsts[stretch], survey.interval) for stretch in stretches(starts)]
    statistics = across_holes(parts, problems)
    statistics.attrs |= _origin(survey)
    return statistics, summed_up(problems)


def _joined(days: list[Part], firsts: list[int], interval: timedelta) -> xr.Dataset:
    """Days as one dataset. Each begins with the interval of that number since 1970."""
    ends = [first + len(day.arrays["quality_flag"]) for first, day in zip(firsts, days, strict=True)]
    rows = [slice(first - firsts[0], end - firsts[0]) for first, end in zip(firsts, ends, strict=True)]
    parts = [day._replace(intervals=own) for day, own in zip(days, rows, strict=True)]
    arrays, axes = concatenate(parts, ends[-1] - firsts[0])
    return assemble(arrays, moment(firsts[0] * micros(interval)), interval, axes)


def load_cube(paths: Paths, settings: Settings) -> xr.Dataset:
    """The corrected cube of some files. Their problems become warnings."""
    survey = surveyed(paths, settings)
    cycles, problems = [], list(survey.problems)
    for found, met in survey.by_day(lambda days, interval: (day_cycles(*day, interval) for day in days)):
        cycles += found
        problems += met
    warn_of(summed_up(problems))
    if not cycles:
        raise ConfigError(f"{survey.names[0]} holds no pings, and averages cannot take their place here.")
    return joined_cube(cycles)


def _refuse_coplanar(parts: list[Part], name: str) -> None:
    faults = [geometry_fault(part.axes.beams) for part in parts]
    windless = not any(np.isfinite(part.arrays["wind_speed"]).any() for part in parts)
    if windless and all(fault and fault[1] for fault in faults) and faults[0]:
        raise FormatError(f"{name}: {faults[0][0]}")


def _position(declared: list[Declared]) -> list[tuple[float, float]]:
    positions = ((one.latitude, one.longitude) for one in declared)
    return [(north, east) for north, east in positions if north is not None and east is not None]


def _mixed_instruments(declared: list[Declared]) -> list[Problem]:
    serials, positions = sorted({one.serial for one in declared if one.serial}), _position(declared)
    if len(serials) > 1:
        mixture = f"instruments ({', '.join(serials)})"
    elif not all(same_place(*positions[0], *position) for position in positions):
        mixture = "places"
    else:
        return []
    return [
        Problem(f"the records come from different {mixture}, but were taken as one station's.", lost=False)
    ]


def _origin(survey: FileSet) -> dict[str, Any]:
    formats = sorted({one.format for one in survey.declared})
    return {"source_files": "\n".join(survey.names), "source_formats": " ".join(formats)}

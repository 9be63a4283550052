"""Files to statistics, without an archive."""

from collections.abc import Iterator
from datetime import date
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from sodarflow.compute.beams import geometry_fault
from sodarflow.compute.days import day_parts
from sodarflow.compute.extents import named_zone
from sodarflow.compute.gates import check_drift
from sodarflow.compute.layout import Part
from sodarflow.compute.pings.cube import day_cycles, joined_cube
from sodarflow.compute.remarks import summed_up
from sodarflow.compute.true_time import on_own_clock, withheld
from sodarflow.config import Settings
from sodarflow.errors import ConfigError, FormatError, Problem, warn, warn_of
from sodarflow.records import STATED, Declared
from sodarflow.sources.paths import Paths
from sodarflow.standalone.file_set import FileSet
from sodarflow.standalone.long_gaps import joined
from sodarflow.standalone.record_datasets import Loaded
from sodarflow.stats.runs import runs

_UNSAID = {
    "clock": str(withheld("daily cycles, and gives the times as written")),
    "stamps": "Assuming that stamps end their averages. To be sure, set stamps (start, middle or end).",
}


def _surveyed(source: Paths | Loaded | FileSet, settings: Settings) -> FileSet:
    """The files, with one warning about what they leave open."""
    survey = FileSet(source, settings)
    if survey.unsaid:
        warn(" ".join(_UNSAID[name] for name in sorted(survey.unsaid)))
    return survey


def file_statistics(
    source: Paths | Loaded | FileSet, settings: Settings, problems: list[Problem]
) -> xr.Dataset:
    """The statistics from the first interval with a record to the last."""
    survey = _surveyed(source, settings)
    problems += [*survey.problems, *_mixed_instruments(survey.declared)]
    parts: list[Part] = []
    for days, statistics, found in survey.by_day(day_parts):
        problems += chain(*found)
        parts += _recorded(statistics, days) if statistics else []
    if not parts:
        reason = next((f": {problem}" for problem in problems if problem.lost), ".")
        raise FormatError(f"No record is left to compute from{reason}")
    check_drift({part.axes.heights for part in parts})
    _refuse_coplanar(parts, survey.names[0])
    whole = joined(parts, survey.interval, problems)
    whole.attrs |= _origin(survey)
    if zone := named_zone(settings.clock, survey.extents):
        whole.attrs["timezone"] = zone
    return on_own_clock(whole) if "clock" in survey.unsaid else whole


def _recorded(statistics: Part, days: list[date]) -> Iterator[Part]:
    """From each day's first interval with a record to its last."""
    measured = statistics.arrays["gate_measured"].any(axis=1).reshape(len(days), -1)
    begun, unfinished = (np.logical_or.accumulate(measured[:, ::step], axis=1)[:, ::step] for step in (1, -1))
    origin = (days[0] - date(1970, 1, 1)).days * measured.shape[1]
    for first, end in runs((begun & unfinished).ravel()):
        arrays = {name: values[first:end] for name, values in statistics.arrays.items()}
        yield Part(slice(origin + first, origin + end), arrays, statistics.axes)


def load_cube(paths: Paths, settings: Settings) -> xr.Dataset:
    """The corrected cube of some files. Their problems become warnings."""
    survey = _surveyed(paths, settings)
    cycles, problems = [], list(survey.problems)
    for found, met in survey.by_day(lambda days, interval: (day_cycles(*day, interval) for day in days)):
        cycles += found
        problems += met
    warn_of(summed_up(problems))
    if not cycles:
        raise ConfigError(f"{survey.names[0]} holds no pings, and averages cannot take their place here.")
    check_drift({one.axes.heights for one in cycles})
    return joined_cube(cycles)


def _refuse_coplanar(parts: list[Part], name: str) -> None:
    faults = [geometry_fault(part.axes.beams) for part in parts]
    windless = not any(np.isfinite(part.arrays["wind_speed"]).any() for part in parts)
    if windless and all(fault and fault[1] for fault in faults) and faults[0]:
        raise FormatError(f"{name}: {faults[0][0]}")


def _mixed_instruments(declared: list[Declared]) -> list[Problem]:
    serials = sorted({one.serial for one in declared if one.serial})
    placed = [one for one in declared if one.latitude is not None]
    if len(serials) > 1:
        mixture = f"instruments ({', '.join(serials)})"
    elif not all(placed[0].is_at(one.latitude, one.longitude) for one in placed):
        mixture = "places"
    else:
        return []
    return [
        Problem(f"the records come from different {mixture}, but were taken as one station's.", lost=False)
    ]


def _origin(survey: FileSet) -> dict[str, Any]:
    formats = sorted({one.format for one in survey.declared})
    stated = {name: value for one in survey.declared for name in STATED if (value := getattr(one, name))}
    return stated | {"source_files": "\n".join(survey.names), "source_formats": " ".join(formats)}

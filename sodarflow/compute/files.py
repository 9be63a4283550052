"""Files to statistics, without an archive."""

from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from sodarflow.compute.beams import geometry_fault
from sodarflow.compute.days import day_statistics
from sodarflow.compute.holes import across_holes, stretches
from sodarflow.compute.layout import axes_of, combine
from sodarflow.compute.paths import Paths
from sodarflow.compute.planning import station_interval
from sodarflow.compute.survey import Survey
from sodarflow.config import Settings
from sodarflow.errors import FormatError, Problem, warn
from sodarflow.records import Declared, Sourced, same_place


def surveyed(source: Paths | Sourced, settings: Settings) -> tuple[Survey, timedelta]:
    """The files and their interval, with the one warning about what must be assumed."""
    survey = Survey(source, settings)
    interval = station_interval(survey.extents, settings)
    if assumptions := survey.assumptions():
        warn(assumptions)
    return survey, interval


def file_statistics(source: Paths | Sourced, settings: Settings) -> tuple[xr.Dataset, list[Problem]]:
    """The statistics from the first interval with a record to the last."""
    survey, interval = surveyed(source, settings)
    problems = [*survey.problems, *_mixed_instruments(survey.declared)]
    days = []
    for day, found in survey.by_day(partial(day_statistics, settings=settings, interval=interval)):
        problems += found
        measured = [] if day is None else np.flatnonzero(day["gate_measured"].values.any(axis=1)).tolist()
        if day is not None and measured:
            days.append(day.isel(time=slice(measured[0], measured[-1] + 1)))
    if not days:
        reason = next((f": {problem}" for problem in problems if problem.lost), ".")
        raise FormatError(f"No record is left to compute from{reason}")
    _refuse_coplanar(days, survey.names[0])
    starts = np.array([day.variables["time"].values[0] for day in days])
    statistics = across_holes([combine(days[stretch]) for stretch in stretches(starts)], problems)
    statistics.attrs |= _origin(survey)
    return statistics, list(dict.fromkeys(problems))


def _refuse_coplanar(parts: list[xr.Dataset], name: str) -> None:
    faults = [geometry_fault(axes_of(part).beams) for part in parts]
    windless = not any(np.isfinite(part.variables["wind_speed"].values).any() for part in parts)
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


def _origin(survey: Survey) -> dict[str, Any]:
    formats = sorted({one.format for one in survey.declared})
    return {"source_files": "\n".join(survey.names), "source_formats": " ".join(formats)}

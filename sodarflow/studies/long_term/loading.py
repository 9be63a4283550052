"""Loading a station and its reference for the long-term correction."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from sodarflow.compute.layout import interval_of
from sodarflow.compute.validity import nearest_well_covered
from sodarflow.config import parse_settings
from sodarflow.config.secrets import redact
from sodarflow.errors import ConfigError, suggestion
from sodarflow.queries import arguments, reasons
from sodarflow.queries.arguments import Moment
from sodarflow.schema import INTERVAL_FACTOR
from sodarflow.sources.paths import files_at
from sodarflow.studies.long_term.correction import COVERAGE, LongTerm, long_term
from sodarflow.studies.long_term.reference_files import reference_statistics
from sodarflow.studies.long_term.relation import METHODS
from sodarflow.studies.station_study import StationStudy
from sodarflow.studies.wind_profile import WindProfile
from sodarflow.studies.wind_record import WindRecord
from sodarflow.studies.winds import MEAN_WIND_INPUTS

_OF_FILES = ("clock", "stamps", "date_order")


@dataclass(frozen=True)
class Reference:
    """A reference and how to use it, under the names of the command's options. None means the default."""

    reference: str | os.PathLike[str] | None
    reference_height: float | None = None
    method: str | None = None
    average: str | timedelta | None = None
    coverage: float | None = None
    clock: str | None = None
    stamps: str | None = None
    date_order: str | None = None
    reference_start: Moment = None

    def given(self) -> dict[str, Any]:
        return {one.name: value for one in fields(self) if (value := getattr(self, one.name)) is not None}


def longterm(study: StationStudy, height: float | None, reference: Reference) -> LongTerm:
    entry, height = study.reader.entry, arguments.optional(height, "the height in metres")
    profile = WindProfile(study.load(MEAN_WIND_INPUTS), entry.timezone)
    target = _record(entry.name, entry.interval, profile, height, None)
    result = correction(study, reference, target.height)(target)
    cited = study.cited("longterm", result.findings, {"height": height} | reference.given())
    # The fit takes inferred speeds for true ones, so its cross-validation cannot show their error.
    mean = result.long_term_mean
    inferred = mean * profile.inference_error(target.height)
    margin = math.hypot(result.long_term_mean_high - mean, INTERVAL_FACTOR * inferred)
    return replace(
        result,
        measured_mean=profile.measured_mean(target.height),
        long_term_mean_se=math.hypot(result.long_term_mean_se, inferred),
        long_term_mean_low=mean - margin,
        long_term_mean_high=mean + margin,
        **cited,
    )


def correction(study: StationStudy, reference: Reference, near: float) -> Callable[[WindRecord], LongTerm]:
    """What carries winds over to the reference's years. Its default height is the nearest to `near`."""
    study.require_true_time(reference.reference, "the long term")
    method = arguments.one_of(reference.method or METHODS[0], METHODS, "method")
    what = "the coverage as a share above 0 and up to 1, like 0.9"
    coverage = arguments.optional(reference.coverage, what, lambda share: 0 < share <= 1)
    return partial(
        long_term,
        reference=_reference(study, reference, near),
        method=method,
        average=reference.average,
        coverage=coverage or COVERAGE,
        since=arguments.period(reference.reference_start, None)[0],
    )


def _reference(study: StationStudy, reference: Reference, near: float) -> WindRecord:
    if not isinstance(reference.reference, str | os.PathLike):
        kind = type(reference.reference).__name__
        raise ConfigError(f"Give the reference as a station's name or a path, not a {kind}.")
    height = arguments.optional(reference.reference_height, "the reference's height in metres")
    of_files = {key: value for key, value in reference.given().items() if key in _OF_FILES}
    if isinstance(name := reference.reference, str) and name in study.opened.stations:
        if of_files:
            raise ConfigError(
                f"The reference '{name}' is a station, whose {' and '.join(of_files)} the configuration "
                "sets. Give that only for a file."
            )
        study.inputs["reference"] = f"the station '{name}' of the same release"
        whole = replace(study, reader=study.opened.reader(name), period=(None, None))
        statistics = whole.load([*MEAN_WIND_INPUTS, "wind_speed_scalar"])
    else:
        path = os.fspath(name)
        if "://" not in path and not any(Path(file).exists() for file in files_at(path)):
            raise ConfigError(
                f"The reference '{redact(path)}' is neither a file nor a station. "
                f"{suggestion(path, study.opened.stations)}"
            )
        name = PurePath(redact(path)).name
        statistics, study.inputs["reference"] = reference_statistics(
            path, study.reader.entry, parse_settings(of_files), height, near
        )
    # Where records of different lengths share an interval, their mean vector is shorter than their speeds.
    statistics["wind_speed"] = statistics.get("wind_speed_scalar", statistics["wind_speed"])
    return _record(name, interval_of(statistics), WindProfile(statistics, "UTC"), height, near)


def _record(
    name: str, step: timedelta, profile: WindProfile, height: float | None, near: float | None
) -> WindRecord:
    """By default at the well-covered gate that is nearest to `near`, or else highest."""
    if height is None:
        counts = profile.winds["speed"].count("time")
        height = nearest_well_covered(profile.gates, counts, profile.gates[-1] if near is None else near)
    if profile.is_beyond(height):
        reach = f"'{name}' has enough speeds from {profile.gates[0]:g} to {profile.gates[-1]:g} m only"
        raise reasons.nothing_found(reach, *["`site --reference` extrapolates beyond that"] * (near is None))
    columns = {
        "wind_speed": profile.speed(height),
        "wind_from_direction": profile.direction(height),
        "time_coverage": profile.weights(height),
    }
    return WindRecord(name, height, step, pd.DataFrame(columns, pd.DatetimeIndex(profile.times, name="time")))

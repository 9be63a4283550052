"""The climatology of statistics that are in no archive."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from sodarflow.catalog.climate import on_demand, questions
from sodarflow.climatology import bins
from sodarflow.climatology.driver import Record, answer
from sodarflow.climatology.figures.shear import own_shear_heights, shared_shear_heights
from sodarflow.climatology.station_facts import StationFacts
from sodarflow.climatology.user_statistics import own_variables, retrieval_is_settled, stations_in
from sodarflow.climatology.variables import FIGURES, KINDS
from sodarflow.compute.true_time import clock_name
from sodarflow.config.values import parse_zone
from sodarflow.errors import ConfigError, parsing, warn
from sodarflow.queries import arguments, reasons
from sodarflow.queries.arguments import Moment, Numbers

_PLACE = ("latitude", "longitude", "altitude")
_AS_GIVEN = "as given"


def climatology_of(
    statistics: xr.Dataset,
    kind: str = "overall",
    *,
    timezone: str = "UTC",
    latitude: float | None = None,
    longitude: float | None = None,
    start: Moment = None,
    end: Moment = None,
    heights: Numbers = None,
    months: Numbers = None,
    hours: Numbers = None,
    sectors: Numbers = None,
    retrieval: str | None = None,
    accept: questions.Flags = None,
    shear_heights: Iterable[float] | None = None,
    by: questions.Grouping = None,
    where: questions.Condition = None,
    variables: questions.Variables = None,
    jet_ceiling: float | None = None,
    sector_count: int = bins.SECTORS,
    calm: float = bins.CALM,
) -> xr.Dataset:
    """What `Catalog.climatology` gives, for any interval statistics, in memory or lazy. Nothing is stored.

    Months and hours are the standard time of `timezone`. The position is by default the statistics' own.
    Variables that you added to the statistics are averaged too, unless `variables` chooses.
    """
    arguments.one_of(kind, KINDS, "climatology")
    with parsing("timezone"):
        timezone = parse_zone(timezone)
    stations = stations_in(statistics)
    first = next(iter(stations.values()))
    own = [name for name in own_variables(first) if name not in FIGURES]
    offered = first["retrieval"].values.tolist() if "retrieval" in first.dims else []
    settled = retrieval_is_settled(statistics)
    if settled and retrieval:
        raise ConfigError(
            "These statistics hold no retrievals to choose from. Choose one where you get them."
        )
    retrieval = retrieval or ("indirect" if offered == ["indirect"] else None)
    variables = own if variables is None else variables
    question = arguments.passed_on(partial(questions.question, own), locals())
    records = {name: _record(one, timezone, latitude, longitude) for name, one in stations.items()}
    span = next(iter(records.values())).station
    if not span.months(question.conditions.start, question.conditions.end):
        edges = " to ".join(map(reasons.moment_text, (span.start, span.end)))
        raise reasons.nothing_found(f"the statistics run from {edges} {clock_name(first.attrs)} only")
    if beyond := [f"{z:g}" for z in question.heights if not min(span.heights) <= z <= max(span.heights)]:
        warn(f"The statistics do not reach {', '.join(beyond)} m.")
    if len(records) > 1 and not question.shear_heights:
        valid = {name: (one["quality_flag"] == 0).sum("time").values for name, one in stations.items()}
        pairs = {name: own_shear_heights(first["height"].values, counts) for name, counts in valid.items()}
        for name, pair in shared_shear_heights(question.heights or span.heights, pairs).items():
            records[name] = replace(records[name], shear_heights=pair)
    result = answer(on_demand.for_kind(question, kind), records, [kind])[kind]
    if settled:
        result = result.assign_coords(
            retrieval=result["retrieval"].copy(data=np.full(len(records), _AS_GIVEN, object))
        )
    origin = {key: statistics.attrs[key] for key in ("release", "source_files") if key in statistics.attrs}
    return on_demand.as_asked(result, question).assign_attrs(origin)


def _record(statistics: xr.Dataset, timezone: str, latitude: float | None, longitude: float | None) -> Record:
    place = {
        name: statistics[name].item() for name in _PLACE if name in statistics and not statistics[name].ndim
    }
    place = {name: value for name, value in place.items() if np.isfinite(value)}
    if latitude is not None or longitude is not None:
        north, east = arguments.numbers([latitude, longitude], "both latitude and longitude, in degrees", 2)
        if abs(north) > 90:
            raise ConfigError(f"Give the latitude from -90 to 90, not {north:g}.")
        place |= {"latitude": north, "longitude": east}
    return replace(
        Record.of(statistics, timezone),
        station=StationFacts.of_statistics(statistics.assign_attrs(place), timezone),
    )

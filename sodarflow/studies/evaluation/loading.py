"""A gridded model against a release's stations."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeAlias

import numpy as np
import xarray as xr

from sodarflow import progress
from sodarflow.archive import StationReader
from sodarflow.climatology.local_time import standard_offset
from sodarflow.config.values import duration_text, parse_duration
from sodarflow.errors import ConfigError, parsing
from sodarflow.queries import arguments, reasons
from sodarflow.queries.arguments import Period
from sodarflow.schema import COORDINATES, VARIABLES
from sodarflow.sources.paths import PathLike
from sodarflow.studies.evaluation import pairs as evaluation
from sodarflow.studies.gathering import valid_winds
from sodarflow.studies.lag import LONGEST_LAG
from sodarflow.studies.references.checks import checked_model
from sodarflow.studies.references.model_files import opened
from sodarflow.studies.references.model_winds import ModelWinds, Position
from sodarflow.studies.winds import MEAN_WIND

Model: TypeAlias = xr.Dataset | PathLike | Sequence[PathLike]

_USUAL_WINDOW = timedelta(hours=1)


@dataclass(frozen=True)
class _Question:
    period: Period
    heights: tuple[float, ...]
    window: timedelta
    min_coverage: float


def evaluate(
    model: Model,
    readers: Sequence[StationReader],
    period: Period,
    heights: tuple[float, ...],
    window: str | timedelta | None,
    min_coverage: float,
) -> xr.Dataset:
    share = arguments.share(min_coverage, "min_coverage")
    with parsing("window"):
        length = None if window is None else parse_duration(window)
    if length is not None and length <= timedelta(0):
        raise ConfigError("Give a window longer than 0s.")
    with ExitStack() as files:
        winds = ModelWinds(model if isinstance(model, xr.Dataset) else opened(model, files))
        steps = np.diff(winds.times).astype("m8[us]")
        length = length or min([_USUAL_WINDOW, *np.sort(steps)[:1].tolist()])
        question = _Question(period, heights or _usual_heights(winds, readers), length, share)
        results, refused = [], []
        for done, reader in enumerate(readers, 1):
            found = _at_station(winds, reader, question)
            if isinstance(found, str):
                refused.append(found)
            else:
                results.append(found)
            progress.report("Evaluating stations", done, len(readers))
    reasons.leave_out(refused, len(readers))
    result = xr.concat(results, "station", join="outer", coords="all").transpose(
        "station", "time", "height", ...
    )
    result["height"].attrs = dict(COORDINATES["height"])
    result["time"].attrs = {"standard_name": "time", "long_name": "the model's time, UTC", "axis": "T"}
    return result.assign_attrs(title="A model's wind against observations", min_coverage=share)


def _usual_heights(winds: ModelWinds, readers: Sequence[StationReader]) -> tuple[float, ...]:
    """The model's own that a station reaches; else the stations' gates."""
    entries = [reader.entry for reader in readers]
    gates = sorted({gate for entry in entries for gate in entry.heights})
    return reasons.reached(entries, winds.fixed_heights) or tuple(gates)


def _at_station(winds: ModelWinds, reader: StationReader, question: _Question) -> xr.Dataset | str:
    """The pairs and their scores, or the reason why there are none."""
    entry = reader.entry
    if reason := reasons.out_of_reach(entry, question.period, question.heights):
        return reason
    if entry.latitude is None or entry.longitude is None:
        return f"'{entry.name}' has no position; set its latitude and longitude"
    span = reasons.span_within(entry, question.period)
    rows = slice(*winds.times.searchsorted(np.array(span, "M8[ns]")))
    if rows.start == rows.stop:
        first, last = map(reasons.moment_text, winds.times[[0, -1]].astype("M8[us]").tolist())
        return f"{reasons.span_text(entry)}, and the model from {first} to {last}"
    try:
        model = winds.at(Position(entry.latitude, entry.longitude, entry.altitude), question.heights, rows)
    except ConfigError as error:
        raise ConfigError(f"At '{entry.name}': {error}") from None
    if model is None:
        place = f"'{entry.name}' ({entry.latitude:g}, {entry.longitude:g})"
        return f"{place} lies outside the model's grid, or among its empty points"
    if not model["wind_speed"].count():
        return f"the model has no wind at these heights above '{entry.name}', and is never extrapolated"
    if model["wind_speed"].count("time").max() > 1:
        model = checked_model(model, f"the model at '{entry.name}'")

    window, times = max(question.window, entry.interval), model["time"].values
    first, last = times[[0, -1]].astype("M8[us]").tolist()
    margin = window + LONGEST_LAG
    observed = valid_winds(reader, (first - margin, last + margin), question.heights)
    # Only a mean of components is shortened by the wind's turning. A long window is asked for against means.
    is_mean = winds.holds_means or question.window > _USUAL_WINDOW
    means = observed and evaluation.centred_means(
        observed, times, window, question.min_coverage, scalar=not (is_mean and winds.holds_vectors)
    )
    if not observed or not means or np.isnan(means["wind_speed"].values + model["wind_speed"].values).all():
        return f"'{entry.name}' has no window of {duration_text(window)} with enough valid wind"
    pairs = xr.Dataset(coords=model.coords)
    for name in MEAN_WIND:
        attrs = {key: VARIABLES[name].attrs()[key] for key in ("standard_name", "units")}
        for prefix, whose, side in [("", "observed", means), ("model_", "the model's", model)]:
            pairs[prefix + name] = (
                ("time", "height"),
                side[name].values,
                attrs | {"long_name": f"{whose} {name.replace('_', ' ')}"},
            )
    lag = evaluation.model_lag(observed, model, window, question.min_coverage)
    pairs["lag_minutes"] = (), lag, {"long_name": "by how much the model's stamps are later", "units": "min"}
    pairs["window_minutes"] = (
        (),
        window / timedelta(minutes=1),
        {"long_name": "length of a window", "units": "min"},
    )
    where = {"station": entry.name, "latitude": entry.latitude, "longitude": entry.longitude}
    return pairs.merge(evaluation.score_tables(pairs, standard_offset(entry.timezone))).assign_coords(where)

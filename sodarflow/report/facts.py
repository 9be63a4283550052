"""What the report says about a station in words and tables."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr
import yaml

from sodarflow.archive import StationReader
from sodarflow.archive.manifest import SourceVersion, StationEntry
from sodarflow.catalog import Catalog
from sodarflow.config import Settings
from sodarflow.errors import Problem
from sodarflow.queries.arguments import Period
from sodarflow.queries.reasons import span_within
from sodarflow.report.request import ReportRequest
from sodarflow.schema import FLAGS

_MOST_SOURCES = 10
_MOST_PROBLEMS = 30
_SUBJECTS = {"quality_flag": "", "direction_flag": "direction: ", "turbulence_flag": "turbulence: "}


@dataclass(frozen=True)
class Facts:
    entry: StationEntry
    span: tuple[datetime, datetime] | None  # of its data in the period
    coverage: float
    flags: dict[str, float]  # shares of the recent cells; a cell may carry several flags
    problems: list[Problem]  # the latest, those that lost data first
    problem_count: int
    sources: list[SourceVersion]  # the latest
    settings: str


def coverages(catalog: Catalog, request: ReportRequest) -> dict[str, float]:
    """The share of the period, or else of the station's own span, with a valid wind at some height."""
    if not any(request.period):
        return {name: catalog.entry(name).coverage for name in request.stations}
    start, end = request.period
    return catalog.search(stations=request.stations, start=start, end=end)["coverage"].to_dict()


def station_facts(reader: StationReader, recent: xr.Dataset | None, period: Period, coverage: float) -> Facts:
    sources = sorted((original.source() for original in reader.inventory.ranked()), key=lambda one: one.last)
    problems = reader.inventory.problems()
    if recent is not None:
        days = reader.days(recent["time"].values[0].astype("datetime64[us]").item(), period[1])
        problems += [problem for day in days for problem in day.problems]
    problems = sorted(dict.fromkeys(reversed(problems)), key=lambda problem: not problem.lost)
    return Facts(
        entry=reader.entry,
        span=None if recent is None else span_within(reader.entry, period),
        coverage=coverage,
        flags={} if recent is None else _flag_shares(recent),
        problems=problems[:_MOST_PROBLEMS],
        problem_count=len(problems),
        sources=sources[::-1][:_MOST_SOURCES],
        settings=_settings(reader.entry.settings),
    )


def _flag_shares(recent: xr.Dataset) -> dict[str, float]:
    """Among the gates that each interval has. An interval without records counts at all of them."""
    own = recent["gate_measured"].values > 0
    silent = ~own.any(axis=1)
    flags = recent["quality_flag"].values[own]
    missing = silent.sum() * own[~silent].sum(axis=1).mean() if own.any() else 1
    counts = {
        "valid": np.sum(flags == 0),
        "no records": missing,
    }
    # Those of the direction and the turbulence matter only where the wind is valid.
    raised = {name: recent[name].values[own][flags == 0] for name in FLAGS if name in recent}
    for variable, cells in (raised | {"quality_flag": flags}).items():
        for flag in FLAGS[variable]:
            counts[_SUBJECTS[variable] + str(flag.name).lower().replace("_", " ")] = np.sum(cells & flag > 0)
    return {
        name: count / (flags.size + missing) for name, count in counts.items() if count or name == "valid"
    }


def _settings(settings: dict[str, Any]) -> str:
    """Those that decide the numbers. A report is passed on, so it does not tell where the files lie."""
    given = {
        name: value
        for name, value in settings.items()
        if name in Settings.model_fields and value not in (None, [], {})
    }
    return yaml.safe_dump(given, sort_keys=False, allow_unicode=True, default_flow_style=None)

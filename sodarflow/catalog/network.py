"""Many stations as one lazy dataset, on common heights and a common interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, Task, TaskRef

from sodarflow.archive import StationReader
from sodarflow.archive.keys import key_of
from sodarflow.archive.manifest import StationEntry
from sodarflow.archive.station.rows import month_row
from sodarflow.catalog.conventions import POSITION
from sodarflow.climatology.interpolation import at_heights
from sodarflow.climatology.local_time import month_edges
from sodarflow.climatology.station_facts import Span
from sodarflow.compute import resampling
from sodarflow.compute.layout import Axes, time_coordinates
from sodarflow.compute.retrievals import chosen_turbulence, direct_twins
from sodarflow.compute.validity import only_good
from sodarflow.config.values import duration_text, parse_duration
from sodarflow.errors import ConfigError, parsing
from sodarflow.queries import arguments, reasons
from sodarflow.queries.arguments import Period
from sodarflow.queries.release import OpenRelease
from sodarflow.records import Floats
from sodarflow.schema import RETRIEVALS, VARIABLES
from sodarflow.threads import side_by_side

WIND = ("wind_speed", "wind_from_direction")

_DAY = timedelta(days=1)
# Months in which no station has records share a chunk, of up to this many values.
_MOST_BLANK_VALUES = 2**22


@dataclass(frozen=True)
class _MonthRecipe:
    names: tuple[str, ...]
    heights: tuple[float, ...]
    interval: timedelta
    good: bool
    retrieval: str | None
    min_coverage: float

    def shape(self, name: str, times: int) -> tuple[int, ...]:
        return (1, times, len(self.heights)) if "height" in VARIABLES[name].dims else (1, times)

    def month(self, reader: StationReader, span: Span) -> dict[str, Floats]:
        """One station's block of every variable and coverage."""
        starts, ends = resampling.windows(*span, self.interval)
        inputs = resampling.inputs_of(self.names)
        inputs = [*inputs, *direct_twins(inputs, self.retrieval)]
        if (statistics := reader.for_task().load(*span, inputs)) is None:
            return {
                name + ending: np.full(self.shape(name, len(starts)), fill)
                for name in self.names
                for ending, fill in (("", np.nan), ("_coverage", 0.0))
            }
        statistics = at_heights(statistics, self.heights)
        # Flags first: one of them concerns a single retrieval.
        statistics = chosen_turbulence(only_good(statistics) if self.good else statistics, self.retrieval)
        found = resampling.averaged(statistics, self.names, starts, ends, min_coverage=self.min_coverage)
        return {str(name): array.values[None] for name, array in found.items()}


def network(
    opened: OpenRelease,
    readers: Sequence[StationReader],
    names: tuple[str, ...],
    period: Period,
    heights: tuple[float, ...],
    interval: str | timedelta | None,
    good: bool,
    retrieval: str | None,
    min_coverage: float,
) -> xr.Dataset:
    _check_variables(names, [reader.entry for reader in readers])
    least = arguments.share(min_coverage, "min_coverage")
    lacking = {reader: reasons.out_of_reach(reader.entry, period, heights) for reader in readers}
    reasons.leave_out(list(filter(None, lacking.values())), len(readers))
    readers = [reader for reader in readers if not lacking[reader]]
    entries = [reader.entry for reader in readers]

    step = _common_interval(entries, interval)
    if any(entry.interval < step for entry in entries):
        resampling.check_combinable(names)
    reasons.warn_of_unreached(entries, heights)
    retrieval = retrieval and arguments.one_of(retrieval, RETRIEVALS, "retrieval")
    recipe = _MonthRecipe(names, heights or _usual_heights(opened, entries), step, good, retrieval, least)
    span = _span(entries, period, step)
    variables = _graph(readers, span, recipe)
    coordinates = time_coordinates(span[0], step, (span[1] - span[0]) // step)
    coordinates |= Axes(recipe.heights).coordinates(())
    attrs = {"title": "Wind and turbulence statistics of a network", "interval": duration_text(step)}
    attrs |= {"release": opened.release.id} | ({"retrieval": retrieval} if retrieval else {})
    return xr.Dataset(variables, _stations(entries) | coordinates, attrs)


def _check_variables(names: Sequence[str], entries: Sequence[StationEntry]) -> None:
    for name in names:
        variable = VARIABLES[name]
        if variable.dtype != "float64" or {"beam", "estimator"} & set(variable.dims):
            raise ConfigError(
                f"{name} belongs to one station's own gates and beams, so a network has none. "
                "catalog.station() gives it."
            )
        if any(entry.start for entry in entries) and not any(name in entry.variables for entry in entries):
            raise reasons.nothing_found(f"none of the stations has {name}")


def _common_interval(entries: Sequence[StationEntry], asked: str | timedelta | None) -> timedelta:
    tick = timedelta(microseconds=1)
    shortest = tick * math.lcm(*(entry.interval // tick for entry in entries))
    with parsing("interval"):
        step = shortest if asked is None else parse_duration(asked)
    if step <= timedelta(0) or _DAY % step:
        raise ConfigError(
            f"The interval must divide a day, like 30min, 1h or 1d, and {duration_text(step)} does not."
        )
    if misfits := [entry for entry in entries if step % entry.interval]:
        raise ConfigError(
            f"'{misfits[0].name}' has intervals of {duration_text(misfits[0].interval)}, which do not fill "
            f"those of {duration_text(step)}. Ask for {duration_text(shortest)} or a multiple of it."
        )
    return step


def _usual_heights(opened: OpenRelease, entries: Sequence[StationEntry]) -> tuple[float, ...]:
    """Those of the published climatologies that a station reaches; failing that, the gates."""
    published = opened.archive.climatology(opened.release, "overall")["height"].values.tolist()
    return reasons.reached(entries, published) or tuple(sorted({z for one in entries for z in one.heights}))


def _span(entries: Sequence[StationEntry], period: Period, step: timedelta) -> Span:
    """The intervals that start in the period, from the first with records to the last."""
    first = min(entry.start for entry in entries if entry.start)
    last = max(entry.end for entry in entries if entry.end)
    first -= (first - datetime.min) % step
    edges = max(period[0] or first, first), min(period[1] or last, last)
    start, end = (edge + (datetime.min - edge) % step for edge in edges)
    if start >= end:
        raise reasons.no_interval_starts(step)
    return start, end


def _stations(entries: Sequence[StationEntry]) -> dict[Any, xr.Variable]:
    columns = {"station": np.array([entry.name for entry in entries], object)}
    for name in ("latitude", "longitude", "altitude"):
        columns[name] = np.array([getattr(entry, name) for entry in entries], float)
    return {name: xr.Variable("station", values, POSITION[name]) for name, values in columns.items()}


def _chunks(span: Span, filled: set[int], longest_blank: timedelta) -> list[Span]:
    chunks: list[Span] = []
    for start, end in pairwise(month_edges(*span)):
        continues = chunks and not {month_row(chunks[-1][0]), month_row(start)} & filled
        if continues and end - chunks[-1][0] <= longest_blank:
            start, _ = chunks.pop()
        chunks.append((start, end))
    return chunks


def _graph(readers: Sequence[StationReader], span: Span, recipe: _MonthRecipe) -> dict[str, xr.Variable]:
    """A task for each station and month with records. Every other chunk is another name for a blank one."""
    filled = list(side_by_side(StationReader.months, readers))
    chunks = _chunks(span, set().union(*filled), _MOST_BLANK_VALUES // len(recipe.heights) * recipe.interval)
    lengths = tuple((end - start) // recipe.interval for start, end in chunks)
    token = key_of([(reader.entry.name, reader.entry.snapshot) for reader in readers], span, recipe)
    reading = f"read-month-{token}"
    reads = {
        (key := (reading, row, column)): Task(key, partial(recipe.month, reader, chunk))
        for row, (reader, months) in enumerate(zip(readers, filled, strict=True))
        for column, chunk in enumerate(chunks)
        if month_row(chunk[0]) in months
    }

    def lazily(name: str, block: str, fill: float, attrs: dict[str, Any]) -> xr.Variable:
        label, shape = f"{block}-{token}", recipe.shape(name, 0)
        tasks: dict[Any, Any] = {}
        for row, column in np.ndindex(len(readers), len(chunks)):
            key, source = (label, row, column, 0)[: 1 + len(shape)], (reading, row, column)
            if source in reads:
                tasks[key] = Task(key, itemgetter(block), TaskRef(source))
                continue
            if (blank := (f"blank-{label}", lengths[column])) not in tasks:
                tasks[blank] = Task(blank, partial(np.full, recipe.shape(name, lengths[column]), fill))
            tasks[key] = Alias(key, blank)
        graph = HighLevelGraph({reading: reads, label: tasks}, {reading: set(), label: {reading}})
        array = da.Array(graph, label, ((1,) * len(readers), lengths, *zip(shape[2:])), float)
        return xr.Variable(("station", "time", "height")[: len(shape)], array, attrs)

    variables = {}
    for name in recipe.names:
        variables[name] = lazily(name, name, np.nan, resampling.value_attrs(name))
        coverage = f"{name}_coverage"
        variables[coverage] = lazily(name, coverage, 0.0, resampling.coverage_attrs(name))
    return variables

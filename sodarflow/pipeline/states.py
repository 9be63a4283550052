"""A station's climatologies, from the states of its months and years, on the workers.

A state is kept until one of its days changes. Its name is its inputs' hash, so losing it costs only time.
"""

import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, groupby

import numpy as np
import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.archive.keys import folder_name, key_of
from sodarflow.archive.manifest import StationEntry
from sodarflow.archive.station.rows import month_row
from sodarflow.archive.storage.faults import explained
from sodarflow.archive.storage.place import Place
from sodarflow.climatology.driver import Driver
from sodarflow.climatology.figures.datasets import Finished, finalise, joined
from sodarflow.climatology.figures.shear import Pair, own_shear_heights, shared_shear_heights
from sodarflow.climatology.spec import EVERYTHING, common_heights, spec_for
from sodarflow.climatology.state import STATE_VERSION, State, merge
from sodarflow.climatology.station_facts import Span, StationFacts
from sodarflow.cluster.workers import Workers, batches, task
from sodarflow.config import ClimatologySettings
from sodarflow.pipeline.job import Job
from sodarflow.threads import side_by_side

# A year with no more intervals times heights is summed up at once. Its months would be mostly overhead.
_FEW_CELLS = 2**18
_SECONDS_PER_MONTH, _SECONDS_PER_STATION = 0.15, 0.1
_ROUND_SECONDS = 5  # for each worker
_MONTHS_IN_ONE_TASK = 4
_DIGEST_BYTES = 32


@dataclass(frozen=True)
class _Node:
    """A month or a small year, which has a span, or a merger of other nodes."""

    name: str
    span: Span | None = None
    parts: tuple["_Node", ...] = ()

    def names(self) -> set[str]:
        return {self.name}.union(*(part.names() for part in self.parts))

    def missing_months(self, kept: set[str]) -> Iterator["_Node"]:
        if self.name not in kept:
            yield from (
                [self] if self.span else (month for part in self.parts for month in part.missing_months(kept))
            )


def _merger(label: str, parts: Sequence[_Node]) -> _Node:
    """A single part stands for itself, so that no state is kept twice."""
    name = f"{label}-{key_of([part.name for part in parts])}"
    return _Node(name, parts=tuple(parts)) if len(parts) > 1 else parts[0]


@dataclass(frozen=True)
class StationPlan:
    """All that a station's published figures depend on."""

    entry: StationEntry
    heights: tuple[float, ...]  # the release's
    shear_heights: Pair | None
    jet_ceiling: float | None

    @property
    def key(self) -> str:
        """Equal keys mean equal figures."""
        facts, choices = (
            StationFacts.of_entry(self.entry),
            (self.heights, self.shear_heights, self.jet_ceiling),
        )
        return key_of(self.entry.name, self.entry.snapshot, facts, choices, STATE_VERSION)


def station_plans(
    entries: Mapping[str, StationEntry], settings: ClimatologySettings
) -> dict[str, StationPlan]:
    heights = common_heights([StationFacts.of_entry(entry) for entry in entries.values()], settings.heights)
    own = {
        name: own_shear_heights(np.array(entry.heights), np.array(entry.height_coverage))
        for name, entry in entries.items()
    }
    chosen = (min(settings.shear_heights), max(settings.shear_heights)) if settings.shear_heights else None
    shared = shared_shear_heights(heights, own)
    return {
        name: StationPlan(entry, heights, chosen or shared.get(name), settings.jet_ceiling)
        for name, entry in entries.items()
    }


class _Keeper:
    """One station's states."""

    def __init__(self, place: Place, plan: StationPlan) -> None:
        self.place, self.plan, self.folder = place, plan, f"states/{folder_name(plan.entry.name)}"
        self.reader, facts = StationReader(place, plan.entry), StationFacts.of_entry(plan.entry)
        self.spec = spec_for(facts, (*plan.heights, *(plan.shear_heights or ())), plan.jet_ceiling)
        self.driver = Driver(facts, self.reader.load, self.spec)

    def finished(self, workers: Workers) -> Finished:
        workers.expect(_SECONDS_PER_STATION)
        with explained(self.place):
            tree, kept = self._tree(), set(self.place.children(self.folder))
            label, missing = f"{self.plan.entry.name}: summing up months", list(tree.missing_months(kept))
            if len(missing) > _MONTHS_IN_ONE_TASK:
                for batch in workers.rounds(label, missing, lambda _: _SECONDS_PER_MONTH, _ROUND_SECONDS):
                    groups = batches(batch, lambda _: 1, _MONTHS_IN_ONE_TASK)
                    workers.compute([task(self._prepare, months) for months in groups])
            state = merge(map(self._obtain, tree.parts))
            for spare in kept - tree.names():
                self.place.remove(f"{self.folder}/{spare}")
        return finalise(self.driver.station, {None: (EVERYTHING, state)}, self.plan.shear_heights)

    def _tree(self) -> _Node:
        # By another reader, which lets the index go: a hundred stations' would fill the memory.
        outline = StationReader(self.place, self.plan.entry).outline
        days = {row: list(own) for row, own in groupby(outline.filled(), key=month_row)}

        def leaf(label: str, months: Sequence[Span]) -> _Node:
            span, own = (months[0][0], months[-1][1]), chain(*(days[month_row(start)] for start, _ in months))
            return _Node(f"{label}-{key_of(outline.key(own), span, self.spec, STATE_VERSION)}", span)

        def year(number: int, months: Sequence[Span]) -> _Node:
            entry = self.reader.entry
            cells = (
                (months[-1][1] - months[0][0])
                // entry.interval
                * max(len(self.spec.heights), len(entry.heights))
            )
            if cells <= _FEW_CELLS:
                return leaf(str(number), months)
            return _merger(str(number), [leaf(f"{month[0]:%Y-%m}", [month]) for month in months])

        # New days fall in the last month, so all before it is kept merged.
        *earlier, last = (month for month in self.driver.months() if month_row(month[0]) in days)
        years = [year(number, list(own)) for number, own in groupby(earlier, key=lambda month: month[0].year)]
        past = [_merger("past", years)] if years else []
        return _Node("all", parts=(*past, leaf(f"{last[0]:%Y-%m}", [last])))

    def _prepare(self, months: Sequence[_Node]) -> None:
        for month in months:
            self._obtain(month)

    def _obtain(self, node: _Node) -> State:
        """A state that is missing or damaged is made anew."""
        data = self.place.read(f"{self.folder}/{node.name}") or b""
        digest, body = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
        if hashlib.sha256(body).digest() == digest:
            return State.from_bytes(body)
        state = self.driver.month_state(node.span) if node.span else merge(map(self._obtain, node.parts))
        assert state
        body = state.to_bytes()
        self.place.replace_files(self.folder, {node.name: hashlib.sha256(body).digest() + body})
        return state


def station_climatologies(
    job: Job, entries: Mapping[str, StationEntry], only: Collection[str] | None = None
) -> dict[str, xr.Dataset]:
    """The network's climatologies by kind, or `only` some stations' rows of them. The others cost nothing."""
    plans = station_plans(entries, job.config.climatology)
    names = [name for name in plans if only is None or name in only]

    def finished(name: str) -> Finished:
        return job.dispatcher.run(_Keeper(job.archive.place, plans[name]).finished)

    results = side_by_side(finished, names, job.dispatcher.stations_at_once)
    return joined(dict(zip(names, results, strict=True)), next(iter(plans.values())).heights)

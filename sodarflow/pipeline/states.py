"""Climatological states of months, years and whole stations, each kept until one of its days changes.

They are derived and named by what they were made from, so losing one costs only time.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

import xarray as xr

from sodarflow import progress
from sodarflow.archive import StationReader
from sodarflow.archive.keys import folder_name, key_of
from sodarflow.archive.ledger import month_row
from sodarflow.archive.manifest import StationEntry
from sodarflow.archive.place import Place
from sodarflow.climatology.datasets import finalise
from sodarflow.climatology.driver import Driver
from sodarflow.climatology.outline import Outline
from sodarflow.climatology.spec import Spec, spec_for
from sodarflow.climatology.state import STATE_VERSION, State, merge
from sodarflow.cluster.workers import batches, task
from sodarflow.pipeline.job import Job
from sodarflow.threads import side_by_side

_SECONDS_PER_MONTH = 0.3
_MONTHS_PER_WORKER = 24  # in one batch
_DIGEST_BYTES = 32


@dataclass(frozen=True)
class _Node:
    """A month, which has a span, or a merger of other nodes."""

    name: str
    span: tuple[datetime, datetime] | None = None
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


class _Keeper:
    """One station's states."""

    def __init__(self, place: Place, entry: StationEntry, spec: Spec) -> None:
        self.place, self.spec = place, spec
        self.reader = StationReader(place, entry)
        self.driver = Driver(Outline.of_entry(entry), self.reader.load, spec)
        self.folder = f"states/{folder_name(entry.name)}"
        self.whole = f"all-{key_of(entry.snapshot, spec, STATE_VERSION)}"

    def due(self) -> "_Due | None":
        """None if the state of the whole station is kept."""
        kept = set(self.place.children(self.folder))
        return None if self.whole in kept else _Due(self, self._tree(), kept)

    def _tree(self) -> _Node:
        # By another reader, which lets the index go: a hundred stations' would fill the memory.
        index = StationReader(self.place, self.reader.entry).index
        contents = {
            row: [(day, index.stored[day].layout, index.stored[day].checksum) for day in days]
            for row, days in groupby(index.filled(), key=month_row)
        }
        months = [
            (
                start.year,
                _Node(f"{start:%Y-%m}-{key_of(days, start, end, self.spec, STATE_VERSION)}", (start, end)),
            )
            for start, end in self.driver.months()
            if (days := contents.get(month_row(start)))
        ]
        years = {year: [node for _, node in own] for year, own in groupby(months, key=lambda month: month[0])}
        # New days fall in the last year, so the earlier ones are kept merged.
        *earlier, last = years
        past = [_merger("past", [_merger(str(year), years[year]) for year in earlier])] if earlier else []
        return replace(_merger("all", [*past, *years[last]]), name=self.whole)

    def prepare(self, node: _Node) -> None:
        self._obtain(node)

    def renew(self, tree: _Node, kept: set[str]) -> None:
        self._obtain(tree)
        for spare in kept - tree.names():
            self.place.remove(f"{self.folder}/{spare}")

    def state(self) -> State:
        kept = self._kept(self.whole)
        return self._obtain(self._tree()) if kept is None else kept

    def _kept(self, name: str) -> State | None:
        data = self.place.read(f"{self.folder}/{name}") or b""
        digest, body = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
        return State.from_bytes(body) if hashlib.sha256(body).digest() == digest else None

    def _obtain(self, node: _Node) -> State:
        if (kept := self._kept(node.name)) is not None:
            return kept
        state = self.driver.month_state(node.span) if node.span else merge(map(self._obtain, node.parts))
        assert state
        body = state.to_bytes()
        self.place.write(f"{self.folder}/{node.name}", hashlib.sha256(body).digest() + body)
        # As it was stored, so that a kept state and a new one give the very same figures.
        return State.from_bytes(body)


class _Due(NamedTuple):
    keeper: _Keeper
    tree: _Node
    kept: set[str]


def station_climatologies(job: Job, entries: Mapping[str, StationEntry]) -> dict[str, xr.Dataset]:
    outlines = {name: Outline.of_entry(entry) for name, entry in entries.items()}
    return finalise(station_states(job, entries), outlines, job.config.climatology)


def station_states(job: Job, entries: Mapping[str, StationEntry]) -> Callable[[str], State]:
    """Each station's state. Dask summarises the months that changed, and merges them with the kept ones."""
    place, settings = job.archive.place, job.config.climatology
    outlines = {name: Outline.of_entry(entry) for name, entry in entries.items()}
    keepers = {
        name: _Keeper(place, entry, spec_for(name, outlines, settings)) for name, entry in entries.items()
    }
    due = [each for each in side_by_side(_Keeper.due, keepers.values()) if each]
    _summarise_months(
        job, [(each.keeper, month) for each in due for month in each.tree.missing_months(each.kept)]
    )
    job.workers.compute([task(each.keeper.renew, each.tree, each.kept) for each in due])
    return lambda name: keepers[name].state()


def _summarise_months(job: Job, months: Sequence[tuple[_Keeper, _Node]]) -> None:
    job.workers.expect(_SECONDS_PER_MONTH * len(months))
    done = 0
    for batch in batches(months, lambda _: 1, _MONTHS_PER_WORKER * job.workers.count()):
        progress.report("climatology: summing up months", done, len(months))
        job.workers.compute([task(keeper.prepare, month) for keeper, month in batch])
        done += len(batch)
        progress.report("climatology: summing up months", done, len(months))

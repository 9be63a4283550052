"""Changing one station, in checkpoints that each carry their ledger rows."""

import copy
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

import icechunk

from sodarflow.archive.ledger import Index, Ledger, layout_key
from sodarflow.archive.lock import Lock
from sodarflow.archive.manifest import FileEntry
from sodarflow.archive.place import Place
from sodarflow.archive.raw import RawDay, RawStore
from sodarflow.archive.repository import Repository
from sodarflow.archive.statistics import Layout, StatisticsStore, StoredDay


@dataclass(frozen=True)
class Draft:
    """A worker's share of a checkpoint. Chunks are written through it there, and it comes back."""

    session: icechunk.ForkSession

    def copy(self) -> "Draft":
        """One for a task's own use: threads share their arguments, and a repeated task must start afresh."""
        return copy.deepcopy(self)

    def raw(self) -> RawStore:
        return RawStore(self.session)

    def statistics(self) -> StatisticsStore:
        return StatisticsStore(self.session)


@dataclass
class Checkpoint:
    """What one commit changes. None removes an entry."""

    session: icechunk.Session
    drafts: list[Draft] = field(default_factory=list)
    files: dict[str, FileEntry | None] = field(default_factory=dict)
    raw: dict[date, RawDay | None] = field(default_factory=dict)
    stored: dict[date, tuple[StoredDay, Layout | None] | None] = field(default_factory=dict)

    def draft(self) -> Draft:
        return Draft(self.session.fork())


@dataclass
class StationState:
    """A station's ledger as it stands, unfinished work included."""

    files: dict[str, FileEntry] = field(default_factory=dict)
    index: Index = field(default_factory=Index)
    snapshot: str | None = None  # that it was read from

    @classmethod
    def of(cls, place: Place, name: str) -> "StationState":
        if Repository.exists(place, name):
            repository = Repository(place, name)
            if snapshot := repository.latest():
                ledger = Ledger(repository.read(snapshot))
                return cls(ledger.files(), ledger.index(), snapshot)
        return cls()


class StationWriter:
    """Needs the archive's lock. Writes nothing until there is a checkpoint."""

    def __init__(self, place: Place, name: str, lock: Lock) -> None:
        self._place, self._name, self._lock = place, name, lock
        self.state = StationState.of(place, name)

    @contextmanager
    def checkpoint(self, message: str) -> Iterator[Checkpoint]:
        began = time.time()
        self._lock.check()
        repository = Repository(self._place, self._name, create=True)
        checkpoint = Checkpoint(repository.scratch())
        yield checkpoint

        session = checkpoint.session
        session.merge(*(draft.session for draft in checkpoint.drafts))
        self._apply(checkpoint)
        ledger = Ledger(session)
        ledger.write_files(self.state.files, checkpoint.files)
        ledger.write_index(self.state.index, [*checkpoint.raw, *checkpoint.stored])
        if session.has_uncommitted_changes:
            self._lock.check()
            session.commit(message)
        # Icechunk never syncs, and a power cut must not leave a branch that points at empty files.
        self._place.sync(repository.folder, began)

    def _apply(self, checkpoint: Checkpoint) -> None:
        index = self.state.index
        for _, layout in filter(None, checkpoint.stored.values()):
            if layout:
                index.layouts[layout_key(layout)] = layout
        stored = {day: entry and entry[0] for day, entry in checkpoint.stored.items()}
        _update(self.state.files, checkpoint.files)
        _update(index.raw, checkpoint.raw)
        _update(index.stored, stored)

    def finish(self) -> None:
        """The station is whole: move `main`."""
        if Repository.exists(self._place, self._name):
            self._lock.check()
            Repository(self._place, self._name).promote()


def _update(entries: dict, changes: dict) -> None:
    for key, value in changes.items():
        if value is None:
            entries.pop(key, None)
        else:
            entries[key] = value

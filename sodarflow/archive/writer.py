"""Changing one station, in checkpoints that each carry their ledger rows."""

import pickle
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
from sodarflow.archive.raw import RawDay
from sodarflow.archive.repository import Repository
from sodarflow.archive.statistics import Layout, StoredDay


class Draft:
    """A worker's share of a checkpoint: chunks are written through it there, and it comes back.

    It travels as bytes. An open session holds megabytes of caches, and threads must not share one.
    """

    def __init__(self, session: icechunk.ForkSession) -> None:
        self._pickled = pickle.dumps(session)

    def open(self) -> icechunk.ForkSession:
        """A session of one's own. Make a new draft of it to hand back what was written."""
        return pickle.loads(self._pickled)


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
    snapshot: str | None = None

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
        for draft in checkpoint.drafts:
            session.merge(draft.open())
        self._apply(checkpoint)
        ledger = Ledger(session)
        ledger.write_files(self.state.files, checkpoint.files)
        ledger.write_index(self.state.index, [*checkpoint.raw, *checkpoint.stored])
        if session.has_uncommitted_changes:
            self._lock.check()
            self.state.snapshot = session.commit(message)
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

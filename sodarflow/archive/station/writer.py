"""Changing one station, in checkpoints that each carry their ledger rows."""

import pickle
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

import icechunk

from sodarflow.archive.station.branches import EMPTY_SNAPSHOT, SCRATCH
from sodarflow.archive.station.index import Index, IndexedMonth
from sodarflow.archive.station.inventory import Inventory
from sodarflow.archive.station.ledger import Ledger
from sodarflow.archive.station.raw import RawDay
from sodarflow.archive.station.repository import Repository
from sodarflow.archive.station.statistics import Layout, StoredDay
from sodarflow.archive.storage.faults import Damaged
from sodarflow.archive.storage.lock import Lock
from sodarflow.archive.storage.place import Place
from sodarflow.sources import s3


class Draft:
    """A worker's share of a checkpoint: chunks are written through it there, and it comes back.

    It travels as bytes. An open session holds megabytes of caches, and threads must not share one.
    """

    def __init__(self, session: icechunk.ForkSession, *, on_s3: bool = False) -> None:
        self._on_s3 = on_s3
        self._pickled = pickle.dumps(session)

    def open(self) -> icechunk.ForkSession:
        """A session of one's own. Make a new draft of it to hand back what was written."""
        if self._on_s3:
            s3.share_ca_bundle()
        return pickle.loads(self._pickled)


@dataclass(frozen=True)
class Snapshot:
    """A committed state of a station, which a worker opens for itself."""

    place: Place
    station: str
    id: str

    def open(self) -> icechunk.Session:
        return Repository(self.place, self.station).read(self.id)


@dataclass
class Checkpoint:
    """What one commit changes. None removes an entry."""

    session: icechunk.Session
    on_s3: bool = False
    drafts: list[Draft] = field(default_factory=list)
    inventory: Inventory | None = None  # if it changes
    raw: dict[date, RawDay | None] = field(default_factory=dict)
    stored: dict[date, tuple[StoredDay, Layout | None] | None] = field(default_factory=dict)
    marks: dict[str, str] = field(default_factory=dict)

    def draft(self) -> Draft:
        return Draft(self.session.fork(), on_s3=self.on_s3)


@dataclass
class StationState:
    """A station's ledger as it stands, unfinished work included."""

    inventory: Inventory = field(default_factory=Inventory)
    index: Index = field(default_factory=Index)
    snapshot: str | None = None

    @classmethod
    def of(cls, place: Place, name: str) -> "StationState":
        return cls.latest(Repository(place, name) if Repository.exists(place, name) else None)

    @classmethod
    def latest(cls, repository: Repository | None) -> "StationState":
        if repository and (snapshot := repository.latest()):
            return cls.at(repository.read(snapshot), repository.name, snapshot)
        return cls()

    @classmethod
    def at(cls, session: icechunk.Session, name: str, snapshot: str) -> "StationState":
        ledger = Ledger(session)
        inventory, index = ledger.inventory(), ledger.index()
        # Icechunk's lists of chunks have no checksum, and a row that one loses would go unnoticed.
        days = {day for original in inventory.originals.values() for day in original.days}
        numbers = {number for file in inventory.files.values() for _, number in file.contents}
        if days != index.raw.keys() or numbers - inventory.originals.keys():
            raise Damaged(f"The ledger of station '{name}' lacks rows. Run `sodarflow verify`.")
        return cls(inventory, index, snapshot)


class StationWriter:
    """Needs the archive's lock. Writes nothing until there is a checkpoint."""

    def __init__(self, place: Place, name: str, lock: Lock, *, branch: str = SCRATCH) -> None:
        """On any branch but the usual one it starts from nothing."""
        self._place, self._name, self._lock, self._branch = place, name, lock, branch
        # Opened once: on S3, each opening is five requests.
        self._repository = Repository(place, name) if Repository.exists(place, name) else None
        self.state = StationState.latest(self._repository if branch == SCRATCH else None)
        self._tip = self.state.snapshot or EMPTY_SNAPSHOT  # also moves when only the arrays are made

    def snapshot(self) -> Snapshot:
        return Snapshot(self._place, self._name, self.state.snapshot or EMPTY_SNAPSHOT)

    def marks(self) -> dict[str, str]:
        """What earlier checkpoints noted about work that must be done only once."""
        repository, snapshot = self._repository, self.state.snapshot
        return repository.attributes(snapshot).get("marks", {}) if repository and snapshot else {}

    @contextmanager
    def checkpoint(self, message: str) -> Iterator[Checkpoint]:
        began = time.time()
        self._lock.check()
        repository = self._repository = self._repository or Repository(self._place, self._name, create=True)
        session = repository.writable(self._branch, after=self._tip)
        self._tip, checkpoint = session.snapshot_id, Checkpoint(session, on_s3=not self._place.is_local)
        yield checkpoint

        for draft in checkpoint.drafts:
            session.merge(draft.open())
        ledger = Ledger(session)
        if checkpoint.inventory:
            ledger.write_inventory(self.state.inventory, checkpoint.inventory)
            self.state.inventory = checkpoint.inventory
        ledger.write_index(self.state.index, self._apply(checkpoint))
        if checkpoint.marks:
            repository.mark(session, checkpoint.marks)
        if session.has_uncommitted_changes:
            self._lock.check()
            self._tip = self.state.snapshot = repository.commit(session, message)
        # Icechunk never syncs, and a power cut must not leave a branch that points at empty files.
        self._place.sync(repository.folder, began)

    def _apply(self, checkpoint: Checkpoint) -> dict[int, IndexedMonth]:
        index = self.state.index
        for day, layout in filter(None, checkpoint.stored.values()):
            if day.layout and layout:
                index.layouts[day.layout] = layout
        stored = {day: entry and entry[0] for day, entry in checkpoint.stored.items()}
        return index.update(checkpoint.raw, stored)

    def finish(self) -> None:
        """The station is whole: move `main`."""
        if self._repository:
            self._lock.check()
            self._repository.promote()

"""One turn at changing the archive: its lock, its record and its workers."""

import secrets
import zoneinfo
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

import tzdata

from sodarflow.archive import Archive
from sodarflow.archive.manifest import Release, Run, StationEntry, utc_now
from sodarflow.archive.mending import last_publication, last_release
from sodarflow.archive.storage.faults import Damaged, explained
from sodarflow.archive.storage.http_place import write_listing
from sodarflow.archive.storage.lock import Lock, hold
from sodarflow.climatology.state import STATE_VERSION
from sodarflow.cluster.dispatch import Dispatcher
from sodarflow.cluster.workers import Workers
from sodarflow.config import Config
from sodarflow.config.secrets import redact
from sodarflow.errors import ArchiveError, Problem
from sodarflow.version import METHODS_VERSION, VERSION

_LIBRARIES = ("numpy", "numba", "scipy", "xarray", "dask", "zarr", "icechunk")


class ArchiveHeld(ArchiveError):
    """A rollback holds the archive, and a run would undo it."""


@dataclass(frozen=True)
class StationJob:
    """What the work on a station needs, wherever it runs."""

    config: Config
    archive: Archive
    lock: Lock
    run: Run
    before: Release | None = None  # what was published when the job began
    workers: Workers = field(default_factory=Workers)

    def published(self, name: str) -> StationEntry | None:
        return self.before.held_stations().get(name) if self.before else None


@dataclass(frozen=True, kw_only=True)
class Job(StationJob):
    dispatcher: Dispatcher
    # Of the stations that this job has brought up to date, so that publishing need not look at them again.
    entries: dict[str, StationEntry] = field(default_factory=dict)
    resting: dict[str, str] = field(default_factory=dict)  # as in a release
    notices: list[Problem] = field(default_factory=list)

    def of_station(self, name: str) -> StationJob:
        station = self.config.stations[name]
        before = self.before and self.before.about([name, *station.formerly])
        config = self.config.model_copy(update={"stations": {name: station}})
        return StationJob(config, self.archive, self.lock, self.run, before)


def new_id(moment: datetime) -> str:
    return f"{moment:%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"


@cache
def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES} | {"tzdata": _time_zone_version()}


def _time_zone_version() -> str:
    """Of the database that `zoneinfo` reads: the system's, and only without one the package's."""
    for folder in map(Path, zoneinfo.TZPATH):
        if (folder / "UTC").exists():
            for name in ("tzdata.zi", "+VERSION"):
                with suppress(OSError), (folder / name).open() as file:
                    return file.readline().removeprefix("# version").strip()
            return "unknown"
    return tzdata.IANA_VERSION


@contextmanager
def locked(archive: Archive, command: str, wait: float = 0) -> Iterator[Lock]:
    archive.place.check_writable()
    with suppress(Damaged):  # A newer format or a foreign folder is refused before anything is written.
        archive.publication()
    with hold(archive.place, redact(command), wait=wait) as lock, explained(archive.place):
        yield lock
        write_listing(archive.place)


@contextmanager
def writing(
    config: Config,
    *,
    command: str,
    wait: float = 0,
    flow_run: str | None = None,
    always_cluster: bool = False,
    resume: bool = False,
) -> Iterator[Job]:
    archive = Archive(config.archive)
    with locked(archive, command, wait) as lock:
        publication = last_publication(archive)
        if publication and publication.held and not resume:
            raise ArchiveHeld(
                f"{archive.url} was rolled back to release {publication.release}, and a run would undo that. "
                "Correct the cause, then continue with `sodarflow run --resume`."
            )
        started = utc_now()
        run = Run(
            id=new_id(started),
            started=started,
            command=redact(command),
            version=VERSION,
            methods_version=METHODS_VERSION,
            state_version=STATE_VERSION,
            libraries=_library_versions(),
            flow_run=flow_run,
        )
        before = last_release(archive, publication)
        with closing(Dispatcher(config.cluster, always_cluster=always_cluster)) as dispatcher:
            yield Job(config, archive, lock, run, before, Workers(dispatcher.threads), dispatcher=dispatcher)

"""One turn at changing the archive: its lock, its record and its workers."""

import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from importlib.metadata import version

from sodarflow.archive import Archive
from sodarflow.archive.faults import explained
from sodarflow.archive.lock import Lock, hold
from sodarflow.archive.manifest import Run, StationEntry, utc_now
from sodarflow.climatology.state import STATE_VERSION
from sodarflow.cluster.workers import Workers
from sodarflow.config import Config
from sodarflow.config.secrets import redact
from sodarflow.errors import ArchiveError
from sodarflow.version import METHODS_VERSION, VERSION

_LIBRARIES = ("numpy", "numba", "scipy", "xarray", "dask", "zarr", "icechunk")


class ArchiveHeld(ArchiveError):
    """A rollback holds the archive, and a run would undo it."""


@dataclass(frozen=True)
class Job:
    config: Config
    archive: Archive
    lock: Lock
    run: Run
    workers: Workers
    # Of the stations that this job changed, so that publishing need not read their ledgers again.
    entries: dict[str, StationEntry] = field(default_factory=dict)


def new_id(moment: datetime) -> str:
    return f"{moment:%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"


@cache
def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


@contextmanager
def locked(archive: Archive, command: str, wait: float = 0) -> Iterator[Lock]:
    archive.publication()  # A newer format or a foreign folder is refused before anything is written to it.
    with hold(archive.place, redact(command), wait=wait) as lock, explained(archive.place):
        yield lock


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
        publication = archive.publication()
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
        with closing(Workers(config.cluster, always_cluster=always_cluster)) as workers:
            yield Job(config, archive, lock, run, workers)

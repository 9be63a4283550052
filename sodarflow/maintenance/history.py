"""Naming releases, going back to one, and removing those that nobody keeps."""

from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from sodarflow.archive import Archive
from sodarflow.archive.manifest import Release, utc_now
from sodarflow.archive.mending import mend_history, mend_station
from sodarflow.archive.published.tags import Tags
from sodarflow.archive.station.branches import has_snapshot, pin
from sodarflow.archive.station.repository import Repository
from sodarflow.archive.storage.faults import Damaged, explained
from sodarflow.archive.storage.lock import Lock
from sodarflow.cluster.dispatch import Dispatcher
from sodarflow.config import Cluster
from sodarflow.errors import ConfigError
from sodarflow.pipeline.job import Job, locked
from sodarflow.pipeline.publishing import show

KEEP = timedelta(days=7)
# Workers of a killed run may still be writing, and clocks differ: nothing younger than this is deleted.
GRACE = timedelta(days=1)
# Collecting reads every kept release and searches the stations, which is too much for each hourly run.
_SCHEDULED_EVERY = timedelta(days=1)


@dataclass(frozen=True)
class Collected:
    removed: list[str]
    kept: int
    bytes_freed: int
    skipped: list[str] = field(default_factory=list)  # stations that are too damaged to be searched


def tag(archive: Archive, name: str, release: str | None = None) -> Release:
    archive.published()
    with locked(archive, "tag"):
        chosen = archive.release(release)
        archive.tag(name, chosen)
        return chosen


def rollback(archive: Archive, release: str | None = None) -> Release:
    """Publish an earlier release, by default the one before, and hold the archive there."""
    archive.published()
    with locked(archive, "rollback") as lock:
        target = release or archive.release().parent
        if target is None:
            raise ConfigError("The published release is the first, so there is none to go back to.")
        chosen = archive.release(target)
        for entry in chosen.stations.values():
            # Fails if the station's folder was built anew since: such a release must not be published.
            Repository(archive.place, entry.name).read(entry.snapshot)
        with closing(Dispatcher(Cluster())) as dispatcher:
            show(archive, lock, dispatcher, chosen, replacing=archive.published().release, held=True)
        return chosen


def gc(archive: Archive, keep: timedelta = KEEP, grace: timedelta = GRACE) -> Collected:
    archive.published()
    with locked(archive, "gc") as lock:
        return _collect(archive, lock, keep, grace, thorough=True)


def collect_garbage(job: Job) -> Collected:
    """As part of a scheduled run: about daily, and searching only stations that a removed release frees."""
    archive = job.archive
    with explained(archive.place):
        overdue = utc_now() - KEEP - _SCHEDULED_EVERY
        old = {each for each in archive.superseded_ids() if _created(each) < overdue}
        untagged = old - {archive.published().release, *Tags(archive.place).releases.values()} if old else old
        if all((mark := archive.supersession(each)) and mark.at > overdue for each in sorted(untagged)):
            return Collected([], len(archive.release_ids()), 0)
        return _collect(archive, job.lock, KEEP, GRACE, thorough=False)


def _created(release_id: str) -> datetime:
    return datetime.strptime(release_id.partition("-")[0], "%Y%m%dT%H%M%SZ")


def _collect(archive: Archive, lock: Lock, keep: timedelta, grace: timedelta, *, thorough: bool) -> Collected:
    tags, published = Tags(archive.place), archive.release()
    for name in tags.lost:
        raise Damaged(
            f"{archive.url}/{name} is damaged, and its release might be removed. Restore it from a backup, "
            "or give the tag again with `sodarflow tag NAME --release ID`."
        )
    lock.check()
    mend_history(archive)
    ids = archive.release_ids()
    releases = {release.id: release for release in reversed(archive.releases(ids))}
    kept = {published.id, *tags.releases.values()}
    kept |= {each for each in releases if (mark := archive.supersession(each)) and mark.at > utc_now() - keep}
    # A tagged release whose record is damaged may be restored yet, so any snapshot that it could name stays.
    unknown_until = max((_created(each) + GRACE for each in kept - releases.keys()), default=None)

    snapshots: dict[str, list[str]] = {}
    for release in releases.values():
        for name, entry in release.held_stations().items():
            snapshots.setdefault(name, []).extend([entry.snapshot] if release.id in kept else [])
    lock.check()
    freed, skipped = archive.remove_releases_but(kept), []
    for name, needed in snapshots.items():
        lock.check()
        try:
            with explained(archive.place):
                freed += _collect_station(archive, name, needed, unknown_until, grace, thorough)
        except Damaged:
            skipped.append(name)
    return Collected(sorted(ids - kept), len(kept), freed, skipped)


def _collect_station(
    archive: Archive,
    name: str,
    needed: list[str],
    unknown_until: datetime | None,
    grace: timedelta,
    thorough: bool,
) -> int:
    place = archive.place
    if not needed and not Repository.exists(place, name):
        return 0  # It left, and its folder was deleted.
    mend_station(place, name, needed)
    repository = Repository(place, name)
    for snapshot in set(needed):
        pin(place, name, snapshot)
    if unknown_until:
        present = [each for each in repository.pins() if has_snapshot(place, name, each)]
        needed = needed + [each for each in present if repository.written_at(each) < unknown_until]
    return repository.collect(grace) if repository.unpin_all_but(needed) or thorough else 0

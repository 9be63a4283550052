"""Naming releases, going back to one, and removing those that nobody keeps."""

from dataclasses import dataclass
from datetime import timedelta

from sodarflow.archive import Archive
from sodarflow.archive.faults import explained
from sodarflow.archive.lock import Lock
from sodarflow.archive.manifest import Release, utc_now
from sodarflow.archive.releases import Publication
from sodarflow.archive.repository import Repository
from sodarflow.catalog.intake_catalog import catalog_text
from sodarflow.errors import ConfigError
from sodarflow.pipeline.job import Job, locked

KEEP = timedelta(days=7)
# Workers of a killed run may still be writing, and clocks differ: nothing younger than this is deleted.
GRACE = timedelta(days=1)


@dataclass(frozen=True)
class Collected:
    removed: list[str]
    kept: int
    bytes_freed: int


def tag(archive: Archive, name: str, release: str | None = None) -> Release:
    archive.published()
    with locked(archive, "tag"):
        chosen = archive.release(release)
        archive.tag(name, chosen)
        return chosen


def rollback(archive: Archive, release: str | None = None) -> Release:
    """Publish an earlier release, by default the one before, and hold the archive there."""
    archive.published()
    with locked(archive, "rollback"):
        target = release or archive.release().parent
        if target is None:
            raise ConfigError("The published release is the first, so there is none to go back to.")
        chosen = archive.release(target)
        for entry in chosen.stations.values():
            # Fails if the station's folder was built anew since: such a release must not be published.
            Repository(archive.place, entry.name).read(entry.snapshot)
        publication = Publication(chosen.id, held=True)
        archive.publish(publication, catalog_text(chosen, publication))
        return chosen


def gc(archive: Archive, keep: timedelta = KEEP, grace: timedelta = GRACE) -> Collected:
    archive.published()
    with locked(archive, "gc") as lock:
        return _collect(archive, lock, keep, grace, thorough=True)


def collect_garbage(job: Job) -> Collected:
    """As part of a scheduled run: only stations that a removed release frees are searched."""
    with explained(job.archive.place):
        if job.archive.publication() is None:
            return Collected([], 0, 0)
        return _collect(job.archive, job.lock, KEEP, GRACE, thorough=False)


def _collect(archive: Archive, lock: Lock, keep: timedelta, grace: timedelta, *, thorough: bool) -> Collected:
    ids = archive.release_ids()
    kept = {archive.published().release, *archive.tags().values()}
    kept |= {each for each in ids if (mark := archive.supersession(each)) and mark.at > utc_now() - keep}
    if kept == ids and not thorough:
        return Collected([], len(kept), 0)

    # Every kept release is read before anything is deleted: a damaged one must stop this, not lose its pins.
    pinned: dict[str, set[str]] = {}
    for release in archive.releases():
        for name, entry in release.stations.items():
            pinned.setdefault(name, set()).update([entry.snapshot] if release.id in kept else [])
    lock.check()
    freed = sum(archive.place.size(f"releases/{each}") for each in ids - kept)
    archive.remove_releases_but(kept)
    for name, snapshots in pinned.items():
        if Repository.exists(archive.place, name):
            lock.check()
            repository = Repository(archive.place, name)
            if repository.unpin_all_but(snapshots) or thorough:
                freed += repository.collect(grace)
    return Collected(sorted(ids - kept), len(kept), freed)

"""From the stations' `main` branches to a release, and the one step that shows it."""

import json

from sodarflow.archive import Archive
from sodarflow.archive.faults import explained
from sodarflow.archive.ledger import Ledger
from sodarflow.archive.manifest import Release, Run, StationEntry, utc_now
from sodarflow.archive.releases import Publication
from sodarflow.archive.repository import Repository
from sodarflow.archive.writer import StationState
from sodarflow.catalog.intake_catalog import catalog_text
from sodarflow.catalog.stac import collection
from sodarflow.config import Station
from sodarflow.pipeline.job import Job, new_id
from sodarflow.pipeline.states import station_climatologies
from sodarflow.pipeline.station_entries import outdated_days, station_entry, stored_settings


def publish(job: Job) -> Release | None:
    """A new release if the published one differs from the stations or the configuration."""
    with explained(job.archive.place):
        publication = job.archive.publication()
        before = job.archive.release() if publication else None
        same_code = before and _versions(before.run) == _versions(job.run)
        known = (before.stations if before and same_code else {}) | job.entries
        entries = {
            name: entry
            for name, station in job.config.stations.items()
            if (entry := _entry(job.archive, name, station, known.get(name)))
        }
        climatology = job.config.climatology.model_dump(mode="json")
        waiting = tuple(name for name in job.config.stations if name not in entries)
        contents = entries, waiting, climatology
        if before and same_code and (before.stations, before.waiting, before.climatology) == contents:
            if publication and publication.held:
                _show(job, before)
            return None
        if not entries:
            return None

        created = utc_now()
        release = Release(
            id=new_id(created),
            created=created,
            parent=before.id if before else None,
            run=job.run,
            climatology=climatology,
            stations=entries,
            waiting=waiting,
        )
        _write(job, release)
        _show(job, release)
        return release


def _versions(run: Run) -> tuple[str, int, int]:
    return run.version, run.methods_version, run.state_version


def _entry(archive: Archive, name: str, station: Station, known: StationEntry | None) -> StationEntry | None:
    if not Repository.exists(archive.place, name):
        return None
    repository = Repository(archive.place, name)
    snapshot = repository.main()
    if snapshot is None:
        return None
    if known and (known.snapshot, known.settings) == (snapshot, stored_settings(station)):
        return known
    ledger = Ledger(repository.read(snapshot))
    state = StationState(ledger.files(), ledger.index(), snapshot)
    return station_entry(name, station, state, outdated_days(state.index, station))


def _write(job: Job, release: Release) -> None:
    with_data = {name: entry for name, entry in release.stations.items() if entry.start}
    climatologies, documents = {}, {}
    if with_data:
        climatologies = station_climatologies(job, with_data)
        for dataset in climatologies.values():
            dataset.attrs["release"] = release.id
        documents["collection.json"] = json.dumps(collection(release, climatologies), indent=1).encode()
    job.lock.check()
    for entry in release.stations.values():
        Repository(job.archive.place, entry.name).pin(entry.snapshot)
    job.archive.write_release(release, climatologies, documents)


def _show(job: Job, release: Release) -> None:
    job.lock.check()
    publication = Publication(release.id)
    job.archive.publish(publication, catalog_text(release, publication))

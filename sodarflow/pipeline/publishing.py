"""From the stations' `main` branches to a release, and the one step that shows it."""

import json
from contextlib import suppress

from sodarflow.archive import Archive
from sodarflow.archive.inspection import can_be_summed_up
from sodarflow.archive.manifest import Release, Run, StationEntry, utc_now
from sodarflow.archive.mending import last_publication, last_release, mend_station
from sodarflow.archive.published.releases import Publication
from sodarflow.archive.station.branches import MAIN, branch_tip, pin, station_folder
from sodarflow.archive.station.repository import Repository
from sodarflow.archive.station.writer import StationState
from sodarflow.archive.storage.faults import Damaged, explained
from sodarflow.archive.storage.lock import Lock
from sodarflow.catalog.intake_catalog import catalog_text
from sodarflow.cluster.dispatch import Dispatcher
from sodarflow.errors import Problem
from sodarflow.pipeline.job import Job, new_id
from sodarflow.pipeline.recovery import is_detached
from sodarflow.pipeline.release_figures import climatology_files
from sodarflow.pipeline.series_update import series_following, update_series
from sodarflow.pipeline.station_entries import outdated_days, station_entry
from sodarflow.threads import side_by_side


def publish(job: Job) -> Release | None:
    """A new release if the published one differs from the stations or the configuration, or is damaged."""
    archive = job.archive
    with explained(archive.place):
        publication = last_publication(archive)
        before = last_release(archive, publication)
        # A release whose record is damaged is not kept.
        replaced = before if before and publication and before.id == publication.release else None
        same_code = before and _versions(before.run) == _versions(job.run)
        current = replaced if same_code and archive.catalog_is_sound() else None
        known = before.held_stations() if before and same_code else {}
        others = [name for name in job.config.stations if name not in job.entries]
        found = side_by_side(lambda name: _entry(job, name, known.get(name)), others)
        entries = job.entries | {entry.name: entry for entry in found if entry}
        entries = {name: entries[name] for name in job.config.stations if name in entries}

        release = _drafted(job, before, entries)
        while not (current and _same_contents(release, current)):
            if not entries:
                return None
            try:
                with explained(archive.place):
                    _write(job, release, before if same_code else None)
            except Damaged:
                if _mended_bookkeeping(job, release):
                    continue
                if not (smaller := _without_a_damaged_station(job, release)):
                    raise
                release = smaller
            else:
                show(
                    archive,
                    job.lock,
                    job.dispatcher,
                    release,
                    replacing=replaced.id if replaced else None,
                    like=current,
                )
                job.notices.extend(_departures(job, before, release))
                return release
        if publication and publication.held:
            show(archive, job.lock, job.dispatcher, current, replacing=None)
        else:
            update_series(archive, job.lock, current, job.dispatcher)
        return None


def show(
    archive: Archive,
    lock: Lock,
    dispatcher: Dispatcher,
    release: Release,
    *,
    replacing: str | None,
    like: Release | None = None,
    held: bool = False,
) -> None:
    """`like` is the release that series/ follows until now, if this code made it."""
    lock.check()
    publication = Publication(release.id, held)
    with series_following(archive, lock, release, dispatcher, like):
        archive.publish(publication, catalog_text(release, publication), replacing)


def _versions(run: Run) -> tuple[str, int, int]:
    return run.version, run.methods_version, run.state_version


def _entry(job: Job, name: str, known: StationEntry | None) -> StationEntry | None:
    """A station that is lost or damaged stays as it was published."""
    place, station, published = job.archive.place, job.config.stations[name], job.published(name)
    tip = branch_tip(place, name, MAIN)
    if known and (known.snapshot, known.settings) == (tip, station.stored()):
        return known
    if tip is None or (published and is_detached(place, published)):
        return published
    with suppress(Damaged), explained(place):
        repository = Repository(place, name)
        if snapshot := repository.main():
            state = StationState.at(repository.read(snapshot), name, snapshot)
            return station_entry(name, station, state, outdated_days(state.index, state.inventory, station))
    return published


def _drafted(job: Job, before: Release | None, entries: dict[str, StationEntry]) -> Release:
    created, resting = utc_now(), (before.resting if before else {}) | job.resting
    return Release(
        id=new_id(created),
        created=created,
        parent=before.id if before else None,
        run=job.run,
        climatology=job.config.climatology.model_dump(mode="json"),
        publish=job.config.publish.model_dump(mode="json"),
        stations=entries,
        waiting=tuple(name for name in job.config.stations if name not in entries),
        resting={name: key for name, key in resting.items() if name in entries},
    )


def _same_contents(one: Release, other: Release) -> bool:
    occasion = {"id", "created", "parent", "run", "resting"}
    return all(getattr(one, name) == getattr(other, name) for name in Release.model_fields.keys() - occasion)


def _write(job: Job, release: Release, before: Release | None) -> None:
    files = climatology_files(job, release, before)
    job.lock.check()
    place = job.archive.place
    pinned = {entry.snapshot for entry in before.held_stations().values()} if before else set()
    new = [entry for entry in release.held_stations().values() if entry.snapshot not in pinned]
    list(side_by_side(lambda entry: pin(place, entry.name, entry.snapshot), new))
    job.archive.write_release(release, files)


def _mended_bookkeeping(job: Job, release: Release) -> bool:
    """A station that had nothing new was not opened, so nobody has mended its small files yet."""
    job.lock.check()
    place, entries = job.archive.place, release.stations.values()
    mended = {entry.name: mend_station(place, entry.name, [entry.snapshot]) for entry in entries}
    for name, files in mended.items():
        job.notices.extend(Problem(f"{file} was damaged, and is mended.", name, lost=False) for file in files)
    return any(mended.values())


def _without_a_damaged_station(job: Job, release: Release) -> Release | None:
    """So that one station's damage keeps no other from being published."""
    suspects = job.before.unreadable if job.before else {}
    for name in sorted(release.stations, key=lambda name: name not in suspects):
        entry = release.stations[name]
        if entry.start and not can_be_summed_up(job.archive.place, entry):
            job.notices.append(
                Problem("it is damaged, and left out of the release. Run `sodarflow verify`.", name)
            )
            others = {other: each for other, each in release.stations.items() if other != name}
            unreadable = release.unreadable | {name: entry}
            return release.model_copy(update={"stations": others, "unreadable": unreadable})
    return None


def _departures(job: Job, before: Release | None, release: Release) -> list[Problem]:
    stayed = release.held_stations().keys()
    renamed = {earlier for name in stayed for earlier in job.config.stations[name].formerly}
    return [
        Problem(
            f"it is no longer configured, and left the release. Its records stay in {station_folder(name)}. "
            f"If it was renamed, give the new station `formerly: {json.dumps(name, ensure_ascii=False)}`.",
            name,
            lost=False,
        )
        for name in (before.held_stations() if before else ())
        if name not in stayed and name not in renamed
    ]

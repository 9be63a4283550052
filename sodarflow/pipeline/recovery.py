"""Opening a station for writing, whatever became of it: renamed, damaged or lost."""

import shlex
from contextlib import suppress
from datetime import timedelta

from sodarflow.archive import Archive
from sodarflow.archive.manifest import StationEntry
from sodarflow.archive.mending import begin_afresh, drop_foreign_scratch, mend_station
from sodarflow.archive.station.branches import (
    EMPTY_SNAPSHOT,
    MAIN,
    SCRATCH,
    branch_tip,
    has_snapshot,
    set_branch,
    station_folder,
)
from sodarflow.archive.station.repository import Repository
from sodarflow.archive.station.writer import Snapshot, StationState, StationWriter
from sodarflow.archive.storage.faults import Damaged, explained
from sodarflow.archive.storage.place import Place
from sodarflow.errors import Problem
from sodarflow.pipeline.job import StationJob
from sodarflow.pipeline.record_transfer import carry_over, unless_damaged
from sodarflow.pipeline.reports import StationReport
from sodarflow.wording import day_texts, some

_REBUILD = "rebuild"  # the branch on which a station is built anew


def restore_or_rebuild(name: str) -> str:
    """The remedy for damage that computing again cannot mend."""
    return (
        f"`sodarflow run --station {shlex.quote(name)} --rebuild` keeps all that can be read. It makes "
        "damaged records again from their originals, and takes damaged originals from the source if it still "
        f"has them. If you have a backup of {station_folder(name)}, copy its folders chunks, manifests and "
        "snapshots into the present ones instead."
    )


def published_snapshots(archive: Archive, name: str) -> list[str]:
    """The newest first."""
    stations = [each.held_stations() for each in archive.releases(archive.release_folders())]
    return [each[name].snapshot for each in reversed(stations) if name in each]


def is_detached(place: Place, entry: StationEntry) -> bool:
    """Whether the station's folder is not the one that was published, as after a loss or an old backup."""
    tip = branch_tip(place, entry.name, MAIN)
    return tip != entry.snapshot and (
        tip in (None, EMPTY_SNAPSHOT) or not has_snapshot(place, entry.name, entry.snapshot)
    )


def open_station(job: StationJob, report: StationReport, *, check: bool = False) -> StationWriter:
    """Bookkeeping that stands in the way is written anew. `check` looks for any, in the way or not."""
    place, name = job.archive.place, report.name
    drop_foreign_scratch(place, name)
    with suppress(Damaged), explained(place):
        writer = StationWriter(place, name, job.lock)
        if not check and (writer.state.snapshot or not job.published(name)):
            return writer
    job.lock.check()
    for file in mend_station(place, name, published_snapshots(job.archive, name)):
        report.problems.append(Problem(f"{file} was missing or damaged, and is mended.", lost=False))
    return StationWriter(place, name, job.lock)


def rebuild_station(job: StationJob, report: StationReport) -> StationWriter:
    """Begin the station anew with the records that can be read. Earlier releases keep what they have."""
    place, name = job.archive.place, report.name
    drop_foreign_scratch(place, name)
    tips = [branch_tip(place, name, SCRATCH), branch_tip(place, name, MAIN)]
    job.lock.check()
    begin_afresh(place, name, _REBUILD)
    repository, writer = Repository(place, name), StationWriter(place, name, job.lock, branch=_REBUILD)
    for snapshot in filter(None, [*tips, *published_snapshots(job.archive, name)]):
        origin, is_readable = Snapshot(place, name, snapshot), False
        with unless_damaged(origin):
            is_readable = bool(repository.attributes(snapshot))
        if is_readable:
            _carry(job, writer, origin, {}, report)
            break
    with writer.checkpoint("Begin anew"):
        pass
    job.lock.check()
    set_branch(place, name, SCRATCH, branch_tip(place, name, _REBUILD) or "")
    repository.delete_branch(_REBUILD)
    return StationWriter(place, name, job.lock)


def inherit(job: StationJob, writer: StationWriter, report: StationReport) -> None:
    """Take over the records of the station's earlier names, once."""
    place = job.archive.place
    for earlier in job.config.stations[report.name].formerly:
        snapshot = branch_tip(place, earlier, SCRATCH) or branch_tip(place, earlier, MAIN)
        last = job.published(earlier)
        snapshot = snapshot or (last.snapshot if last else None)
        if not snapshot:
            if job.before and not writer.state.snapshot:
                report.problems.append(Problem(f"the archive has no station '{earlier}' (`formerly`)."))
        elif writer.marks().get(mark := f"formerly {earlier}") != snapshot:
            mend_station(place, earlier, [snapshot])
            _carry(job, writer, Snapshot(place, earlier, snapshot), {mark: snapshot}, report)
            report.problems.append(Problem(f"it took over the records of '{earlier}'.", lost=False))


def _carry(
    job: StationJob, writer: StationWriter, origin: Snapshot, marks: dict[str, str], report: StationReport
) -> None:
    if days := carry_over(job, writer, origin, marks):
        text = f"the records of {some(day_texts(days))} are lost, unless the source still has them."
        report.problems.append(Problem(text, lost=False))


def shortfall(published: StationEntry, now: StationEntry | None, state: StationState) -> str | None:
    """What a station that was built anew lacks of the published one."""
    if published.start is None or published.end is None:
        return None
    if now is None or now.start is None or now.end is None:
        return "all of its records"
    if now.start > published.start:
        return f"its records from {published.start:%Y-%m-%d %H:%M} to {now.start:%Y-%m-%d %H:%M}"
    if now.end < published.end:
        return f"its records from {now.end:%Y-%m-%d %H:%M} to {published.end:%Y-%m-%d %H:%M}"
    if now.files < published.files:
        return f"{published.files - now.files} of its {published.files} files"
    last_day = (published.end - published.interval).date()
    good = now.interval * sum(each.good for day, each in state.index.stored.items() if day <= last_day)
    lacking = published.coverage * (published.end - published.start) - good
    return f"{lacking / timedelta(hours=1):.1f} h of valid wind" if lacking > now.interval / 2 else None

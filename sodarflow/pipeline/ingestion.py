"""Source files into the raw store. Workers read and write; only ledger rows pass through here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from dask.delayed import Delayed

from sodarflow import progress
from sodarflow.archive.keys import key_of
from sodarflow.archive.manifest import FileEntry, SourceVersion
from sodarflow.archive.packing import Packed
from sodarflow.archive.raw import RawDay, RawStore
from sodarflow.archive.writer import Checkpoint, Draft, StationWriter
from sodarflow.cluster.workers import batches, task
from sodarflow.config import Station
from sodarflow.errors import Problem
from sodarflow.pipeline.arrivals import ReadingKeys, admit, departures, files_to_read, station_files
from sodarflow.pipeline.file_reading import Known, Opened, arrivals_of, open_files
from sodarflow.pipeline.job import Job
from sodarflow.pipeline.reports import StationReport
from sodarflow.sources.listing import SourceFile

# Rough costs, which only size the batches.
_SECONDS_PER_FILE = 0.004
_SECONDS_PER_BYTE = 2e-8
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".lzma", ".7z", ".zip", ".parquet")
_PACKING_RATIO = 8
_TASK_SECONDS = 0.25
_CHECKPOINT_SECONDS = 10  # for each worker
# A task writes days with this many records, but at least 4 days and at most 64.
_RECORDS_PER_TASK = 2**13
_DAYS_PER_TASK = (4, 64)


@dataclass
class _DayChange:
    withdrawn: set[tuple[str, int]] = field(default_factory=set)
    added: dict[str, int] = field(default_factory=dict)  # path: the version's number
    keys: list[str] = field(default_factory=list)  # of the segments added
    records: float = 0  # about how many it will hold

    def leaves(self, held: RawDay) -> bool:
        """Whether it puts back just what the day holds, as for most days of a file that has grown."""
        return self.withdrawn == set(self.added.items()) and key_of(self.keys) == held.key


def _seconds(file: SourceFile) -> float:
    ratio = _PACKING_RATIO if file.path.lower().endswith(_PACKED_SUFFIXES) else 1
    return _SECONDS_PER_FILE + _SECONDS_PER_BYTE * file.size * ratio


def ingest(job: Job, writer: StationWriter, report: StationReport) -> None:
    station, ledger = job.config.stations[report.name], writer.state.files
    files, keys = station_files(job.config, report.name, report.problems), ReadingKeys(station)
    if not files:
        report.problems.append(Problem("no file matches its `source`.", lost=not ledger))

    if due := list(files_to_read(files, ledger, keys)):
        job.workers.expect(sum(map(_seconds, due)))
        done = 0
        for batch in batches(due, _seconds, _CHECKPOINT_SECONDS, job.workers.share):
            progress.report(f"{report.name}: reading files", done, len(due))
            _ingest_batch(job, writer, station, keys, batch, report)
            done += len(batch)
        progress.report(f"{report.name}: reading files", done, len(due))
    if rows := departures(files, ledger):
        withdraw(job, writer, rows)


def withdraw(job: Job, writer: StationWriter, rows: Mapping[str, FileEntry | None]) -> None:
    """Give these paths these rows in the ledger, and take out the records of versions that the rows lack."""
    changes: dict[date, _DayChange] = defaultdict(_DayChange)
    for path, row in rows.items():
        kept, before = row.versions if row else (), writer.state.files.get(path)
        _note(changes, None, [each for each in (before.versions if before else ()) if each not in kept])
    with writer.checkpoint(f"Withdraw {len(rows)} files") as checkpoint:
        checkpoint.files |= rows
        _write_days(job, checkpoint, changes, {})


def _ingest_batch(
    job: Job,
    writer: StationWriter,
    station: Station,
    keys: ReadingKeys,
    files: Sequence[SourceFile],
    report: StationReport,
) -> None:
    ledger = writer.state.files
    groups = list(batches(files, _seconds, _TASK_SECONDS))
    forgotten = frozenset(content for entry in ledger.values() for content in entry.forgotten_contents())
    reads = [
        task(open_files, g, station, [_known(ledger.get(file.path), keys, forgotten) for file in g])
        for g in groups
    ]
    opened, arrivals = [], []
    # A slow server must not keep more workers waiting than the station's share.
    is_remote = not all(file.server.is_local for file in files)
    for wave in batches(reads, lambda _: is_remote, 1, job.workers.share):
        opened += (held := job.workers.persist(wave))
        arrivals += job.workers.compute([task(arrivals_of, after=[each]) for each in held])

    rows: dict[str, FileEntry | None] = {}
    changes: dict[date, _DayChange] = defaultdict(_DayChange)
    for group, of_group in zip(groups, arrivals, strict=True):
        for file in group:
            arrival = of_group[file.path]
            entry, added, withdrawn = admit(file, ledger.get(file.path), arrival, keys, job.run)
            _note(changes, added, withdrawn)
            for segment in arrival.segments if added else ():
                changes[segment.extent.first.date()].keys.append(segment.key)
            if entry != ledger.get(file.path):
                rows[file.path] = entry
            if arrival.rejection:
                report.files_rejected += 1
                report.problems.append(Problem(arrival.rejection))
            elif arrival.forgotten:
                text = "its content was forgotten, so it is passed over. `forget --undo` takes it back."
                report.problems.append(Problem(text, file.path, lost=False))
            elif not arrival.unchanged:
                report.files_read += 1
                report.problems += entry.problems
    for day in changes.keys() & writer.state.index.raw.keys():
        if changes[day].leaves(before := writer.state.index.raw[day]):
            del changes[day]
        else:
            changes[day].records += before.records
    if rows:
        holders = {file.path: each for group, each in zip(groups, opened, strict=True) for file in group}
        with writer.checkpoint(f"Ingest {len(rows)} files") as checkpoint:
            checkpoint.files |= rows
            _write_days(job, checkpoint, changes, holders)


def _known(entry: FileEntry | None, keys: ReadingKeys, forgotten: frozenset[str]) -> Known:
    if entry is None:
        return Known(forgotten=forgotten)
    ingested = entry.sha256 if entry.state == "accepted" and keys.are_current(entry) else None
    return Known(ingested, {version.sha256: version.size for version in entry.versions}, forgotten)


def _note(
    changes: dict[date, _DayChange], added: SourceVersion | None, withdrawn: Sequence[SourceVersion]
) -> None:
    for version in withdrawn:
        for day in version.days:
            changes[day].withdrawn.add((version.path, version.number))
    if added:
        for day in added.days:
            changes[day].added[added.path] = added.number
            changes[day].records += added.records / len(added.days)


def _share_of_task(change: _DayChange) -> float:
    fewest, most = _DAYS_PER_TASK
    return (
        min(max(change.records / _RECORDS_PER_TASK, 1 / most), 1 / fewest) if change.records else 1 / fewest
    )


def _write_days(
    job: Job, checkpoint: Checkpoint, changes: Mapping[date, _DayChange], holders: Mapping[str, Delayed]
) -> None:
    if not changes:  # Icechunk warns of a fork that is never merged.
        return
    tasks, draft = [], checkpoint.draft()
    for days in batches(sorted(changes), lambda day: _share_of_task(changes[day]), 1):
        needed = {holders[path].key: holders[path] for day in days for path in changes[day].added}
        tasks.append(
            task(_update_days, draft, {day: changes[day] for day in days}, after=list(needed.values()))
        )
    for written, summaries in job.workers.compute(tasks):
        checkpoint.drafts.append(written)
        checkpoint.raw |= summaries


def _update_days(
    draft: Draft, changes: Mapping[date, _DayChange], *opened: Opened
) -> tuple[Draft, dict[date, RawDay | None]]:
    session = draft.open()
    added: dict[date, list[Packed]] = {day: [] for day in changes}
    for path, parts in (item for each in opened for item in each.packed.items()):
        for part in parts:
            day = part.segment.extent.first.date()
            if day in changes and path in changes[day].added:
                version = {"version": changes[day].added[path]}
                added[day].append(replace(part, segment=part.segment.model_copy(update=version)))
    summaries = RawStore(session).update_days({day: (changes[day].withdrawn, added[day]) for day in changes})
    return Draft(session), summaries

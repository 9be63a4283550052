"""Source files into originals, and originals into records. Only ledger rows pass through here."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from dask.delayed import Delayed

from sodarflow.archive.station.inventory import FileEntry, Inventory, Original
from sodarflow.archive.station.originals import OriginalStore
from sodarflow.archive.station.writer import Draft, StationWriter
from sodarflow.cluster.workers import batches, task
from sodarflow.errors import Problem
from sodarflow.pipeline.arrivals import (
    Listing,
    Places,
    ReadingKeys,
    beyond_reach,
    files_to_open,
    originals_to_read,
    refuse_mixed_readings,
    with_settings_noted,
)
from sodarflow.pipeline.file_opening import Arrival, Before, Opened, arrivals_of, load_originals, open_files
from sodarflow.pipeline.file_reading import ReadOrder, read_originals, results_of
from sodarflow.pipeline.job import StationJob
from sodarflow.pipeline.raw_writing import Fresh, write_records
from sodarflow.pipeline.reports import StationReport
from sodarflow.pipeline.revision import NewBytes, Revision
from sodarflow.pipeline.selection import Selection
from sodarflow.sources.listing import SourceFile

Work = TypeVar("Work", SourceFile, Original)

# Rough costs, which only size the batches.
_SECONDS_PER_FILE = 0.004
_SECONDS_PER_BYTE = 2e-8
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".lzma", ".7z", ".zip", ".parquet")
_PACKING_RATIO = 8
_TASK_SECONDS = 0.25
_CHECKPOINT_SECONDS = 5  # for each worker, which holds those bytes until then
_MOST_RENAMED = 8  # files that are recognised although they have both grown and been renamed


def _seconds(work: SourceFile | Original) -> float:
    is_packed = isinstance(work, SourceFile) and work.path.lower().endswith(_PACKED_SUFFIXES)
    return _SECONDS_PER_FILE + _SECONDS_PER_BYTE * work.size * (_PACKING_RATIO if is_packed else 1)


class Intake:
    """One station's ingestion in one job."""

    def __init__(self, job: StationJob, writer: StationWriter, report: StationReport) -> None:
        self._job, self._writer, self._report = job, writer, report
        self._station = job.config.stations[report.name]
        self.keys = ReadingKeys(self._station)

    def inventory(self) -> Inventory:
        job = self._job
        return with_settings_noted(self._writer.state.inventory, job.config, self._report.name, job.before)

    def collect(self, listing: Listing, selection: Selection) -> None:
        """Take in what is new in the source, and note what it no longer has."""
        config, report, inventory = self._job.config, self._report, self.inventory()
        report.problems += listing.problems
        if not listing.files:
            report.problems.append(Problem("no file matches its `source`.", lost=not inventory.originals))
        due = list(files_to_open(listing.files, inventory, config, report.name, selection))
        departed = listing.departed(inventory)
        left = inventory.files.keys() & {*departed, *(file.path for file in due)}
        latest = sorted({n for path in left for _, n in inventory.files[path].contents})[-_MOST_RENAMED:]
        sizes, turn = [inventory.originals[number].size for number in latest], inventory.next_turn()

        for batch in self._batches(due, "reading files") if due else [list[SourceFile]()] * bool(departed):
            revision = Revision(self.inventory(), self.keys)
            holders = self._open(batch, revision, sizes, turn)
            # Only now is it known that they have not come again under other names.
            for path in departed if batch[-1:] == due[-1:] else ():
                del revision.after.files[path]
            revision.relabel(turn)
            self._commit(revision, revision.to_read(), holders, f"Open {len(batch)} files")

    def amend(self, changes: Mapping[int, Mapping[str, object]]) -> None:
        """Change fields of originals, and take out the records that must then go."""
        revision = Revision(self.inventory(), self.keys)
        for number, fields in changes.items():
            revision.change(number, **fields)
        self._commit(revision, {}, {}, "Amend the inventory")

    def read_again(self) -> None:
        """Bring the records in line with the settings and the readers, from the archive's own bytes."""
        if self.inventory() is not self._writer.state.inventory:
            self.amend({})
        refuse_mixed_readings(beyond_reach(self.inventory(), self.keys), self._report.name)
        tried: set[int] = set()
        # Reading one original may bring back records of another, which it had replaced.
        while due := [
            each
            for each in originals_to_read(self.inventory(), self.keys)
            if not (each.number in tried and each.outcome.key)
        ]:
            tried.update(each.number for each in due)
            for batch in self._batches(due, "reading originals"):
                groups, snapshot = list(batches(batch, _seconds, _TASK_SECONDS)), self._writer.snapshot()
                loads = [task(load_originals, snapshot, {o.sha256: o.ranges for o in own}) for own in groups]
                holders = {o.sha256: load for own, load in zip(groups, loads, strict=True) for o in own}
                orders = {each.number: ReadOrder.of(each) for each in batch}
                self._commit(
                    Revision(self.inventory(), self.keys), orders, holders, f"Read {len(batch)} files"
                )

    def _batches(self, due: Sequence[Work], doing: str) -> Iterator[list[Work]]:
        return self._job.workers.rounds(f"{self._report.name}: {doing}", due, _seconds, _CHECKPOINT_SECONDS)

    def _open(
        self, files: Sequence[SourceFile], revision: Revision, sizes: Sequence[int], turn: int
    ) -> dict[str, Delayed]:
        """Returns where the bytes of each content are held."""
        workers, inventory, places = self._job.workers, revision.after, Places(self._job.config)

        def before(group: Sequence[SourceFile]) -> Before:
            entries = (inventory.files[file.path] for file in group if file.path in inventory.files)
            held = (
                (name, inventory.originals[number]) for entry in entries for name, number in entry.contents
            )
            # Cutting the end off a file that gave no records is a repair, and no broken upload.
            known = {name: (each.size, each.ranges if each.days else ()) for name, each in held}
            return Before(self._writer.snapshot(), known, sizes)

        groups = list(batches(files, _seconds, _TASK_SECONDS))
        opened: list[Delayed] = []
        arrivals: list[list[Arrival]] = []
        # A slow server must not keep more workers waiting than the station's share.
        is_remote = not all(file.server.is_local for file in files)
        for wave in batches(groups, lambda _: is_remote, 1, workers.share):
            opened += (held := workers.persist([task(open_files, group, before(group)) for group in wave]))
            arrivals += workers.compute([task(arrivals_of, after=[each]) for each in held])
        holders: dict[str, Delayed] = {}
        for group, holder, of_group in zip(groups, opened, arrivals, strict=True):
            for file, arrival in zip(group, of_group, strict=True):
                seen = FileEntry(path=file.path, fingerprint=file.fingerprint, places=places.of(file))
                revision.admit(seen, arrival, turn, self._job.run.id)
                holders |= {content.sha256: holder for content in arrival.contents}
                self._tell(arrival.rejection, arrival.problems)
        return holders

    def _tell(self, rejection: str | None, problems: Sequence[Problem]) -> None:
        self._report.files_rejected += bool(rejection)
        self._report.problems += [Problem(rejection)] if rejection else problems

    def _read(
        self, revision: Revision, orders: Mapping[int, ReadOrder], holders: Mapping[str, Delayed]
    ) -> dict[int, Fresh]:
        groups: dict[str, tuple[Delayed, dict[int, ReadOrder]]] = {}
        for number, order in orders.items():
            groups.setdefault(holders[order.sha256].key, (holders[order.sha256], {}))[1][number] = order
        workers, fresh = self._job.workers, {}
        reads = [task(read_originals, own, self._station, after=[holder]) for holder, own in groups.values()]
        parsed = workers.persist(reads) if reads else []
        found = workers.compute([task(results_of, after=[each]) for each in parsed])
        for holder, results in zip(parsed, found, strict=True):
            for held_as, result in results.items():
                original, outcome = revision.after.originals[held_as], result.outcome
                self._report.files_read += not outcome.rejection
                # Nobody can mend a file that has gone, so only a loss is worth telling.
                if original.gone is None or (outcome.rejection and original.days):
                    self._tell(outcome.rejection, outcome.problems)
                if (kept_as := revision.accept(held_as, outcome)) is not None:
                    fresh[kept_as] = Fresh(result, holder, held_as)
        return fresh

    def _commit(
        self,
        revision: Revision,
        orders: Mapping[int, ReadOrder],
        holders: Mapping[str, Delayed],
        message: str,
    ) -> None:
        fresh, state, workers = self._read(revision, orders, holders), self._writer.state, self._job.workers
        revision.cut()
        rows = revision.keep_bytes() if self._station.keep_originals else {}
        self._report.problems += revision.notes
        if revision.after == state.inventory and not fresh:
            return
        with self._writer.checkpoint(message) as checkpoint:
            draft, tasks = checkpoint.draft() if rows else None, []
            for row, parts in rows.items():
                needed = {holders[part.sha256].key: holders[part.sha256] for part in parts}
                tasks.append(task(_store_bytes, draft, row, parts, after=list(needed.values())))
            checkpoint.drafts += workers.compute(tasks)
            write_records(workers, checkpoint, state, revision.after, fresh)
            checkpoint.inventory = revision.after


def _store_bytes(draft: Draft, row: int, parts: Sequence[NewBytes], *opened: Opened) -> Draft:
    session, data = draft.open(), {sha256: own for each in opened for sha256, own in each.data.items()}
    joined = b"".join(memoryview(data[part.sha256])[part.kept :] for part in parts)
    OriginalStore(session).append(row, parts[0].start, joined)
    return Draft(session)

"""Carrying originals and records over from another snapshot: an earlier name's, or a damaged one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from itertools import accumulate, pairwise

from sodarflow.archive.manifest import UNKNOWN_CONTENT
from sodarflow.archive.station.bundles import by_writer
from sodarflow.archive.station.inventory import Inventory, Original, Outcome
from sodarflow.archive.station.ledger import Ledger
from sodarflow.archive.station.originals import ByteRange, OriginalStore, Ranges, Space
from sodarflow.archive.station.packing import Owner, Packed, Segment
from sodarflow.archive.station.raw import RawChange, RawStore, UpdatedDay
from sodarflow.archive.station.rows import Rows
from sodarflow.archive.station.writer import Draft, Snapshot, StationWriter
from sodarflow.archive.storage.faults import Damaged, explained
from sodarflow.cluster.workers import batches, task
from sodarflow.pipeline.job import StationJob

# Days, and originals, are copied together up to this size.
_MOST_BYTES = 2**24
_SECONDS_PER_DAY = 0.005


@contextmanager
def unless_damaged(origin: Snapshot) -> Iterator[None]:
    with suppress(Damaged), explained(origin.place):
        yield


def carry_over(job: StationJob, writer: StationWriter, origin: Snapshot, marks: dict[str, str]) -> list[date]:
    """Add all that can be read of the origin, in one checkpoint.

    Returns the written days whose records are damaged, and whose originals are too or were not kept.
    """
    theirs, days = _ledger_of(origin)
    job.workers.expect(_SECONDS_PER_DAY * len(days))
    surveys = job.workers.compute([task(_survey, origin, month) for month in _months(days)])
    segments = [segment for survey in surveys for segment in survey]
    readable = {segment.day for segment in segments}
    after, taken = _merged(writer.state.inventory, theirs, _as_found(theirs, segments))
    owners = {old.owner: number for number, old in taken.items()}

    with writer.checkpoint(f"Carry over from {origin.id}") as checkpoint:
        moves = list(_moves(after, taken))
        draft = checkpoint.draft() if readable or moves else None  # Icechunk warns of an unused fork.
        for written, sound in job.workers.compute([task(_copy_bytes, draft, origin, own) for own in moves]):
            checkpoint.drafts.append(written)
            for number, ranges in sound.items():
                after.originals[number] = after.originals[number].model_copy(update={"ranges": ranges})
        tasks = [task(_copy_records, draft, origin, month, owners) for month in _months(readable)]
        for written, updated in job.workers.compute(tasks):
            checkpoint.drafts.append(written)
            checkpoint.raw |= {day: each.summary for day, each in updated.items()}
        checkpoint.inventory = after
        checkpoint.marks |= marks
    mendable = {day for each in after.originals.values() if each.ranges for day in each.outcome.days}
    return sorted(set(days) - readable - mendable)


def _months(days: Iterable[date]) -> list[list[date]]:
    return by_writer(days, lambda _: True)


def _ledger_of(origin: Snapshot) -> tuple[Inventory, list[date]]:
    """The rows that can be read, and every written day that they or the raw store know of."""

    def sound_documents(rows: Rows) -> list[bytes]:
        buckets, documents = list[int](), list[bytes]()
        with unless_damaged(origin):
            buckets = rows.rows()
        for bucket in buckets:
            with unless_damaged(origin):
                documents += rows.read_documents([bucket]).values()
        return documents

    session = origin.open()
    inventory, raw = Ledger(session).inventory(sound_documents), RawStore(session)
    days = {day for original in inventory.originals.values() for day in original.days}
    with unless_damaged(origin):
        days.update(raw.unbundled_days())
    with unless_damaged(origin):
        for month in raw.bundled_months():
            with unless_damaged(origin):
                days.update(raw.bundled_days(month))
    return inventory, sorted(days)


def _readable(origin: Snapshot, days: Sequence[date]) -> Iterator[tuple[date, list[Packed]]]:
    """Those of a month's days that are sound. All but the bundled ones are read in their turn."""
    raw, bundled = RawStore(origin.open()), {}
    with unless_damaged(origin):
        bundled = raw.packed_days(raw.bundled_days(days[0]))
    for day in days:
        parts = bundled.get(day, [])
        with unless_damaged(origin):
            parts = parts or raw.packed_days([day], bundles=False)[day]
        if parts:
            yield day, parts


def _survey(origin: Snapshot, days: Sequence[date]) -> list[Segment]:
    return [part.segment for _, parts in _readable(origin, days) for part in parts]


def _as_found(inventory: Inventory, segments: Sequence[Segment]) -> list[Original]:
    """An original that lacks records is due to be read again. Records without a row get one."""
    found: dict[Owner, list[Segment]] = defaultdict(list)
    for segment in segments:
        found[segment.owner].append(segment)
    originals = []
    for original in inventory.originals.values():
        lost = set(original.days) - {segment.day for segment in found.pop(original.owner, ())}
        lacking = original.model_copy(update={"lacking": original.lacking | lost})
        originals.append(lacking.with_outcome(key="", bookmark=None) if lost else original)
    return originals + [_without_a_row(own) for own in found.values()]


def _without_a_row(segments: Sequence[Segment]) -> Original:
    one = segments[0]
    outcome = Outcome(
        format=one.declared.format,
        records=sum(segment.records for segment in segments),
        days=tuple(sorted({segment.day for segment in segments})),
        first=min(segment.extent.first for segment in segments),
        last=max(segment.extent.last for segment in segments),
    )
    number, stored_as = (one.owner, None) if isinstance(one.owner, int) else (-1, one.owner)
    return Original(
        number=number,
        sha256=UNKNOWN_CONTENT,
        size=0,
        run="",
        path=one.file,
        names={},
        outcome=outcome,
        stored_as=stored_as,
    )


def _merged(
    own: Inventory, theirs: Inventory, found: Sequence[Original]
) -> tuple[Inventory, dict[int, Original]]:
    """One inventory of two, in which theirs came first. Also, by its new number, each that is taken over."""
    after, taken, numbers = own.copy(), dict[int, Original](), {}
    known = {each.sha256: each.number for each in own.originals.values() if each.sha256 != UNKNOWN_CONTENT}
    files = {path: file for path, file in theirs.files.items() if path not in own.files}
    present = {number for file in files.values() for _, number in file.contents}
    now, free = theirs.next_turn(), max(own.originals, default=-1) + 1
    shift = now + 1 - min((each.came for each in own.originals.values()), default=0)
    for old in found:
        number = numbers[old.number] = known.get(old.sha256, free + len(taken))
        if old.sha256 in known:
            if old.forgotten:
                after.originals[number] = after.originals[number].model_copy(update={"forgotten": True})
            continue
        gone = None if old.number in present else (now if old.gone is None else old.gone) - shift
        turns = {"names": {name: turn - shift for name, turn in old.names.items()}, "came": old.came - shift}
        taken[number] = old
        after.originals[number] = old.model_copy(
            update=turns | {"number": number, "gone": gone, "ranges": (), "stored_as": None}
        )
    for path, file in files.items():
        if all(number in theirs.originals for _, number in file.contents):
            contents = tuple((name, numbers[number]) for name, number in file.contents)
            after.files[path] = file.model_copy(update={"contents": contents})
    return after, taken


def _moves(after: Inventory, taken: Mapping[int, Original]) -> Iterator[tuple[int, dict[int, Ranges]]]:
    """For each of the rows that are free, the originals to copy into it, with their old ranges."""
    kept = sorted((each for each in taken.items() if each[1].ranges), key=lambda each: each[1].ranges)
    first_row = Space(each.ranges for each in after.originals.values()).free_row()
    for row, some in enumerate(batches(kept, lambda each: each[1].size, _MOST_BYTES), first_row):
        yield row, {number: old.ranges for number, old in some}


def _copy_bytes(
    draft: Draft, origin: Snapshot, move: tuple[int, Mapping[int, Ranges]]
) -> tuple[Draft, dict[int, Ranges]]:
    """Returns the new ranges of those that are sound."""
    (row, ranges), session, source = move, draft.open(), OriginalStore(origin.open())
    data: dict[int, bytes] = {}
    with unless_damaged(origin):
        data = dict(zip(ranges, source.read(list(ranges.values())), strict=True))
    for number in sorted(ranges.keys() - data.keys()):
        with unless_damaged(origin):
            [data[number]] = source.read([ranges[number]])
    OriginalStore(session).append(row, 0, b"".join(data.values()))
    edges = pairwise(accumulate(map(len, data.values()), initial=0))
    return Draft(session), {
        number: (ByteRange(row, *span),) for number, span in zip(data, edges, strict=True)
    }


def _copy_records(
    draft: Draft, origin: Snapshot, days: Sequence[date], numbers: Mapping[Owner, int]
) -> tuple[Draft, dict[date, UpdatedDay]]:
    session, updated = draft.open(), dict[date, UpdatedDay]()

    def taken(parts: Sequence[Packed]) -> RawChange:
        wanted = (part for part in parts if part.segment.owner in numbers)
        return RawChange(set(), [part.of(numbers[part.segment.owner], part.segment.file) for part in wanted])

    def size(day: tuple[date, list[Packed]]) -> int:
        return sum(part.segment.bytes() for part in day[1])

    for some in batches(_readable(origin, days), size, _MOST_BYTES):
        updated |= RawStore(session).update_days({day: taken(parts) for day, parts in some})
    if lost := set(days) - updated.keys():
        raise Damaged(f"The records of {min(lost)} could be read a moment ago, but no longer. Try again.")
    return Draft(session), updated

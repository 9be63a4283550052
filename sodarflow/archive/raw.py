"""The raw store: what the files said, by written day."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from itertools import accumulate, pairwise
from typing import Any

import icechunk
import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from sodarflow.archive.keys import key_of
from sodarflow.archive.manifest import Entry
from sodarflow.archive.packing import DTYPES, Packed, Segment, unpack
from sodarflow.archive.rows import ArraySpec, Rows, day_row, row_day
from sodarflow.records import Declared, Extent, Sourced

_SEGMENTS = ArraySpec("raw/segments", "uint8", 2**14)
_VALUES = {
    dtype: ArraySpec(f"raw/{dtype}", dtype, chunk)
    for dtype, chunk in zip(DTYPES, (2**19, 2**18, 2**16, 2**17), strict=True)
}
RAW_ARRAYS = (_SEGMENTS, *_VALUES.values())

_SEGMENT_LIST = TypeAdapter(list[Segment])


class RawDay(Entry):
    """What planning must know about a written day, without reading it."""

    key: str  # of the list of its segments' keys
    records: int
    values: int
    extents: tuple[Extent, ...]
    declared: tuple[Declared, ...]


class RawStore:
    def __init__(self, session: icechunk.Session) -> None:
        self._segments = Rows(session, _SEGMENTS)
        self._values = {dtype: Rows(session, spec) for dtype, spec in _VALUES.items()}

    def days(self) -> list[date]:
        return [row_day(row) for row in self._segments.rows()]

    def segments(self, day: date) -> list[Segment]:
        return self._segments_of([day])[day]

    def _segments_of(self, days: Sequence[date]) -> dict[date, list[Segment]]:
        documents = self._segments.read_documents([day_row(day) for day in days])
        return {day: _SEGMENT_LIST.validate_json(documents.get(day_row(day), b"[]")) for day in days}

    def packed(self, day: date, segments: Sequence[Segment]) -> list[Packed]:
        """The values of a day, given all its `segments`."""
        return self._packed({day: segments})[day]

    def packed_days(self, days: Sequence[date]) -> dict[date, list[Packed]]:
        return self._packed(self._segments_of(days))

    def _packed(self, days: Mapping[date, Sequence[Segment]]) -> dict[date, list[Packed]]:
        sizes = {day: [segment.sizes() for segment in segments] for day, segments in days.items()}
        values: dict[date, list[dict[str, NDArray[Any]]]] = {day: [{} for _ in days[day]] for day in days}
        for dtype, rows in self._values.items():
            edges = {day: [0, *accumulate(size[dtype] for size in sizes[day])] for day in days}
            found = rows.read_rows({day_row(day): edges[day][-1] for day in days})
            for day in days:
                for own, (start, stop) in zip(values[day], pairwise(edges[day]), strict=True):
                    own[dtype] = found[day_row(day)][start:stop]
        return {day: list(map(Packed, days[day], values[day])) for day in days}

    def records(self, day: date) -> list[Sourced]:
        return unpacked(self.packed_days([day])[day])

    def update(self, day: date, withdrawn: set[tuple[str, int]], added: Sequence[Packed]) -> RawDay | None:
        """Take out the (file, version) pairs in `withdrawn`, and put in `added`."""
        return self.update_days({day: (withdrawn, added)})[day]

    def update_days(
        self, changes: Mapping[date, tuple[set[tuple[str, int]], Sequence[Packed]]]
    ) -> dict[date, RawDay | None]:
        """The same for several days, whose requests go together."""
        before = self._segments_of(list(changes))

        def stays(day: date, segment: Segment) -> bool:
            return (segment.file, segment.version) not in changes[day][0]

        held = self._packed({day: old for day, old in before.items() if any(stays(day, one) for one in old)})
        parts = {
            day: _in_order([*(part for part in held.get(day, ()) if stays(day, part.segment)), *added])
            for day, (_, added) in changes.items()
        }
        after = {day: [part.segment for part in parts[day]] for day in changes}
        changed = [day for day in changes if [s.key for s in after[day]] != [s.key for s in before[day]]]
        old_sizes = {day: [segment.sizes() for segment in before[day]] for day in changed}
        for dtype, rows in self._values.items():
            rows.write_rows(
                {
                    day_row(day): (
                        np.concatenate([np.zeros(0, dtype), *(part.values[dtype] for part in parts[day])]),
                        sum(size[dtype] for size in old_sizes[day]),
                    )
                    for day in changed
                }
            )
        self._segments.write_documents(
            {
                day_row(day): _SEGMENT_LIST.dump_json(segments) if segments else b""
                for day, segments in after.items()
                if segments != before[day]
            }
        )
        return {day: _summary(segments) if segments else None for day, segments in after.items()}


def unpacked(parts: Sequence[Packed]) -> list[Sourced]:
    return [Sourced(part.segment.file, unpack(part)) for part in parts]


def _in_order(parts: Sequence[Packed]) -> list[Packed]:
    """The order must not depend on when files came. The sort is stable, which keeps each file's own order."""
    starts: dict[tuple[str, int], datetime] = {}
    for segment in (part.segment for part in parts):
        version = segment.file, segment.version
        starts[version] = min(starts.get(version, segment.extent.first), segment.extent.first)
    return sorted(
        parts, key=lambda part: (part.segment.file, starts[part.segment.file, part.segment.version])
    )


def _summary(segments: Sequence[Segment]) -> RawDay:
    extents: dict[Extent, Extent] = {}
    for extent in (segment.extent for segment in segments):
        # Files that differ only in their span count as one, or a file per profile would swell the index.
        sort = replace(extent, first=segments[0].extent.first, last=segments[0].extent.first)
        seen = extents.get(sort, extent)
        extents[sort] = replace(extent, first=min(seen.first, extent.first), last=max(seen.last, extent.last))
    return RawDay(
        key=key_of([segment.key for segment in segments]),
        records=sum(segment.records for segment in segments),
        values=sum(sum(segment.sizes().values()) for segment in segments),
        extents=tuple(extents.values()),
        declared=tuple({(s.declared.format, s.declared.serial): s.declared for s in segments}.values()),
    )

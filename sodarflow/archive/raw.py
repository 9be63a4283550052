"""The raw store: what the files said, by written day."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

import icechunk
import numpy as np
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

    key: str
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
        row = day_row(day)
        return _SEGMENT_LIST.validate_json(self._segments.read_documents([row]).get(row, b"[]"))

    def packed(self, day: date, segments: Sequence[Segment]) -> list[Packed]:
        """The values of a day, given all its `segments`."""
        sizes = [segment.sizes() for segment in segments]
        pieces = {}
        for dtype, rows in self._values.items():
            ends = np.cumsum([0, *(size[dtype] for size in sizes)])
            pieces[dtype] = np.split(rows.read([day_row(day)], 0, int(ends[-1]))[0], ends[1:-1])
        return [
            Packed(segment, {dtype: pieces[dtype][index] for dtype in DTYPES})
            for index, segment in enumerate(segments)
        ]

    def records(self, day: date) -> list[Sourced]:
        return [Sourced(part.segment.file, unpack(part)) for part in self.packed(day, self.segments(day))]

    def update(self, day: date, withdrawn: set[tuple[str, int]], added: Sequence[Packed]) -> RawDay | None:
        """Take out the (file, version) pairs in `withdrawn`, and put in `added`."""
        before = self.segments(day)
        stays = [(segment.file, segment.version) not in withdrawn for segment in before]
        held = self.packed(day, before) if any(stays) else []
        # The order must not depend on when files came. The sort is stable, which keeps each file's own order.
        parts = [part for part, kept in zip(held, stays, strict=False) if kept] + list(added)
        starts: dict[tuple[str, int], datetime] = {}
        for segment in (part.segment for part in parts):
            version = segment.file, segment.version
            starts[version] = min(starts.get(version, segment.extent.first), segment.extent.first)
        parts.sort(key=lambda part: (part.segment.file, starts[part.segment.file, part.segment.version]))
        after = [part.segment for part in parts]

        if [segment.key for segment in after] != [segment.key for segment in before]:
            old_sizes = [segment.sizes() for segment in before]
            for dtype, rows in self._values.items():
                values = np.concatenate([np.zeros(0, dtype), *(part.values[dtype] for part in parts)])
                rows.write(day_row(day), values, replacing=sum(size[dtype] for size in old_sizes))
        if after != before:
            self._segments.write_document(day_row(day), _SEGMENT_LIST.dump_json(after) if after else b"")
        return _summary(after) if after else None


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

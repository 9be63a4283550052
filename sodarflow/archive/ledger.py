"""The ledger: which files were seen, and an index of what each day holds."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

import icechunk
from pydantic import TypeAdapter

from sodarflow.archive.keys import key_of
from sodarflow.archive.manifest import Entry, FileEntry
from sodarflow.archive.raw import RawDay
from sodarflow.archive.rows import ArraySpec, Rows
from sodarflow.archive.statistics import Layout, StoredDay

_FILES = ArraySpec("ledger/files", "uint8", 2**16, row="bucket")
_MONTHS = ArraySpec("ledger/months", "uint8", 2**16, row="month")
LEDGER_ARRAYS = (_FILES, _MONTHS)

# Rows are spread by a hash of the path, so that one new file rewrites a small part of a large ledger.
_BUCKETS = 64
_FILE_LIST = TypeAdapter(list[FileEntry])


class _Month(Entry):
    raw: dict[date, RawDay]
    stored: dict[date, StoredDay]
    layouts: dict[str, Layout]


@dataclass
class Index:
    """Written days with records, and UTC days with statistics."""

    raw: dict[date, RawDay] = field(default_factory=dict)
    stored: dict[date, StoredDay] = field(default_factory=dict)
    layouts: dict[str, Layout] = field(default_factory=dict)

    def layout(self, day: date) -> Layout | None:
        stored = self.stored.get(day)
        return self.layouts[stored.layout] if stored and stored.layout else None

    def months_key(self) -> str:
        return key_of(sorted({month_row(day) for day in self.raw.keys() | self.stored.keys()}))

    def filled(self) -> dict[date, Layout]:
        """The days that have values, ascending."""
        return {day: layout for day in sorted(self.stored) if (layout := self.layout(day))}


def layout_key(layout: Layout) -> str:
    return key_of(layout.model_dump_json())


def month_row(day: date) -> int:
    return (day.year - 1970) * 12 + day.month - 1


def _bucket(path: str) -> int:
    return zlib.crc32(path.encode(errors="replace")) % _BUCKETS


class Ledger:
    def __init__(self, session: icechunk.Session) -> None:
        self._files = Rows(session, _FILES)
        self._months = Rows(session, _MONTHS)

    def buckets(self) -> list[int]:
        return self._files.rows()

    def files(self, buckets: Sequence[int] | None = None) -> dict[str, FileEntry]:
        documents = self._files.read_documents(self.buckets() if buckets is None else buckets)
        entries = [entry for document in documents.values() for entry in _FILE_LIST.validate_json(document)]
        return {entry.path: entry for entry in sorted(entries, key=lambda entry: entry.path)}

    def write_files(self, files: dict[str, FileEntry], changed: Iterable[str]) -> None:
        buckets: dict[int, list[FileEntry]] = {_bucket(path): [] for path in changed}
        for path, entry in files.items():
            buckets.get(_bucket(path), []).append(entry)
        for bucket, entries in buckets.items():
            self._files.write_document(bucket, _FILE_LIST.dump_json(entries) if entries else b"")

    def index(self, months: Sequence[int] | None = None) -> Index:
        if months is None:
            months = self._months.rows()
        index = Index()
        for document in self._months.read_documents(months).values():
            month = _Month.model_validate_json(document)
            index.raw |= month.raw
            index.stored |= month.stored
            index.layouts |= month.layouts
        return index

    def write_index(self, index: Index, changed: Iterable[date]) -> None:
        days = defaultdict(list)
        for day in sorted(index.raw.keys() | index.stored.keys()):
            days[month_row(day)].append(day)
        for row in {month_row(day) for day in changed}:
            stored = {day: index.stored[day] for day in days[row] if day in index.stored}
            month = _Month(
                raw={day: index.raw[day] for day in days[row] if day in index.raw},
                stored=stored,
                layouts={day.layout: index.layouts[day.layout] for day in stored.values() if day.layout},
            )
            self._months.write_document(row, month.model_dump_json().encode() if days[row] else b"")

"""A file as its tables: Parquet, or delimited text that may be cut off or joined from several files."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from sodarflow.config.reading import Reading, listed_headings
from sodarflow.errors import FormatError, suggestion
from sodarflow.formats.reader import Damage, Document, NoTable, Reader, library_reading
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.headings import read_labels
from sodarflow.formats.tables.labels import WINDS, Label
from sodarflow.formats.tables.section import Section
from sodarflow.formats.tables.stamps import clock_columns
from sodarflow.formats.tables.text import Accepts, find_header, first_lines
from sodarflow.formats.tables.titles import obey_before_reading, with_declarations
from sodarflow.records import Contents, Records
from sodarflow.wording import quoted, some

_PARQUET = b"PAR1"
_MANY = 100
_MOST_PARQUET_CELLS = 2**31 // 8


def has_speeds_at_heights(labels: Sequence[Label]) -> bool:
    return any(label.meaning == "wind_speed" and label.height is not None for label in labels)


@dataclass(frozen=True)
class TableFormat:
    """A kind of table: `accepts` tells it by its headings, which `expected` describes for a message."""

    records: Callable[[Table], Records]
    expected: str
    accepts: Accepts = has_speeds_at_heights
    # The meanings that the format knows better, from its labels and its titles.
    relabel: Callable[[list[Label], Sequence[str]], list[Label]] | None = None

    def reader(self, name: str, mark: str | re.Pattern[str] = "") -> Reader:
        """Of the files that have these headings, and the mark among their first lines."""
        return Reader(name, lambda file: bool(re.search(mark, file.top)) and self.recognises(file), self.read)

    def _is_header(self, labels: Sequence[Label]) -> bool:
        return bool(clock_columns(labels)) and self.accepts(labels)

    def recognises(self, document: Document, reading: Reading | None = None) -> bool:
        reading = reading or Reading()
        if not document.data.startswith(_PARQUET):
            return find_header(document.head, self._is_header, reading) is not None
        with library_reading(document.name, "Parquet"):
            names = pyarrow.parquet.read_schema(pa.BufferReader(document.data)).names
        return self._is_header(read_labels(names, reading))

    def read(self, document: Document, reading: Reading) -> Contents:
        damage = Damage(document.name)
        if document.data.startswith(_PARQUET):
            with library_reading(document.name, "Parquet"):
                tables: Iterator[Table] = iter([self._parquet_table(document, reading, damage)])
        else:
            tables = self._text_tables(document.decoded().encode(), reading, damage)
        records = []
        for table in tables:
            _note_absent_columns(table)
            obey_before_reading(table)
            if table.kept.any() and len(found := self.records(table)):
                records.append(with_declarations(found, table))
        lost = [problem for problem in damage.problems() if problem.lost]
        if not records or (len(lost) >= min(len(records[0]), _MANY) and not any(map(_has_a_wind, records))):
            raise FormatError(
                f"{lost[0]}, and no other row could be read."
                if lost
                else f"{document.name}: the table has a header but no rows. Export it again."
            )
        return Contents(records, damage.problems())

    def _headless(self, name: str, lines: Sequence[str], reading: Reading) -> FormatError:
        return NoTable(
            f"{name}: {what_is_lacking(lines, reading) or f'found no header with {self.expected}'}. "
            "Rename the columns, or give their exact headings in the setting columns."
        )

    def _parquet_table(self, document: Document, reading: Reading, damage: Damage) -> Table:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(document.data))
        names = file.schema_arrow.names
        labels = read_labels(names, reading)
        if not self._is_header(labels):
            raise self._headless(document.name, [",".join(names)], reading)
        wanted = [index for index, label in enumerate(labels) if label.meaning]
        if file.metadata.num_rows * len(wanted) > _MOST_PARQUET_CELLS:
            raise FormatError(
                f"{document.name}: larger than the limit of 2 GiB when unpacked. Split the file."
            )
        content = file.read([names[index] for index in wanted], use_threads=False)
        content.validate(full=True)
        columns = {index: _plain_column(content[names[index]]) for index in wanted}
        return Table(labels, columns, reading, damage)

    def _text_tables(self, text: bytes, reading: Reading, damage: Damage) -> Iterator[Table]:
        whole = self._section(text, 0, reading, damage)
        pieces = whole.split(self._is_header)
        if not pieces:
            yield whole.checked()
        for lines_before, piece in pieces:
            yield self._section(piece, lines_before, reading, damage).checked()

    def _section(self, text: bytes, lines_before: int, reading: Reading, damage: Damage) -> Section:
        header = find_header(first_lines(text), self._is_header, reading)
        if header is None:
            raise self._headless(damage.file, first_lines(text), reading)
        if self.relabel:
            own = self.relabel(header.labels, header.plain_titles())
            labels = [
                old if old.is_mapped or new.meaning in reading.columns else new
                for old, new in zip(header.labels, own, strict=True)
            ]
            header = replace(header, labels=labels)
        return Section(text, lines_before, header, reading, damage)


def what_is_lacking(lines: Sequence[str], reading: Reading) -> str | None:
    """Why a text that is nearly a table of winds is none."""

    def has_wind(labels: Sequence[Label]) -> bool:
        return any(label.meaning in (*WINDS, "radial_velocity") for label in labels)

    for accepts, fault in [
        (lambda labels: has_wind(labels) and not clock_columns(labels), "winds, but no date and time"),
        (lambda labels: bool(clock_columns(labels)), "a time, but no wind speed"),
    ]:
        header = find_header(lines[:1000], accepts, reading, needs_clock=False)
        if header and header.is_above_a_row(lines):
            headings = some([quoted(label.text) for label in header.labels if label.text], 8)
            return f"the headings in line {header.titles + 1} ({headings}) name {fault}"
    return None


def _has_a_wind(records: Records) -> bool:
    names = records.cells.keys() & {"wind_speed", "radial_velocity", "doppler_shift"}
    return any(np.isfinite(records.cells[name]).any() for name in names)


def _note_absent_columns(table: Table) -> None:
    for meaning, place in table.reading.columns.items():
        found = [label for label in table.labels if label.meaning == meaning and label.is_mapped]
        if isinstance(place, str):
            absent = [] if found or table.reading.is_without(meaning) else [place]
        else:
            served = {(height, label.position) for label in found for height in label.heights}
            absent = sorted({text for *at, text in listed_headings(place) if tuple(at) not in served})
        for heading in absent:
            hint = suggestion(heading, [label.text for label in table.labels if label.text])
            table.note(f"the setting columns names '{heading}', which this table lacks. {hint}")


def _plain_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers stay numbers; the rest becomes the text that a CSV file would hold."""
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return column
    if not pa.types.is_timestamp(column.type):
        return column.cast(pa.string())
    # Formatting is slow, so only the distinct stamps are formatted.
    stamps = column.cast(pa.timestamp("us"), safe=False).combine_chunks().dictionary_encode()
    zone = "Z" if column.type.tz else ""
    texts = np.char.add(np.datetime_as_string(stamps.dictionary.to_numpy()), zone)
    return pa.chunked_array([pa.array(texts, pa.string()).take(stamps.indices)])

"""A file as its tables: Parquet, or delimited text that may be cut off or joined from several files."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from sodarflow.config import Reading
from sodarflow.errors import FormatError, suggestion
from sodarflow.formats.dates import without_stamp
from sodarflow.formats.reader import Damage, Document, NoTable
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.headings import clock_columns, read_labels
from sodarflow.formats.tables.labels import Label
from sodarflow.formats.tables.numbers import is_whole
from sodarflow.formats.tables.quantities import ASIDE
from sodarflow.formats.tables.text import (
    HEADER_WITHIN,
    Accepts,
    Body,
    Header,
    find_header,
    first_lines,
    plain_utf8,
    read_headings,
)
from sodarflow.formats.tables.titles import obey_before_reading, with_declarations
from sodarflow.formats.text import CUT_OFF
from sodarflow.records import Contents, Records

_PARQUET = b"PAR1"
_MOST_PARQUET_CELLS = 2**31 // 8
_WITNESSES = 2000
_FIRST_WORD = re.compile(r'(?<=[\d,;\t|"])(?:"|# ?)?[^\W\d]{3}')
_MOST_GLUE_PLACES = 3
_SAYS_NOTHING = re.compile(r"[\s,;|\"]*|\s*(#|```).*")
# Without one of these a row's other values could be trusted when they should not be.
_MARKS = ("snr", "vendor_quality", "vendor_error")


@dataclass(frozen=True)
class TableFormat:
    """A kind of table: `accepts` tells it by its headings, which `expected` describes for a message."""

    accepts: Accepts
    records: Callable[[Table], Records]
    expected: str
    # The meanings that the format knows better, from its labels and its titles.
    relabel: Callable[[list[Label], Sequence[str]], list[Label]] | None = None

    def _is_header(self, labels: Sequence[Label]) -> bool:
        return bool(clock_columns(labels)) and self.accepts(labels)

    def recognises(self, document: Document, reading: Reading | None = None) -> bool:
        reading = reading or Reading()
        if not document.data.startswith(_PARQUET):
            return find_header(document.head, self._is_header, reading) is not None
        try:
            return self._is_header(read_labels(_parquet_file(document).schema_arrow.names, reading))
        except FormatError:
            return True  # so that reading it says what is wrong

    def read(self, document: Document, reading: Reading) -> Contents:
        damage = Damage(document.name)
        if document.data.startswith(_PARQUET):
            tables: Iterator[Table] = iter([self._parquet_table(document, reading, damage)])
        else:
            tables = self._text_tables(plain_utf8(document.data, document.name), reading, damage)
        records = []
        for table in tables:
            _note_absent_columns(table)
            obey_before_reading(table)
            if table.kept.any() and len(found := self.records(table)):
                records.append(with_declarations(found, table))
        if not records:
            lost = [problem for problem in damage.problems() if problem.lost]
            raise FormatError(
                f"{lost[0]}, and no other row could be read."
                if lost
                else f"{document.name}: the table has a header but no rows. Export it again."
            )
        return Contents(records, damage.problems())

    def _headless(self, name: str) -> FormatError:
        return NoTable(
            f"{name}: found no header with {self.expected}. "
            "Rename the columns, or give their exact headings in the setting columns."
        )

    def _parquet_table(self, document: Document, reading: Reading, damage: Damage) -> Table:
        file = _parquet_file(document)
        names = file.schema_arrow.names
        labels = read_labels(names, reading)
        if not self._is_header(labels):
            raise self._headless(document.name)
        wanted = [index for index, label in enumerate(labels) if label.meaning]
        if file.metadata.num_rows * len(wanted) > _MOST_PARQUET_CELLS:
            raise FormatError(
                f"{document.name}: larger than the limit of 2 GiB when unpacked. Split the file."
            )
        try:
            content = file.read([names[index] for index in wanted], use_threads=False)
            content.validate(full=True)
            columns = {index: _plain_column(content[names[index]]) for index in wanted}
        except (pa.ArrowException, OSError, KeyError, ValueError) as error:
            raise _damaged_parquet(document, error) from None
        return Table(labels, columns, reading, damage)

    def _text_tables(self, text: bytes, reading: Reading, damage: Damage) -> Iterator[Table]:
        whole = self._section(text, 0, reading, damage)
        pieces = whole.split(self._is_header)
        if not pieces:
            yield whole.checked()
        for lines_before, piece in pieces:
            yield self._section(piece, lines_before, reading, damage).checked()

    def _section(self, text: bytes, lines_before: int, reading: Reading, damage: Damage) -> "_Section":
        header = find_header(first_lines(text), self._is_header, reading)
        if header is None:
            raise self._headless(damage.file)
        if self.relabel:
            own = self.relabel(header.labels, header.plain_titles())
            labels = [
                old if old.is_mapped or new.meaning in reading.columns else new
                for old, new in zip(header.labels, own, strict=True)
            ]
            header = replace(header, labels=labels)
        return _Section(text, lines_before, header, reading, damage)


class _Section:
    """A header and the lines below it."""

    def __init__(
        self, text: bytes, lines_before: int, header: Header, reading: Reading, damage: Damage
    ) -> None:
        self.text, self.header, self.body = text, header, Body(text, header, damage.file)
        self.table = Table(
            list(header.labels),
            self.body.columns,
            reading,
            damage,
            header_line=lines_before + header.titles + 1,
            first_line=lines_before + len(header.lines) + 1,
            separator=header.separator,
            decimal_mark=self.body.decimal_mark,
            titles=header.plain_titles(),
        )
        texts, codes = self.table.stamp_texts
        unstamped = without_stamp(texts)
        self.odd_rows = np.flatnonzero(unstamped[codes]).tolist() if unstamped.any() else []

    def _glued_starts(self, is_header: Accepts) -> dict[int, int]:
        """Where a file begins in mid-line, because the one before it had no last line end."""
        top, starts = self.header.lines[0], {}
        for row in {near for odd in self.odd_rows for near in (odd - 1, odd) if near >= 0}:
            line = self.body.line(row)
            if line.endswith(top) and re.search("[A-Za-z]{4}", top):
                places = [len(line) - len(top)]
            else:
                words = islice(_FIRST_WORD.finditer(line), _MOST_GLUE_PLACES)
                places = [
                    w.start()
                    for w in words
                    if read_headings(line[w.start() :], is_header, self.table.reading)
                ]
            if places and _has_data(line[: places[0]]):
                starts[row] = len(line[: places[0]].encode())
        return starts

    def split(self, is_header: Accepts) -> list[tuple[int, bytes]]:
        """The files that were joined, each after its count of lines; none if their tops are alike."""
        own, headings = set(self.header.lines), self.header.lines[self.header.titles]
        starts = self._glued_starts(is_header)
        odd = {row: self.body.line(row) for row in self.odd_rows if row not in starts}
        for row, line in odd.items():
            if line != headings and not read_headings(line, is_header, self.table.reading):
                continue
            first = row
            while first - 1 in odd and row - first < HEADER_WITHIN - 1 and not _has_data(odd[first - 1]):
                first -= 1
            below = [odd[n] for n in range(row + 1, row + 3) if n in odd and not _has_data(odd[n])]
            if first - 1 not in starts and not own >= {*map(odd.get, range(first, row + 1)), *below}:
                starts[first] = 0
        if not starts:
            return []
        ends = np.flatnonzero(np.frombuffer(self.text, np.uint8) == ord("\n")) + 1
        above = len(self.header.lines)
        cuts = [
            (0, 0),
            *((above + row, int(ends[above + row - 1]) + at) for row, at in sorted(starts.items())),
        ]
        stops = [offset for _, offset in cuts[1:]] + [len(self.text)]
        return [(lines, self.text[start:stop]) for (lines, start), stop in zip(cuts, stops, strict=True)]

    def checked(self) -> Table:
        """The table, with its damaged and cut-off lines reported."""
        table, own = self.table, set(self.header.lines)
        last = len(table.kept) - 1
        for row in self.odd_rows:
            line = self.body.line(row)
            if line in own or _SAYS_NOTHING.fullmatch(line):
                table.kept[row] = False
            elif row == last and self.body.ends_open:
                table.report(np.array([row]), CUT_OFF)
                table.kept[row] = False
            elif (count := self.body.misfits.get(row)) is not None:
                table.reject(
                    np.array([row]), f"{count} fields stand where the header has {len(table.labels)}"
                )
        table.reject_stamps(np.array(self.odd_rows, np.intp))
        if self.body.ends_open and table.kept[last]:
            self._check_last_cell(last)
        return table

    def _check_last_cell(self, row: int) -> None:
        table, line = self.table, self.body.last_line()
        index = min(len(self.header.fields(line)), len(table.labels) + 1) - 1
        if index not in table.columns or (line.endswith('"') and line.count('"') % 2 == 0):
            return
        column, label = table.columns[index], table.labels[index]
        if label.meaning == "other":
            return
        others = column[max(row - _WITNESSES, 0) : row].filter(table.kept[max(row - _WITNESSES, 0) : row])
        last = self.header.fields(line)[index].strip() or None
        if is_whole(last, others.to_pylist()) and (
            last or label.meaning not in _MARKS or not others.drop_null()
        ):
            return
        remedy = "may be cut off, as no line end follows it (add one if it is whole)"
        if (label.height is None and label.meaning not in ASIDE) or label.meaning in _MARKS:
            table.reject(np.array([row]), remedy, index)
        else:
            table.report(np.array([row]), f"{remedy}; the value was left out", index)
            blanked = pa.chunked_array([*column[:row].chunks, pa.nulls(1, pa.string())])
            table.columns = {**table.columns, index: blanked}


def _note_absent_columns(table: Table) -> None:
    for meaning, place in table.reading.columns.items():
        found = [label for label in table.labels if label.meaning == meaning and label.is_mapped]
        if isinstance(place, str):
            absent = [] if found or table.reading.is_without(meaning) else [place]
        else:
            served = {height for label in found for height in label.heights}
            absent = sorted({heading for height, heading in place.items() if height not in served})
        for heading in absent:
            hint = suggestion(heading, [label.text for label in table.labels if label.text])
            table.note(f"the setting columns names '{heading}', which this table lacks. {hint}")


def _has_data(line: str) -> bool:
    """Whether a line without a stamp is a damaged row rather than a title."""
    return len(re.findall(r"(?:^|[,;\t|])\s*-?\d[\d.]*\s*(?=[,;\t|]|$)", line)) >= 2


def _damaged_parquet(document: Document, error: Exception) -> FormatError:
    reason = str(error).strip().partition("\n")[0][:200]
    return FormatError(f"{document.name}: a damaged or cut-off Parquet file ({reason}). Fetch it again.")


def _parquet_file(document: Document) -> pyarrow.parquet.ParquetFile:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(document.data))
        file.schema_arrow.names  # noqa: B018 (a damaged name fails here)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _damaged_parquet(document, error) from None
    return file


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

"""Delimited text as columns of cells: the header, the separator, and lines that do not fit."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sodarflow.config import Reading
from sodarflow.config.numbers import MISSING_WORDS, decimal_mark, plain_text
from sodarflow.errors import FormatError
from sodarflow.formats.fields import separator_of
from sodarflow.formats.tables.headings import read_labels
from sodarflow.formats.tables.labels import CLOCKS, GATE, Label, zone_named
from sodarflow.formats.tables.quantities import LENGTHS, NO_UNIT, QUANTITIES, UNIT_KEYS, unit_key
from sodarflow.formats.text import MAX_LINE_LENGTH
from sodarflow.lazy import cached_property

Accepts = Callable[[Sequence[Label]], bool]

# Titles may be many, but headings do not follow so many lines that begin like rows.
_MOST_ROWS_ABOVE = 500
_MOST_TITLES = 20_000
_LIKE_A_ROW = re.compile(r'\d[\s,;|"]+-?\d.*[\s,;|"]-?\d')
_SAMPLE_BYTES, _SAMPLE_LINES = 2**15, 500
_FEW_CELLS = 5_000_000
_MOST_COLUMNS = 20_000
_MOST_LINES_IN_A_CELL = 5
_CLOCK_WORD = re.compile("time|dat[eu]|epoch|zeit|jahr|year|yr|yy|start|end")
# A space separates fields, except inside quotes, before a bracket, and between a date and its time of day.
_SPACED_FIELD = r'"[^"]*"|%s\S+(?: +[(\[][^)\]]*[)\]])?'
_SPACED_STAMP = r"\d+[-/.]\w+[-/.]\d+ +\d\d?:\d\d\S*(?: [APap][Mm]\b)?|"


@dataclass(frozen=True)
class Header:
    """The top of a table: its title lines, its headings and the rows of units below them."""

    labels: list[Label]
    separator: str
    lines: list[str]
    titles: int

    def plain_titles(self) -> list[str]:
        """The lines above the headings, with each row of names above a row of values as 'name: value'."""
        titles = list(map(plain_text, self.lines[: self.titles]))
        for index in reversed(range(len(titles) - 1)):
            names, values = (_split(line, separator_of(titles[index])) for line in titles[index : index + 2])
            if len(names) == len(values) and _are_names(list(filter(None, names))):
                titles[index : index + 2] = map(": ".join, zip(names, values, strict=True))
        return titles

    def is_above_a_row(self, lines: Sequence[str]) -> bool:
        """Whether these are surely headings: they are no row themselves, and one of their width follows."""
        below = next(filter(str.strip, lines[len(self.lines) :]), "")
        is_as_wide = len(self.fields(below)) == len(self.labels)
        return is_as_wide and _is_row_of(self, below) and not _is_row_of(self, self.lines[self.titles])

    def fields(self, line: str) -> list[str]:
        apart = {"date", "time"} <= {label.meaning for label in self.labels}
        return _split(line, self.separator, whole_stamps=not apart)


def _are_names(fields: Sequence[str]) -> bool:
    """Three words, of which one names what a title may declare, or two that both do."""
    declaring = sum(bool(re.search("(?i)latitude|longitude|zone|offset", field)) for field in fields)
    are_words = not any(re.search(r"^\W*\d|^(?:UTC|GMT)\b(?!.*offset)|[:=]", field) for field in fields)
    return are_words and declaring + min(len(fields), 3) > 3


def _split(line: str, separator: str, *, whole_stamps: bool = False) -> list[str]:
    if separator == " ":
        fields = re.findall(_SPACED_FIELD % (_SPACED_STAMP if whole_stamps else ""), line)
        return [field.strip('"') for field in fields]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def read_headings(
    line: str, accepts: Accepts, reading: Reading, *, needs_clock: bool = True
) -> tuple[list[Label], str] | None:
    """The labels and the separator, if the line is the header of the kind of table that is sought."""
    if needs_clock and not (_CLOCK_WORD.search(line.lower()) or reading.columns):
        return None
    for separator in "\t;|, ":
        if 0 < line.count(separator) < _MOST_COLUMNS:
            labels = read_labels(_split(line.lstrip("# "), separator), reading)
            if accepts(labels):
                return labels, separator
    return None


def with_unit(label: Label, written: str) -> Label:
    if label.meaning in CLOCKS:
        return replace(label, unit=label.unit or zone_named(written))
    if label.meaning == GATE and label.height and unit_key(written) in LENGTHS:
        return replace(label, height=LENGTHS[unit_key(written)].convert(label.height))
    return label if label.unit or unit_key(written) in NO_UNIT else replace(label, unit=written.strip())


def _with_rows_below(header: Header, following: Sequence[str]) -> Header:
    """The header with its row of units, and the row of Avg and Std that loggers put below that."""
    for line in following:
        fields = header.fields(line)
        keys = [unit_key(field) for field in fields]
        if any(re.match(r"\W*\d", field) and unit_key(field) not in UNIT_KEYS for field in fields):
            break
        labels = header.labels
        if any(key in UNIT_KEYS for key in keys) and len(fields) >= sum(bool(x.text) for x in labels):
            labels = list(map(with_unit, labels, fields + [""] * len(labels)))
        elif any(key not in (*NO_UNIT, "smp", "avg", "std", "max", "min", "wvc", "tot") for key in keys):
            break
        header = replace(header, labels=labels, lines=[*header.lines, line])
    return header


def _is_row_of(header: Header, line: str) -> bool:
    fields = header.fields(line)
    numbers = sum(bool(re.match(r"[\s+-]*\d", field)) for field in fields)
    return numbers >= 2 and len(fields) >= sum(bool(label.text) for label in header.labels) - 1


def find_header(
    lines: Sequence[str], accepts: Accepts, reading: Reading, *, needs_clock: bool = True
) -> Header | None:
    """The last line of headings before the first row, since a title may name the columns too."""
    header, rows = None, 0
    for index, line in enumerate(lines[:_MOST_TITLES]):
        if (rows := rows + bool(_LIKE_A_ROW.search(line))) > _MOST_ROWS_ABOVE:
            break
        if header and _is_row_of(header, line):
            return header
        if found := read_headings(line, accepts, reading, needs_clock=needs_clock):
            header = Header(*found, list(lines[: index + 1]), index)
            header = _with_rows_below(header, lines[index + 1 : index + 4])
    # Words with no rows below them are prose.
    return header if header and header.separator != " " else None


def first_lines(text: bytes) -> list[str]:
    return text[: 2 * MAX_LINE_LENGTH].decode(errors="replace").replace("\r", "").split("\n", _MOST_TITLES)


class Body:
    """The lines below a header. Row i of each column is line i, and is null where that line is a misfit."""

    def __init__(self, text: bytes, header: Header, name: str) -> None:
        self.header = header
        self._text = text
        self._start = 0
        for _ in header.lines:
            self._start = text.find(b"\n", self._start) + 1 or len(text)
        self._end = len(text)
        while self._end > self._start and text[self._end - 1] in b"\r\n":
            self._end -= 1
        self.ends_open = self._start < self._end == len(text)
        self._count = (
            np.count_nonzero(np.frombuffer(text, np.uint8)[self._start : self._end] == ord("\n")) + 1
        )
        # A real cell takes at least a byte, but an empty line would cost a whole row of memory.
        if self._count * len(header.labels) > max(_FEW_CELLS, 2 * len(text)):
            raise FormatError(
                f"{name}: most of its {self._count:,} lines are empty or cut short. Export it again."
            )
        sample = first_lines(text[self._start : self._start + _SAMPLE_BYTES])[:_SAMPLE_LINES]
        self.decimal_mark = decimal_mark(cell for line in sample for cell in header.fields(line))
        self.misfits: dict[int, int] = {}
        self._continuations: set[int] = set()
        self.columns = self._read()

    @cached_property
    def _lines(self) -> list[bytes]:
        return self._text[self._start : self._end].splitlines() or [b""]

    def line(self, row: int) -> str:
        return "" if row in self._continuations else self._lines[row].decode()

    def last_line(self) -> str:
        return self._text[self._text.rfind(b"\n", 0, self._end) + 1 : self._end].decode()

    def _read(self) -> dict[int, pa.ChunkedArray]:
        separator = self.header.separator
        # Numbers are quickest read as such, but a last line without an end is judged by its text.
        attempts = [] if separator == " " else [False] if self.ends_open else [True, False]
        for typed in attempts:
            try:
                columns = self._parse(pa.py_buffer(self._text)[self._start : self._end], separator, typed)
            except pa.ArrowInvalid:
                continue
            # A stray quote swallows the lines that follow it.
            if len(next(iter(columns.values()))) == self._count:
                return columns
        separator = separator.replace(" ", "\t")
        return self._parse(pa.py_buffer(b"\n".join(self._mended(separator)) + b"\n"), separator, typed=False)

    def _parse(self, text: pa.Buffer, separator: str, typed: bool) -> dict[int, pa.ChunkedArray]:
        labels = self.header.labels
        types = {
            str(index): pa.float64() if typed and label.meaning in (GATE, *QUANTITIES) else pa.string()
            for index, label in enumerate(labels)
            if label.meaning
        }
        names = [str(index) for index in range(len(labels))]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(use_threads=False, column_names=names, block_size=4 * MAX_LINE_LENGTH),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=types,
                include_columns=list(types),
                decimal_point=self.decimal_mark,
                null_values=MISSING_WORDS,
                strings_can_be_null=True,
            ),
        )
        return {int(name): table[name] for name in types}

    def _mended(self, separator: str) -> Iterator[bytes]:
        """Each line with exactly the header's fields, or empty."""
        labels = self.header.labels
        named = max(index for index, label in enumerate(labels, 1) if label.text)
        mark, spaced = separator.encode(), self.header.separator == " "
        for row, line in enumerate(self._lines):
            if row in self._continuations or not line:
                yield b""
            elif named <= (count := line.count(mark) + 1) <= len(labels) and b'"' not in line and not spaced:
                yield line + mark * (len(labels) - count)
            else:
                fields = self.header.fields(self._with_continuations(row, mark).decode())
                if len(fields) < named or any(field.strip() for field in fields[len(labels) :]):
                    self.misfits[row] = len(fields)
                    yield b""
                else:
                    yield _joined([*fields, *[""] * len(labels)][: len(labels)], separator)

    def _with_continuations(self, row: int, mark: bytes) -> bytes:
        """The line, with those that continue a quoted remark of several lines."""
        line = self._lines[row]
        if line.count(b'"') % 2:
            for count in range(1, _MOST_LINES_IN_A_CELL):
                rest = b" ".join(self._lines[row + 1 : row + 1 + count])
                if rest.count(b'"') % 2:
                    remark = line.rpartition(b'"')[2] + rest.partition(b'"')[0]
                    if remark.count(mark) < len(self.header.labels) - 1:
                        self._continuations.update(range(row + 1, row + 1 + count))
                        return line + b" " + rest
                    break
        return line


def _joined(fields: Sequence[str], separator: str) -> bytes:
    line = io.StringIO()
    csv.writer(line, delimiter=separator, lineterminator="").writerow(fields)
    return line.getvalue().encode()

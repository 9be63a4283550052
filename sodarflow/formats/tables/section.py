"""One header and the lines below it: where another file begins, and which lines are damaged or cut off."""

import re
from itertools import islice

import numpy as np
import pyarrow as pa

from sodarflow.config import Reading
from sodarflow.formats.dates import without_stamp
from sodarflow.formats.fields import is_whole
from sodarflow.formats.reader import Damage
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.quantities import ASIDE, MARKS
from sodarflow.formats.tables.text import Accepts, Body, Header, read_headings
from sodarflow.formats.text import CUT_OFF

_WITNESSES = 2000
_FIRST_WORD = re.compile(r'(?<=[\d,;\t|"])(?:"|# ?)?[^\W\d]{3}')
_MOST_GLUE_PLACES = 3
_OF_A_ZONE = re.compile(r"\b(?:(?:time)?zone|utc|gmt)\b", re.IGNORECASE)
_SAYS_NOTHING = re.compile(r"[\s,;|\"]*|\s*(#|```).*")


class Section:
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
            while first - 1 in odd and not _has_data(odd[first - 1]):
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
        last, remarks = len(table.kept) - 1, []
        for row in self.odd_rows:
            line = self.body.line(row)
            if _OF_A_ZONE.search(line) and line not in own and not _has_data(line):
                remarks.append(line)
            if line in own or _SAYS_NOTHING.fullmatch(line):
                table.kept[row] = False
            elif row == last and self.body.ends_open:
                table.report(np.array([row]), CUT_OFF)
                table.kept[row] = False
            elif (count := self.body.misfits.get(row)) is not None:
                table.reject(
                    np.array([row]), f"{count} fields stand where the header has {len(table.labels)}"
                )
        table.titles = [*table.titles, *remarks[:_WITNESSES]]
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
            last or label.meaning not in MARKS or not others.drop_null()
        ):
            return
        remedy = "may be cut off, as no line end follows it (add one if it is whole)"
        if (label.height is None and label.meaning not in ASIDE) or label.meaning in MARKS:
            table.reject(np.array([row]), remedy, index)
        else:
            table.report(np.array([row]), f"{remedy}; the value was left out", index)
            blanked = pa.chunked_array([*column[:row].chunks, pa.nulls(1, pa.string())])
            table.columns = {**table.columns, index: blanked}


def _has_data(line: str) -> bool:
    """Whether a line without a stamp is a damaged row rather than a title."""
    return "=" not in line and len(re.findall(r"(?:^|[,;\t|])\s*-?\d[\d.]*\s*(?=[,;\t|]|$)", line)) >= 2

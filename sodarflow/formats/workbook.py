"""The sheets of an Excel workbook as CSV text, so that every reader of tables takes them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import Any

from sodarflow.formats.dates import SERIAL_DAYS
from sodarflow.formats.reader import ONE_AT_A_TIME, library_reading

_MOST_CELLS = 50_000_000
_CLOCK_HEADING = re.compile(r"time|date|zeit|datum", re.IGNORECASE)
# Stamps that were filled down by adding 1/144 drift by milliseconds.
_DRIFT = 50_000


def is_workbook(archive: zipfile.ZipFile) -> bool:
    # zipfile unpacks the other methods without bound, and no spreadsheet program writes them.
    is_plain = all(m.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in archive.infolist())
    return is_plain and "xl/workbook.xml" in archive.namelist()


def sheets(data: bytes, name: str) -> list[tuple[str, bytes]]:
    """The title and text of each visible sheet that holds anything. A line's number is its row's."""
    import openpyxl

    explained = library_reading(name, "a workbook", "Fetch it again, or save it as CSV.")
    with explained, ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
        book, results = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)
            for saved in (False, True)
        )
        # A program that cannot calculate saves 0 as each result, and asks the reader to calculate.
        is_stale = b'fullCalcOnLoad="1"' in zipfile.ZipFile(io.BytesIO(data)).read("xl/workbook.xml")
        texts = [
            (sheet.title, _as_text(_columns(sheet.title, _cells(sheet, saved, is_stale)), book.epoch))
            for sheet, saved in zip(book.worksheets, results.worksheets, strict=True)
            if sheet.sheet_state == "visible"
        ]
    return [(title, text) for title, text in texts if text.strip(b",\r\n")] or [("", b"")]


def _cells(sheet: Any, results: Any, is_stale: bool) -> Iterator[Sequence[Any]]:
    """Each row's cells. A formula gives its saved result, or else stays a formula, which is no number."""

    def shown(cell: Any, result: Any) -> Any:
        is_unsaved = (result.value is None and result.data_type == "n") or (is_stale and result.value == 0)
        return cell if is_unsaved else result

    for own in (sheet, results):
        own.reset_dimensions()  # the size that a sheet declares is often wrong
    saved = enumerate(results.iter_rows())  # read only as far as there are formulas
    for number, cells in enumerate(sheet.iter_rows()):
        if any(cell.data_type == "f" for cell in cells):
            cells = list(map(shown, cells, next(row for at, row in saved if at == number)))
        yield cells


def _columns(title: str, sheet: Iterable[Sequence[Any]]) -> list[list[Any]]:
    rows, width = [], 0
    in_percent: set[int] = set()
    for cells in sheet:
        row = [cell.value for cell in cells]
        for place, value in enumerate(row):
            if isinstance(value, str) and re.search("%|percent", value):
                in_percent.add(place)
            elif place in in_percent and _is_number(value) and "%" in cells[place].number_format:
                row[place] = round(value * 100, 12)  # stored as 0.12, shown as 12%
        while row and row[-1] is None:
            row.pop()
        rows.append(row)
        width = max(width, len(row))
        if width * len(rows) > _MOST_CELLS:
            raise ValueError(f"the sheet '{title}' has over {_MOST_CELLS:,} cells")
    return [[row[place] if place < len(row) else None for row in rows] for place in range(width)]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _with_dates(column: list[Any], origin: datetime, *, is_first: bool) -> list[Any]:
    """Dates that lost their number format are serial numbers, whose origin a workbook declares."""
    numbers = [value for value in column if _is_number(value)]
    serials = [value for value in numbers if SERIAL_DAYS[0] <= value < SERIAL_DAYS[1]]
    is_clock = is_first or any(isinstance(value, str) and _CLOCK_HEADING.search(value) for value in column)
    # Whole numbers may count records or seconds.
    are_stamps = is_clock and len(serials) == len(numbers) and any(value % 1 for value in serials)
    if serials and (are_stamps or any(isinstance(value, datetime) for value in column)):
        dates = {value: origin + timedelta(milliseconds=round(value * 86_400_000)) for value in serials}
        column = [dates.get(value, value) if _is_number(value) else value for value in column]
    fractions = [value.microsecond for value in column if isinstance(value, datetime)]
    if any(fractions) and all(min(part, 10**6 - part) <= _DRIFT for part in fractions):
        half = timedelta(seconds=0.5)
        column = [(v + half).replace(microsecond=0) if isinstance(v, datetime) else v for v in column]
    return column


def _texts(column: list[Any]) -> Iterator[str]:
    for value in column:
        if isinstance(value, bool):
            yield str(int(value))
        elif isinstance(value, date) or _is_number(value):
            yield str(value)
        else:
            yield "" if value is None else " ".join(str(value).splitlines())


def _as_text(columns: list[list[Any]], origin: datetime) -> bytes:
    dated = [_with_dates(column, origin, is_first=not place) for place, column in enumerate(columns)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*map(_texts, dated), strict=True))
    return text.getvalue().encode(errors="replace")

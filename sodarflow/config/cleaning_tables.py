"""A table of bad periods, as brightwind and Windographer write them, as entries of `exclude`."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from sodarflow.config.dates import UnclearDates, parse_spelled
from sodarflow.config.encoding import text_of
from sodarflow.config.values import plain_key

_HEADINGS = {
    "column": ("sensor", "data_column"),
    "from": ("start", "start_time"),
    "to": ("stop", "end", "end_time"),
    "reason": ("reason", "flag_name"),
}
# Windographer's mark for values that it has filled in, which are no fault.
_NO_FAULT = "synthesized"
_MOST_BYTES = 2**23


def cleaning_entries(path: Path, date_order: str | None) -> list[dict[str, Any]]:
    """One entry for each period and reason. The stamps are those of the station's files."""
    columns: dict[tuple[datetime | None, datetime | None, str], list[str]] = defaultdict(list)
    rows = list(_rows(path))
    texts = [row[key] for _, row in rows for key in ("from", "to")]
    try:
        periods: Any = parse_spelled(texts, date_order)[0].reshape(-1, 2).tolist()
    except UnclearDates as error:
        raise ValueError(f"{path.name}, line {rows[error.index // 2][0]}: {error}") from None
    for (line, row), (start, end) in zip(rows, periods, strict=True):
        if fault := _fault(row, start, end):
            raise ValueError(f"{path.name}, line {line}: {fault}")
        if plain_key(row["reason"]) != _NO_FAULT and (start is None or start != end):
            columns[start, end, row["reason"]].append(row["column"])
    return [
        {"from": start, "to": end, "reason": reason, "as_written": True}
        | ({} if "all" in map(plain_key, names) else {"columns": names})
        for (start, end, reason), names in columns.items()
    ]


def _fault(row: dict[str, str], start: datetime | None, end: datetime | None) -> str | None:
    for text, moment in ((row["from"], start), (row["to"], end)):
        if text and not moment:
            return f"'{text}' is no date. Write it like 2024-06-01 12:00"
    if start and end and end < start:
        return "the period ends before it starts"
    return None if row["column"] else "no sensor is named. Give its heading, or All"


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"{path} is far too large for a cleaning table")
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"the cleaning table {path} cannot be opened: {error.strerror}") from None
    lines = text_of(data).lstrip("\ufeff").splitlines()
    for number, line in enumerate(lines, 1):
        separator = max("\t;,", key=line.count)
        headings = [plain_key(cell.strip('"')) for cell in line.split(separator)]
        places = {
            key: n for key, names in _HEADINGS.items() for n, one in enumerate(headings) if one in names
        }
        if places.keys() >= {"column", "from", "to"}:
            reader = csv.reader(lines[number:], delimiter=separator)
            for cells in (cells for cells in reader if "".join(cells).strip()):
                if len(cells) <= places["from"]:  # else a remark would pass for a sensor that is out for ever
                    raise ValueError(f"{path.name}, line {number + reader.line_num}: no start is given")
                own = {key: cells[place].strip() for key, place in places.items() if place < len(cells)}
                yield number + reader.line_num, dict.fromkeys(_HEADINGS, "") | own
            return
    raise ValueError(
        f"{path.name} is no cleaning table. It needs the headings Sensor, Start and Stop, or "
        "Data Column, Start Time and End Time"
    )

"""Small days, stored by the month. A chunk and a request for each would cost more than computing them."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from itertools import accumulate, pairwise
from typing import Any

import icechunk
import numpy as np
from numcodecs import Blosc
from numpy.typing import NDArray

from sodarflow.archive.station.rows import ArraySpec, Rows, day_row, month_row, row_day

# Part of the format. It bounds what an hourly update writes again: a month of such days.
SMALL_DAY_BYTES = 2**16

_HEADER_BYTES = 4

# What a day's row would hold in each array, by the array's path.
DayRows = Mapping[str, NDArray[Any]]


def bundle_spec(path: str) -> ArraySpec:
    # Its parts are compressed already, so only the padding is left to the chunk's compressor.
    return ArraySpec(path, "uint8", 2**20, row="month", compressor="zstd", since=2)


def by_writer(days: Iterable[date], may_be_bundled: Callable[[date], bool]) -> list[list[date]]:
    """The days in groups that no two tasks may share, since the last to write a bundle would undo the rest.

    `may_be_bundled` must hold for every day that is in a bundle, or goes into one.
    """
    groups: dict[int | date, list[date]] = defaultdict(list)
    for day in sorted(days):
        groups[month_row(day) if may_be_bundled(day) else day].append(day)
    return list(groups.values())


class Bundles:
    """Each month's row is one document, which stands in for its small days' rows in the `members`."""

    def __init__(self, session: icechunk.Session, spec: ArraySpec, members: Sequence[ArraySpec]) -> None:
        self._rows, self._members = Rows(session, spec), members

    def months(self) -> list[date]:
        """The first day of each that has a bundle."""
        return [date(1970 + row // 12, row % 12 + 1, 1) for row in self._rows.rows()]

    def read(self, days: Iterable[date], members: Sequence[ArraySpec] = ()) -> dict[date, DayRows]:
        """All bundled days of these days' months."""
        documents = self._rows.read_documents(sorted({month_row(day) for day in days}))
        found: dict[date, DayRows] = {}
        for document in documents.values():
            found |= _unbundled(document, members or self._members)
        return found

    def write(self, held: Mapping[date, DayRows], changes: Mapping[date, DayRows | None]) -> None:
        """`held` is what `read` gave for the months that change. None takes a day out."""
        months: dict[int, dict[date, DayRows]] = {month_row(day): {} for day in changes}
        for day, rows in sorted({**held, **changes}.items()):
            if rows is not None and month_row(day) in months:
                months[month_row(day)][day] = rows
        self._rows.write_documents(
            {row: _bundled(days, self._members) if days else b"" for row, days in months.items()}
        )


def _bundled(days: Mapping[date, DayRows], members: Sequence[ArraySpec]) -> bytes:
    parts, listed = [], {}
    for spec in members:
        rows = [day[spec.path] for day in days.values()]
        values = np.concatenate(rows, dtype=spec.stored_type)
        parts.append(Blosc(spec.compressor, clevel=1).encode(values) if values.size else b"")
        listed[spec.path] = {"bytes": len(parts[-1]), "lengths": [len(row) for row in rows]}
    header = json.dumps({"rows": list(map(day_row, days)), "arrays": listed}, separators=(",", ":")).encode()
    return b"".join([len(header).to_bytes(_HEADER_BYTES, "little"), header, *parts])


def _unbundled(document: bytes, members: Sequence[ArraySpec]) -> dict[date, DayRows]:
    start = _HEADER_BYTES + int.from_bytes(document[:_HEADER_BYTES], "little")
    header = json.loads(document[_HEADER_BYTES:start])
    edges = accumulate((array["bytes"] for array in header["arrays"].values()), initial=start)
    parts = dict(zip(header["arrays"], pairwise(edges), strict=True))
    days: list[dict[str, NDArray[Any]]] = [{} for _ in header["rows"]]
    for spec in members:
        part = memoryview(document)[slice(*parts[spec.path])]
        values = np.frombuffer(Blosc().decode(part) if part else b"", spec.stored_type)
        ends = accumulate(header["arrays"][spec.path]["lengths"], initial=0)
        for rows, (first, end) in zip(days, pairwise(ends), strict=True):
            rows[spec.path] = values[first:end]
    return dict(zip(map(row_day, header["rows"]), days, strict=True))

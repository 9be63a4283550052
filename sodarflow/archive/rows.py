"""Sparse two-dimensional Zarr arrays whose rows have any length.

A row is a day (or a month, or a bucket), and no chunk spans two. So any day can be written at any time by any
worker, with any gates and beams, and no array is ever created or resized after the first commit.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import icechunk
import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec

from sodarflow.errors import ArchiveError

_EPOCH = date(1970, 1, 1)
_ROWS = 2**17  # days until the year 2328
_POSITIONS = 2**34
_LENGTH_BYTES = 8


class DamagedChunk(ArchiveError):
    """Stored bytes that fail their checksum."""


@dataclass(frozen=True)
class ArraySpec:
    path: str
    dtype: str
    chunk: int
    row: str = "day"
    compressor: str = "zstd"


def day_row(day: date) -> int:
    return (day - _EPOCH).days


def row_day(row: int) -> date:
    return _EPOCH + timedelta(days=row)


def create_array(session: icechunk.Session, spec: ArraySpec) -> None:
    zarr.create_array(
        session.store,
        name=spec.path,
        shape=(_ROWS, _POSITIONS),
        chunks=(1, spec.chunk),
        dtype=spec.dtype,
        fill_value=0,
        dimension_names=(spec.row, "position"),
        compressors=[BloscCodec(cname=spec.compressor, clevel=1, shuffle="shuffle"), Crc32cCodec()],  # type: ignore[arg-type]
    )


class Rows:
    """One such array in one session."""

    def __init__(self, session: icechunk.Session, spec: ArraySpec) -> None:
        self._session = session
        self.spec = spec

    @cached_property
    def _array(self) -> Any:
        mode = "r" if self._session.read_only else "r+"
        return zarr.open_array(self._session.store, path=self.spec.path, mode=mode, zarr_format=3)

    def write(self, row: int, values: NDArray[Any], replacing: int = 0) -> None:
        """Make `values` the row, which held `replacing` values."""
        # Whole chunks need not be read first, and Zarr deletes those that hold only zeros.
        padded = np.zeros(self._whole_chunks(max(len(values), replacing)), self.spec.dtype)
        padded[: len(values)] = values
        if padded.size:
            self._array[row, : padded.size] = padded

    def read(self, rows: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """The same positions of several rows, which ascend."""
        if not rows or stop <= start:
            return np.zeros((len(rows), 0), self.spec.dtype)
        with self._checked(rows):
            if rows[-1] - rows[0] + 1 == len(rows):
                return self._array[rows[0] : rows[-1] + 1, start:stop]
            return np.concatenate([self.read(run, start, stop) for run in _runs(rows)])

    def write_document(self, row: int, document: bytes) -> None:
        """Store bytes after their length. An empty document clears the row."""
        held = self._document_length(self.read([row], 0, _LENGTH_BYTES)[0])
        framed = len(document).to_bytes(_LENGTH_BYTES, "little") + document
        self.write(row, np.frombuffer(framed, np.uint8), replacing=_LENGTH_BYTES + held)

    def read_documents(self, rows: Sequence[int]) -> dict[int, bytes]:
        """The documents of those rows that hold one."""
        heads = self.read(rows, 0, self.spec.chunk)
        ends = {
            row: _LENGTH_BYTES + self._document_length(head) for row, head in zip(rows, heads, strict=True)
        }
        long_rows = [row for row in rows if ends[row] > self.spec.chunk]
        longest = max(ends.values(), default=0)
        tails = dict(zip(long_rows, self.read(long_rows, self.spec.chunk, longest), strict=True))
        return {
            row: (head.tobytes() + (tails[row].tobytes() if row in tails else b""))[_LENGTH_BYTES : ends[row]]
            for row, head in zip(rows, heads, strict=True)
            if ends[row] > _LENGTH_BYTES
        }

    def chunks(self) -> list[tuple[int, int]]:
        """Row and column of every stored chunk."""

        async def listed() -> list[tuple[int, int]]:
            return [
                (row, column) async for row, column in self._session.chunk_coordinates(f"/{self.spec.path}")
            ]

        return sorted(set(zarr.core.sync.sync(listed())))

    def _whole_chunks(self, count: int) -> int:
        return -(-count // self.spec.chunk) * self.spec.chunk

    @staticmethod
    def _document_length(head: NDArray[np.uint8]) -> int:
        return int.from_bytes(head[:_LENGTH_BYTES].tobytes(), "little")

    @contextmanager
    def _checked(self, rows: Sequence[int]) -> Iterator[None]:
        try:
            yield
        except DamagedChunk:
            raise
        except (ValueError, RuntimeError) as error:
            where = row_day(rows[0]) if self.spec.row == "day" else f"{self.spec.row} {rows[0]}"
            raise DamagedChunk(
                f"A chunk of {self.spec.path} at or after {where} is damaged. `sodarflow verify` names it."
            ) from error


def _runs(rows: Sequence[int]) -> Iterator[Sequence[int]]:
    start = 0
    for index in range(1, len(rows) + 1):
        if index == len(rows) or rows[index] != rows[index - 1] + 1:
            yield rows[start:index]
            start = index

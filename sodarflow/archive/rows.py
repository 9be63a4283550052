"""Sparse two-dimensional Zarr arrays whose rows have any length.

A row is a day (or a month, or a bucket), and no chunk spans two. So any day can be written at any time by any
worker, with any gates and beams, and no array is ever created or resized after the first commit.

Chunks go to and from the store directly: Zarr's indexing would cost more than computing a day of averages.
"""

import asyncio
from collections.abc import Awaitable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import icechunk
import numpy as np
import zarr
from numcodecs import CRC32C, Blosc
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync

from sodarflow.errors import ArchiveError

_EPOCH = date(1970, 1, 1)
_ROWS = 2**17  # days until the year 2328
_POSITIONS = 2**34
_LENGTH_BYTES = 8
_PARALLEL_REQUESTS = 32
_CHECKSUM = CRC32C(location="end")


class DamagedChunk(ArchiveError):
    """Stored bytes that fail their checksum."""


@dataclass(frozen=True)
class ArraySpec:
    """Part of the storage format: chunks are found and decoded by it."""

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
    blosc = BloscCodec(cname=spec.compressor, clevel=1, shuffle="shuffle")  # type: ignore[arg-type]
    zarr.create_array(
        session.store,
        name=spec.path,
        shape=(_ROWS, _POSITIONS),
        chunks=(1, spec.chunk),
        dtype=spec.dtype,
        fill_value=0,
        dimension_names=(spec.row, "position"),
        compressors=[blosc, Crc32cCodec()],
    )


def _all(requests: Iterable[Awaitable[Any]]) -> list[Any]:
    async def together() -> list[Any]:
        results = await asyncio.gather(*requests, return_exceptions=True)
        for result in results:
            if isinstance(result, BaseException):
                raise result
        return results

    return sync(together())


class Rows:
    """One such array in one session."""

    def __init__(self, session: icechunk.Session, spec: ArraySpec) -> None:
        self._session, self._store, self.spec = session, session.store, spec
        self._codec = Blosc(spec.compressor, clevel=1, shuffle=Blosc.SHUFFLE)
        self._dtype = np.dtype(spec.dtype).newbyteorder("<")

    def _key(self, row: int, column: int) -> str:
        return f"{self.spec.path}/c/{row}/{column}"

    def _columns(self, count: int) -> int:
        return -(-count // self.spec.chunk)

    def write(self, row: int, values: NDArray[Any], replacing: int = 0) -> None:
        """Make `values` the row, which held `replacing` values."""
        size, buffer = self.spec.chunk, default_buffer_prototype().buffer
        chunks = [self._encode(values[start : start + size]) for start in range(0, len(values), size)]
        requests = [self._store.set(self._key(row, n), buffer.from_bytes(c)) for n, c in enumerate(chunks)]
        requests += [
            self._store.delete(self._key(row, n)) for n in range(len(chunks), self._columns(replacing))
        ]
        if requests:
            _all(requests)

    def read(self, rows: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """The same positions of several rows."""
        size, prototype = self.spec.chunk, default_buffer_prototype()
        result = np.zeros((len(rows), max(stop - start, 0)), self.spec.dtype)
        columns = range(start // size, self._columns(stop)) if result.size else ()
        wanted = [(index, column) for index in range(len(rows)) for column in columns]
        for first in range(0, len(wanted), _PARALLEL_REQUESTS):
            batch = wanted[first : first + _PARALLEL_REQUESTS]
            found = _all(
                [self._store.get(self._key(rows[index], column), prototype) for index, column in batch]
            )
            for (index, column), stored in zip(batch, found, strict=True):
                if stored is not None:
                    low, high = max(start, column * size), min(stop, (column + 1) * size)
                    values = self._decode(stored.to_bytes(), rows[index], column)
                    result[index, low - start : high - start] = values[
                        low - column * size : high - column * size
                    ]
        return result

    def _encode(self, values: NDArray[Any]) -> bytes:
        whole = np.zeros(self.spec.chunk, self._dtype)
        whole[: len(values)] = values
        return bytes(_CHECKSUM.encode(self._codec.encode(whole)))

    def _decode(self, stored: bytes, row: int, column: int) -> NDArray[Any]:
        try:
            return np.frombuffer(self._codec.decode(_CHECKSUM.decode(stored)), self._dtype).reshape(
                self.spec.chunk
            )
        except (ValueError, RuntimeError) as error:
            where = row_day(row) if self.spec.row == "day" else f"{self.spec.row} {row}"
            raise DamagedChunk(
                f"The chunk {self._key(row, column)} ({where}) is damaged. Run `sodarflow verify`."
            ) from error

    def write_document(self, row: int, document: bytes) -> None:
        """Store bytes after their length. An empty document clears the row."""
        held = _document_length(self.read([row], 0, _LENGTH_BYTES)[0])
        framed = len(document).to_bytes(_LENGTH_BYTES, "little") + document if document else b""
        self.write(row, np.frombuffer(framed, np.uint8), replacing=held and _LENGTH_BYTES + held)

    def read_documents(self, rows: Sequence[int]) -> dict[int, bytes]:
        """The documents of those rows that hold one."""
        heads = dict(zip(rows, self.read(rows, 0, self.spec.chunk), strict=True))
        ends = {row: _LENGTH_BYTES + _document_length(head) for row, head in heads.items()}
        long_rows = [row for row in rows if ends[row] > self.spec.chunk]
        longest = max(ends.values(), default=0)
        tails = dict(zip(long_rows, self.read(long_rows, self.spec.chunk, longest), strict=True))
        return {
            row: (head.tobytes() + (tails[row].tobytes() if row in tails else b""))[_LENGTH_BYTES : ends[row]]
            for row, head in heads.items()
            if ends[row] > _LENGTH_BYTES
        }

    def chunks(self) -> list[tuple[int, int]]:
        """Row and column of every committed chunk."""

        async def listed() -> set[tuple[int, int]]:
            return {
                (row, column) async for row, column in self._session.chunk_coordinates(f"/{self.spec.path}")
            }

        return sorted(sync(listed()))


def _document_length(head: NDArray[np.uint8]) -> int:
    return int.from_bytes(head[:_LENGTH_BYTES].tobytes(), "little")

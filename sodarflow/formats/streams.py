"""gzip, bzip2, xz and LZMA streams, unpacked in pieces of bounded size."""

import bz2
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any

STREAM_ERRORS = (zlib.error, lzma.LZMAError, OSError, EOFError)

_PIECE = 2**18  # stays in the processor's cache
_FEED = 2**16
_LZMA_MEMORY = 2**28
_PADDING = re.compile(rb"\x00*")


def lzma_decompressor(container: int) -> lzma.LZMADecompressor:
    return lzma.LZMADecompressor(container, _LZMA_MEMORY)


_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b\x08": lambda: zlib.decompressobj(31),
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7z": lambda: lzma_decompressor(lzma.FORMAT_XZ),
    b"\x5d\x00\x00": lambda: lzma_decompressor(lzma.FORMAT_ALONE),
}


def is_compressed(data: bytes | memoryview) -> bool:
    return bytes(data[:3]) in _DECOMPRESSORS


class Stream:
    """One stream's output. Afterwards `rest` is the input that follows it, or None if it was cut off."""

    def __init__(self, decompressor: Any, data: memoryview) -> None:
        self._decompressor = decompressor
        self._data = data
        self.rest: memoryview | None = None

    def __iter__(self) -> Iterator[bytes]:
        unpacker = self._decompressor
        for start in range(0, len(self._data), _FEED):
            feed = self._data[start : start + _FEED]
            piece = unpacker.decompress(feed, _PIECE)
            yield piece
            while len(piece) == _PIECE and not unpacker.eof:
                # zlib hands back the input it has not used; the others keep it.
                piece = unpacker.decompress(getattr(unpacker, "unconsumed_tail", b""), _PIECE)
                yield piece
            if unpacker.eof:
                end = start + len(feed) - len(unpacker.unused_data)
                padding = _PADDING.match(self._data, end)
                self.rest = self._data[padding.end() if padding else end :]
                return


def streams(data: bytes) -> Iterator[Stream]:
    """The streams of a file, each of which must be read to its end before the next is asked for."""
    rest: memoryview | None = memoryview(data)
    while rest is not None and is_compressed(rest):
        stream = Stream(_DECOMPRESSORS[bytes(rest[:3])](), rest)
        yield stream
        rest = stream.rest

"""Compressed files and archives, opened by content and never beyond the size limit."""

import io
import lzma
import math
import struct
import tarfile
import zipfile
import zlib
from bz2 import BZ2Decompressor
from collections.abc import Iterator
from pathlib import PurePosixPath

from sodarflow.errors import FormatError, Problem
from sodarflow.formats.cf import CLASSIC, HDF5, joined_files
from sodarflow.formats.reader import Document
from sodarflow.formats.streams import STREAM_ERRORS, Stream, is_compressed, lzma_decompressor, streams
from sodarflow.formats.workbook import is_workbook, sheets

MAX_FILE_BYTES = 2 * 2**30
ZARR_MARKERS = ("zarr.json", ".zgroup")

# Counting 2 GiB can take a minute, so a bomb is told early. Up to each size, the most that a file may expand:
# a few made-up rows can pack very well, but no great amount of real data does.
_MOST_EXPANSION = {64 * 2**20: math.inf, 512 * 2**20: 250, MAX_FILE_BYTES: 50}
# Output beyond this is first only counted, so that a refusal needs little memory.
_KEPT_ON_TRUST = 128 * 2**20
_MAX_DEPTH = 4
_UNSUPPORTED = {
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive. Unpack it, or repack it as zip",
    b"Rar!\x1a\x07": "a RAR archive. Unpack it, or repack it as zip",
    b"\x28\xb5\x2f\xfd": "a Zstandard file. Unpack it, or repack it as gzip",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as CSV or .xlsx",
}
_ZIP_ERRORS = (zipfile.BadZipFile, NotImplementedError, ValueError, struct.error, *STREAM_ERRORS)

Members = Iterator[tuple[str, bytes]]


def too_large(name: str) -> FormatError:
    return FormatError(f"{name}: larger than the limit of 2 GiB per file after unpacking. Split it up.")


def unpack(data: bytes, name: str, problems: list[Problem]) -> Iterator[Document]:
    """The plain files within, one at a time. What cannot be unpacked is added to `problems`."""
    if len(data) > MAX_FILE_BYTES:
        raise too_large(name)
    return _Unpacker(name, len(data), problems).documents(data, name, depth=0)


class _Unpacker:
    def __init__(self, name: str, packed_size: int, problems: list[Problem]) -> None:
        self._name = name
        self._problems = problems
        self._allowed = max(min(size, ratio * max(packed_size, 1)) for size, ratio in _MOST_EXPANSION.items())
        self._used = 0

    def documents(self, data: bytes, name: str, depth: int) -> Iterator[Document]:
        if depth > _MAX_DEPTH:
            raise FormatError(f"{name}: packed more than {_MAX_DEPTH} times over. Unpack it first.")
        if is_compressed(data):
            members: Members = iter([(name, self._decompress(data, name, _KEPT_ON_TRUST))])
        elif data.startswith(b"PK\x03\x04"):
            archive = _open_zip(data, name)
            self._check_size(sum(member.file_size for member in archive.infolist()))
            if any(PurePosixPath(path).name in ZARR_MARKERS for path in archive.namelist()):
                yield Document(name, data)
                return
            if is_workbook(archive):
                self._used += sum(member.file_size for member in archive.infolist())
                found = sheets(data, name)
                for title, text in found:
                    yield Document(f"{name}/{title}" if len(found) > 1 else name, text, is_sheet=True)
                return
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                raise FormatError(
                    f"{name}: this is a spreadsheet or an Office document. Save it as CSV or .xlsx."
                )
            members = self._zip_members(archive, data, name)
        elif data[257:262] == b"ustar":
            members = self._tar_members(data, name)
        elif data.startswith((*CLASSIC, HDF5)):
            yield from (Document(name, part) for part in joined_files(data))
            return
        else:
            _refuse_unsupported(data, name)
            yield Document(name, data)
            return
        for member_name, content in members:
            yield from self.documents(content, member_name, depth + 1)

    def _check_size(self, more: int) -> None:
        if self._used + more <= self._allowed:
            return
        if self._allowed == MAX_FILE_BYTES:
            raise too_large(self._name)
        raise FormatError(
            f"{self._name}: expands far more than data do, like a decompression bomb "
            "(the limit is 2 GiB per file after unpacking). If it is sound, unpack it yourself."
        )

    def _decompress(self, data: bytes, name: str, trusted: int) -> bytes:
        """Streams that follow each other make one file: parallel compressors cut in mid-line."""
        kept, size, fault = io.BytesIO(), 0, None
        for stream in streams(data):
            sound_size = size
            try:
                for piece in stream:
                    size += len(piece)
                    self._check_size(size)
                    if size <= trusted:
                        kept.write(piece)
            except STREAM_ERRORS as error:
                # Where the damage begins is unknown, so none of this stream's numbers can be trusted.
                size, fault = sound_size, f"the compressed data are damaged ({error})"
                break
            if stream.rest is None:
                fault = "the compressed data end early"
            elif stream.rest and not is_compressed(stream.rest):
                fault = "what follows the compressed data is not compressed, and was left out"
        if size > trusted:
            return self._decompress(data, name, MAX_FILE_BYTES)
        if fault and not size:
            raise FormatError(f"{name}: {fault}. Fetch the file again.")
        if fault:
            self._problems.append(Problem(f"{fault}; fetch the file again", name))
        self._used += size
        kept.truncate(size)
        return kept.getvalue()

    def _zip_members(self, archive: zipfile.ZipFile, data: bytes, name: str) -> Members:
        start = min((member.header_offset for member in archive.infolist()), default=0)
        if start > 0:
            yield name, data[:start]  # zips joined end to end: the directory lists only the last
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            if member.filename.endswith("/") or _is_hidden(member.filename):
                continue
            self._check_size(member.file_size)
            self._used += member.file_size
            try:
                yield f"{name}/{member.filename}", _zip_member(data, member)
            except _ZIP_ERRORS as error:
                self._problems.append(Problem(f"cannot be unpacked: {error}", f"{name}/{member.filename}"))

    def _tar_members(self, data: bytes, name: str) -> Members:
        try:
            with tarfile.open(fileobj=io.BytesIO(data), mode="r:", ignore_zeros=True) as archive:
                for member in archive:
                    if not member.isreg() or member.issparse() or _is_hidden(member.name):
                        continue
                    content = data[member.offset_data : member.offset_data + member.size]
                    yield f"{name}/{member.name}", content
        except (tarfile.TarError, ValueError) as error:
            self._problems.append(Problem(f"the tar archive is damaged ({error}); fetch it again", name))


def _open_zip(data: bytes, name: str) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _ZIP_ERRORS as error:
        raise FormatError(
            f"{name}: the zip archive is cut off or damaged ({error}). Fetch it again."
        ) from None
    return archive


def _zip_member(data: bytes, member: zipfile.ZipInfo) -> bytes:
    """Unlike zipfile, which unpacks bzip2 and LZMA without bound, stop at the size that is declared."""
    if member.flag_bits & 1:
        raise ValueError("it is encrypted")
    name_length, extra_length = struct.unpack_from("<HH", data, member.header_offset + 26)
    start = member.header_offset + 30 + name_length + extra_length
    packed = data[start : start + member.compress_size]
    content = io.BytesIO()
    for piece in _zip_pieces(packed, member.compress_type):
        content.write(piece)
        if content.tell() > member.file_size:
            raise ValueError("it is larger than it declares")
    if zlib.crc32(content.getbuffer()) != member.CRC:
        raise ValueError("its checksum is wrong")
    return content.getvalue()


def _zip_pieces(packed: bytes, method: int) -> Iterator[bytes]:
    if method == zipfile.ZIP_STORED:
        return iter([packed])
    if method == zipfile.ZIP_DEFLATED:
        return iter(Stream(zlib.decompressobj(-15), memoryview(packed)))
    if method == zipfile.ZIP_BZIP2:
        return iter(Stream(BZ2Decompressor(), memoryview(packed)))
    if method == zipfile.ZIP_LZMA:
        of_unknown_size = packed[4:9] + b"\xff" * 8 + packed[9:]
        return iter(Stream(lzma_decompressor(lzma.FORMAT_ALONE), memoryview(of_unknown_size)))
    raise ValueError(f"compression method {method} is not supported")


def _is_hidden(path: str) -> bool:
    parts = PurePosixPath(path).parts
    return any(part == "__MACOSX" or (part.startswith(".") and part != "..") for part in parts)


def _refuse_unsupported(data: bytes, name: str) -> None:
    for magic, advice in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise FormatError(f"{name}: this is {advice}.")

"""From a file to checked records: unpack, recognise, read."""

import io
import os
import zipfile
from dataclasses import replace
from pathlib import Path

from sodarflow.config import Reading
from sodarflow.config.secrets import redact
from sodarflow.errors import FormatError, Problem, SodarflowError
from sodarflow.formats.checks import checked
from sodarflow.formats.containers import MAX_FILE_BYTES, ZARR_MARKERS, too_large, unpack
from sodarflow.formats.reader import Document, Reader
from sodarflow.formats.registry import reader_named, recognise, unknown_format
from sodarflow.records import Contents


class ReaderFault(FormatError):
    """A reader met something that it does not expect. One such file must not stop a whole run."""


def read_file(path: str | os.PathLike[str], reading: Reading) -> Contents:
    """Read a local file, a Zarr folder or an fsspec URL."""
    location = os.fspath(path)
    name = redact(location)
    try:
        data = _remote_bytes(location, name) if "://" in location else _local_bytes(Path(location), name)
    except FileNotFoundError:
        raise FormatError(f"{name}: no such file. Check the path.") from None
    except OSError as error:
        raise FormatError(f"{name}: cannot be opened: {redact(error.strerror or str(error))}.") from None
    return read_bytes(data, name, reading)


def read_bytes(data: bytes, name: str, reading: Reading) -> Contents:
    """All that can be read from a file, and what could not. Raises FormatError if nothing can."""
    configured = reader_named(reading.format) if reading.format else None
    problems: list[Problem] = []
    parts: list[Contents] = []
    refusals: list[tuple[str, FormatError]] = []
    for document in unpack(data, name, problems):
        try:
            parts.append(_read(document, reading, configured))
        except FormatError as error:
            refusals.append((document.name, error))
    if not parts and refusals and not problems:
        raise refusals[0][1]
    for member, refusal in refusals:
        problems.append(Problem(str(refusal).removeprefix(member).lstrip(":, "), member))
    problems += [problem for part in parts for problem in part.problems]
    return checked(Contents([records for part in parts for records in part.records], problems), name)


def _read(document: Document, reading: Reading, configured: Reader | None) -> Contents:
    reader = _reader_for(document, reading, configured)
    try:
        contents = reader.read(document, reading)
    except SodarflowError:
        raise
    except Exception as error:
        raise ReaderFault(
            f"{document.name}: the {reader.name} reader failed on it ({error!r}). "
            "If the file is sound, report this with a sample."
        ) from error
    return replace(contents, records=[records for records in contents.records if len(records)])


def _reader_for(document: Document, reading: Reading, configured: Reader | None) -> Reader:
    if configured and (reading.columns or configured.recognises(document)):
        return configured
    recognised = recognise(document, reading)
    if configured and recognised:
        raise FormatError(
            f"{document.name}: the format is set to {configured.name}, but this is a {recognised.name} file. "
            "Correct `format`, or leave it out."
        )
    if reader := configured or recognised:
        return reader
    raise unknown_format(document)


def _local_bytes(path: Path, name: str) -> bytes:
    if path.is_dir():
        return _zipped_store(path, name)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise too_large(name)
    return path.read_bytes()


def _zipped_store(folder: Path, name: str) -> bytes:
    if not any((folder / marker).is_file() for marker in ZARR_MARKERS):
        raise FormatError(f"{name}: this is a folder. Name the files in it, as in {folder / '*'}")
    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    if sum(path.stat().st_size for path in files) > MAX_FILE_BYTES:
        raise too_large(name)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", strict_timestamps=False) as archive:
        for path in files:
            archive.write(path, path.relative_to(folder).as_posix())
    return packed.getvalue()


def _remote_bytes(url: str, name: str) -> bytes:
    import fsspec

    try:
        filesystem, path = fsspec.url_to_fs(url)
    except (ImportError, ValueError) as error:
        raise FormatError(f"{name}: cannot be opened: {redact(str(error))}") from None
    if (filesystem.size(path) or 0) > MAX_FILE_BYTES:
        raise too_large(name)
    return filesystem.cat_file(path)

"""From a file's bytes to checked records: unpack, recognise, read."""

from dataclasses import replace

from sodarflow.config import Reading
from sodarflow.errors import FormatError, Problem, SodarflowError
from sodarflow.formats.checks import checked
from sodarflow.formats.containers import unpack
from sodarflow.formats.reader import Document, Reader
from sodarflow.formats.registry import reader_named, recognise, unknown_format
from sodarflow.records import Contents


class ReaderFault(FormatError):
    """A reader met something that it does not expect. One such file must not stop a whole run."""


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

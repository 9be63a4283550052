"""What a format module provides, and what it is given."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sodarflow.config import Reading
from sodarflow.errors import FormatError, Problem
from sodarflow.formats.text import CUT_OFF, Text, check_line_lengths, decode
from sodarflow.lazy import cached_property
from sodarflow.records import MAX_GATES, Contents

_HEAD_BYTES = 2**18
_LISTED_PROBLEMS = 100
_FETCH_AGAIN = "If it is cut off or damaged, fetch it again."
# Two threads that filter warnings at once could leave the filter on.
ONE_AT_A_TIME = threading.Lock()


class NoTable(FormatError):
    """A text without the headings that were sought."""


@dataclass(frozen=True)
class Document:
    """One unpacked file. `name` is for messages only: formats are told by content."""

    name: str
    data: bytes
    is_sheet: bool = False  # one of a workbook's, as CSV

    @cached_property
    def head(self) -> list[str]:
        """The lines of the first 256 KiB, for recognition. Never fails, whatever the bytes."""
        return decode(self.data[:_HEAD_BYTES]).replace("\r", "").split("\n")

    @cached_property
    def top(self) -> str:
        """The first hundred lines, in which a maker's mark is sought."""
        return "\n".join(self.head[:100])

    def text(self) -> Text:
        *lines, tail = self.decoded().replace("\r", "").split("\n")
        return Text(lines, tail if tail.strip() else "")

    def decoded(self) -> str:
        text = decode(self.data)
        check_line_lengths(text, self.name)
        return text


@dataclass(frozen=True)
class Reader:
    """A file format: a module's `READER`, or an entry point of the group `sodarflow.formats`.

    `read` returns what it could read and a `Problem` for what it could not, or raises `FormatError`.
    Its caller checks the limits and the stamps, infers the spacing of averages and drops empty records.
    """

    name: str
    recognises: Callable[[Document], bool]
    read: Callable[[Document, Reading], Contents]


@contextmanager
def library_reading(name: str, kind: str, remedy: str = _FETCH_AGAIN) -> Iterator[None]:
    """Libraries raise anything at all on damaged bytes."""
    try:
        yield
    except FormatError:
        raise
    except Exception as error:
        reason = str(error).strip().partition("\n")[0][:200].rstrip(".") or type(error).__name__
        remedy = "" if "setting" in reason else f" {remedy}"
        raise FormatError(f"{name}: cannot be read as {kind}: {reason}.{remedy}") from None


class Damage:
    """A file's problems. Past the first hundred they are only counted, so a ruined file stays cheap."""

    def __init__(self, file: str) -> None:
        self.file = file
        self._listed: list[Problem] = []
        self._unlisted = 0

    def report(self, line: int | None, message: str, *, lost: bool = True) -> None:
        if len(self._listed) < _LISTED_PROBLEMS:
            self._listed.append(Problem(message, self.file, line, lost))
        else:
            self._unlisted += 1

    def cut_off(self, line: int) -> None:
        """A cut-off line and the record that it leaves incomplete are one fault."""
        if not any(p.message == CUT_OFF and p.line in (line, line + 1) for p in self._listed):
            self.report(line, CUT_OFF)

    def problems(self) -> list[Problem]:
        listed = sorted(self._listed, key=lambda problem: problem.line or 0)
        if self._unlisted:
            listed.append(Problem(f"{self._unlisted:,} more lines have problems", self.file))
        return listed


def check_gate_count(count: int, name: str) -> None:
    if count > MAX_GATES:
        raise FormatError(
            f"{name}: {count:,} gates, and the limit is {MAX_GATES:,}. Check that the heights are heights."
        )

"""Bytes to lines, whatever the encoding and line ends that a logger or an editor chose."""

import re
from dataclasses import dataclass

from sodarflow.config.encoding import text_of
from sodarflow.errors import FormatError

MAX_LINE_LENGTH = 2**20
CUT_OFF = "the file ends in mid-record, which was left out; fetch the file again if it is complete by now"


@dataclass(frozen=True)
class Text:
    """A file's lines, without their ends. `lines[i]` is line i + 1 in an editor.

    `tail` is whatever follows the last line end. Its last number may have lost digits, so it is kept
    apart: a reader uses it only where the format shows it to be whole, and else reports `CUT_OFF`.
    """

    lines: list[str]
    tail: str

    @property
    def tail_number(self) -> int:
        return len(self.lines) + 1


def decode(data: bytes) -> str:
    """The text without byte-order marks or end-of-file padding. Each line ends in LF or CRLF."""
    text = text_of(data)
    # Joined files carry marks in mid-text, and a logger that lost power pads with NUL.
    text = text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x00\x1a")
    if "\r" not in text or not re.search(r"\r(?!\n)", text):
        return text
    text = re.sub(r"\r\r?\n|\r\Z", "\n", text)
    # A stray CR is damage, and splitting there would cut a number in two.
    return text.replace("\r", "\n" if text.count("\r") * 10 > text.count("\n") else "\ufffd")


def check_line_lengths(text: str, name: str) -> None:
    start = 0
    while len(text) - start > MAX_LINE_LENGTH:
        last_end = text.rfind("\n", start, start + MAX_LINE_LENGTH + 1)
        if last_end < 0:
            number = text.count("\n", 0, start) + 1
            raise FormatError(
                f"{name}, line {number}: longer than the limit of 1 MiB per line. "
                "Check that this is a data file and that its line ends survived."
            )
        start = last_end + 1

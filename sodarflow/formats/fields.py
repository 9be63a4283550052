"""Lines of numbers and stamps as makers write them: fast where they are sound, one by one where not."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sodarflow.config import Reading
from sodarflow.errors import FormatError
from sodarflow.formats.dates import UnclearDates, parse_stamps, zone_offset
from sodarflow.formats.reader import Damage
from sodarflow.formats.text import Text
from sodarflow.records import Floats
from sodarflow.wording import quoted

_BATCH = 512
_MISSING = {"", "*", "na", "n/a", "nan", "#n/a", "null"}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?", re.ASCII)
_FRACTION = re.compile(r"[.,]\d+(?:[eE][-+]\d+)?$")
_ZONE_HOURS = {"WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3}


def number(text: str) -> float:
    """NaN for a missing value; ValueError for what is no number. A comma is a decimal comma."""
    plain = text.strip().replace(",", ".")
    if not plain.isascii():
        plain = unicodedata.normalize("NFKC", plain).replace("−", "-")
    if plain.lower() in _MISSING:
        return np.nan
    if not _NUMBER.fullmatch(plain):
        raise ValueError(f"{quoted(text)} is no number")
    return float(plain)


def number_or_none(text: str) -> float | None:
    """For header values that a file can do without."""
    try:
        value = number(text)
    except ValueError:
        return None
    return None if np.isnan(value) else value


def stamps(texts: Sequence[str], lines: Sequence[int], reading: Reading, name: str) -> NDArray[np.datetime64]:
    """The stamps as written, NaT where unreadable."""
    # Year-first dates with dashes take the quick way.
    plain = [text.replace("/", "-", 2) if text[4:5] == "/" else text for text in texts]
    distinct = pa.array(plain, pa.string()).dictionary_encode()
    position = distinct.indices.to_numpy()
    try:
        return parse_stamps(distinct.dictionary, reading.date_order)[0][position]
    except UnclearDates as error:
        raise FormatError(f"{name}, line {lines[int(np.argmax(position == error.index))]}: {error}") from None


def utc_offset(zone: str) -> float:
    """Seconds east of UTC for 'UTC', 'UTC+5:30', 'MEZ' and the like; NaN where the name is not certain."""
    hours = _ZONE_HOURS.get(zone.strip().upper())
    return zone_offset(zone.strip()) if hours is None else 3600.0 * hours


def header_offset(zone: str) -> float:
    """Seconds east of UTC for 'UTC +1,0 hrs', 'GMT-5:00', '-5' and the like; NaN for a zone's name."""
    parts = re.fullmatch(
        r"(?:utc|gmt)?\s*([-+]?\s*\d\d?(?:[.,]\d+)?)\s*(?:h|hrs?|hours?)?", zone.strip(), re.I
    )
    if not parts:
        return zone_offset(zone.strip())
    hours = number(parts[1].replace(" ", ""))
    # 5.30 may be meant as half past five.
    return hours * 3600 if abs(hours) <= 14 and not hours % 0.25 else np.nan


def zone_advice(zone: str) -> str:
    return (
        f"the header's zone {quoted(zone)} is no certain offset from UTC; the setting `clock` says what holds"
    )


def offset_advice(key: str, offset: float) -> str:
    return (
        f"the header's {key} of {offset:g} was not applied; "
        f"if the file's angles do not include it, set `direction_offset: {offset:g}`"
    )


def fixed_width(line: str, width: int) -> list[str]:
    """The right-aligned fields of a line. ValueError if a character was lost or gained."""
    line = line.rstrip()
    fields = [line[start : start + width] for start in range(0, len(line), width)]
    if len(line) % width or any(text[-1] == " " and text.strip() for text in fields):
        raise ValueError(f"the values are not in columns of {width} characters")
    return fields


def separator_of(column_line: str) -> str:
    """Makers write tabs; a spreadsheet may have saved something else."""
    return max("\t;,", key=column_line.count)


def ends_whole(line: str, earlier: str, separator: str | None) -> bool:
    """Whether a line without a line end shows, by an earlier one, that its last number lost no digit."""
    fields, pattern = line.split(separator), earlier.split(separator)
    if not fields or len(fields) != len(pattern):
        return False
    last, model = fields[-1].strip(), pattern[-1].strip()
    if last.lower() in _MISSING:
        return bool(last) or not model
    written, expected = _FRACTION.search(last), _FRACTION.search(model)
    if written and expected:
        return len(written[0]) == len(expected[0])
    return last == "0" and model.isdigit()


def whole_lines(text: Text, damage: Damage) -> list[str]:
    """The lines of separated fields, unquoted. A last one that may be cut off is reported and left out."""
    lines = [line.replace('"', "") for line in text.lines]
    if text.tail and lines and ends_whole(text.tail, lines[-1], separator_of(lines[-1])):
        lines.append(text.tail)
    elif text.tail:
        damage.cut_off(text.tail_number)
    return lines


@dataclass(frozen=True)
class LineLayout:
    """Rows of `width` fields, of which `columns` are wanted. Without a separator, spaces part them."""

    width: int
    columns: Sequence[int]
    separator: str | None = None

    def read(
        self, lines: Sequence[str], numbers: Sequence[int], damage: Damage
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """The wanted values of each line, and which lines are sound. The others are reported."""
        values = np.full((len(lines), len(self.columns)), np.nan)
        sound = np.ones(len(lines), bool)
        for start in range(0, len(lines), _BATCH):
            batch = lines[start : start + _BATCH]
            try:
                values[start : start + len(batch)] = self._sound_rows(batch)
            except ValueError:
                for row, line in enumerate(batch, start):
                    try:
                        values[row] = self._row(line)
                    except ValueError as error:
                        sound[row] = False
                        damage.report(int(numbers[row]), f"{error}; the line was left out")
        return values, sound

    def _sound_rows(self, lines: Sequence[str]) -> Floats:
        if self.separator is None:
            whole = np.loadtxt(lines, comments=None, ndmin=2)
            if whole.shape[1] != self.width:
                raise ValueError
            values = whole[:, self.columns]
        else:
            if any(line.rstrip(self.separator).count(self.separator) != self.width - 1 for line in lines):
                raise ValueError
            plain = [line.replace("*", "nan") for line in lines]
            values = np.loadtxt(plain, comments=None, delimiter=self.separator, usecols=self.columns, ndmin=2)
        if len(values) != len(lines) or np.isinf(values).any():
            raise ValueError
        return values

    def _row(self, line: str) -> list[float]:
        fields = line.split(self.separator)
        if len(fields) < self.width or any(extra.strip() for extra in fields[self.width :]):
            raise ValueError(f"{len(fields)} fields where {self.width} are expected")
        return [number(fields[column]) for column in self.columns]

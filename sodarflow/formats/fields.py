"""Lines of numbers and stamps as makers write them: fast where they are sound, one by one where not."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sodarflow.formats.reader import Damage
from sodarflow.records import Floats

NO_TIME = np.datetime64("NaT", "us")

_BATCH = 512
_MISSING = {"", "*", "na", "n/a", "nan", "#n/a", "null"}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?", re.ASCII)
_STAMP = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[ T]+(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)", re.ASCII)
_FRACTION = re.compile(r"[.,]\d+(?:[eE][-+]\d+)?$")
_OFFSET = re.compile(r"(?:UTC|GMT|UT|Z)?\s*(?:([-+])\s*(\d\d?)(?::?([0-5]\d)|[.,](\d+))?)?", re.IGNORECASE)
_ZONE_HOURS = {"WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3}


def quoted(text: str) -> str:
    return repr(text.strip()[:40])


def number(text: str) -> float:
    """NaN for a missing value; ValueError for what is no number. A comma is a decimal comma."""
    plain = text.strip().replace(",", ".")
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


def stamp(text: str) -> np.datetime64:
    """A year-first date with its time; NaT for anything else."""
    if not (parts := _STAMP.fullmatch(text.strip())):
        return NO_TIME
    year, month, day, hour, rest = parts.groups()
    rest = rest.replace(",", ".")[:13]
    try:
        if hour == "24" and not rest.strip(":0."):
            return np.datetime64(f"{year}-{month:0>2}-{day:0>2}", "us") + np.timedelta64(1, "D")
        return np.datetime64(f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}{rest}", "us")
    except ValueError:
        return NO_TIME


def utc_offset(zone: str) -> float | None:
    """Seconds east of UTC for 'UTC', 'UTC+5:30', 'MEZ' and the like; None where the name is not certain."""
    zone = zone.strip().upper()
    if zone in _ZONE_HOURS:
        return 3600.0 * _ZONE_HOURS[zone]
    if not zone or not (parts := _OFFSET.fullmatch(zone)):
        return None
    sign, hours, minutes, decimals = parts.groups()
    seconds = float(f"{hours or 0}.{decimals or 0}") * 3600 + int(minutes or 0) * 60
    return None if seconds > 14 * 3600 else -seconds if sign == "-" else seconds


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


@dataclass(frozen=True)
class Layout:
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

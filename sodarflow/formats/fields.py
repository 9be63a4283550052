"""Lines of numbers and stamps as makers write them: fast where they are sound, one by one where not."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sodarflow.config import Reading
from sodarflow.config.dates import UnclearDates
from sodarflow.config.numbers import decimal_mark, is_missing, number, number_or_none
from sodarflow.errors import FormatError
from sodarflow.formats.dates import parse_stamps
from sodarflow.formats.reader import Damage
from sodarflow.formats.text import Text
from sodarflow.records import Floats
from sodarflow.wording import quoted

_FEWEST_WITNESSES, _MOST_WITNESSES = 3, 200
_FULL_DECIMALS = 12


def stamps(texts: Sequence[str], lines: Sequence[int], reading: Reading, name: str) -> NDArray[np.datetime64]:
    """The stamps as written, NaT where unreadable."""
    distinct = pa.array(texts, pa.string()).dictionary_encode()
    position = distinct.indices.to_numpy()
    try:
        return parse_stamps(distinct.dictionary, reading.date_order)[0][position]
    except UnclearDates as error:
        raise FormatError(f"{name}, line {lines[int(np.argmax(position == error.index))]}: {error}") from None


def zone_advice(zone: str) -> str:
    return (
        f"the header's zone {quoted(zone)} is no certain offset from UTC; the setting `clock` says what holds"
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


def read_cells(
    texts: Iterable[str],
    line: int,
    damage: Damage,
    parse: Callable[[str], float] = number,
    bad: float = np.nan,
) -> list[float]:
    """A line's values. A cell that cannot be parsed is reported, and costs no other."""
    values = []
    for text in texts:
        try:
            values.append(parse(text))
        except ValueError as error:
            values.append(bad)
            damage.report(line, f"{error}; the value was left out")
    return values


def is_whole(last: str | None, others: Sequence[str | None]) -> bool:
    """Whether a file's last cell, which no line end follows, is as long as its column's values get."""
    known = [text.strip() for text in others if text is not None]
    if last is None:
        return len(known) < len(others)
    if len(last) > 1 and is_missing(last):
        return True
    if not re.fullmatch(r"[+-]?\d+(?:[.,]\d*)?", last, re.ASCII):
        is_name = last in known and not any(text != last and text.startswith(last) for text in known)
        return is_name or (bool(known) and len(last) >= max(map(len, known)))
    decimals = [len(re.sub(r"^[^.,]*[.,]?", "", text)) for text in [last, *known]]
    # A float printed in full ends where it happens to, and further digits would mean nothing.
    if decimals[0] >= _FULL_DECIMALS and not any("e" in text.lower() for text in known):
        return True
    if any(decimals):
        is_shown = len(known) >= _FEWEST_WITNESSES or (bool(known) and len(set(decimals)) == 1)
        return is_shown and decimals[0] == max(decimals)
    if last == "0" or len(known) < _FEWEST_WITNESSES:
        return last == "0" and bool(known)
    # One more digit would make it far larger than any other value.
    return 10 * abs(number(last)) > 2 * max(abs(number_or_none(text) or 0) for text in known)


def whole_lines(text: Text, separator: str | None, damage: Damage) -> list[str]:
    """A last line without a line end is reported and left out, unless those above show it to be whole."""
    fields = text.tail.split(separator)
    above = (line.split(separator) for line in reversed(text.lines[-_MOST_WITNESSES:]))
    alike = takewhile(lambda row: len(row) == len(fields), above) if text.tail else ()
    ends = [row[-1].strip() or None for row in alike if re.search(r"^\W*\d", row[0])]
    if ends and is_whole(fields[-1].strip() or None, ends):
        return [*text.lines, text.tail]
    if text.tail:
        damage.cut_off(text.tail_number)
    return text.lines


def read_numbers(
    lines: list[str],
    rows: list[int],
    width: int,
    columns: Sequence[int],
    separator: str | None,
    damage: Damage,
) -> tuple[Floats, NDArray[np.bool_]]:
    """Some columns of some lines, and which lines have all their fields. Without a separator, spaces part.

    A cell that is no number is infinite, for `checks` to leave out with whatever it would have judged.
    """
    texts = [lines[row].rstrip(separator) for row in rows]
    sound = np.ones(len(rows), bool)
    with suppress(ValueError):
        # Reading every column shows that no line has more; those before the first wanted one may be text.
        skipped: Any = dict.fromkeys(range(min(columns)), len)
        whole = np.loadtxt(texts or ["?"], comments=None, delimiter=separator, converters=skipped, ndmin=2)
        if whole.shape == (len(rows), width) and not np.isinf(whole).any():
            return whole[:, columns], sound
    split = [lines[row].split(separator) for row in rows]
    parse = partial(number, mark=decimal_mark(cell for fields in split[:20] for cell in fields))
    values = np.full((len(rows), len(columns)), np.nan)
    for at, (row, fields) in enumerate(zip(rows, split, strict=True)):
        if len(fields) < width or any(extra.strip() for extra in fields[width:]):
            sound[at] = False
            damage.report(row + 1, f"{len(fields)} fields where {width} are expected; the line was left out")
        else:
            values[at] = read_cells((fields[column] for column in columns), row + 1, damage, parse, np.inf)
    return values, sound

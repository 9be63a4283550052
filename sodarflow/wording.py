"""Counts, lists and users' text, as messages spell them."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

_MOST_QUOTED = 40


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """Rounding never turns some into none, or most into all."""
    if 0 < share < 0.001:
        return "< 0.1%"
    return "> 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def some(texts: Sequence[str], most: int = 5, between: str = ", ") -> str:
    """The first few, and how many more there are."""
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return between.join(texts[:most]) + more or "-"


def printable(text: str) -> str:
    """The text without control characters, with which a file's content could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def quoted(cell: object) -> str:
    """The start of a cell or a line of a file, in quotes."""
    text = "" if cell is None else f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
    return repr(text[:_MOST_QUOTED] + "…" * (len(text) > _MOST_QUOTED))


def day_ranges(days: Sequence[date]) -> list[tuple[date, date]]:
    """The first and last day of each unbroken stretch of ascending days."""
    ranges: list[tuple[date, date]] = []
    for day in days:
        if ranges and day - ranges[-1][1] == timedelta(days=1):
            ranges[-1] = (ranges[-1][0], day)
        else:
            ranges.append((day, day))
    return ranges


def day_texts(days: Sequence[date]) -> list[str]:
    return [str(first) if first == last else f"{first} to {last}" for first, last in day_ranges(days)]

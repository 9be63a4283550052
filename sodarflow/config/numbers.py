"""Numbers as people and loggers write them, in settings and in files alike.

Only 1,250 and 1.250 can be read in two ways. A file's other numbers show its decimal `mark`, which settles
them. Where nothing does, a point is a decimal point and 1,250 is refused.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from sodarflow.wording import quoted

MISSING_WORDS = [
    *("", "-", "--", "---", "–", "—", "*", "?", ".", "NA", "N/A", "NaN", "NULL", "None", "missing", "nodata"),
    *("#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "<NA>", "\\N"),
]
_MISSING = re.compile(rf"{'|'.join(map(re.escape, MISSING_WORDS))}|\*+|/+|[+-]nan", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<gap>[ ',.])\d{3}(?:(?P=gap)\d{3})*(?:[.,]\d+)?", re.ASCII)
_FRACTION = re.compile(r"[+-]?\d*[.,]\d+", re.ASCII)


def plain_text(value: object) -> str:
    """Without typographic spaces, digits and dashes."""
    return unicodedata.normalize("NFKC", str(value)).replace("−", "-").replace("–", "-").strip()


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def shows_mark(text: str, mark: str) -> bool:
    """Whether the mark in this text can only be a decimal one: true of 12,5 and 0,125, but not of 1,250."""
    return mark in text and bool(_FRACTION.fullmatch(text)) and not _GROUPED.fullmatch(text)


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark of a file, from a sample of its cells."""
    texts = [cell.strip() for cell in cells]
    joined = "".join(texts)
    marks = [mark for mark in ".," if mark in joined] or ["."]
    if len(marks) == 1:
        return marks[0]
    return max(marks, key=lambda mark: (sum(shows_mark(text, mark) for text in texts), joined.count(mark)))


def with_point(text: str, mark: str | None = None) -> str:
    """A number as Python spells it. What is no number stays none."""
    text = plain_text(text)
    if grouped := _GROUPED.fullmatch(text):
        if mark is None and grouped["gap"] == ",":
            raise ValueError(f"'{text}' has two readings. Write decimals with a point, and no thousands mark")
        if mark not in (None, grouped["gap"]):
            text = text.replace(grouped["gap"], "")
    return text.replace(",", ".")


@lru_cache(maxsize=2**14)
def number(text: str, mark: str | None = None) -> float:
    """NaN for a missing value; ValueError for what is no number."""
    if is_missing(plain := with_point(text, mark)):
        return math.nan
    if not _PLAIN.fullmatch(plain) or math.isinf(value := float(plain)):
        raise ValueError(f"{quoted(text)} is no number")
    return value


def number_or_none(text: str, mark: str | None = None) -> float | None:
    """For values that a file can do without."""
    try:
        value = number(text, mark)
    except ValueError:
        return None
    return None if math.isnan(value) else value

"""A column of text as numbers: decimal commas, missing-value words, and what is no number."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sodarflow.records import Floats

MISSING_WORDS = [
    *("", "-", "--", "---", "–", "—", "*", "?", ".", "NA", "N/A", "NaN", "NULL", "None", "missing", "nodata"),
    *("#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "<NA>", "\\N"),
]
_MISSING = {word.casefold() for word in MISSING_WORDS}
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.ASCII)
_WITH_UNIT = re.compile(r"([-+\d.,' ]*\d(?:e[+-]?\d+)?)\s*([^\d\s.,+-].*)")
_GROUPED = r"[+-]?[1-9]\d{0,2}(?:%s\d{3})+"
_OTHER_MARK = {".": ",", ",": "."}
_DECIMAL = {mark: re.compile(rf"(?!{_GROUPED % f'[{mark}]'}\Z)[+-]?\d*[{mark}]\d+") for mark in ".,"}
_FEWEST_WITNESSES = 3
_FULL_DECIMALS = 12


def _is_decimal(text: str, mark: str) -> bool:
    """Whether the mark in this text can only be a decimal one: true of 12,5 and 0,125, but not of 1,250."""
    return bool(_DECIMAL[mark].fullmatch(text))


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark of a table, from a sample of its cells."""
    texts = [cell.strip() for cell in cells]
    votes = {
        mark: (sum(_is_decimal(text, mark) for text in texts if mark in text), "".join(texts).count(mark))
        for mark in ".,"
    }
    return max(votes, key=votes.__getitem__)


def _number(text: str, mark: str, grouping: bool, is_unit: Callable[[str], bool]) -> float:
    """NaN for a missing value, infinity for what is no number."""
    text = unicodedata.normalize("NFKC", text).strip(" \t").casefold()
    text = re.sub(r'^"(.*)"$', r"\1", text)
    if text in _MISSING or re.fullmatch(r"\*+|/+|[+-]?nan", text):
        return np.nan
    text = text.replace("−", "-").replace("–", "-")
    if not _PLAIN.fullmatch(text) and (parts := _WITH_UNIT.fullmatch(text)) and is_unit(parts[2]):
        text = parts[1]
    separators = "[ '" + (_OTHER_MARK[mark] if grouping else "") + "]"
    if re.fullmatch(_GROUPED % separators + rf"(?:{re.escape(mark)}\d+)?", text):
        text = re.sub(separators, "", text)
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else np.inf


def _cast(cells: pa.Array, mark: str) -> Floats | None:
    """The quick way, which gives the float nearest to the decimal text, or None if a cell needs care."""
    if mark == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    try:
        return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def parse_numbers(column: pa.ChunkedArray, mark: str, is_unit: Callable[[str], bool]) -> Floats:
    """NaN where a value is missing, infinity where a cell is no number. `is_unit` admits a suffix."""
    parts = [np.empty(0)]
    for cells in column.chunks:
        values = _cast(cells, mark)
        if values is None:
            encoded = cells.fill_null("").dictionary_encode()
            texts = encoded.dictionary.to_pylist()
            other = _OTHER_MARK[mark]
            grouping = not any(_is_decimal(text.strip(), other) for text in texts if other in text)
            distinct = np.array([_number(text, mark, grouping, is_unit) for text in texts])
            values = distinct[encoded.indices.to_numpy()]
        parts.append(values)
    return np.concatenate(parts)


def is_whole(last: str | None, others: Sequence[str | None]) -> bool:
    """Whether a file's last cell, which no line end follows, is as long as its column's values get."""
    known = [text.strip() for text in others if text is not None]
    if last is None:
        return len(known) < len(others)
    if len(last) > 1 and last.casefold() in _MISSING:
        return True
    if not re.fullmatch(r"[+-]?\d+(?:[.,]\d*)?", last, re.ASCII):
        is_name = last in known and not any(text != last and text.startswith(last) for text in known)
        return is_name or (bool(known) and len(last) >= max(map(len, known)))
    decimals = [len(re.sub(r"^[^.,]*[.,]?", "", text)) for text in [last, *known]]
    # A float printed in full ends where it happens to, and further digits would mean nothing.
    if decimals[0] >= _FULL_DECIMALS and not any("e" in text.lower() for text in known):
        return True
    if len(known) < _FEWEST_WITNESSES:
        return bool(known) and decimals[0] > 0 and len(set(decimals)) == 1
    if any(decimals):
        return decimals[0] == max(decimals)
    sizes = [abs(float(text)) for text in known if _PLAIN.fullmatch(text)]
    # One more digit would make it far larger than any other value.
    return last == "0" or 10 * abs(float(last.replace(",", "."))) > 2 * max(sizes, default=np.inf)

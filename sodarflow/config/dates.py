"""Stamps in any usual spelling. A date that can be read in two ways is never guessed."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sodarflow.config.numbers import plain_text
from sodarflow.config.values import utc_offset
from sodarflow.records import Floats

Stamps = NDArray[np.datetime64]

_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"(?P<date>(?:\d{1,4}|[a-z]{3,9})[-/. ]+(?:\d\d?|[a-z]{3,9})[-/., ]+\d{1,4}"
    r"|(?:19|20)\d{6}|\d{4}-\d{3})\.?"
    r"(?:(?:t|[\s_,]+|(?<=\d{8}))"
    r"(?P<clock>(?:\d\d?:\d\d:\d\d|\d{6})(?:[.,]\d+)?|\d\d?:\d\d|\d{4}|(?<=\d{8})\d\d)"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>[a-z+-].*)?)?",
    re.ASCII,
)
_EPOCH = re.compile(r"(1[0-8]\d{8})(?:[.,](\d+)|(\d{3}))?", re.ASCII)
_YYMMDDHHMM = re.compile(r"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])[0-5]\d")
_CLEAR_FORMATS = ("%Y %m %d", "%Y%m%d", "%Y %j", "%d %b %Y", "%b %d %Y", "%b %d %y", "%Y %b %d")
_FORMATS = {
    "day-first": ("%d %m %Y", "%d %m %y", "%d %b %y"),
    "month-first": ("%m %d %Y", "%m %d %y", "%d %b %y"),
    "year-first": ("%y %m %d", "%y %b %d"),
}
_DAY = 86_400_000_000
_NAT = np.iinfo(np.int64).min


class UnclearDates(ValueError):
    """The stamp at `index` can be read in more than one way."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def split_stamp(text: str) -> tuple[str, int, float]:
    """The date, still as text and empty if this is no stamp; microseconds since its midnight; the offset."""
    text = plain_text(text).strip("\"'").lower()
    if epoch := _EPOCH.fullmatch(text):
        return "1970-01-01", round(float(f"{epoch[1]}.{epoch[2] or epoch[3] or 0}") * 1e6), 0
    match = _STAMP.fullmatch(text)
    clock = _time_of_day(match["clock"] or "00", match["half"], match["zone"]) if match else None
    return (match["date"], *clock) if match and clock else ("", 0, np.nan)


@lru_cache(maxsize=4096)
def _time_of_day(clock: str, half: str | None, zone: str | None) -> tuple[int, float] | None:
    """Not by a library, since loggers also write 24:00 and leap seconds."""
    whole, _, fraction = clock.replace(",", ".").partition(".")
    hour, minute, second, *_ = *map(int, re.findall(r"\d\d?", whole)), 0, 0
    offset = utc_offset(zone, abbreviated=True) if zone else np.nan
    if minute > 59 or second > 60 or (half and hour > 12) or (zone and np.isnan(offset)):
        return None
    hour = hour % 12 + 12 * (half == "p") if half else hour
    since = round(((hour * 60 + minute) * 60 + second + float(f"0.{fraction}")) * 1e6)
    return (since, offset) if since <= _DAY else None


def _midnights(days: list[str], formats: Sequence[str], known: Stamps) -> Stamps:
    """Those that are not yet known, by the first format that fits."""
    import pandas as pd

    days = [re.sub(r"[-/., ]+", " ", re.sub("(?<=[a-z]{3})[a-z]+", "", day)) for day in days]
    is_date = np.array(days) != ""
    for spelling in formats:
        if (np.isnat(known) & is_date).any() and ("%b" not in spelling or re.search("[a-z]", "".join(days))):
            found = pd.to_datetime(days, format=spelling, errors="coerce").to_numpy("datetime64[us]")
            known = np.where(np.isnat(known), found, known)
    return known


def _speaks_for(own: NDArray[np.int64], rival: NDArray[np.int64]) -> bool:
    """Whether stamps rule out the rival order. One alone may be damaged, unless it adjoins the others."""
    valid = own != _NAT
    witnesses = valid & (rival == _NAT)
    if witnesses.sum() != 1 or valid.sum() == 1:
        return bool(witnesses.any())
    return bool(np.abs(own[valid & ~witnesses] - own[witnesses]).min() <= _DAY // 24)


def _settle(readings: dict[str, NDArray[np.int64]], order: str | None, texts: Sequence[str]) -> str:
    """The one order in which the dates can be read."""
    chosen = order or max(readings, key=lambda name: np.count_nonzero(readings[name] != _NAT))
    own = readings[chosen]
    for name, rival in readings.items():
        supported, contradicted = _speaks_for(own, rival), _speaks_for(rival, own)
        if contradicted and not (order and supported):
            index = int(np.argmax((own == _NAT) & (rival != _NAT)))
            claim = f"date_order is {chosen}" if order else f"other dates are {chosen}"
            remedy = "Correct the setting" if order else "Set date_order to keep one kind, or mend the file"
            raise UnclearDates(index, f"'{texts[index]}' is {name}, but {claim}. {remedy}.")
        differing = (own != rival) & (own != _NAT) & (rival != _NAT)
        if not order and not supported and differing.any():
            index = int(np.argmax(differing))
            raise UnclearDates(
                index,
                f"'{texts[index]}' could be {chosen} or {name}. "
                f"Set date_order: {chosen} or date_order: {name} (as a flag, --date-order).",
            )
    return chosen


def parse_spelled(texts: list[str], order: str | None) -> tuple[Stamps, Floats]:
    """Stamps as written (NaT if unreadable), and their UTC offsets in seconds (NaN if none)."""
    # Ten digits may be Unix time, YYYYMMDDhh or YYMMDDhhmm. The last could be misread as the others.
    is_unclear = all(_YYMMDDHHMM.fullmatch(text) for text in texts if text)
    written = [split_stamp("" if is_unclear else text) for text in texts]
    since = np.array([stamp[1] for stamp in written], "timedelta64[us]")
    days, places = np.unique([stamp[0] for stamp in written], return_inverse=True)
    clear = _midnights(days.tolist(), _CLEAR_FORMATS, np.full(len(days), "NaT", "datetime64[us]"))
    readings = {
        name: (_midnights(days.tolist(), formats, clear)[places] + since).view(np.int64)
        for name, formats in _FORMATS.items()
    }
    chosen = readings[_settle(readings, order, texts)]
    return chosen.view("datetime64[us]"), np.array([stamp[2] for stamp in written], float)

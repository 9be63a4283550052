"""What can be told from the extents of records alone: their days, their interval and their settings."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from sodarflow.compute.clock import DAY, check_shift, micros, offsets_around
from sodarflow.config import Change, Settings
from sodarflow.config.reading import Columns
from sodarflow.config.values import duration_text, offset_text
from sodarflow.errors import ConfigError
from sodarflow.records import Extent
from sodarflow.stats.cycles import SECOND

DEFAULT_INTERVAL = timedelta(minutes=10)
# How much of an average has passed at its stamp.
PASSED_AT_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}
# Loggers write 601 s for ten minutes.
LENGTH_TOLERANCE = 1.02
# Two stamps hours apart say little about the length of a record.
CONVINCING_RECORDS = 5
_CONVINCING_DAYS = 30
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_NEIGHBOURS = (timedelta(-1), timedelta(0), timedelta(1))


class Era(NamedTuple):
    """Written stamps, first to last inclusive, and the settings that hold for them."""

    first: datetime
    last: datetime
    settings: Settings


def _in_order(settings: Settings) -> list[Change]:
    return sorted(settings.changes, key=lambda change: change.start)


def _remapped(settings: Settings, change: Change) -> Columns:
    """The columns after a change. Readers have applied them: here they serve the provenance."""
    columns = dict(settings.columns)
    for name, new in change.columns.items():
        old = columns.get(name)
        columns[name] = old | new if isinstance(old, dict) and isinstance(new, dict) else new
    return columns


def _as_of(settings: Settings, stamp: datetime) -> Settings:
    for change in _in_order(settings):
        if change.start <= stamp:
            columns = {"columns": _remapped(settings, change)} if change.columns else {}
            settings = settings.model_copy(update=change.given() | columns)
    return settings


def eras(settings: Settings, first: datetime, last: datetime) -> list[Era]:
    if not settings.changes:
        return [Era(first, last, settings)]
    starts = [first, *sorted({change.start for change in settings.changes if first < change.start <= last})]
    ends = [*(start - timedelta(microseconds=1) for start in starts[1:]), last]
    return [Era(start, end, _as_of(settings, start)) for start, end in zip(starts, ends, strict=True)]


def named_zone(clock: str | None, extents: Sequence[Extent]) -> str | None:
    """The zone that `clock` or else the files name, unless it is UTC, which says nothing of the site."""
    named = [clock, *(extent.clock for extent in extents)]
    # The smaller of two written offsets is standard time.
    written = [extent.offsets[0] for extent in extents if extent.offsets and any(extent.offsets)]
    named += [offset_text(min(written))] if written else []
    return next((zone for zone in named if zone not in (None, "UTC")), None)


def missing_settings(extent: Extent, settings: Settings) -> list[str]:
    """What neither the file nor the settings say about its stamps: 'clock', 'stamps', both or nothing."""
    needed = {
        "clock": extent.unzoned and not extent.clock,
        "stamps": extent.kind == "averages" and extent.stamps is None,
    }
    if not any(needed[name] and getattr(settings, name) is None for name in needed) and not settings.changes:
        return []
    held = [era.settings for era in eras(settings, extent.first, extent.last)]
    return [name for name in needed if needed[name] and any(getattr(one, name) is None for one in held)]


class OverADay(ConfigError):
    """Records that no interval can hold."""


def _length(written: float | None, settings: Settings) -> float | None:
    return abs(settings.record_length.total_seconds()) if settings.record_length else written


def longest_records(extents: Iterable[Extent], settings: Settings) -> tuple[float, list[int]]:
    """The length in seconds that the interval must hold, and the numbers of the extents that have it."""
    convincing: dict[int, float] = {}
    doubtful: dict[int, float] = {}
    for index, extent in enumerate(extents):
        span = (extent.last - extent.first).total_seconds()
        for era in eras(settings, extent.first, extent.last) if extent.kind == "averages" else ():
            if length := _length(extent.usual_length, era.settings):
                is_sure = era.settings.record_length or span >= CONVINCING_RECORDS * length
                lengths = convincing if is_sure else doubtful
                lengths[index] = max(length, lengths.get(index, 0))
    # Records of six hours or more are too few to convince within a day, but do so day after day.
    days = Counter(doubtful.values())
    convincing |= {index: length for index, length in doubtful.items() if days[length] >= _CONVINCING_DAYS}
    longest = max((convincing or doubtful).values(), default=0.0)
    as_long = longest / LENGTH_TOLERANCE
    return longest, [index for index, length in (convincing | doubtful).items() if length >= as_long]


def station_interval(extents: Iterable[Extent], settings: Settings) -> timedelta:
    """The configured interval, or for `auto` ten minutes or the records' own length if that is longer."""
    return interval_holding(longest_records(extents, settings)[0], settings)


def interval_holding(longest: float, settings: Settings) -> timedelta:
    least = longest / LENGTH_TOLERANCE
    length_text = duration_text(timedelta(seconds=longest))
    if least > 86_400:
        raise OverADay(f"The records seem {length_text} long, which is over a day. Set record_length.")
    fitting = timedelta(minutes=next(n for n in range(max(10, math.ceil(least / 60)), 1441) if not 1440 % n))
    if settings.interval == "auto":
        return fitting
    if settings.interval.total_seconds() < least:
        raise ConfigError(
            f"An interval of {duration_text(settings.interval)} is shorter than the records, which last "
            f"{length_text}. Set interval to {duration_text(fitting)} or to auto, or if they are shorter, "
            "set record_length."
        )
    return settings.interval


def utc_days(extent: Extent, settings: Settings) -> list[date]:
    """The UTC days that one written day's records can feed."""
    days: set[int] = set()
    for era in eras(settings, extent.first, extent.last):
        first, last, shift = micros(era.first), micros(era.last), era.settings.time_shift
        check_shift(first, last, shift)
        if shift:
            first, last = first + micros(shift), last + micros(shift)
        offsets = [round(offset * SECOND) for offset in extent.offsets or ()]
        if extent.unzoned:
            offsets += offsets_around(era.settings.clock or extent.clock or "UTC", first, last)
        earliest, latest = _to_midpoint(extent, era.settings)
        days.update(
            range((first - max(offsets) + earliest) // DAY, (last - min(offsets) + latest) // DAY + 1)
        )
    return [date.fromordinal(_EPOCH_DAY + day) for day in sorted(days)]


def days_in_view(extent: Extent, fed: Sequence[date]) -> list[date]:
    """The UTC days whose flags can depend on records that feed these: a flat line may cross midnight."""
    reach = _NEIGHBOURS if extent.kind == "averages" else _NEIGHBOURS[1:2]
    return sorted({day + step for day in fed for step in reach})


def _to_midpoint(extent: Extent, settings: Settings) -> tuple[int, int]:
    """The least and the most that lies between a stamp and its record's midpoint."""
    stamps = settings.stamps or extent.stamps or "end"
    if extent.kind == "pings" or stamps == "middle":
        return 0, 0
    half = math.ceil((_length(extent.longest, settings) or DEFAULT_INTERVAL.total_seconds()) * SECOND / 2)
    return (-half, -1) if stamps == "end" else (0, half)


def settings_in_force(settings: Settings, extents: Iterable[Extent], day: date) -> Settings:
    """Settings that give this day the same numbers, without what only concerns other days."""
    if not settings.changes and not settings.exclude:
        return settings
    start = datetime.combine(day, time())
    stamps = [stamp for extent in extents for stamp in (extent.first, extent.last)]
    first, last = min(stamps, default=start), max(stamps, default=start)
    written = (first, last) if stamps else (datetime.min, datetime.max)
    utc = start, datetime.combine(day, time.max)
    exclude = tuple(one for one in settings.exclude if one.meets(*(written if one.as_written else utc)))
    changes = tuple(change for change in _in_order(settings) if first < change.start <= last)
    return _as_of(settings, first).model_copy(update={"changes": changes, "exclude": exclude})

"""Why a station has nothing to say to a question."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from sodarflow.archive.manifest import StationEntry
from sodarflow.climatology.interpolation import SAME_HEIGHT
from sodarflow.climatology.station_facts import Span
from sodarflow.config.values import duration_text
from sodarflow.errors import SodarflowError, warn
from sodarflow.queries.arguments import Period
from sodarflow.wording import some

_MOST_REASONS = 10


class NothingFound(SodarflowError):
    """A sound question that the release has no data for."""


def moment_text(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def reaches(entry: StationEntry, height: float) -> bool:
    return entry.heights[0] - SAME_HEIGHT <= height <= entry.heights[-1] + SAME_HEIGHT


def span_text(entry: StationEntry) -> str:
    assert entry.start and entry.end
    return f"'{entry.name}' has data from {moment_text(entry.start)} to {moment_text(entry.end)}"


def range_text(entry: StationEntry) -> str:
    return f"'{entry.name}' measures from {entry.heights[0]:g} to {entry.heights[-1]:g} m"


def out_of_reach(entry: StationEntry, period: Period, heights: Sequence[float] = ()) -> str | None:
    """The reason, if the station has nothing in the period, or reaches none of the heights."""
    start, end = period
    if entry.start is None or entry.end is None:
        return f"'{entry.name}' has no statistics (`sodarflow status` says why)"
    if (start and start >= entry.end) or (end and end <= entry.start):
        return f"{span_text(entry)} only"
    if heights and not any(reaches(entry, height) for height in heights):
        return f"{range_text(entry)} only"
    return None


def span_within(entry: StationEntry, period: Period, heights: Sequence[float] = ()) -> Span:
    """The part of the period between the station's first and last data. It is an error if there is none."""
    if reason := out_of_reach(entry, period, heights):
        raise nothing_found(reason)
    assert entry.start and entry.end
    return max(period[0] or entry.start, entry.start), min(period[1] or entry.end, entry.end)


def joined(reasons: Sequence[str]) -> str:
    return some(reasons, _MOST_REASONS, "; ")


def nothing_found(*reasons: str) -> NothingFound:
    return NothingFound(f"No data match: {joined(reasons)}.")


def leave_out(reasons: Sequence[str], asked: int) -> None:
    """Say why some of the stations that were asked for take no part. It is an error if none does."""
    if len(reasons) == asked:
        raise nothing_found(*reasons)
    if reasons:
        warn(f"Left out: {joined(reasons)}.")


def reached(entries: Iterable[StationEntry], heights: Iterable[float]) -> tuple[float, ...]:
    """Those of the heights that any of the stations reaches."""
    entries = [entry for entry in entries if entry.heights]
    return tuple(height for height in heights if any(reaches(entry, height) for entry in entries))


def warn_of_unreached(entries: Iterable[StationEntry], heights: Sequence[float]) -> None:
    if beyond := sorted(set(heights).difference(reached(entries, heights))):
        warn(f"None of the stations reaches {', '.join(f'{height:g}' for height in beyond)} m.")


def no_interval_starts(interval: timedelta) -> NothingFound:
    return nothing_found(f"none of the {duration_text(interval)} intervals starts in the period")

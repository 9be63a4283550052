"""What the order of a file's stamps shows: a lone wrong date, or a clock that was set back."""

import numpy as np
from numpy.typing import NDArray

from sodarflow.config.dates import Stamps
from sodarflow.records import Floats
from sodarflow.wording import counted

_DAY = 86_400_000_000
# Rows of which more step backwards than this are not meant to be in order.
_MOST_BACKWARD_SHARE = 0.2


def stamp_text(time: np.datetime64) -> str:
    return str(time.astype("datetime64[s]")).replace("T", " ")


def in_sequence(times: Stamps) -> tuple[Stamps, dict[int, str]]:
    """The stamps with lone wrong dates put right, or NaT where that is in doubt; and a message for each row.

    Loggers write such stamps at midnight, when the time rolls over before the date or after it.
    """
    times = times.astype("datetime64[us]", copy=False)
    starts = np.flatnonzero(np.append(len(times) > 0, times[1:] != times[:-1]))
    written = times[starts].view(np.int64)
    if len(written) < 3 or np.abs(np.diff(written)).max() < _DAY / 2:
        return times, {}
    sense = -1 if np.median(np.diff(written)) < 0 else 1
    days, is_sure = _days_off(sense * written)
    right = np.where(
        is_sure | (days == 0), (written + sense * days * _DAY).view(times.dtype), np.datetime64("NaT", "us")
    )
    messages = {
        int(starts[at]): f"the stamp {stamp_text(times[starts[at]])} is whole days out of sequence; it was "
        + (f"read as {stamp_text(right[at])}" if is_sure[at] else "left out")
        for at in np.flatnonzero(days)
    }
    return np.repeat(right, np.diff(starts, append=len(times))), messages


def _days_off(own: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The days that would put each of mostly ascending stamps between its neighbours, and if that is sure."""
    steps = np.diff(own)
    if (steps < 0).sum() > max(1, _MOST_BACKWARD_SHARE * len(steps)):
        return np.zeros_like(own), np.zeros(len(own), bool)
    step = np.quantile(steps[steps > 0], 0.5, method="lower")
    before, after = np.append(own[1] - 2 * step, own[:-1]), np.append(own[1:], own[-2] + 2 * step)
    days = np.rint(((before + after) / 2 - own) / _DAY).astype(np.int64)
    right = own + days * _DAY
    days[(right < before) | (right > after) | (after - before > min(3 * step, _DAY / 2))] = 0
    has_odd_neighbour = np.convolve(days != 0, [1, 0, 1], "same") > 0
    is_sure = (before < right) & (right < after) & ~has_odd_neighbour
    for end in (0, -1):
        # An outer stamp that is in order may truly stand apart, unless it is off by exactly one day.
        if len(own) < 4 or (steps[end] > 0 and not (is_sure[end] and abs(days[end]) == 1)):
            days[end] = 0
        is_sure[end] &= steps[end] < 0
    return days, is_sure


def backward_steps(times: Stamps, offsets: Floats) -> list[str]:
    """A note if stamps that otherwise ascend go back, as they do when a clock is reset."""
    steps = np.diff(times) / np.timedelta64(1, "s") - np.diff(offsets)
    back = np.flatnonzero(steps < 0)
    if not len(back) or len(back) > max(
        _MOST_BACKWARD_SHARE * np.count_nonzero(steps), (steps > 0).sum() > 1
    ):
        return []
    if not len(back := back[~_ends_summer_time(times[back], steps[back])]):
        return []
    more = f", and {counted(len(back) - 1, 'more time')}" if len(back) > 1 else ""
    return [
        f"the stamps step back from {stamp_text(times[back[0]])} to {stamp_text(times[back[0] + 1])}{more}. "
        "They were taken as written. If the clock was wrong, set `exclude`, or time_shift under `changes`"
    ]


def _ends_summer_time(before: Stamps, steps: Floats) -> NDArray[np.bool_]:
    """Clocks go back by an hour early on a Sunday in autumn, north or south."""
    days = before.astype("datetime64[D]")
    is_autumn = np.isin(days.astype("datetime64[M]").astype(int) % 12 + 1, (3, 4, 10, 11))
    is_early = before - days <= np.timedelta64(4, "h")
    return np.is_busday(days, weekmask="Sun") & is_autumn & is_early & (steps >= -3600)

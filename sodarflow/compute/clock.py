"""From stamps as written to UTC. Moments are integer microseconds since 1970."""

from datetime import UTC, datetime, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sodarflow.config.values import duration_text, zone_info
from sodarflow.errors import ConfigError
from sodarflow.stats.cycles import SECOND, Integers

DAY = 86_400 * SECOND
_HOUR = 3600 * SECOND
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_YEARS = (1900, 2200)
_EARLIEST, _LATEST = ((datetime(year, 1, 1) - _EPOCH) // _MICROSECOND for year in _YEARS)
# Pings may be logged slightly out of order. A clock that is put back steps further.
_LEAST_STEP_BACK = 30 * SECOND


def micros(value: datetime | timedelta) -> int:
    return (value - _EPOCH if isinstance(value, datetime) else value) // _MICROSECOND


def moment(microseconds: int | np.integer) -> datetime:
    return _EPOCH + int(microseconds) * _MICROSECOND


def moment_text(microseconds: int | np.integer) -> str:
    return moment(microseconds).isoformat(" ", "seconds")


def check_shift(first: int, last: int, shift: timedelta) -> None:
    moved = micros(shift)
    if not _EARLIEST < first + moved <= last + moved < _LATEST:
        cause = f"With time_shift {duration_text(shift)}, stamps" if shift else "Stamps"
        raise ConfigError(f"{cause} fall outside the years {_YEARS[0]} to {_YEARS[1]}. Correct time_shift.")


@cache
def _fixed_offset(zone: str) -> int | None:
    offset = zone_info(zone).utcoffset(None)
    return None if offset is None else micros(offset)


def _offset(zone: str, utc: int) -> int:
    if (fixed := _fixed_offset(zone)) is not None:
        return fixed
    return micros(moment(utc).replace(tzinfo=UTC).astimezone(zone_info(zone)).utcoffset() or timedelta(0))


def offsets_around(zone: str, first: int, last: int) -> tuple[int, int]:
    """The zone's offsets before and after about a day of stamps. They differ if the clock may change."""
    return _offset(zone, first - DAY), _offset(zone, last + DAY)


def _change_of_clock(zone: str, early: int, late: int) -> int:
    """The first second, in UTC, of the offset that holds at `late`."""
    low, high, before = early // SECOND, late // SECOND + 1, _offset(zone, early)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _offset(zone, middle * SECOND) == before else (low, middle)
    return high * SECOND


class Placed(NamedTuple):
    utc: Integers  # only roughly right where a stamp is skipped or repeated
    skipped: NDArray[np.bool_]  # the clock never showed this time
    repeated: NDArray[np.bool_]  # it showed it twice, and the rows do not tell which is meant


def to_utc(written: Integers, shift: int, zone: str, since_start: Integers, lengths: Integers) -> Placed:
    """Place about a day of stamps, given in row order.

    `since_start` is how long a record had run at its stamp: one that began before a change of the clock
    may still be stamped in the old time. Pings have no length.
    """
    # A clock that is only minutes off goes to summer time by its own reading.
    drift = shift if abs(shift) < _HOUR else 0
    local = written + (shift - drift)
    first, last = int(local.min()), int(local.max())
    before, after = offsets_around(zone, first, last)
    if before == after:
        return Placed(local + drift - before, *np.zeros((2, len(local)), bool))
    change = _change_of_clock(zone, first - DAY, last + DAY)
    may_be_old, may_be_new = local - before - since_start < change, local - after >= change
    # A clock that is put forward repeats nothing, but a long record can span the change.
    twice = may_be_old & may_be_new & (before > after)
    is_new, undecided = may_be_new.copy(), np.zeros(len(local), bool)
    if twice.any():
        second_pass = _second_pass(local, twice, bool((lengths[twice] >= before - after).all()))
        if second_pass is None:
            undecided = twice
        else:
            is_new[twice] = second_pass
    return Placed(local + drift - np.where(is_new, after, before), ~may_be_old & ~may_be_new, undecided)


def _second_pass(local: Integers, twice: NDArray[np.bool_], hourly: bool) -> NDArray[np.bool_] | None:
    """Which stamps of the repeated hour belong to its second pass, if the order of the rows tells."""
    steps = np.sign(np.diff(local))
    order = slice(None, None, -1 if (steps < 0).sum() > max((steps > 0).sum(), 1) else 1)
    stamps = local[twice][order]
    back = np.flatnonzero(np.diff(stamps) <= (0 if hourly else -_LEAST_STEP_BACK))
    if len(back) == 1:
        return (np.arange(len(stamps)) > back[0])[order]
    # A file that ends within the hour holds its first pass, and one that begins there its second.
    has_earlier, has_later = local.min() < stamps.min(), local.max() > stamps.max()
    if len(back) or has_earlier == has_later:
        return None
    return np.full(len(stamps), has_later)

"""Checks on what the simulator is asked for."""

from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from sodarflow.config.values import parse_duration, parse_moment
from sodarflow.errors import ConfigError, parsing

Times = NDArray[np.datetime64]
When = date | np.datetime64 | str
Length = timedelta | str


def require_between(owner: object, low: float, high: float, *names: str) -> None:
    for name in names:
        value = getattr(owner, name)
        if value is not None and not low <= value <= high:
            limits = f"at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
            raise ConfigError(f"{type(owner).__name__}.{name} is {value}; it must be {limits}.")


def length_of(value: Length) -> timedelta:
    with parsing():
        length = parse_duration(value)
    if length <= timedelta(0):
        raise ConfigError(f"A simulated duration must be positive, not {value}.")
    return length


def time_axis(start: When, duration: Length, step: timedelta) -> Times:
    with parsing():
        first = np.datetime64(parse_moment(start))
    end = first + np.timedelta64(length_of(duration))
    return np.arange(first, end, np.timedelta64(step)).astype("datetime64[ns]")

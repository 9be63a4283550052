"""Analysts' arguments, checked and put into one form."""

import math
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from inspect import signature
from typing import Any, TypeAlias, TypeVar

import numpy as np

from sodarflow.config.values import parse_moment
from sodarflow.errors import ConfigError, parsing, suggestion
from sodarflow.schema import VARIABLES, Flag

Moment: TypeAlias = str | date | np.datetime64 | None
Numbers: TypeAlias = float | Iterable[float] | None
Names: TypeAlias = str | Iterable[str] | None
Period: TypeAlias = tuple[datetime | None, datetime | None]

Result = TypeVar("Result")

_YEARS = range(1900, 2200)
_FLAGS = {str(flag.name).lower(): flag for flag in Flag}


def listed(values: Any) -> list[Any]:
    """None, one value or many as a list."""
    values = values.values if hasattr(values, "dims") else values
    values = values.tolist() if isinstance(values, np.ndarray | np.integer) else values
    if values is None:
        return []
    return [values] if isinstance(values, str | int) or not isinstance(values, Iterable) else list(values)


def period(start: Moment, end: Moment) -> Period:
    with parsing():
        first, last = (None if moment is None else parse_moment(moment) for moment in (start, end))
    for moment in filter(None, (first, last)):
        if moment.year not in _YEARS:
            raise ConfigError(f"The year {moment.year} is out of range. For an open end, give none.")
    if first and last and last <= first:
        raise ConfigError(f"The end, {end}, is exclusive and must be later than the start, {start}.")
    return first, last


def numbers(values: Any, what: str, count: int | None = None) -> tuple[float, ...]:
    """`what` completes the sentence 'Give …'."""
    try:
        found = tuple(float(value) for value in listed(values))
    except (TypeError, ValueError):
        found = (math.nan,)
    if not all(map(math.isfinite, found)) or count not in (None, len(found)):
        raise ConfigError(f"Give {what}, not {values!r}.")
    return found


def number(value: Any, what: str, holds: Callable[[float], bool] = math.isfinite) -> float:
    [found] = numbers(value, what, 1)
    if not holds(found):
        raise ConfigError(f"Give {what}, not {found:g}.")
    return found


def optional(value: Any, what: str, holds: Callable[[float], bool] = math.isfinite) -> float | None:
    return None if value is None else number(value, what, holds)


def share(value: Any, name: str) -> float:
    return number(value, f"{name} as a share from 0 to 1, like 0.8", lambda found: 0 <= found <= 1)


def passed_on(function: Callable[..., Result], given: Mapping[str, Any]) -> Result:
    """Call a function with those of a caller's `locals()` that it has parameters for."""
    return function(**{name: given[name] for name in signature(function).parameters if name in given})


def heights(values: Numbers) -> tuple[float, ...]:
    """Ascending and distinct."""
    return tuple(sorted(set(numbers(values, "heights as numbers of metres"))))


def members(values: Numbers, allowed: range, what: str) -> tuple[int, ...]:
    """Some of the allowed numbers, ascending; by default all."""
    found = numbers(values, what)
    if values is not None and not found:
        raise ConfigError(f"Give {what}, not an empty list.")
    if wrong := [number for number in found if number not in allowed]:
        raise ConfigError(f"Give {what}, not {wrong[0]:g}.")
    return tuple(number for number in allowed if not found or number in found)


def single(name: Any, what: str, remedy: str = "") -> str:
    if isinstance(name, str):
        return name
    # A label that was taken from a dataset's coordinate.
    if getattr(name, "ndim", None) == 0 and isinstance(label := name.item(), str):
        return label
    raise ConfigError(f"Give the name of one {what}, as text, not {name!r}. {remedy}".strip())


def variables(names: Names) -> tuple[str, ...]:
    if names is not None and not (names := listed(names)):
        raise ConfigError("The list of variables is empty. For the default ones, give none.")
    return tuple(dict.fromkeys(one_of(name, VARIABLES, "variable") for name in listed(names)))


def one_of(name: str, known: Iterable[str], what: str) -> str:
    name, options = single(name, what), list(known)
    if name not in options:
        raise ConfigError(f"There is no {what} '{name}'. {suggestion(name, options)}")
    return name


def flags(values: str | int | Iterable[str | int] | None) -> int:
    """The mask of flags given by name or by value."""
    mask = 0
    for value in listed(values):
        if isinstance(value, str) and not value.isdecimal():
            mask |= _FLAGS[one_of(value.lower().replace("-", "_"), _FLAGS, "quality flag")]
        elif isinstance(value, str | int | np.integer) and 0 <= int(value) <= sum(Flag):
            mask |= int(value)
        else:
            raise ConfigError(f"{value} is no quality flag. Known: {', '.join(_FLAGS)}.")
    return int(mask)


def layer(values: Iterable[float]) -> tuple[float, float]:
    lower, upper = sorted(numbers(values, "two shear heights", 2))
    if not 0 < lower < upper:
        raise ConfigError(f"Give two different shear heights above the ground, not {lower:g} and {upper:g}.")
    return lower, upper

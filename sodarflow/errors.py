"""Expected failures and warnings. Each is one message that names the place and the remedy."""

import difflib
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile

_MOST_WARNINGS = 20


class SodarflowError(Exception):
    """Base of every expected failure."""


class ConfigError(SodarflowError, ValueError):
    """A wrong setting, argument or name."""


class FormatError(SodarflowError, ValueError):
    """A file that cannot be read."""


class ArchiveError(SodarflowError):
    """An archive that cannot be opened or changed."""


class TransientError(SodarflowError):
    """A fault that may pass, such as a server that is away. Only these are retried."""


class SodarflowWarning(UserWarning):
    """Something was assumed or left out, and the work went on."""


@dataclass(frozen=True)
class Problem:
    """Something wrong that did not stop the work. `lost` says that data were left out because of it."""

    message: str
    file: str | None = None
    line: int | None = None
    lost: bool = True

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else None]))
        return f"{place}: {self.message}" if place else self.message


def suggestion(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, else the list."""
    by_folded = {str(option).casefold(): str(option) for option in known}
    if nearest := difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5):
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    options = sorted(by_folded.values())
    return f"Known: {', '.join(options[:30]) or 'none'}{', …' if len(options) > 30 else ''}."


def causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


@contextmanager
def parsing(name: str = "") -> Iterator[None]:
    """Makes a parser's ValueError a ConfigError about the named argument."""
    try:
        yield
    except ValueError as error:
        raise ConfigError(f"{name}: {error}." if name else f"{error}.") from None


def warn(message: str) -> None:
    """Warn at the line of the caller's own code."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
    inside = sum(1 for _ in takewhile(lambda module: module.startswith("sodarflow."), modules))
    warnings.warn(message, SodarflowWarning, stacklevel=inside + 1)


def warn_of(problems: Iterable[Problem]) -> None:
    """One warning each, those about lost data first."""
    ordered = sorted(dict.fromkeys(problems), key=lambda problem: not problem.lost)
    for problem in ordered[:_MOST_WARNINGS]:
        warn(str(problem))
    if len(ordered) > _MOST_WARNINGS:
        warn(f"… and {len(ordered) - _MOST_WARNINGS} more problems.")

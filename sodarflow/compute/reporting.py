"""Problems and assumptions as Python warnings."""

import sys
import traceback
import warnings
from collections.abc import Iterable
from itertools import takewhile

from sodarflow.errors import Problem, SodarflowWarning

_MOST_WARNINGS = 20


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

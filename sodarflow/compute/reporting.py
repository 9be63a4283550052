"""Problems as Python warnings."""

import warnings
from collections.abc import Iterable

from sodarflow.errors import Problem, SodarflowWarning

_MOST_WARNINGS = 20


def warn_of(problems: Iterable[Problem]) -> None:
    """Warn at the line that called the public function, of lost data first."""
    messages = [str(one) for one in sorted(dict.fromkeys(problems), key=lambda problem: not problem.lost)]
    if len(messages) > _MOST_WARNINGS:
        messages[_MOST_WARNINGS:] = [f"… and {len(messages) - _MOST_WARNINGS} more problems."]
    for message in messages:
        warnings.warn(message, SodarflowWarning, stacklevel=3)

"""Reading a table whose columns change their roles at dates that `changes` gives."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from sodarflow.config.reading import Reading, Remapped
from sodarflow.errors import FormatError, Problem
from sodarflow.records import Contents, Records


def read_by_era(read: Callable[[Reading], Contents], reading: Reading, name: str) -> Contents:
    """The stamps are known only after reading, so the file is read under each mapping and then cut."""
    if not (changes := reading.column_changes()):
        return read(reading)
    readings = [reading]
    for _, columns in changes:
        own = {field: getattr(reading, field) for field in Reading.model_fields}
        readings.append(Remapped(**own | {"columns": columns, "earlier": readings[-1]}))
    edges = np.array(["0001-01-01", *(start for start, _ in changes), "9999-01-01"], "datetime64[us]")
    outcomes: list[Contents | FormatError] = []
    for held in readings:
        try:
            outcomes.append(read(held))
        except FormatError as error:
            outcomes.append(error)
    seen = [part.time for outcome in outcomes if isinstance(outcome, Contents) for part in outcome.records]
    records: list[Records] = []
    problems: list[Problem] = []
    failures = []
    for outcome, (start, end) in zip(outcomes, pairwise(edges), strict=True):
        if seen and not any(((time >= start) & (time < end)).any() for time in seen):
            continue
        if isinstance(outcome, FormatError):
            failures.append(outcome)
            continue
        records += [part.take((part.time >= start) & (part.time < end)) for part in outcome.records]
        problems += outcome.problems
    if failures and not records:
        raise failures[-1]
    problems += [Problem(str(failure).removeprefix(name).lstrip(":, "), name) for failure in failures]
    return Contents([part for part in records if len(part)], list(dict.fromkeys(problems)))

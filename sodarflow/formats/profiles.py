"""Rows of one gate each, gathered into profiles or pings on the union of their gates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.errors import FormatError
from sodarflow.formats.reader import Damage, check_gate_count
from sodarflow.records import Declared, Floats, Records, Rows

_HIGHEST_GATE = 50_000.0
# Past both of these a grid would be nearly all holes, and could exhaust the memory.
_SMALL_GRID, _MOST_CELLS_PER_ROW = 10**6, 50


def on_grid(
    record: Rows, heights: Floats, values: Mapping[str, Floats], name: str
) -> tuple[Floats, dict[str, Floats]]:
    """The gates and the cells, from rows that each name another cell: a record from 0 up, and a height."""
    gates, gate = np.unique(heights, return_inverse=True)
    check_gate_count(len(gates), name)
    shape = int(record.max(initial=-1)) + 1, len(gates)
    if shape[0] * shape[1] > max(_SMALL_GRID, _MOST_CELLS_PER_ROW * len(record)):
        raise FormatError(
            f"{name}: {len(record):,} rows are spread over {shape[0]:,} stamps and {shape[1]:,} heights. "
            "Give all the gates of one profile or ping the same stamp."
        )
    cells = {field: np.full(shape, np.nan) for field in values}
    for field, column in values.items():
        cells[field][record, gate] = column
    if len(record) < shape[0] * shape[1]:
        cells["measured"] = np.zeros(shape)
        cells["measured"][record, gate] = 1
    return gates, cells


def without_blanks(cells: dict[str, Floats]) -> dict[str, Floats]:
    """Makers write the columns of sensors that are not fitted."""
    winds = ("wind_speed", "wind_from_direction")
    return {name: values for name, values in cells.items() if name in winds or not np.isnan(values).all()}


def profile_records(
    batches: Sequence[Mapping[str, NDArray[Any]]],
    times: NDArray[np.datetime64],
    rows: dict[str, Floats],
    declared: Declared,
    damage: Damage,
) -> list[Records]:
    """Those of the profiles that have rows. A batch has each row's `profile`, `line`, `height` and cells."""
    if not batches:
        return []
    fields = {
        name: np.concatenate([one.get(name, np.full(len(one["line"]), np.nan)) for one in batches])
        for name in dict.fromkeys(name for batch in batches for name in batch)
    }
    profile, line, height = map(fields.pop, ("profile", "line", "height"))
    placed = (height >= 0) & (height <= _HIGHEST_GATE)
    for number in line[~placed].tolist():
        damage.report(number, "the height is missing or impossible; the line was left out")
    order = np.lexsort((line, height, profile))
    for row in order[1:][(np.diff(profile[order]) == 0) & (np.diff(height[order]) == 0) & placed[order[1:]]]:
        damage.report(int(line[row]), f"a second row for {height[row]:g} m in one profile was left out")
        placed[row] = False
    used, record = np.unique(profile[placed], return_inverse=True)
    values = without_blanks({name: column[placed] for name, column in fields.items()})
    gates, cells = on_grid(record, height[placed], values, damage.file)
    per_profile = {name: column[used] for name, column in rows.items()}
    return [Records("averages", times[used], gates, per_profile, cells, declared)] if len(used) else []

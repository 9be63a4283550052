"""Exclusions that speak of records: by the headings of their columns, or by their stamps as written."""

from collections.abc import Iterator, Sequence

import numpy as np

from sodarflow.compute.clock import moment
from sodarflow.compute.day_records import Piece
from sodarflow.compute.duplicates import RecordStream
from sodarflow.compute.exclusions import during
from sodarflow.compute.gates import rounded_heights
from sodarflow.config import Exclusion
from sodarflow.errors import Problem
from sodarflow.records import OF_A_CUP, OF_A_VANE, Floats, heading_key, of_sensor, sensor_count
from sodarflow.schema import VARIABLES
from sodarflow.stats.flat_lines import Mask


def excluded_sensors(stream: RecordStream, heights: Floats) -> dict[str, Mask]:
    """Where the fields of cups and vanes are excluded, as (record, height)."""
    masks: dict[str, Mask] = {}
    for index, piece in enumerate(stream.pieces):
        where = np.flatnonzero(stream.piece == index)
        for exclusion in (one for one in piece.settings.exclude if one.columns):
            rows = where[np.isin(stream.row[where], piece.rows[_during(exclusion, piece)])]
            for field, height in _fields(exclusion.columns or (), piece):
                if _is_of_a_sensor(field, piece):
                    mask = masks.setdefault(field, np.zeros((len(stream.time), len(heights)), bool))
                    mask[np.ix_(rows, heights == height)] = True
    return masks


def by_interval(exclude: Sequence[Exclusion], pieces: Sequence[Piece]) -> Iterator[Exclusion]:
    """The same in UTC and without `columns`, but for what `excluded_sensors` covers."""
    for exclusion in exclude:
        if not exclusion.columns and not exclusion.as_written:
            yield exclusion
            continue
        for piece in pieces:
            if not len(time := piece.time[_during(exclusion, piece)]):
                continue
            period = {"start": moment(time.min()), "end": moment(time.max() + 1)}
            plain = exclusion.model_copy(update=period | {"columns": None, "as_written": False})
            if not exclusion.columns:
                yield plain
            for field, height in _fields(exclusion.columns or (), piece):
                if field in VARIABLES and not _is_of_a_sensor(field, piece):
                    heights = None if height is None else (height,)
                    yield plain.model_copy(update={"variables": (field,), "heights": heights})


def idle_columns(exclude: Sequence[Exclusion], pieces: Sequence[Piece]) -> list[Problem]:
    names = sorted({name for exclusion in exclude for name in exclusion.columns or ()})
    return [
        Problem(f"exclude names '{name}', and no column that was read begins like that.", lost=False)
        for name in names
        if not any(_fields([name], piece) for piece in pieces)
    ]


def _during(exclusion: Exclusion, piece: Piece) -> Mask:
    time = piece.time
    if exclusion.as_written:
        time = piece.records.time[piece.rows].astype("datetime64[us]").view(np.int64)
    return during(exclusion, time, 1)


def _fields(names: Sequence[str], piece: Piece) -> set[tuple[str, float | None]]:
    """Those of the columns that have one of these headings, or else begin with it. Each with its height."""
    heights, found = rounded_heights(piece.records.gates).tolist(), set()
    for name in map(heading_key, names):
        alike = [one for one in piece.records.declared.headings if one[0].startswith(name)]
        for _, field, gate in [one for one in alike if one[0] == name] or alike:
            found.add((field, None if gate is None else heights[gate]))
    return found


def _is_of_a_sensor(field: str, piece: Piece) -> bool:
    numbers = range(sensor_count(piece.records.cells))
    return any(field == of_sensor(name, number) for name in (*OF_A_CUP, *OF_A_VANE) for number in numbers)

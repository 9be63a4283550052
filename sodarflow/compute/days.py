"""One UTC day of records to its statistics: the computation behind both `process` and the archive."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

import numpy as np
import xarray as xr

from sodarflow.compute.averages.statistics import average_statistics
from sodarflow.compute.beams import geometry_fault
from sodarflow.compute.clock import DAY, micros, moment_text
from sodarflow.compute.day_records import Piece, pieces_of_day
from sodarflow.compute.extents import LENGTH_TOLERANCE, settings_in_force
from sodarflow.compute.layout import Part, assemble, concatenate
from sodarflow.compute.pings.cycles import ping_tables
from sodarflow.compute.pings.tables import table_statistics
from sodarflow.compute.profiles import idle_exclusions, with_profiles
from sodarflow.config import Settings
from sodarflow.config.values import duration_text
from sodarflow.errors import Problem
from sodarflow.records import Sourced
from sodarflow.wording import counted


def day_statistics(
    day: date, sourced: Sequence[Sourced], settings: Settings, interval: timedelta
) -> tuple[xr.Dataset | None, list[Problem]]:
    """The statistics of a whole UTC day, or None if no record falls in it. Records may come in any order."""
    midnight = datetime.combine(day, time())
    start, length = micros(midnight), micros(interval)
    problems: list[Problem] = []
    pieces = pieces_of_day(start, sourced, settings, interval, problems)
    pings = [piece for piece in pieces if piece.records.kind == "pings"]
    parts = _from_pings(pings, start, length, settings, problems)
    averages = [piece for piece in pieces if piece.records.kind == "averages"]
    if averages := _beside_pings(averages, parts, start, length, problems):
        problems += _overlong(averages, interval)
        parts += average_statistics(averages, start, length, settings.quality, problems)
    statistics = None
    if parts:
        arrays, axes = concatenate(parts, DAY // length)
        problems += idle_exclusions(settings_in_force(settings, [], day), axes)
        statistics = assemble(with_profiles(arrays, axes, start, length, settings), midnight, interval, axes)
    return statistics, list(dict.fromkeys(problems))


def _from_pings(
    pieces: Sequence[Piece], start: int, length: int, settings: Settings, problems: list[Problem]
) -> list[Part]:
    tables = [table for table, _ in ping_tables(pieces, start, length, problems)]
    faults = [geometry_fault(table.axes.beams) for table in tables]
    # A few pings that spill over midnight are no fault of the geometry.
    if all(faults) and sum(table.occupied.sum() for table in tables) > 1 and faults[0]:
        message, coplanar = faults[0]
        problems.append(Problem(message, pieces[0].file, lost=coplanar))
    return [Part(table.intervals, table_statistics(table, settings), table.axes) for table in tables]


def _beside_pings(
    pieces: Sequence[Piece], from_pings: Sequence[Part], start: int, length: int, problems: list[Problem]
) -> list[Piece]:
    """The averages of intervals that have no pings."""
    if not from_pings:
        return list(pieces)
    taken = np.zeros(DAY // length, bool)
    for part in from_pings:
        taken[part.intervals] = True
    remaining = []
    for piece in pieces:
        hidden = taken[(piece.time - start) // length]
        if hidden.any():
            message = (
                f"pings take the place of {counted(int(hidden.sum()), 'average')} from "
                f"{moment_text(piece.time[hidden].min())} UTC on."
            )
            problems.append(Problem(message, piece.file, lost=False))
        if not hidden.all():
            remaining.append(piece.take(~hidden))
    return remaining


def _overlong(pieces: Sequence[Piece], interval: timedelta) -> list[Problem]:
    problems = []
    for piece in pieces:
        if (long := piece.lengths > LENGTH_TOLERANCE * micros(interval)).any():
            longest = duration_text(timedelta(microseconds=int(piece.lengths.max())))
            message = (
                f"{counted(int(long.sum()), 'average')} of up to {longest} went into intervals of "
                f"{duration_text(interval)}, by midpoint. Set a longer interval, or record_length."
            )
            problems.append(Problem(message, piece.file, lost=False))
    return problems

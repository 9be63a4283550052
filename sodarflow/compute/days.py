"""One UTC day of records to its statistics: the computation behind both `process` and the archive."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta

import numpy as np
import xarray as xr

from sodarflow.compute.averages.statistics import average_statistics
from sodarflow.compute.averages.stuck import find_stuck
from sodarflow.compute.beams import geometry_fault
from sodarflow.compute.clock import DAY, micros, moment_text
from sodarflow.compute.day_records import Piece, pieces_in_view
from sodarflow.compute.exclusions import idle_exclusions
from sodarflow.compute.extents import LENGTH_TOLERANCE, settings_in_force
from sodarflow.compute.findings import finding, worded
from sodarflow.compute.flat_beams import beam_findings
from sodarflow.compute.layout import Part, assemble, concatenate
from sodarflow.compute.pings.cycles import ping_tables
from sodarflow.compute.pings.tables import table_statistics
from sodarflow.compute.profile_fields import profile_fields
from sodarflow.compute.profiles import with_profiles
from sodarflow.config import Settings
from sodarflow.config.values import duration_text
from sodarflow.errors import Problem
from sodarflow.records import Sourced
from sodarflow.wording import counted

# The share of an interval by which a record may reach out of it without a word.
_STRADDLING = 0.15
_OVERLONG = (
    "{count} of up to LENGTH {when} went into intervals of INTERVAL, by midpoint. "
    "Set a longer interval, or record_length."
)
_STRADDLE = (
    "{count} {when} straddle the edges of the INTERVAL intervals. Each counts whole in the interval that "
    "holds its midpoint, which moves it in time. Check stamps and time_shift; a longer interval moves fewer."
)


def day_statistics(
    day: date, sourced: Sequence[Sourced], settings: Settings, interval: timedelta
) -> tuple[xr.Dataset | None, list[Problem]]:
    """The statistics of a whole UTC day, or None if no record falls in it. Records may come in any order."""
    part, problems = day_part(day, sourced, settings, interval)
    midnight = datetime.combine(day, time())
    return None if part is None else assemble(part.arrays, midnight, interval, part.axes), problems


def day_part(
    day: date, sourced: Sequence[Sourced], settings: Settings, interval: timedelta
) -> tuple[Part | None, list[Problem]]:
    """The same as plain arrays, which cost half as much. Their intervals count from 1970."""
    start, length = micros(datetime.combine(day, time())), micros(interval)
    problems: list[Problem] = []
    pieces, in_view = pieces_in_view(start, sourced, settings, interval, problems)
    pings = [piece for piece in pieces if piece.records.kind == "pings"]
    parts = _from_pings(pings, start, length, settings, problems)
    averages = [piece for piece in pieces if piece.records.kind == "averages"]
    if averages := _beside_pings(averages, parts, start, length, problems):
        stuck = find_stuck(in_view, settings.quality)
        problems += [*_misfits(averages, interval), *stuck.findings(start, start + DAY)]
        parts += average_statistics(averages, stuck, start, length, settings, problems)
    if not parts:
        return None, worded(problems)
    arrays, axes = concatenate(parts, DAY // length)
    arrays |= profile_fields(pieces, start, length)
    problems += idle_exclusions(settings_in_force(settings, [], day), axes)
    problems += beam_findings(arrays, axes, start, length)
    arrays = with_profiles(arrays, axes, start, length, settings)
    return Part(slice(start // length, (start + DAY) // length), arrays, axes), worded(problems)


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


def _misfits(pieces: Sequence[Piece], interval: timedelta) -> Iterator[Problem]:
    """Averages that are longer than the intervals, or lie across their edges."""
    length = micros(interval)
    for piece in pieces:
        long = piece.lengths > LENGTH_TOLERANCE * length
        since_edge = piece.time % length
        outside = piece.lengths // 2 - np.minimum(since_edge, length - since_edge)
        for rows, template in ((long, _OVERLONG), (~long & (outside > _STRADDLING * length), _STRADDLE)):
            if rows.any():
                own = piece.take(rows)
                longest = duration_text(timedelta(microseconds=int(own.lengths.max())))
                text = template.replace("LENGTH", longest).replace("INTERVAL", duration_text(interval))
                first, last = (own.time - own.lengths // 2).min(), (own.time + own.lengths // 2).max()
                yield finding(text, len(own), first, last, file=own.file, noun="average")

"""The same UTC record counts once. Where two disagree, the file whose name sorts last wins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sodarflow.compute.clock import moment_text
from sodarflow.compute.day_records import Piece
from sodarflow.errors import Problem
from sodarflow.records import Floats
from sodarflow.stats.cycles import Integers
from sodarflow.wording import counted

# Averages of one length are the same record if their midpoints lie within this share of it.
_SAME_MOMENT = 0.1
# Two exports of one record may round differently.
_ROUNDING = 1e-6


class Disagreement(Problem):
    """Records were left out, because others of the same time gave other values."""


@dataclass(frozen=True)
class RecordStream:
    """The records of several pieces as one list, at first in order of precedence."""

    pieces: Sequence[Piece]
    piece: Integers
    row: Integers
    time: Integers

    @classmethod
    def of(cls, pieces: Sequence[Piece]) -> "RecordStream":
        return cls(
            pieces,
            np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces]),
            np.concatenate([piece.rows for piece in pieces]),
            np.concatenate([piece.time for piece in pieces]),
        )

    def take(self, index: Integers | NDArray[np.bool_]) -> "RecordStream":
        return RecordStream(self.pieces, self.piece[index], self.row[index], self.time[index])


def distinct_pings(stream: RecordStream, direction: Integers, problems: list[Problem]) -> Integers:
    """The pings that count, in time order."""
    if (np.diff(stream.time) > 0).all():
        return np.arange(len(direction))
    order = np.lexsort((direction, stream.time))
    same = (np.diff(stream.time[order]) == 0) & (np.diff(direction[order]) == 0)
    if not same.any():
        return order
    # Differing pings among adjacent rows of one stamp are separate pings: the stamps are just too coarse.
    run = np.cumsum(np.r_[True, (np.diff(stream.time) != 0) | (np.diff(stream.piece) != 0)])
    adjacent = np.flatnonzero(same & (np.diff(run[order]) == 0))
    repeats = adjacent[_same_values(stream, order[adjacent], order[adjacent + 1])]
    order = np.delete(order, repeats)
    begins = np.r_[True, (np.diff(run[order]) != 0) | (np.diff(direction[order]) != 0)]
    positions = np.arange(len(order))
    visit = positions - np.maximum.accumulate(np.where(begins, positions, 0))
    by_key = np.lexsort((direction[order], visit, stream.time[order]))
    order, visit = order[by_key], visit[by_key]
    is_last = np.r_[np.diff([stream.time[order], visit, direction[order]]).any(axis=0), True]
    winners = order[is_last][np.cumsum(is_last) - is_last]
    _report(stream, order[~is_last], winners[~is_last], problems)
    return order[is_last]


def are_apart(time: Integers, lengths: Integers) -> bool:
    """Whether averages ascend, and too far from each other for any to be a rival."""
    return bool((2 * np.diff(time) > lengths.max()).all())


def distinct_averages(stream: RecordStream, lengths: Integers, problems: list[Problem]) -> Integers:
    """The averages that count, in time order. Overlapping ones of different lengths are rivals too."""
    order = np.argsort(stream.time, kind="stable")
    time, length = stream.time[order], lengths[order]
    if are_apart(time, length):
        return order
    file = np.unique([piece.file for piece in stream.pieces], return_inverse=True)[1][stream.piece[order]]
    lows, highs = (np.searchsorted(time, time + sign * (length.max() // 2 + 1)) for sign in (-1, 1))
    kept = np.zeros(len(order), bool)
    pairs = []
    for index in np.argsort(order)[::-1]:
        near = lows[index] + np.flatnonzero(kept[lows[index] : highs[index]])
        longer, apart = np.maximum(length[near], length[index]), np.abs(time[near] - time[index])
        alike = np.abs(length[near] - length[index]) <= _SAME_MOMENT * longer
        # Running means overlap on purpose, and within a file lengths may only be inferred.
        clash = np.where(
            file[near] == file[index],
            (apart == 0) | (2 * apart == np.abs(length[near] - length[index])),
            np.where(alike, apart <= _SAME_MOMENT * longer, 2 * apart < longer),
        )
        if clash.any():
            pairs.append((order[index], order[near[clash][0]]))
        else:
            kept[index] = True
    losers, winners = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    _report(stream, losers, winners, problems)
    return order[kept]


def _by_pieces(stream: RecordStream, ones: Integers, others: Integers) -> list[tuple[Piece, Piece, Integers]]:
    """The pairs of records, grouped by the two pieces that they come from."""
    count = len(stream.pieces)
    keys = stream.piece[ones] * count + stream.piece[others]
    return [
        (stream.pieces[key // count], stream.pieces[key % count], np.flatnonzero(keys == key))
        for key in np.unique(keys)
    ]


def _same_values(stream: RecordStream, ones: Integers, others: Integers) -> NDArray[np.bool_]:
    """Whether each of `others` has all the values of its counterpart in `ones`."""
    same = np.ones(len(ones), bool)
    for one, other, pairs in _by_pieces(stream, ones, others):
        gates = other.records.gates
        column = np.abs(one.records.gates[:, None] - gates).argmin(axis=1)
        lacking = np.abs(gates[column] - one.records.gates) > 0.005
        shared = (one.records.cells.keys() & other.records.cells.keys()) - {"measured"}
        same[pairs] = bool(shared)
        for name in shared:
            ours: Floats = one.records.cells[name][stream.row[ones[pairs]]]
            theirs = np.where(
                lacking, np.nan, other.records.cells[name][stream.row[others[pairs]]][:, column]
            )
            same[pairs] &= (np.isclose(ours, theirs, _ROUNDING, _ROUNDING) | np.isnan(ours)).all(axis=1)
    return same


def _report(stream: RecordStream, losers: Integers, winners: Integers, problems: list[Problem]) -> None:
    differing = ~_same_values(stream, losers, winners)
    losers, winners = losers[differing], winners[differing]
    for loser, winner, pairs in _by_pieces(stream, losers, winners):
        reason = "whose name sorts last" if winner.file > loser.file else "which outlasted it"
        rival = "later rows" if winner.file == loser.file else f"{winner.file}, {reason},"
        message = (
            f"left out {counted(len(pairs), 'record')} from {moment_text(stream.time[losers[pairs]].min())} "
            f"UTC on, for which {rival} gave other values."
        )
        problems.append(Disagreement(message, loser.file))

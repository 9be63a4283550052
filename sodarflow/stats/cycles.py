"""From a stream of pings to tables of (interval, height, beam, cycle). Times are integer microseconds."""

import numpy as np
from numpy.typing import NDArray

from sodarflow.stats.compiled import kernel

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

SECOND = 1_000_000
# Spacings within this share of each other are the same rate.
_SAME_RATE = 0.2
_FEWEST_GAPS = 10
_MOST_VISITS = 8


@kernel
def same_beam_gaps(time: Integers, beam: Integers) -> Integers:
    """The time since the same beam's previous ping; 0 for its first."""
    gaps = np.zeros(len(time), np.int64)
    latest = np.full(beam.max() + 1, -1)
    for ping in range(len(time)):
        if latest[beam[ping]] >= 0:
            gaps[ping] = time[ping] - time[latest[beam[ping]]]
        latest[beam[ping]] = ping
    return gaps


def _usual_gap(gaps: Integers) -> float:
    median = float(np.median(gaps))
    if (gaps % SECOND).any():
        return median
    # Stamps in whole seconds show a spacing of 2.4 s as gaps of 2 and 3.
    near = gaps[(np.abs(gaps - median) <= SECOND) & (gaps < 2 * median)]
    return float(near.mean()) if near.size else median


def spacings(gaps: Integers, interval: Integers, intervals: int, length: int) -> Floats:
    """The usual time between a beam's pings in each interval, from the gaps of pings in time order.

    It is the median of all gaps, so that lost pings count as lost, except where neighbouring intervals
    keep steadily to another rate: there the instrument was set differently.
    """
    gaps, interval = gaps[gaps > 0], interval[gaps > 0]
    if not gaps.size:
        return np.full(intervals, float(length))
    usual = _usual_gap(gaps)
    edges = np.searchsorted(interval, np.arange(intervals + 1))
    counts = np.diff(edges)
    unusual = np.bincount(interval[np.abs(gaps - usual) > _SAME_RATE * usual], minlength=intervals)
    own = np.full(intervals + 2, np.nan)
    for index in np.flatnonzero((2 * unusual > counts) & (counts >= _FEWEST_GAPS)):
        within = gaps[edges[index] : edges[index + 1]]
        gap = _usual_gap(within)
        if np.mean(np.abs(within - gap) <= _SAME_RATE * gap) > 0.6:
            own[index + 1] = gap
    before, own, after = own[:-2], own[1:-1], own[2:]
    lasting = np.fmin(np.abs(before - own), np.abs(after - own)) <= _SAME_RATE * own
    return np.where(lasting, own, usual)


def visit_numbers(time: Integers, direction: Integers) -> Integers:
    """Which visit of its round each ping is: 0, unless the schedule returns to a direction (W, U, W, V)."""
    visits = np.zeros(len(time), np.int64)
    counts = np.bincount(direction)
    if counts.max() < 1.25 * counts[counts > 0].min():
        return visits
    # The rarest regular direction marks the rounds.
    marker = np.where(counts * (_MOST_VISITS + 1) > counts.max(), counts, len(time) + 1).argmin()
    marks = np.flatnonzero(direction == marker)
    if len(marks) < 3:
        return visits
    lengths = np.diff(time[marks])
    whole = lengths <= 1.5 * np.quantile(lengths, 0.1)
    for other in np.flatnonzero(counts > counts[marker]):
        pings = np.flatnonzero(direction == other)
        firsts = np.searchsorted(pings, marks)
        per_round = np.diff(firsts)
        count = int(np.quantile(per_round[whole], 0.75, method="lower"))
        if count > 1:
            examples = firsts[:-1][whole & (per_round == count), None] + np.arange(count)
            visits[pings] = _by_phase(time[pings], time[marks], examples)
    return visits


def _by_phase(time: Integers, marks: Integers, examples: Integers) -> Integers:
    """Visits by their moment in the round, which a lost ping does not disturb as it would a count."""
    lengths = np.pad(np.diff(marks), (4, 5), mode="edge")
    rounds = np.maximum(np.quantile(np.lib.stride_tricks.sliding_window_view(lengths, 9), 0.25, axis=1), 1)
    mark = np.maximum(np.searchsorted(marks, time, side="right") - 1, 0)
    phase = (time - marks[mark]) / rounds[mark]
    apart = np.abs((phase[:, None] - np.median(phase[examples], axis=0) + 0.5) % 1 - 0.5)
    earlier_at_same_stamp = np.arange(len(time)) - np.searchsorted(time, time)
    return (apart.argmin(axis=1) + earlier_at_same_stamp) % examples.shape[1]


@kernel
def cycle_slots(time: Integers, interval: Integers, beam: Integers, spacing: Floats) -> Integers:
    """Each ping's cycle within its interval. Lost cycles keep their numbers, so that lags stay lags."""
    slots = np.zeros(len(time), np.int64)
    last_slot = np.empty(beam.max() + 1, np.int64)
    first = 0
    while first < len(time):
        end = first
        while end < len(time) and interval[end] == interval[first]:
            end += 1
        step = spacing[interval[first]]
        last_slot[:] = -1
        slot, began = 0, time[first]
        for ping in range(first, end):
            passed = time[ping] - began
            if last_slot[beam[ping]] == slot or passed >= step:
                # No statistic looks further than a third of its values, so a longer hole only costs memory.
                slot += max(1, min(round(passed / step), end - first))
                began = time[ping]
            slots[ping] = last_slot[beam[ping]] = slot
        first = end
    return slots


@kernel
def scatter(
    values: NDArray[np.floating],
    snr: NDArray[np.floating],
    threshold: float,
    scale: float,
    places: Integers,
    gates: Integers,
    table: NDArray[np.floating],
) -> None:
    """Copy rows of `values` (row, gate) into `table`, leaving out those whose `snr` is under the threshold.

    A line of `places` holds a row, its interval, its beam and its cycle. `gates` (beam, height) names the
    gate that serves each height, or -1.
    """
    _, heights, beams, slots = table.shape
    flat, screened = table.reshape(-1), threshold > -np.inf
    for ping in range(len(places)):
        # Unsigned indices spare a test for negative ones at every value.
        row, beam = np.uint64(places[ping, 0]), np.uint64(places[ping, 2])
        first = (places[ping, 1] * heights * beams + places[ping, 2]) * slots + places[ping, 3]
        for height in range(heights):
            gate = gates[beam, height]
            if gate >= 0 and not (screened and snr[row, np.uint64(gate)] < threshold):
                flat[np.uint64(first + height * beams * slots)] = values[row, np.uint64(gate)] * scale


@kernel
def accumulate(
    values: NDArray[np.floating], places: Integers, gates: Integers, sums: Floats, counts: Floats
) -> None:
    """Add the finite values of rows to their cell (interval, height). See `scatter` for the arguments."""
    for ping in range(len(places)):
        row, interval, beam = places[ping, 0], places[ping, 1], places[ping, 2]
        for height in range(gates.shape[1]):
            gate = gates[beam, height]
            if gate >= 0 and abs(values[row, gate]) < np.inf:
                sums[interval, height] += values[row, gate]
                counts[interval, height] += 1

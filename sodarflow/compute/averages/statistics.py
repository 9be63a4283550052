"""Statistics from an instrument's own averages."""

from collections.abc import Sequence
from enum import IntFlag
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.compute.averages.pooling import Pool
from sodarflow.compute.averages.quantities import (
    TURBULENCE,
    Mask,
    judge_turbulence,
    mean_wind,
    passed_over,
    rests_on_few,
)
from sodarflow.compute.averages.stuck import Stuck
from sodarflow.compute.averages.turbulence import ReportedBeam, speed_turbulence, with_sigmas
from sodarflow.compute.beams import nominal_label
from sodarflow.compute.corrections import average_angles, average_beams, corrected_averages, snr_threshold
from sodarflow.compute.day_records import Piece
from sodarflow.compute.duplicates import RecordStream, distinct_averages
from sodarflow.compute.exclusions import excluded_directions
from sodarflow.compute.gates import rounded_heights
from sodarflow.compute.layout import Axes, Part
from sodarflow.config import Quality, Settings
from sodarflow.errors import Problem
from sodarflow.records import Floats
from sodarflow.schema import DirectionFlag, Flag

_OF_THE_WIND = ("upward_air_velocity", "snr", "dissipation_rate")
# These vary too quickly for a few records to stand for the interval, and no flag can say so.
_QUICK_AND_UNFLAGGED = {"upward_air_velocity", "dissipation_rate", "wind_speed_of_gust", "direction_std"}
_OF_ANY_RECORD = ("echo_strength", "air_temperature", "temperature_structure_parameter")


def average_statistics(
    pieces: Sequence[Piece],
    stuck: Stuck,
    start: int,
    length: int,
    settings: Settings,
    problems: list[Problem],
) -> list[Part]:
    """The statistics of the intervals that hold a record's midpoint."""
    quality = settings.quality
    lengths = np.concatenate([piece.lengths for piece in pieces])
    stream = RecordStream.of(pieces)
    order = distinct_averages(stream, lengths, problems)
    stream = stream.take(order)
    heights, cells = _gathered(stream, quality)
    interval, share = (stream.time - start) // length, lengths[order, None] / length

    measured, has_wind = cells["measured"] > 0, np.isfinite(cells["wind_speed"])
    everything = Pool(interval, share * measured)
    flaws = {
        Flag.INSTRUMENT_REJECTED: cells["rejected"] > 0,
        Flag.STUCK: stuck.at(stream.time, heights, "speed", "beam") & has_wind,
    }
    # Too high a speed is flagged with the profile's spikes, unless it can be left out here.
    unused, flag = passed_over(everything, has_wind, flaws | {0: cells["wind_speed"] > quality.max_speed})
    pool = Pool(interval, everything.weights * ~unused)

    turned: dict[IntFlag, Mask] = {
        DirectionFlag.STUCK: stuck.at(stream.time, heights, "direction"),
        DirectionFlag.EXCLUDED: excluded_directions(
            settings.exclude, start + interval * length, length, heights
        ),
        DirectionFlag.INSTRUMENT_REJECTED: np.abs(cells.get("direction_error", 0 * share)) > 0,
    }
    results = mean_wind(pool, cells, turned, quality)
    # All exclusions set their flags together, later.
    results["direction_flag"] &= ~int(DirectionFlag.EXCLUDED)
    results["turbulence_flag"] = judge_turbulence(
        pool, cells, stuck.at(stream.time, heights, "sigma"), quality
    )
    results |= speed_turbulence(pool, cells) | _other_figures(pool, everything, cells)
    for name in results.keys() & _QUICK_AND_UNFLAGGED if len(interval) > len(pool.intervals) else ():
        results[name][rests_on_few(pool, np.isfinite(cells[name]), has_wind, quality)] = np.nan
    results["gate_measured"] = (pool.sum(measured) > 0).astype(np.int8)
    results["time_coverage"] = filled = np.minimum(pool.sum(pool.weights * has_wind), 1)
    if "availability" in cells:
        available = np.where(np.isfinite(cells["availability"]), cells["availability"], has_wind)
        filled = np.minimum(pool.sum(pool.weights * available), 1)
        results["availability"] = np.where(pool.count(cells["availability"]) > 0, filled, np.nan)
    no_wind = np.isnan(results["wind_speed"])
    flag[no_wind] |= int(Flag.NO_WIND)
    flag[~no_wind & (filled < quality.min_availability - 1e-9)] |= int(Flag.LOW_AVAILABILITY)
    results["quality_flag"] = flag
    return with_sigmas(pool, cells, _beams(stream), results, Axes(tuple(heights.tolist())))


def _other_figures(pool: Pool, everything: Pool, cells: dict[str, Floats]) -> dict[str, Floats]:
    """`pool` has the records that the wind rests on. What is no wind rests on `everything`."""
    results = {name: pool.mean(cells[name]) for name in _OF_THE_WIND if name in cells}
    results |= {name: everything.mean(cells[name]) for name in _OF_ANY_RECORD if name in cells}
    if "wind_speed_of_gust" in cells:
        results["wind_speed_of_gust"] = pool.highest(cells["wind_speed_of_gust"])
    if "stability_class" in cells:
        results["stability_class"] = everything.commonest(cells["stability_class"])
    return results


def _gathered(stream: RecordStream, quality: Quality) -> tuple[Floats, dict[str, Floats]]:
    """The heights, and the records' corrected cells on them."""
    used = np.flatnonzero(np.bincount(stream.piece)).tolist()
    heights = np.unique(rounded_heights(np.concatenate([stream.pieces[i].records.gates for i in used])))
    cells: dict[str, Floats] = {}
    for index in used:
        piece, where = stream.pieces[index], np.flatnonzero(stream.piece == index)
        records = piece.records.take(stream.row[where])
        columns = np.searchsorted(heights, rounded_heights(records.gates))
        own = _screened(corrected_averages(records, piece.settings), snr_threshold(piece.settings), quality)
        for name, values in own.items():
            if name not in cells:
                cells[name] = np.full((len(stream.time), len(heights)), np.nan)
            cells[name][where[:, None], columns] = values
    # A file's gates may all have changed within it, and those of other days are no concern here.
    occurring = (cells["measured"] > 0).any(axis=0)
    occurring |= not occurring.any()
    return heights[occurring], {name: values[:, occurring] for name, values in cells.items()}


def _beams(stream: RecordStream) -> list[ReportedBeam]:
    """The beams that have figures of their own and known angles."""
    beams = []
    for number in sorted({number for piece in stream.pieces for number in average_beams(piece.records)}):
        own = np.full((len(stream.time), 2), np.nan)
        # Whether angles wander shows in all of a file's day, of which this UTC day may hold one record.
        seen = []
        for index, piece in enumerate(stream.pieces):
            angles = np.stack(average_angles(piece.records, piece.settings, number), axis=1)
            own[stream.piece == index] = angles[stream.row[stream.piece == index]]
            seen.append(angles[np.isfinite(angles).all(axis=1)])
        if np.isfinite(own).all(axis=1).any():
            beams.append(ReportedBeam(number, own, nominal_label(*np.concatenate(seen).T)))
    return beams


def _screened(cells: dict[str, Floats], least_snr: float, quality: Quality) -> dict[str, Any]:
    """The cells without impossible values, and with the vendor's marks applied."""
    blank = np.full(next(iter(cells.values())).shape, np.nan)

    def marked(error: str, percent: str) -> NDArray[np.bool_]:
        return (np.abs(cells.get(error, blank)) > 0) | (
            cells.get(percent, blank) < quality.min_vendor_quality
        )

    doubtful = marked("turbulence_error", "turbulence_quality")
    screened: dict[str, Any] = {"measured": np.ones(blank.shape), "wind_from_direction": blank}
    for name, values in cells.items():
        impossible = np.isinf(values)
        if name.startswith((*TURBULENCE, "wind_speed")):
            impossible |= (values < 0) | (doubtful & name.startswith(TURBULENCE))
        screened[name] = np.where(impossible, np.nan, values)
    screened["rejected"] = marked("vendor_error", "vendor_quality") | (cells.get("snr", blank) < least_snr)
    screened.setdefault("wind_speed", screened.get("wind_speed_scalar", blank))
    return screened

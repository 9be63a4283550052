"""Statistics from an instrument's own averages."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.arithmetic import ratio
from sodarflow.compute.averages.pooling import Pool
from sodarflow.compute.averages.turbulence import ReportedBeam, speed_turbulence, with_sigmas
from sodarflow.compute.beams import nominal_label
from sodarflow.compute.corrections import average_angles, average_beams, corrected_averages, snr_threshold
from sodarflow.compute.day_records import Piece
from sodarflow.compute.duplicates import RecordStream, distinct_averages
from sodarflow.compute.gates import rounded_heights
from sodarflow.compute.layout import Axes, Part
from sodarflow.config import Quality
from sodarflow.errors import Problem
from sodarflow.records import Floats
from sodarflow.schema import Flag
from sodarflow.stats.geometry import components, from_direction

_PLAIN_MEANS = ("upward_air_velocity", "wind_speed_scalar", "snr", "echo_strength", "air_temperature")
_TURBULENCE = ("sigma_", "radial_std", "wind_speed_std", "turbulence_intensity", "direction_std")


def average_statistics(
    pieces: Sequence[Piece], start: int, length: int, quality: Quality, problems: list[Problem]
) -> list[Part]:
    """The statistics of the intervals that hold a record's midpoint."""
    lengths = np.concatenate([piece.lengths for piece in pieces])
    stream = RecordStream.of(pieces)
    order = distinct_averages(stream, lengths, problems)
    stream = stream.take(order)
    heights, cells = _gathered(stream, quality)
    interval, share = (stream.time - start) // length, lengths[order, None] / length

    # Records that the instrument rejected count only where there is nothing better, and are flagged there.
    measured, rejected = cells["measured"] > 0, cells["rejected"] > 0
    has_wind = np.isfinite(cells["wind_speed"])
    everything = Pool(interval, share * measured)
    has_clean = everything.sum(has_wind & ~rejected) > 0
    pool = Pool(interval, everything.weights * ~(rejected & everything.spread(has_clean)))

    results = _mean_wind(pool, cells)
    results |= {name: pool.mean(cells[name]) for name in _PLAIN_MEANS if name in cells}
    results |= speed_turbulence(pool, cells)
    results["gate_measured"] = (pool.sum(measured) > 0).astype(np.int8)
    results["time_coverage"] = filled = np.minimum(pool.sum(pool.weights * has_wind), 1)
    if "availability" in cells:
        available = np.where(np.isfinite(cells["availability"]), cells["availability"], has_wind)
        filled = np.minimum(pool.sum(pool.weights * available), 1)
        results["availability"] = np.where(pool.count(cells["availability"]) > 0, filled, np.nan)
    no_wind = np.isnan(results["wind_speed"])
    results["quality_flag"] = (
        Flag.NO_WIND * no_wind
        + Flag.LOW_AVAILABILITY * (~no_wind & (filled < quality.min_availability - 1e-9))
        + Flag.INSTRUMENT_REJECTED * (~has_clean & (pool.sum(rejected & measured) > 0))
    ).astype(np.int16)
    return with_sigmas(pool, cells, _beams(stream), results, Axes(tuple(heights.tolist())))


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
    """The cells without impossible values, with wind components, and with the vendor's marks applied."""
    blank = np.full(next(iter(cells.values())).shape, np.nan)

    def marked(error: str, percent: str) -> NDArray[np.bool_]:
        return (np.abs(cells.get(error, blank)) > 0) | (
            cells.get(percent, blank) < quality.min_vendor_quality
        )

    doubtful = marked("turbulence_error", "turbulence_quality")
    screened: dict[str, Any] = {"measured": np.ones(blank.shape), "wind_from_direction": blank}
    for name, values in cells.items():
        impossible = np.isinf(values)
        if name.startswith((*_TURBULENCE, "wind_speed")):
            impossible |= (values < 0) | (doubtful & name.startswith(_TURBULENCE))
        screened[name] = np.where(impossible, np.nan, values)
    screened["rejected"] = marked("vendor_error", "vendor_quality") | (cells.get("snr", blank) < least_snr)
    speed = screened.setdefault("wind_speed", screened.get("wind_speed_scalar", blank))
    east, north = components(speed, screened["wind_from_direction"])
    return screened | {"eastward_wind": east, "northward_wind": north}


def _mean_wind(pool: Pool, cells: dict[str, Floats]) -> dict[str, NDArray[Any]]:
    """The vector mean. Where no record has a direction, as on a mast without a vane, the mean speed."""
    east, north = pool.mean(cells["eastward_wind"]), pool.mean(cells["northward_wind"])
    alone = pool.count(cells["wind_speed"]) == 1
    speed = np.where(alone | np.isnan(east), pool.mean(cells["wind_speed"]), np.hypot(east, north))
    own_direction = pool.mean(np.where(cells["wind_speed"] > 0, cells["wind_from_direction"], np.nan))
    # Opposite winds cancel to a rounding error, whose direction means nothing.
    moving = ratio(speed, pool.mean(cells["wind_speed"])) > 1e-12
    return {
        "wind_speed": speed,
        "wind_from_direction": np.where(
            alone, own_direction, np.where(moving, from_direction(east, north), np.nan)
        ),
        "eastward_wind": east,
        "northward_wind": north,
    }

"""Pings as tables of (interval, height, beam, cycle), and the statistics of such a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.compute.exclusions import apply_exclusions
from sodarflow.compute.flat_beams import screen_flat_beams
from sodarflow.compute.layout import Axes
from sodarflow.config import Settings
from sodarflow.records import Floats
from sodarflow.schema import FLAGS
from sodarflow.stats.cells import cell_statistics
from sodarflow.stats.corrected.evidence import Sampling
from sodarflow.stats.cycles import SECOND, Integers, accumulate, scatter

PING_RETRIEVALS = ("direct", "indirect", "corrected")


@dataclass(frozen=True)
class PingRows:
    """Rows of values (row, gate), and where they go in a table."""

    values: NDArray[np.floating]
    scale: float  # to velocities away from the instrument
    snr: NDArray[np.floating] | None
    threshold: float
    measured: Floats | None
    places: Integers  # (ping, 4): row, and the table's interval, beam and cycle
    gates: Integers  # (beam, height): the gate that serves each height, or -1


@dataclass(frozen=True)
class PingTable:
    """The pings of some intervals that share a geometry."""

    intervals: Integers  # counted from the start of the day
    axes: Axes
    azimuth: Floats  # as measured, which may differ a little from the labels in `axes`
    zenith: Floats
    capacity: Floats  # the cycles that each whole interval could hold
    occupied: NDArray[np.bool_]  # (interval, cycle)
    sources: Sequence[PingRows]
    starts: Integers  # of the intervals, in microseconds since 1970
    length: int  # of an interval
    in_bursts: float | None = None  # the pings that a beam has in a whole interval, if they come in bursts
    delays: Floats | None = None  # (cycle, beam): microseconds from each occupied cycle's first ping

    def filled(self, *, with_snr: bool = False) -> NDArray[np.floating]:
        """The radial velocities with NaN at gaps, or else their signal-to-noise ratios."""
        shape = (len(self.intervals), len(self.axes.heights), len(self.azimuth), self.occupied.shape[1])
        table = np.full(shape, np.nan, np.result_type(*(source.values.dtype for source in self.sources)))
        for one in self.sources:
            if not with_snr:
                snr, threshold = (one.values, -np.inf) if one.snr is None else (one.snr, one.threshold)
                scatter(one.values, snr, threshold, one.scale, one.places, one.gates, table)
            elif one.snr is not None:
                scatter(one.snr, one.snr, -np.inf, 1.0, one.places, one.gates, table)
        return table

    def schedule(self, settings: Settings) -> Sampling:
        cycle = self.length / self.capacity if self.in_bursts is None else self.capacity * np.nan
        heights = np.array(self.axes.heights, float)
        volume = settings.pulse_length, settings.beam_width
        return Sampling(heights, cycle / SECOND, *volume, settings.instrument_kind)

    @property
    def has_snr(self) -> bool:
        return any(source.snr is not None for source in self.sources)


def occupancy(interval: Integers, slot: Integers) -> NDArray[np.bool_]:
    occupied = np.zeros((interval[-1] + 1, slot.max() + 1), bool)
    occupied[interval, slot] = True
    return occupied


def table_statistics(table: PingTable, settings: Settings) -> dict[str, NDArray[Any]]:
    quality = settings.quality
    radials = table.filled()
    flat_beams = screen_flat_beams(radials, table.azimuth, table.zenith, quality)
    results = cell_statistics(
        radials,
        table.capacity if table.in_bursts is None else np.full_like(table.capacity, table.in_bursts),
        table.azimuth,
        table.zenith,
        table.schedule(settings),
        censoring=settings.censoring,
        error_model=settings.error_model,
        min_samples=quality.min_samples,
        max_censored=quality.max_censored,
        max_speed_se=quality.max_speed_se,
        max_radial_std=quality.max_radial_std,
        min_availability=quality.min_availability,
        excluded=flat_beams.needed | _excluded(table, settings),
    )
    flat_beams.mark(results)
    covered = np.minimum(table.occupied.sum(axis=1) / table.capacity, 1)
    results["time_coverage"] = np.where(np.isfinite(results["wind_speed"]), covered[:, None], 0.0)
    results["gate_measured"] = _gates_measured(table)
    if table.has_snr:
        sums, counts = np.zeros((2, *results["wind_speed"].shape))
        for source in table.sources:
            if source.snr is not None:
                accumulate(source.snr, source.places, source.gates, sums, counts)
        results["snr"] = sums / np.where(counts > 0, counts, np.nan)
    return results


def _excluded(table: PingTable, settings: Settings) -> NDArray[np.bool_]:
    """The cells whose turbulence the operator distrusts, whatever the wind's direction."""
    heights = np.array(table.axes.heights)
    flags = {name: np.zeros((len(table.starts), len(heights)), np.int16) for name in FLAGS}
    anywhere = [one for one in settings.exclude if not (one.sectors or one.as_written)]
    apply_exclusions(flags, anywhere, table.starts, table.length, heights)
    return (flags["quality_flag"] | flags["turbulence_flag"]) > 0


def _gates_measured(table: PingTable) -> NDArray[np.int8]:
    sums, counts = np.zeros((2, len(table.intervals), len(table.axes.heights)))
    for source in table.sources:
        if source.measured is None:
            sums[np.flatnonzero(np.bincount(source.places[:, 1]))] += (source.gates >= 0).any(axis=0)
        else:
            accumulate(source.measured, source.places, source.gates, sums, counts)
    return (sums > 0).astype(np.int8)

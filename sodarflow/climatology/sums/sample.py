"""The cells that enter a climatology: valid or inferred, chosen, and moved to the common heights."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.climatology import bins
from sodarflow.climatology.interpolation import (
    CLASSES,
    SAME_HEIGHT,
    Brackets,
    blend,
    find_brackets,
    nearest,
    needs_no_wind,
)
from sodarflow.climatology.local_time import Integers, LocalTime
from sodarflow.climatology.lost_gates import FilledWinds, fill
from sodarflow.climatology.spec import GROUP, WHERE, Conditions, Spec
from sodarflow.climatology.sums.turbulence import (
    DIRECT_INPUTS,
    INTENSITY_SPEED,
    WITHHELD,
    turbulence_at_gates,
)
from sodarflow.climatology.sun import is_daylight
from sodarflow.climatology.variables import MEANS
from sodarflow.compute.layout import interval_of
from sodarflow.compute.validity import good_cells
from sodarflow.records import Floats
from sodarflow.schema import FLAGS, VARIABLES
from sodarflow.stats.geometry import components
from sodarflow.stats.profiles.jets import find_jets

COMPONENTS = ("eastward_wind", "northward_wind")
# Every station has these.
WIND_INPUTS = (
    "quality_flag",
    "gate_measured",
    "time_coverage",
    "wind_speed",
    "wind_from_direction",
    *COMPONENTS,
)
INPUTS = tuple(
    dict.fromkeys([*WIND_INPUTS, *FLAGS, "wind_speed_scalar", "cycle_count", *MEANS, *DIRECT_INPUTS])
)

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Sample:
    """Cells are (time, height). What is left out has weight 0, and a flagged quantity is NaN."""

    heights: Floats
    days: Integers  # UTC, since 1970
    periods: Integers  # local, like the hours
    hours: Integers
    winds: FilledWinds
    weights: Floats  # of the measured cells
    whole_weights: Floats  # of the measured and the inferred winds
    # The same before sectors and the user's condition choose: what coverage counts.
    valid_weights: Floats
    known_weights: Floats
    sectors: NDArray[np.intp]
    vane_only: Mask  # chosen, and with a direction but no speed
    values: dict[str, Floats]
    further: dict[str, tuple[Floats, Floats]]  # the values and weights of the means that were asked for
    jet_weights: Floats  # (time, ceiling), like the jets
    jets: dict[str, Floats]
    retrievals: Integers  # how many gates took their turbulence from each


def take_sample(statistics: xr.Dataset, spec: Spec, conditions: Conditions) -> Sample:
    times, gates, interval = statistics["time"].values, statistics["height"].values, interval_of(statistics)
    periods, hours = LocalTime(spec.timezone, interval).place(times)
    in_time = conditions.keeps(periods) & np.isin(hours, conditions.hours)
    if conditions.daylight is not None:
        assert spec.position
        in_time &= is_daylight(times + np.timedelta64(interval / 2), *spec.position) == conditions.daylight
    names = [name for name in (*INPUTS, *conditions.means) if name in statistics.variables]
    arrays = {name: statistics.variables[name].values for name in names}
    arrays["quality_flag"] = arrays["quality_flag"] & ~conditions.accept
    valid = good_cells(arrays, "wind_speed") & np.isfinite(arrays["wind_speed"]) & in_time[:, None]
    wanted, heights = _wanted(statistics, conditions), np.array(spec.heights, float)

    winds, mover = (
        fill(arrays, statistics, heights),
        _GateBlend(arrays, valid, gates, heights, conditions.retrieval),
    )
    offered = statistics["retrieval"].values.tolist() if "retrieval" in statistics.dims else []
    turbulence, retrievals = turbulence_at_gates(arrays, offered, valid & wanted, conditions.retrieval)
    at_gates = {name: cells for name, cells in arrays.items() if cells.ndim < 3} | turbulence
    averaged = (*COMPONENTS, INTENSITY_SPEED, WITHHELD, *MEANS)
    values = {name: mover.moved(name, at_gates[name]) for name in averaged if name in at_gates}
    gaps = winds.inferred
    for name, inferred in zip(COMPONENTS, components(winds.speed[gaps], winds.direction[gaps]), strict=True):
        values[name][gaps] = inferred

    no_speed = np.isnan(winds.speed)
    sectors = conditions.sector_of(np.where(no_speed, np.inf, winds.speed), winds.direction)
    chosen = in_time[:, None] & _in_sectors(sectors, conditions) & mover.mask(wanted)
    valid_weights = np.nan_to_num(mover.moved("wind_speed", arrays["time_coverage"]))
    # Where a function chooses cells one by one, nobody knows whether it would have chosen a gap.
    known_weights = winds.weights * (in_time[:, None] & (~gaps | (wanted.shape[1] == 1)))
    weights = valid_weights * chosen
    jets, jet_weights = _jets(arrays, gates, valid, wanted, spec.jet_ceilings, conditions)
    return Sample(
        heights=heights,
        days=times.astype("datetime64[D]").astype(np.int64),
        periods=periods,
        hours=hours,
        winds=winds,
        weights=weights,
        whole_weights=known_weights * chosen,
        valid_weights=valid_weights,
        known_weights=known_weights,
        sectors=sectors,
        vane_only=chosen & no_speed & (sectors >= 0),
        values=values,
        further={
            name: mover.further(name, at_gates[name], weights, chosen)
            for name in conditions.means
            if name in at_gates
        },
        jet_weights=jet_weights,
        jets=jets,
        retrievals=retrievals,
    )


def _wanted(statistics: xr.Dataset, conditions: Conditions) -> Mask:
    """The cells that the user's functions choose: (time, gate), or (time, 1) if they choose whole times."""
    times = statistics.sizes["time"]
    wanted = np.ones((times, 1), bool)
    if WHERE in statistics.variables:
        wanted = wanted & statistics.variables[WHERE].values.reshape(times, -1)
    if GROUP in statistics.variables:
        wanted = wanted & (statistics.variables[GROUP].values.reshape(times, -1) == conditions.group)
    return wanted


class _GateBlend:
    """From the gates to the heights, each quantity between the gates at which its own flags let it count."""

    def __init__(
        self,
        arrays: dict[str, NDArray[Any]],
        valid: Mask,
        gates: Floats,
        heights: Floats,
        retrieval: str | None,
    ) -> None:
        self.arrays, self.valid, self.retrieval = arrays, valid, retrieval
        self.gates, self.heights = gates, heights
        self.of_wind = self._between(valid)
        self._found: dict[tuple[str, ...], Brackets] = {}

    def moved(self, name: str, cells: Floats) -> Floats:
        return blend(cells, *self._brackets(name))

    def further(self, name: str, cells: Floats, weights: Floats, chosen: Mask) -> tuple[Floats, Floats]:
        """Values and weights. What is measured beside the wind, or once per profile, needs no wind."""
        if cells.ndim == 1:
            return np.broadcast_to(cells[:, None], weights.shape), chosen.astype(float)
        if not needs_no_wind(name):
            return self.moved(name, cells), weights
        good = good_cells(self.arrays, name) & np.isfinite(cells)
        move = nearest if name in CLASSES else blend
        return move(cells, *self._between(good)), chosen.astype(float)

    def mask(self, wanted: Mask) -> Mask:
        """That of the nearer gate, so that groups still share out all cells."""
        if wanted.shape[1] == 1:
            return wanted
        lower, upper, share = self.of_wind
        return np.take_along_axis(wanted, np.where(share > 0.5, upper, lower), -1)

    def _brackets(self, name: str) -> Brackets:
        row = VARIABLES.get("turbulence_intensity" if name in (INTENSITY_SPEED, WITHHELD) else name)
        if not row or not row.judged_by:
            return self.of_wind
        if row.judged_by not in self._found:
            retrieval = self.retrieval if "turbulence_flag" in row.judged_by else None
            good = self.valid & good_cells(self.arrays, row.name, retrieval)
            self._found[row.judged_by] = self.of_wind if (good == self.valid).all() else self._between(good)
        return self._found[row.judged_by]

    def _between(self, good: Mask) -> Brackets:
        """Unlike `find_brackets`, without a share where the height is a gate that does not count."""
        lower, upper, share = find_brackets(good, self.arrays["gate_measured"], self.gates, self.heights)
        return Brackets(lower, upper, np.where(np.take_along_axis(good, lower, -1), share, np.nan))


def _in_sectors(sectors: NDArray[np.intp], conditions: Conditions) -> Mask | bool:
    if conditions.sectors is None:
        return True
    return np.isin(
        sectors, np.flatnonzero(np.isin(bins.centres(conditions.sector_count), conditions.sectors))
    )


def _jets(
    arrays: dict[str, NDArray[Any]],
    gates: Floats,
    valid: Mask,
    wanted: Mask,
    ceilings: tuple[float, ...],
    conditions: Conditions,
) -> tuple[dict[str, Floats], Floats]:
    """Jets and weights by (time, ceiling). A profile must reach the ceiling, and counts as its gate there."""
    speed = np.where(valid, arrays["wind_speed"], np.nan)
    direction = np.where(good_cells(arrays, "wind_from_direction"), arrays["wind_from_direction"], np.nan)
    height, nose, weights = np.zeros((3, len(speed), len(ceilings)))
    highest_valid = np.maximum.accumulate(np.where(valid, np.arange(len(gates)), -1), axis=1)
    for column, ceiling in enumerate(ceilings):
        under = int(np.searchsorted(gates, ceiling + SAME_HEIGHT))
        found = find_jets(gates[:under], speed[:, :under])
        height[:, column], nose[:, column] = found["jet_height"], found["jet_speed"]
        top = np.arange(len(speed)), highest_valid[:, under - 1]
        counts = np.isfinite(found["top_height"]) & (gates[highest_valid[:, -1]] >= ceiling - SAME_HEIGHT)
        counts &= _in_sectors(conditions.sector_of(speed[top], direction[top]), conditions)
        weights[:, column] = np.where(counts & (valid & wanted)[top], arrays["time_coverage"][top], 0)
    return {
        "jet_frequency": np.isfinite(height).astype(float),
        "jet_height": height,
        "jet_speed": nose,
    }, weights

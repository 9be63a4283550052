"""The cells that enter a climatology: valid, chosen, and moved to the common heights."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.climatology import bins
from sodarflow.climatology.interpolation import SAME_HEIGHT, blend, blend_direction, find_brackets
from sodarflow.climatology.local_time import Integers, LocalTime
from sodarflow.climatology.spec import Conditions, Spec
from sodarflow.climatology.variables import MEANS
from sodarflow.compute.layout import interval_of
from sodarflow.records import Floats
from sodarflow.schema import RETRIEVALS
from sodarflow.stats.jets import find_jets

_WIND = ("wind_speed", "eastward_wind", "northward_wind")
_BLENDED = (*_WIND, "wind_speed_scalar", *MEANS)
# Every station has these.
WIND_INPUTS = ("quality_flag", "gate_measured", "time_coverage", "wind_from_direction", *_WIND)
INPUTS = (*WIND_INPUTS, "wind_speed_scalar", *MEANS)


@dataclass(frozen=True)
class Sample:
    """Cells are (time, height). What is left out has weight 0."""

    heights: Floats
    days: Integers  # UTC, since 1970
    periods: Integers  # local, like the hours
    hours: Integers
    valid_weights: Floats  # before sectors are chosen: what coverage counts
    weights: Floats
    sectors: NDArray[np.intp]
    values: dict[str, Floats]
    jet_weights: Floats  # (time,), like the jets
    jets: dict[str, Floats]
    retrievals: Integers  # how many gates took their turbulence from each


def take_sample(statistics: xr.Dataset, spec: Spec, conditions: Conditions) -> Sample:
    times, gates = statistics["time"].values, statistics["height"].values
    periods, hours = LocalTime(spec.timezone, interval_of(statistics)).place(times)
    chosen = np.isin(periods % 12 + 1, conditions.months) & np.isin(hours, conditions.hours)
    flags, speed, direction, covered, measured = (
        statistics.variables[name].values
        for name in ("quality_flag", "wind_speed", "wind_from_direction", "time_coverage", "gate_measured")
    )
    valid = (flags & ~conditions.accept == 0) & np.isfinite(speed) & chosen[:, None]

    heights = _reached(np.unique(np.array(spec.heights, float)), gates[valid.any(axis=0)])
    brackets = find_brackets(valid, measured, gates, heights)
    at_gates, retrievals = _at_gates(statistics, valid, conditions.retrieval)
    values = {name: blend(cells, *brackets) for name, cells in at_gates.items()}
    values["wind_from_direction"] = blend_direction(direction, speed, *brackets)
    valid_weights = np.nan_to_num(blend(np.where(valid, covered, np.nan), *brackets))
    sectors = bins.sector_of(values["wind_speed"], values["wind_from_direction"])

    jets, top = _jets(gates, np.where(valid, speed, np.nan), spec.jet_ceiling)
    at_top = (np.arange(len(times)), top)
    top_sectors = bins.sector_of(speed[at_top], direction[at_top])
    return Sample(
        heights=heights,
        days=times.astype("datetime64[D]").astype(np.int64),
        periods=periods,
        hours=hours,
        valid_weights=valid_weights,
        weights=valid_weights * _in_sectors(sectors, conditions),
        sectors=sectors,
        values=values,
        jet_weights=np.where((top >= 0) & _in_sectors(top_sectors, conditions), covered[at_top], 0.0),
        jets=jets,
        retrievals=retrievals,
    )


def _reached(heights: Floats, gates: Floats) -> Floats:
    lowest, highest = gates.min(initial=np.inf), gates.max(initial=-np.inf)
    return heights[(heights >= lowest - SAME_HEIGHT) & (heights <= highest + SAME_HEIGHT)]


def _in_sectors(sectors: NDArray[np.intp], conditions: Conditions) -> NDArray[np.bool_] | bool:
    return conditions.sectors is None or np.isin(sectors * bins.SECTOR_WIDTH, conditions.sectors)


def _at_gates(
    statistics: xr.Dataset, valid: NDArray[np.bool_], retrieval: str | None
) -> tuple[dict[str, Floats], Integers]:
    """Each quantity as (time, gate). A cell takes all turbulence from the first retrieval that has any."""
    present = {name: statistics.variables[name] for name in _BLENDED if name in statistics.variables}
    values = {name: variable.values for name, variable in present.items() if variable.ndim == 2}
    turbulence = {name: variable.values for name, variable in present.items() if variable.ndim == 3}
    offered = statistics["retrieval"].values.tolist() if turbulence else []
    counts = np.zeros(len(RETRIEVALS), np.int64)
    still_open = valid
    for wanted in [retrieval] if retrieval else ["direct", "vendor"]:
        if wanted in offered:
            layer = {name: cells[..., offered.index(wanted)] for name, cells in turbulence.items()}
            taken = still_open & np.any([np.isfinite(cells) for cells in layer.values()], axis=0)
            values |= {name: np.where(taken, layer[name], values.get(name, np.nan)) for name in layer}
            counts[RETRIEVALS.index(wanted)] = taken.sum()
            still_open = still_open & ~taken
    return values, counts


def _jets(gates: Floats, speed: Floats, ceiling: float) -> tuple[dict[str, Floats], NDArray[np.intp]]:
    """Jets in the profiles cut at the ceiling, and each cut profile's top gate; -1 if it does not count."""
    under = gates <= ceiling + SAME_HEIGHT
    valid = np.isfinite(speed)
    reaches = valid[:, gates >= ceiling - SAME_HEIGHT].any(axis=1, keepdims=True)
    top = np.where(valid & under & reaches, np.arange(len(gates)), -1).max(axis=1)
    found = find_jets(gates[under], speed[:, under])
    jets = {name: found[name] for name in ("jet_height", "jet_speed")}
    return {"jet_frequency": np.isfinite(found["jet_height"]).astype(float), **jets}, top

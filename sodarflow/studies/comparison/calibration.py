"""The `calibration` setting that makes a station read as its reference does."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sodarflow.archive.manifest import StationEntry
from sodarflow.compute.calibration import lines_at
from sodarflow.config import Station
from sodarflow.studies.comparison.advice import TOGETHER
from sodarflow.studies.comparison.verdict import ENOUGH_PAIRS


def carried_over(entry: StationEntry, criteria: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """The inverse of the nearest height's fit for each gate, on top of the calibration that it has.

    There is none if no fit can be trusted, or if the station's calibration changes with time.
    """
    station, gates = Station.model_validate(entry.settings), np.array(entry.heights)
    fits = [
        fit
        for fit in criteria
        if fit["intervals"] >= ENOUGH_PAIRS and fit["r2_origin"] >= TOGETHER and fit["lag_minutes"] == 0
    ]
    if not fits or any("calibration" in change.given() for change in station.changes):
        return []
    slopes, offsets = lines_at(station.calibration, gates)
    lines: dict[tuple[float, float], list[float]] = {}
    for gate, slope, offset in zip(entry.heights, slopes.tolist(), offsets.tolist(), strict=True):
        fit = fits[int(np.argmin([abs(fit["height"] - gate) for fit in fits]))]
        line = round(slope / fit["slope"], 4), round((offset - fit["intercept"]) / fit["slope"], 3) + 0.0
        lines.setdefault(line, []).append(gate)
    return [
        {"slope": slope, "offset": offset} | ({"heights": heights} if len(lines) > 1 else {})
        for (slope, offset), heights in lines.items()
    ]

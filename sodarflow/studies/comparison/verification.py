"""A station against a reference such as a mast: overall, by speed and by sector.

Pairs are a dataset over a regular `time` and `height`, with `speed_a`, `speed_b`, `direction_a`,
`direction_b`, `intensity_a` and `intensity_b`, and the attributes `a`, `b` and `interval`.
Where they are known, the attributes `instrument_kind_a` and `instrument_kind_b` say which is a mast.
"""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sodarflow.arithmetic import ratio
from sodarflow.climatology.bins import SECTOR_WIDTH, bin_of, sector_of
from sodarflow.compute.layout import interval_of
from sodarflow.compute.validity import LEAST_SPEED_FOR_DIRECTION
from sodarflow.records import Floats
from sodarflow.stats.block_bootstrap import daily_sums, mean_error
from sodarflow.studies.comparison import advice, verdict
from sodarflow.studies.comparison.advice import winds_of
from sodarflow.studies.lag import LONGEST_LAG, find_lag
from sodarflow.studies.scores import Winds, agreement

BINNINGS = ("speed", "sector")
SPEED_BIN = 0.5
# m/s of B. Weaker winds have such large intensities that they would rule the mean.
_MIN_INTENSITY_SPEED = 4.0
_MOST_BINS = 10_000
# Within one bin B hardly varies, and a line through it says nothing.
_FITS = ["slope", "intercept", "r2", "r2_origin"]
_UNCERTAINTIES = ["deviation", "deviation_se", "reference_uncertainty"]


@dataclass(frozen=True)
class WindFilter:
    """The winds of B that count. The highest speed is exclusive."""

    sectors: tuple[int, ...] | None = None  # centres, degrees
    min_speed: float = 0.0
    max_speed: float = np.inf

    def applied(self, pairs: xr.Dataset) -> xr.Dataset:
        if self == EVERY_WIND:
            return pairs
        kept = (pairs["speed_b"] >= self.min_speed - 1e-5) & (pairs["speed_b"] < self.max_speed - 1e-5)
        return pairs.where(kept if self.sectors is None else kept & np.isin(_sectors(pairs), self.sectors))


EVERY_WIND = WindFilter()


def comparison_table(
    pairs: xr.Dataset,
    by: str | None = None,
    selection: WindFilter = EVERY_WIND,
    speed_bin: float = SPEED_BIN,
    reference_uncertainty: float | None = None,
) -> pd.DataFrame:
    """A row for each height, or for each of its bins that has pairs.

    Its attributes hold the `verdict`, each height's `criteria`, and the advice in `findings`.
    The lag is sought in all pairs, since a selection by B's winds would blur it.
    """
    selected = selection.applied(pairs)
    overall = _rows(selected, None, speed_bin)
    overall = overall.join(_lags(pairs, selected))
    criteria = [
        _criteria(selected.sel(height=z)) | {"lag_minutes": lag} for z, lag in overall["lag_minutes"].items()
    ]
    table = overall if by is None else _rows(selected, by, speed_bin)
    share = reference_uncertainty or ratio(verdict.cup_uncertainty(table["speed_b"]), table["speed_b"])
    table["reference_uncertainty"] = 100 * share
    table["uncertainty"] = np.linalg.norm(table[_UNCERTAINTIES].to_numpy(float), axis=1)
    if "height_b" in pairs.coords and (pairs["height_b"].values != pairs["height"].values).any():
        table.insert(0, "height_b", pairs["height_b"].sel(height=table.index.values).values)
    table.attrs = pairs.attrs | {
        "verdict": verdict.overall(criteria),
        "criteria": criteria,
        "findings": advice.findings(overall, _strong_sectors(selected), pairs),
    }
    return table


def without_shadow(level: xr.Dataset) -> tuple[xr.Dataset, list[int]]:
    """One height's pairs without the sectors in which B, if it is a mast, is in its own shadow; and those."""
    if level.attrs.get("instrument_kind_b") != "mast":
        return level, []
    excess = advice.sector_excess(_strong_sectors(level.expand_dims("height").transpose("time", "height")))
    shadow = excess.index[excess > 0].tolist() if advice.is_shadow(excess) else []
    return level.where(xr.DataArray(~np.isin(_sectors(level), shadow), dims="time")), shadow


def _strong_sectors(pairs: xr.Dataset) -> pd.DataFrame:
    return _rows(pairs.where(pairs["speed_b"] >= LEAST_SPEED_FOR_DIRECTION), "sector", SPEED_BIN)


def _criteria(level: xr.Dataset) -> dict[str, Any]:
    level, shadow = without_shadow(level)
    a, b = (winds_of(level, side) for side in "ab")
    return {"height": float(level["height"]), **verdict.judged(a, b), "sectors_left_out": shadow}


def _sectors(pairs: xr.Dataset) -> Floats:
    """The centre of B's sector, or of A's where B has no direction. NaN in a calm."""
    number = sector_of(pairs["speed_b"].values, pairs["direction_b"].fillna(pairs["direction_a"]).values)
    return np.where(number >= 0, number * SECTOR_WIDTH, np.nan)


def _rows(pairs: xr.Dataset, by: str | None, speed_bin: float) -> pd.DataFrame:
    rows, heights = [], []
    for column, height in enumerate(pairs["height"].values):
        level = pairs.isel(height=column)
        values = {str(name): variable.values for name, variable in level.data_vars.items()}
        values["time"] = level["time"].values
        present = np.isfinite(values["speed_a"] + values["speed_b"])
        if by is None:
            groups: list[tuple[dict[str, float], NDArray[np.bool_]]] = [({}, present)]
        else:
            speed = np.nan_to_num(values["speed_b"])
            centres = (
                _sectors(level)
                if by == "sector"
                else (speed_bin * bin_of(speed, speed_bin, _MOST_BINS, centred=True)).round(6)
            )
            filled = np.unique(centres[present & np.isfinite(centres)])
            groups = [({by: centre}, present & (centres == centre)) for centre in filled]
        for label, members in groups:
            rows.append(label | _figures({name: one[members] for name, one in values.items()}))
            heights.append(height)
    columns = [*([by] if by else []), *_figures({name: one[:0] for name, one in values.items()})]
    table = pd.DataFrame(rows, pd.Index(heights, float, name="height"), columns)
    if by == "speed":
        table[_FITS] = np.nan
    return table.astype({"sector": int}) if by == "sector" else table


def _figures(values: dict[str, Floats]) -> dict[str, float]:
    a, b = values["speed_a"], values["speed_b"]
    figures = agreement(Winds(a, values["direction_a"]), Winds(b, values["direction_b"]))
    del figures["correlation"]
    figures["deviation_se"] = figures["deviation_std"] / np.sqrt(max(figures["intervals"], 1))
    if figures["speed_b"] > 0:
        # Differences persist for hours, so a long record holds fewer independent ones than pairs.
        _, (differences, speeds) = daily_sums(values["time"], a - b, b)
        of_days = 100 * mean_error(differences, speeds)
        figures["deviation_se"] = float(np.fmax(figures["deviation_se"], of_days))
    windy = b >= _MIN_INTENSITY_SPEED - 1e-5
    of_intensity = agreement(Winds(values["intensity_a"][windy]), Winds(values["intensity_b"][windy]))
    names = ("speed_a", "speed_b", "bias", "rmse", "intervals")
    return figures | {f"intensity_{name.removeprefix('speed_')}": of_intensity[name] for name in names}


def _lags(pairs: xr.Dataset, selected: xr.Dataset) -> pd.DataFrame:
    step, rows = interval_of(pairs), []
    for column in range(pairs.sizes["height"]):
        level, kept = pairs.isel(height=column), selected.isel(height=column)
        lag = find_lag(level["speed_a"].values, level["speed_b"].values, LONGEST_LAG // step)
        if lag is None:
            rows.append((np.nan, np.nan, np.nan))
            continue
        figures = agreement(winds_of(level, "a", lag.steps), winds_of(kept, "b"))
        rows.append((lag.steps * step / timedelta(minutes=1), figures["r2"], figures["direction_offset"]))
    return pd.DataFrame(rows, pairs["height"].values, ["lag_minutes", "r2_at_lag", "direction_offset_at_lag"])

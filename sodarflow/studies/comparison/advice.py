"""What a comparison says about A's clock and orientation, and about a mast's shadow, if anything."""

from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

from sodarflow.arithmetic import signed_degrees
from sodarflow.compute.layout import interval_of
from sodarflow.config.values import duration_text
from sodarflow.studies.lag import earlier
from sodarflow.studies.results import Advised
from sodarflow.studies.scores import Winds, mean_turn, turns_between
from sodarflow.wording import some

_NOTABLE_TURN = 2.0  # degrees; about as well as an instrument can be aligned
_MIN_TURNS = 12
_BLOCKS = 6
_SURE = 4.0  # standard errors
# The length of the mean of the differences' unit vectors. Under it they scatter by more than 40°.
_MIN_STEADINESS = 0.78

_SHADOW = 4.0  # % off the other sectors; booms and terrain alone make 2
_MIN_SECTOR_PAIRS = 20
_MIN_SECTORS = 4
TOGETHER = 0.85  # the least R² of instruments that see the same wind


def winds_of(level: xr.Dataset, side: str, lag: int = 0) -> Winds:
    """Those of "a" or "b" in the pairs of one height, stamped `lag` intervals earlier."""
    return Winds(*(earlier(level[f"{name}_{side}"].values.ravel(), lag) for name in Winds._fields))


def findings(overall: pd.DataFrame, by_sector: pd.DataFrame, pairs: xr.Dataset) -> list[str]:
    """Sentences, which take B to be right."""
    a, b = pairs.attrs["a"], pairs.attrs["b"]
    lags = overall["lag_minutes"].dropna()
    if lags.empty:
        return [f"No lag can be told: '{a}' and '{b}' share too few intervals, or their speeds hardly agree."]
    lag = lags.mode().iloc[0]
    aligned = overall[overall["lag_minutes"] == lag]
    if 2 * len(aligned) <= len(lags):
        return ["The heights disagree on the lag, so it says nothing about the clocks."]
    shift = timedelta(minutes=lag)
    notes = _turn(pairs.sel(height=aligned.index.values), shift // interval_of(pairs))
    if lag:
        late = Advised(
            f"'{a}' is stamped {duration_text(abs(shift))} {'later' if lag > 0 else 'earlier'} than '{b}': "
            f"R² would be {aligned['r2_at_lag'].median():.3f}.",
            f"If they stand together, check its `clock` and `stamps`, or add {duration_text(-shift)} to its "
            "`time_shift`.",
        )
        return [late, *notes]
    for height in aligned.index[aligned["r2"] >= TOGETHER]:
        notes += _shadows(by_sector[by_sector.index == height], height, pairs)
    return notes


def _turn(pairs: xr.Dataset, lag: int) -> list[str]:
    a, b = pairs.attrs["a"], pairs.attrs["b"]
    offsets, scattered = {}, []
    for height in pairs["height"].values:
        level = pairs.sel(height=height)
        turns = turns_between(winds_of(level, "a", lag), winds_of(level, "b"))
        turns = turns[np.isfinite(turns)]
        if len(turns) < _MIN_TURNS:
            continue
        if abs(np.exp(1j * np.radians(turns)).mean()) < _MIN_STEADINESS:
            scattered.append(f"{height:g}")
            continue
        offset = mean_turn(turns)
        parts = signed_degrees(
            np.array([mean_turn(part) for part in np.array_split(turns, _BLOCKS)]) - offset
        )
        offsets[height] = offset, parts.std(ddof=1) / np.sqrt(_BLOCKS)
    notes: list[str] = []
    if scattered:
        notes.append(
            Advised(
                f"The speeds agree, but at {some(scattered)} m the directions differ by no steady angle.",
                "Look for a faulty vane, or an instrument that was turned during the period.",
            )
        )
    if not offsets:
        return notes
    turns, errors = np.transpose(list(offsets.values()))
    offset = mean_turn(turns)
    if np.abs(signed_degrees(turns - offset)).max() > max(2 * _NOTABLE_TURN, abs(offset) / 2):
        listed = some([f"{turn:+.0f}° at {height:g} m" for height, (turn, _) in offsets.items()])
        notes.append(
            Advised(f"The directions differ by {listed}.", "No one `direction_offset` would mend that.")
        )
    elif abs(offset) >= max(_NOTABLE_TURN, _SURE * np.median(errors)):
        notes.append(
            Advised(
                f"'{a}' reads {abs(offset):.1f}° {'clockwise' if offset > 0 else 'anticlockwise'} of '{b}'.",
                f"If they stand together, add {-offset:.1f} to its `direction_offset`.",
            )
        )
    return notes


def sector_excess(sectors: pd.DataFrame) -> pd.Series:
    """By how many per cent A's deviation stands out in each well-filled sector; 0 where it does not."""
    sectors = sectors[sectors["intervals"] >= _MIN_SECTOR_PAIRS].set_index("sector")
    excess = sectors["deviation"] - (
        sectors["deviation"].median() if len(sectors) >= _MIN_SECTORS else np.nan
    )
    return excess.where(excess.abs() >= np.maximum(_SHADOW, _SURE * sectors["deviation_se"]), 0)


def is_shadow(excess: pd.Series) -> bool:
    """A cup behind its mast reads low in a sector or two, and no more."""
    return bool(3 * np.count_nonzero(excess) <= len(excess))


def _shadows(sectors: pd.DataFrame, height: float, pairs: xr.Dataset) -> list[str]:
    excess = sector_excess(sectors)
    deviation = sectors.set_index("sector")["deviation"][excess.index]
    if not is_shadow(excess):
        return [
            f"At {height:g} m the deviation runs from {deviation.min():+.0f} to {deviation.max():+.0f}% with "
            "the direction, in too many sectors for a shadow. Terrain or a tilted instrument can do that."
        ]
    notes: list[str] = []
    for side, odd in (("b", deviation[excess > 0]), ("a", deviation[excess < 0])):
        if len(odd):
            listed = " and ".join(f"{percent:+.0f}% from {sector}°" for sector, percent in odd.items())
            is_mast, name = pairs.attrs.get(f"instrument_kind_{side}") == "mast", pairs.attrs[side]
            cause = (
                f"That looks like the shadow of the mast '{name}'"
                if is_mast
                else f"'{name}' may be sheltered"
            )
            fact = (
                f"At {height:g} m '{pairs.attrs['a']}' deviates by {listed}, against "
                f"{deviation.median():+.1f}% in most sectors. {cause}"
            )
            notes.append(
                f"{fact}: the verdict leaves those winds out."
                if is_mast and side == "b"
                else Advised(
                    f"{fact}.", "Leave those winds out with --sector, or with `sectors` in its `exclude`."
                )
            )
    return notes

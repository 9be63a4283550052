"""How well two series of wind agree. Differences are A minus B, and fits are of A on B."""

from typing import NamedTuple

import numpy as np

from sodarflow.arithmetic import ratio
from sodarflow.records import Floats

# In weaker winds, directions scatter too much to show how an instrument is turned.
MIN_DIRECTION_SPEED = 3.0

_SPEED_FIGURES = ("speed_a", "speed_b", "bias", "rmse", "slope", "intercept", "r2")


class Winds(NamedTuple):
    """On one time axis, NaN where invalid."""

    speed: Floats
    direction: Floats


def agreement(a: Winds, b: Winds) -> dict[str, float]:
    y, x = both_present(a.speed, b.speed)
    figures = dict.fromkeys(_SPEED_FIGURES, np.nan)
    if len(x):
        figures |= {"speed_a": y.mean(), "speed_b": x.mean(), "bias": (y - x).mean()}
        figures["rmse"] = np.sqrt(((y - x) ** 2).mean())
    if _can_be_fitted(y, x):
        slope, intercept = np.polyfit(x, y, 1)
        figures |= {"slope": slope, "intercept": intercept, "r2": np.corrcoef(x, y)[0, 1] ** 2}
    turns = turns_between(a, b)
    offset = mean_turn(turns)
    return {"intervals": len(x), **figures, "direction_offset": offset, "direction_intervals": turns.size}


def through_origin(a: Floats, b: Floats) -> dict[str, float]:
    """Its R² is taken about A's mean, like the free fit's, so that the two can be compared."""
    y, x = both_present(a, b)
    if not _can_be_fitted(y, x):
        return {"slope_origin": np.nan, "r2_origin": np.nan}
    slope = y @ x / (x @ x)
    return {"slope_origin": slope, "r2_origin": 1 - np.mean((y - slope * x) ** 2) / y.var()}


def deviation(a: Floats, b: Floats) -> dict[str, float]:
    """The mean difference, its scatter, and its error if the pairs were independent: in % of B's mean."""
    y, x = both_present(a, b)
    percents = 100 * ratio(y - x, x.mean() if len(x) else 0)
    scatter = percents.std(ddof=1) if len(x) > 1 else np.nan
    return {
        "deviation": percents.mean() if len(x) else np.nan,
        "deviation_std": scatter,
        "deviation_se": scatter / np.sqrt(max(len(x), 1)),
    }


def intensity_agreement(a: Floats, b: Floats) -> dict[str, float]:
    y, x = both_present(a, b)
    names = ("intensity_a", "intensity_b", "intensity_bias", "intensity_rmse")
    values = (y.mean(), x.mean(), (y - x).mean(), np.sqrt(((y - x) ** 2).mean())) if len(x) else [np.nan] * 4
    return dict(zip(names, values, strict=True)) | {"intensity_intervals": len(x)}


def turns_between(a: Winds, b: Winds) -> Floats:
    """In degrees, wherever both have a direction and enough wind."""
    turns = (a.direction - b.direction)[np.minimum(a.speed, b.speed) >= MIN_DIRECTION_SPEED]
    return turns[np.isfinite(turns)].astype(np.float64)


def mean_turn(degrees: Floats) -> float:
    """The circular mean, in (-180°, 180°]."""
    return float(np.angle(np.exp(1j * np.radians(degrees)).sum(), deg=True)) if len(degrees) else np.nan


def both_present(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    both = np.isfinite(a) & np.isfinite(b)
    return a[both].astype(np.float64), b[both].astype(np.float64)


def _can_be_fitted(y: Floats, x: Floats) -> bool:
    return len(x) > 2 and bool(np.ptp(x) > 0 and np.ptp(y) > 0)

"""How well two series of wind agree, and the lag at which they would agree best."""

from typing import NamedTuple

import numpy as np

from sodarflow.records import Floats

# In weaker winds, directions scatter too much to show how an instrument is turned.
_MIN_DIRECTION_SPEED = 3.0
_MIN_LAG_PAIRS = 10
# Unrelated winds have a best lag too, and it means nothing.
_MIN_LAG_CORRELATION = 0.7


class Winds(NamedTuple):
    """On one time axis, NaN where invalid."""

    speed: Floats
    direction: Floats

    def during(self, span: slice) -> "Winds":
        return Winds(self.speed[span], self.direction[span])


def agreement(a: Winds, b: Winds) -> dict[str, float]:
    """Differences are A minus B, and the regression is of A on B."""
    both = np.isfinite(a.speed) & np.isfinite(b.speed)
    y, x = a.speed[both].astype(np.float64), b.speed[both].astype(np.float64)
    figures = dict.fromkeys(("speed_a", "speed_b", "bias", "rmse", "slope", "intercept", "r2"), np.nan)
    if both.any():
        figures |= {"speed_a": y.mean(), "speed_b": x.mean(), "bias": (y - x).mean()}
        figures["rmse"] = np.sqrt(((y - x) ** 2).mean())
    if len(x) > 2 and np.ptp(x) > 0 and np.ptp(y) > 0:
        slope, intercept = np.polyfit(x, y, 1)
        figures |= {"slope": slope, "intercept": intercept, "r2": np.corrcoef(x, y)[0, 1] ** 2}

    turns = (a.direction - b.direction)[np.minimum(a.speed, b.speed) >= _MIN_DIRECTION_SPEED]
    turns = np.radians(turns[np.isfinite(turns)].astype(np.float64))
    offset = np.degrees(np.arctan2(np.sin(turns).sum(), np.cos(turns).sum())) if turns.size else np.nan
    return {"intervals": len(x), **figures, "direction_offset": offset, "direction_intervals": turns.size}


def best_lag(a: Floats, b: Floats, longest: int) -> int | None:
    """By how many steps A is behind B: the lag with the highest correlation of speed.

    Lags with few pairs are passed over, since a short overlap often correlates well by chance.
    """
    longest = min(longest, len(a) - 1)
    has_a, has_b = np.isfinite(a).astype(float), np.isfinite(b).astype(float)
    if not (has_a.any() and has_b.any()):
        return None
    y, x = (np.nan_to_num(series.astype(np.float64) - np.nanmean(series)) for series in (a, b))

    lags, padded = np.arange(-longest, longest + 1), 2 ** (len(a) + longest).bit_length()

    def summed(of_a: Floats, of_b: Floats) -> Floats:
        return np.fft.irfft(np.fft.rfft(of_a, padded) * np.fft.rfft(of_b, padded).conj(), padded)[lags]

    pairs = np.rint(summed(has_a, has_b))
    n = np.maximum(pairs, 1)
    sum_y, sum_x = summed(y, has_b), summed(has_a, x)
    spread_y, spread_x = summed(y * y, has_b) - sum_y**2 / n, summed(has_a, x * x) - sum_x**2 / n
    usable = (pairs >= max(_MIN_LAG_PAIRS, pairs.max() / 2)) & (np.minimum(spread_y, spread_x) > 1e-6 * n)
    if not usable.any():
        return None
    covariance = (summed(y, x) - sum_y * sum_x / n)[usable]
    correlation = covariance / np.sqrt(spread_y[usable] * spread_x[usable])
    if correlation.max() < _MIN_LAG_CORRELATION:
        return None
    # Of lags that only rounding sets apart, as in a periodic wind, the shortest.
    best = lags[usable][correlation >= correlation.max() - 1e-9]
    return int(best[np.abs(best).argmin()])


def shifted(a: Winds, b: Winds, lag: int) -> tuple[Winds, Winds]:
    """The parts that meet once A is moved earlier by the lag."""
    later, earlier = slice(abs(lag), None), slice(None, len(a.speed) - abs(lag))
    return (a.during(later), b.during(earlier)) if lag > 0 else (a.during(earlier), b.during(later))

"""Weighted means and deviations of the averages that share an interval."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.arithmetic import ratio
from sodarflow.records import Floats
from sodarflow.stats.cycles import Integers
from sodarflow.stats.geometry import components

# The deviation of directions spread evenly around the circle. Beyond it they have no mean to deviate from.
_NO_DIRECTION = 180 / 3**0.5


class Pool:
    """Records (record, height) in time order, with their weights. A lone record comes back unchanged."""

    def __init__(self, interval: Integers, weights: Floats) -> None:
        self.intervals, self._firsts, self._owner = np.unique(
            interval, return_index=True, return_inverse=True
        )
        self.weights = weights
        # The usual case, in which the general formulas would only copy each value several times.
        self._are_lone = len(self.intervals) == len(interval)

    def sum(self, values: NDArray[Any]) -> Floats:
        if self._are_lone:
            return values.astype(float)
        return np.add.reduceat(values, self._firsts, axis=0, dtype=float)

    def spread(self, per_interval: NDArray[Any]) -> NDArray[Any]:
        """Each record's share of a figure that its whole interval has."""
        return per_interval if self._are_lone else per_interval[self._owner]

    def count(self, values: Floats) -> Floats:
        return self.sum(np.isfinite(values) & (self.weights > 0))

    def mean(self, values: Floats) -> Floats:
        known = np.isfinite(values)
        if self._are_lone:
            return np.where(known & (self.weights > 0), values, np.nan).astype(float, copy=False)
        weights = np.where(known, self.weights, 0.0)
        return self.sum(np.where(known, values, 0.0) * ratio(weights, self.spread(self.sum(weights))))

    def highest(self, values: Floats) -> Floats:
        return np.fmax.reduceat(np.where(self.weights > 0, values, np.nan), self._firsts, axis=0)

    def commonest(self, classes: Floats) -> Floats:
        """The class that lasts longest; of two, the lower."""
        best = np.full((len(self.intervals), classes.shape[1]), np.nan)
        longest = np.zeros_like(best)
        for one in np.unique(classes[np.isfinite(classes)]):
            lasts = self.sum(self.weights * (classes == one))
            best[lasts > longest + 1e-9] = one
            longest = np.maximum(longest, lasts)
        return best

    def deviation(self, sigmas: Floats, means: Floats) -> Floats:
        """The deviation over the whole interval: that within the records and that between their means."""
        if self._are_lone:
            return np.sqrt(self.mean(sigmas**2))
        means = np.where(np.isfinite(sigmas), means, np.nan)
        between = means - self.spread(self.mean(means))
        return np.sqrt(self.mean(sigmas**2 + np.where(np.isfinite(between), between, 0.0) ** 2))

    def turned_deviation(
        self, axis: str, sigmas: Mapping[str, Floats], speeds: Floats, turns: Floats
    ) -> Floats:
        """Along (u) or across (v) the interval's wind, from which each record's turns by `turns` degrees."""
        own, other, turn = sigmas[axis], sigmas["v" if axis == "u" else "u"], np.nan_to_num(np.radians(turns))
        variance = own**2 + np.nan_to_num(other**2 - own**2) * np.sin(turn) ** 2
        return self.deviation(np.sqrt(variance.clip(0)), speeds * (np.cos if axis == "u" else np.sin)(turn))

    def intensity(self, sigmas: Floats, speeds: Floats) -> Floats:
        """Over the mean speed of those records that have a sigma."""
        return ratio(self.deviation(sigmas, speeds), self.mean(np.where(np.isfinite(sigmas), speeds, np.nan)))

    def circular_deviation(self, sigmas: Floats, directions: Floats) -> Floats:
        """The same in degrees, through the records' mean unit vectors, whose length is exp(-σ²/2)."""
        length, angle = np.exp(-(np.radians(sigmas) ** 2) / 2), np.radians(directions)
        whole = np.hypot(self.mean(length * np.sin(angle)), self.mean(length * np.cos(angle)))
        combined = np.degrees(np.sqrt(2 * np.log(ratio(1.0, np.minimum(whole, 1)))))
        combined[combined > _NO_DIRECTION] = np.nan
        return np.where(self.count(sigmas) == 1, self.mean(sigmas), combined)

    def energy(self, tke: Floats, speeds: Floats, directions: Floats, upward: Floats) -> Floats:
        """Turbulent kinetic energy: that within the records, and that of the wind's changes between them."""
        winds = *components(speeds, directions), speeds, upward
        east, north, along, vertical = (self.deviation(0 * tke, means) ** 2 for means in winds)
        # Without any direction, the speeds still show the change along the wind.
        horizontal = np.where(self.count(winds[0] + tke) > 0, east + north, along)
        return self.mean(tke) + (horizontal + vertical) / 2

"""The winds that a height lacks while the station measures at others. See docs/climatology.md.

Each UTC month is filled from its own profiles, so that a new hour changes no earlier month.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.arithmetic import ratio
from sodarflow.climatology import bins
from sodarflow.climatology.interpolation import SAME_HEIGHT, blend, blend_direction, find_brackets
from sodarflow.compute.layout import interval_of
from sodarflow.compute.validity import good_cells
from sodarflow.records import Floats
from sodarflow.schema import FLAGS, VARIABLES
from sodarflow.stats.compiled import kernel

# A figure with more of its time inferred than this says more about other heights than about its own.
MOST_INFERRED = 2 / 3
MOSTLY_LOST = "lacks over two thirds of the winds that other gates have, too many to infer"

_INPUTS = (*FLAGS, "gate_measured", "time_coverage", "wind_speed", "wind_from_direction")
# The shear that predicts a speed is that from the previous gate to those this many further back.
_LAGS = (1, 3, 9)
# Profiles this far apart count as independent. What is assumed weighs as much as one of them.
_INDEPENDENT_HOURS = 6.0
_OTHER_TERMS = 1 / 6  # of that weight
_USUAL_EXPONENT, _EXPONENTS, _EXPONENT_ERROR = 0.2, (0.0, 0.5), 0.15
_BEST_LAYER = 1.5
# Gaps may differ from the measured times in ways that other gates do not show. They are allowed to be off,
# all in the same sense, by this share of the regression's scatter.
_UNSEEN = 0.5
# Of the scatter's variance. A fit that explains nothing would make any chance difference boundless.
_LEAST_EXPLAINED = 0.5


class FilledWinds(NamedTuple):
    """(time, height), with NaN where the station has no valid wind at any gate.

    A vane's direction stays where its cup is excluded, whether or not a speed can be inferred.
    """

    speed: Floats
    direction: Floats
    inferred: NDArray[np.bool_]
    error: Floats  # m/s that an inferred speed may be off on average; 0 for a measured one
    weights: Floats  # the share of the interval that its best covered gate has


def filled_winds(statistics: xr.Dataset, heights: Sequence[float]) -> xr.Dataset:
    """`wind_speed` and `wind_from_direction` over (time, height): measured where valid, else `inferred`.

    Weighted by `time_coverage`, they give the climatology's figures; `inference_error` is their mean's.
    Inferred speeds scatter as real ones do, so their distribution is right, and a single one is not.
    """
    present = statistics[[name for name in _INPUTS if name in statistics]].compute()
    targets = np.array(sorted(set(heights)), float)
    arrays = {str(name): array.values for name, array in present.data_vars.items()}
    winds = fill(arrays, present, targets)
    error = ratio((winds.error * winds.weights).sum(axis=0), winds.weights.sum(axis=0))
    cell, marked = ("time", "height"), {"ancillary_variables": "inferred"}
    return xr.Dataset(
        {
            "wind_speed": (cell, winds.speed, VARIABLES["wind_speed"].attrs() | marked),
            "wind_from_direction": (cell, winds.direction, VARIABLES["wind_from_direction"].attrs() | marked),
            "inferred": (cell, winds.inferred),
            "time_coverage": (cell, winds.weights),
            "inference_error": ("height", error, {"units": "m s-1"}),
        },
        {"time": statistics["time"].variable, "height": ("height", targets, statistics["height"].attrs)},
        statistics.attrs,
    )


def fill(arrays: Mapping[str, NDArray[Any]], axes: xr.Dataset, heights: Floats) -> FilledWinds:
    """From the statistics' arrays, which lie on the times and gates of `axes`."""
    gates, measured = axes["height"].values, arrays["gate_measured"]
    valid = good_cells(arrays, "wind_speed") & np.isfinite(arrays["wind_speed"])
    directed = good_cells(arrays, "wind_from_direction", kind=axes.attrs.get("instrument_kind"))
    directed = directed & np.isfinite(arrays["wind_speed"])
    speeds = np.where(valid, arrays["wind_speed"], np.nan)
    directions = np.where(directed, arrays["wind_from_direction"], np.nan)

    def measured_at(rows: Any, levels: Floats) -> tuple[Floats, Floats]:
        of_speed, of_direction = (
            find_brackets(good[rows], measured[rows], gates, levels) for good in (valid, directed)
        )
        direction = blend_direction(directions[rows], arrays["wind_speed"][rows], *of_direction)
        return blend(speeds[rows], *of_speed), direction

    speed, direction = measured_at(slice(None), heights)
    aloft = valid & (gates > 0)
    inferred = np.isnan(speed) & aloft.any(axis=1, keepdims=True) & (heights > 0)
    error = np.zeros(speed.shape)
    months = axes["time"].values.astype("datetime64[M]")
    prior = _INDEPENDENT_HOURS * 3600 / interval_of(axes).total_seconds()
    for month in np.unique(months[inferred.any(axis=1)]):
        rows = np.flatnonzero((months == month) & aloft.any(axis=1))
        own = gates[aloft[rows].any(axis=0)]
        beyond = (heights < own[0] - SAME_HEIGHT) | (heights > own[-1] + SAME_HEIGHT)
        levels = np.union1d(own, heights[beyond & (heights > 0)])
        found = _Profiles(levels, *measured_at(rows, levels), prior).completed(heights)
        for whole, part in zip((speed, direction, error), found, strict=True):
            whole[rows] = np.where(inferred[rows], part, whole[rows])
    covered = np.where(valid, arrays["time_coverage"], 0).max(axis=1, keepdims=True).astype(np.float64)
    return FilledWinds(speed, direction, inferred, error, covered * np.isfinite(speed))


class _Profiles:
    """A month's winds, completed gate by gate: first upwards, then down from each lowest valid gate."""

    def __init__(self, gates: Floats, speed: Floats, direction: Floats, prior: float) -> None:
        """`prior` is the number of intervals that an assumption weighs."""
        self.gates, self.prior = gates, prior
        sectors = bins.sector_of(speed, direction)
        self.sectors = sectors[np.arange(len(speed)), (sectors >= 0).argmax(axis=1)] % (bins.SECTORS + 1)
        # By (gate, time). Drawn speeds are the expected ones plus the scatter about them.
        self.measured, self.direction = speed.T.copy(), direction.T.copy()
        self.expected, self.drawn = self.measured.copy(), self.measured.copy()
        self.assumed = np.zeros(self.measured.shape)  # errors that add up from gate to gate
        self.error = np.zeros(self.measured.shape)

    def completed(self, heights: Floats) -> tuple[Floats, Floats, Floats]:
        upwards = list(range(len(self.gates)))
        for order in (upwards, upwards[::-1]):
            for step in range(1, len(order)):
                self._infer(order[step], order[step - 1 :: -1])
        speed = self.drawn.T.clip(0)
        brackets = find_brackets(np.isfinite(speed), np.ones(1), self.gates, heights)
        direction = blend_direction(self.direction.T, speed, *brackets)
        return blend(speed, *brackets), direction, blend(self.error.T, *brackets)

    def _infer(self, gate: int, behind: list[int]) -> None:
        """Fill a gate from those behind it, of which the nearest is its anchor."""
        anchor, speed = behind[0], self.measured[gate]
        anchored = np.isfinite(self.expected[anchor])
        gaps, both = anchored & np.isnan(self.expected[gate]), anchored & np.isfinite(speed)
        if not gaps.any():
            return
        if gate < anchor:  # On the way up, the anchor's gaps were filled from this very gate.
            both &= np.isfinite(self.measured[anchor])
        base, count = self.expected[anchor], both.sum()
        rise = np.log(self.gates[gate] / self.gates[anchor])
        offset, slope = _first_guess(base[both], speed[both], np.exp(rise * self._exponent(behind)))
        guess, drawn_guess = (offset + slope * speeds[anchor] for speeds in (self.expected, self.drawn))
        used = [anchor, *(behind[lag] for lag in _LAGS if lag < len(behind))]
        terms, drawn_terms = (_terms(speeds[used]) for speeds in (self.expected, self.drawn))
        centre, spread = _moments(terms[:, anchored])
        terms, drawn_terms = (np.nan_to_num((each - centre) / spread) for each in (terms, drawn_terms))
        slopes = _regression(terms[:, both], (speed - guess)[both], self.sectors[both], self.prior)
        slopes = slopes[self.sectors].T
        fitted = guess + (slopes * terms).sum(axis=0)
        scatter = np.sqrt(np.square(speed - fitted)[both].sum() / max(count - 1, 1))
        noise = np.random.default_rng(round(100 * self.gates[gate])).normal(0, scatter, gaps.sum())
        drawn = drawn_guess + (slopes * drawn_terms).sum(axis=0)
        self.expected[gate, gaps], self.drawn[gate, gaps] = fitted[gaps], drawn[gaps] + noise - noise.mean()

        doubt = self.prior / (self.prior + count)
        carried = self.assumed[anchor, gaps] + doubt * _EXPONENT_ERROR * abs(rise * base[gaps])
        carried += _hidden_shift(fitted[both], fitted[gaps], scatter) if count > 1 else 0
        variance = scatter**2 + np.square(drawn - fitted)[gaps].mean()
        self.assumed[gate, gaps] = carried
        self.error[gate, gaps] = np.sqrt((_UNSEEN**2 + doubt) * variance + carried**2)
        gaps &= np.isnan(self.direction[gate])
        self.direction[gate, gaps] = self._turned(gate, behind)[gaps]

    def _exponent(self, behind: list[int]) -> float:
        """Of the mean speeds in a layer that ends at the anchor."""
        depths = np.log(self.gates[behind[0]] / self.gates[behind])
        other = np.abs(np.abs(depths[1:]) - np.log(_BEST_LAYER)).argmin() + 1 if len(behind) > 1 else 0
        speeds = self.expected[[behind[0], behind[other]]]
        near, far = speeds[:, np.isfinite(speeds).all(axis=0)].sum(axis=1)
        if not (other and near > 0 and far > 0):
            return _USUAL_EXPONENT
        return float(np.clip(np.log(near / far) / depths[other], *_EXPONENTS))

    def _turned(self, gate: int, behind: list[int]) -> Floats:
        """The directions of the nearest gate that has any, plus the mean turn from there to this gate."""
        own, found = self.direction[gate], np.isfinite(self.measured[gate])
        if found.any() and np.isnan(own[found]).all():
            return own  # a level without a vane
        source = self.direction[next((one for one in behind if np.isfinite(self.direction[one]).any()), gate)]
        turn = np.nansum(self.measured[gate] * np.exp(1j * np.radians(own - source)))
        return np.asarray((source + np.angle(turn, deg=True)) % 360)


def _first_guess(anchors: Floats, speeds: Floats, assumed_ratio: float) -> tuple[float, float]:
    """The offset and slope that the regression starts from, by the ratio of the concurrent mean speeds.

    Strong winds are better mixed, so only half of the gain between the gates grows with the speed.
    """
    if not anchors.sum() > 0:
        return 0.0, assumed_ratio
    gain = (speeds.sum() / anchors.sum() * len(speeds) + assumed_ratio) / (len(speeds) + 1) - 1
    return gain / 2 * anchors.mean(), 1 + gain / 2


def _hidden_shift(at_measured: Floats, at_gaps: Floats, scatter: float) -> float:
    """By how much the gaps' fitted mean is off if a gate's own wind decides when it is lost.

    The fit then shows only the share R² of their difference from the measured times.
    """
    explained = max(at_measured.var(), _LEAST_EXPLAINED * scatter**2)
    return float(abs(at_gaps.mean() - at_measured.mean()) * scatter**2 / explained) if scatter else 0.0


def _terms(speeds: Floats) -> Floats:
    """(term, time): a constant, the anchor's speed, and its differences from the further gates'."""
    return np.concatenate([np.ones((1, speeds.shape[1])), speeds[:1], speeds[:1] - speeds[1:]])


def _moments(terms: Floats) -> tuple[Floats, Floats]:
    counts = np.isfinite(terms).sum(axis=1, keepdims=True).clip(1)
    centre = np.nansum(terms, axis=1, keepdims=True) / counts
    spread = np.sqrt(np.nansum((terms - centre) ** 2, axis=1, keepdims=True) / counts + 1e-4)
    centre[0], spread[0] = 0, 1
    return centre, spread


def _regression(terms: Floats, values: Floats, sectors: NDArray[np.intp], prior: float) -> Floats:
    """(sector, term). Terrain and masts shape the profile by direction, but a rare one leans on all.

    The term of the speed itself is held back most, since it must reach from weak winds to lost strong ones.
    """
    products = _products(np.ascontiguousarray(np.vstack([terms, values]).T), sectors, bins.SECTORS + 1)
    normal, known = products[:, :-1, :-1], products[:, :-1, -1:]
    leaning = prior * np.where(np.arange(len(terms)) == 1, 1, _OTHER_TERMS)[:, None]
    ridge = leaning * np.eye(len(terms))
    overall = np.linalg.solve(normal.sum(axis=0) + ridge, known.sum(axis=0))
    return np.asarray(np.linalg.solve(normal + ridge, known + leaning * overall)[..., 0])


@kernel
def _products(rows: Floats, sectors: NDArray[np.intp], count: int) -> Floats:
    sums = np.zeros((count, rows.shape[1], rows.shape[1]))
    for time, row in enumerate(rows):
        for first in range(len(row)):
            for second in range(len(row)):
                sums[sectors[time], first, second] += row[first] * row[second]
    return sums

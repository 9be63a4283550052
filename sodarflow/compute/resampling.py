"""Statistics of longer intervals from those of shorter ones. docs/researcher.md states the rules."""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.arithmetic import ratio
from sodarflow.compute.averages.pooling import Pool
from sodarflow.compute.layout import interval_of
from sodarflow.errors import ConfigError
from sodarflow.lazy import cached_property
from sodarflow.records import Floats
from sodarflow.schema import FLAGS, VARIABLES
from sodarflow.stats.geometry import components, from_direction

Times = NDArray[np.datetime64]

_WIND = ("wind_speed", "wind_from_direction")
_ALWAYS = (*FLAGS, "gate_measured", "time_coverage", *_WIND)


def averaged(
    statistics: xr.Dataset,
    names: Iterable[str],
    starts: Times,
    ends: Times,
    *,
    scalar: bool = False,
    min_coverage: float = 0.0,
) -> xr.Dataset:
    """The named variables over windows, which may overlap. An interval that straddles an edge counts in part.

    The speed is that of the mean vector, or with `scalar` the mean of the intervals' speeds, as a cup's is.
    Each variable comes with `<name>_coverage`, the share of its window that it rests on, and is missing if
    that is under `min_coverage`. Flags are not looked at: give `only_good` of `inputs_of(names)`.
    """
    names, own = list(names), np.timedelta64(interval_of(statistics))
    times = statistics["time"].values
    firsts = (times + own).searchsorted(starts, side="right")
    counts = times.searchsorted(ends) - firsts
    window = np.repeat(np.arange(len(starts)), counts)
    rows = np.arange(len(window)) + (firsts + counts - counts.cumsum())[window]
    overlap = np.minimum(times[rows] + own, ends[window]) - np.maximum(times[rows], starts[window])
    is_unchanged = bool((ends - starts == own).all() and (overlap == own).all())
    if not is_unchanged:
        check_combinable(names)
    parts = _Parts(statistics.isel(time=rows), window, overlap / (ends - starts)[window], scalar)
    variables = {}
    for name in names:
        dims = [dim for dim in VARIABLES[name].dims if dim in statistics.dims]
        shape = [len(starts), *(statistics.sizes[dim] for dim in dims[1:])]
        values = parts.values(name) if is_unchanged else _RULES[name](parts)
        coverage = np.where(np.isfinite(values), parts.coverage(name), 0)
        for key, found, fill, attrs in [
            (name, np.where(coverage >= min_coverage - 1e-6, values, np.nan), np.nan, value_attrs(name)),
            (f"{name}_coverage", coverage, 0, coverage_attrs(name)),
        ]:
            whole = np.full(shape, fill, float)
            whole.reshape(len(starts), *found.shape[1:2], -1)[parts.pool.intervals] = found
            variables[key] = xr.Variable(dims, whole, attrs)
    timeless = {key: one.variable for key, one in statistics.coords.items() if "time" not in one.dims}
    return xr.Dataset(variables, {"time": starts} | timeless)


def windows(start: datetime, end: datetime, length: timedelta) -> tuple[Times, Times]:
    """The starts and ends of the windows that follow one another from `start` to `end`."""
    starts = np.arange(np.datetime64(start), np.datetime64(end), np.timedelta64(length)).astype(
        "datetime64[ns]"
    )
    return starts, starts + np.timedelta64(length)


def inputs_of(names: Iterable[str]) -> list[str]:
    """What to load, so that these variables can be judged, interpolated and averaged."""
    return list(
        dict.fromkeys([*_ALWAYS, *(one for name in names for one in (name, *_HELPERS.get(name, ())))])
    )


def check_combinable(names: Iterable[str]) -> None:
    for name in names:
        if name not in _RULES:
            raise ConfigError(
                f"The {name} of a longer interval does not follow from those of shorter ones. Take it from "
                "stations with the interval that you ask for, or compute them with that `interval`."
            )


def value_attrs(name: str) -> dict[str, Any]:
    return VARIABLES[name].attrs() | {"ancillary_variables": f"{name}_coverage"}


def coverage_attrs(name: str) -> dict[str, Any]:
    return {
        "long_name": f"share of the interval that {name} rests on",
        "units": "1",
        "coverage_content_type": "qualityInformation",
    }


class _Parts:
    """The short intervals. Every array is (time, height, further), with length 1 where it lacks one."""

    def __init__(
        self, statistics: xr.Dataset, window: NDArray[np.intp], shares: Floats, scalar: bool
    ) -> None:
        self._statistics, self._scalar = statistics, scalar
        covered = self.values("time_coverage")
        self._whole = Pool(window, shares[:, None, None])
        # Time is covered by records with a wind. A value that has none beside it stands for its interval.
        self.pool = Pool(window, self._whole.weights * np.where(covered > 0, covered, 1.0))
        self.speed, self.direction = map(self.values, _WIND)

    def values(self, name: str) -> Floats:
        sizes = self._statistics.sizes
        if name not in self._statistics:
            return np.full(
                (sizes["time"], sizes["height"] if "height" in VARIABLES[name].dims else 1, 1), np.nan
            )
        values = np.asarray(self._statistics.variables[name].values, float)
        return values.reshape(*values.shape, *(1,) * (3 - values.ndim))

    def pool_of(self, name: str) -> Pool:
        return self.pool if VARIABLES[name].judged_by else self._whole

    def coverage(self, name: str) -> Floats:
        pool = self.pool_of(name)
        return pool.sum(pool.weights * np.isfinite(self.values(name)))

    def mean(self, name: str) -> Floats:
        return self.pool_of(name).mean(self.values(name))

    def wind_where(self, known: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """The mean speed of some intervals, and the direction of their mean vector.

        A speed without a direction still counts: it is shortened as the others are by their turning.
        """
        speed = np.where(known, self.speed, np.nan)
        east, north = components(speed, self.direction)
        directed = self.pool.mean(np.where(np.isfinite(east), speed, np.nan))
        east, north = self.pool.mean(east), self.pool.mean(north)
        steadiness = np.where(directed > 0, ratio(np.hypot(east, north), directed), 1.0)
        # Opposite winds cancel to a rounding error, whose direction means nothing.
        direction = np.where(steadiness > 1e-12, from_direction(east, north), np.nan)
        return self.pool.mean(speed) * (1 if self._scalar else steadiness), direction

    @cached_property
    def wind(self) -> tuple[Floats, Floats]:
        return self.wind_where(np.isfinite(self.speed))

    @cached_property
    def scalar_speed(self) -> Floats:
        scalar = self.values("wind_speed_scalar")
        return np.where(np.isfinite(scalar), scalar, self.speed)

    def sigma(self, axis: str) -> Floats:
        if axis in ("u", "v"):
            sigmas = {one: self.values(f"sigma_{one}") for one in "uv"}
            turns = self.direction - self.pool.spread(self.wind[1])
            return self.pool.turned_deviation(axis, sigmas, self.speed, turns)
        means = self.values("upward_air_velocity" if axis == "w" else f"{axis}ward_wind")
        return self.pool.deviation(self.values(f"sigma_{axis}"), means)


def _intensity(axis: str, parts: _Parts) -> Floats:
    """Over the speed of those intervals that have the sigma."""
    speed, _ = parts.wind_where(np.isfinite(parts.values(f"sigma_{axis}")))
    return ratio(parts.sigma(axis), speed)


def _anisotropy(over: str, under: str, parts: _Parts) -> Floats:
    return ratio(parts.sigma(over), parts.sigma(under))


def _speed_intensity(parts: _Parts) -> Floats:
    return parts.pool.intensity(parts.values("turbulence_intensity") * parts.scalar_speed, parts.scalar_speed)


def _tke(parts: _Parts) -> Floats:
    upward = parts.values("upward_air_velocity")
    return parts.pool.energy(parts.values("tke"), parts.speed, parts.direction, upward)


def _direction_std(parts: _Parts) -> Floats:
    return parts.pool.circular_deviation(parts.values("direction_std"), parts.direction)


def _error_of_mean(name: str, parts: _Parts) -> Floats:
    """Intervals err independently. There is no error unless every value that went in has one."""
    weights = parts.pool.weights * np.isfinite(parts.values(name))
    squares = np.where(weights > 0, (weights * parts.values(f"{name}_se")) ** 2, 0)
    return ratio(np.sqrt(parts.pool.sum(squares)), parts.pool.sum(weights))


def _highest(name: str, parts: _Parts) -> Floats:
    return parts.pool.highest(parts.values(name))


def _of_jet(name: str, parts: _Parts) -> Floats:
    """Only if most profiles have a jet, so that jets are no more frequent in long intervals than in short."""
    pool, values = parts.pool_of(name), parts.values(name)
    if name == "jet_direction":
        mean = from_direction(*map(pool.mean, components(parts.values("jet_speed"), values)))
    else:
        mean = pool.mean(values)
    return np.where(2 * pool.count(values) > pool.count(parts.values("top_height")), mean, np.nan)


_JETS = tuple(name for name in VARIABLES if name.startswith("jet_"))
_MEANS = (
    *(name for name, variable in VARIABLES.items() if variable.cell_methods == "time: mean"),
    *("availability", "snr", "echo_strength", "dissipation_rate", "temperature_structure_parameter"),
    *("inversion_height", "battery_voltage", "noise_level", "wind_shear", "wind_veer", "shear_exponent"),
    "top_height",
)
_WITH_ERRORS = (*_WIND, "eastward_wind", "northward_wind", "upward_air_velocity")
_RULES: dict[str, Callable[[_Parts], Floats]] = {
    **{name: partial(_Parts.mean, name=name) for name in _MEANS},
    **{f"{name}_se": partial(_error_of_mean, name) for name in _WITH_ERRORS},
    **{f"sigma_{axis}": partial(_Parts.sigma, axis=axis) for axis in ("u", "v", "w", "east", "north")},
    **{f"intensity_{axis}": partial(_intensity, axis) for axis in "uvw"},
    **{f"anisotropy_{k}{m}": partial(_anisotropy, k, m) for k, m in ("vu", "wu", "wv")},
    **{name: partial(_of_jet, name) for name in _JETS},
    "wind_speed": lambda parts: parts.wind[0],
    "wind_from_direction": lambda parts: parts.wind[1],
    "wind_speed_std": lambda parts: parts.pool.deviation(parts.values("wind_speed_std"), parts.scalar_speed),
    "wind_speed_of_gust": partial(_highest, "wind_speed_of_gust"),
    "turbulence_intensity": _speed_intensity,
    "direction_std": _direction_std,
    "tke": _tke,
}
_SIGMAS = ("sigma_u", "sigma_v", "sigma_w", "upward_air_velocity")
_HELPERS = {
    **{name: _SIGMAS for name, variable in VARIABLES.items() if "retrieval" in variable.dims},
    **{f"{name}_se": (name,) for name in _WITH_ERRORS},
    **{f"sigma_{side}": (f"{side}ward_wind",) for side in ("east", "north")},
    **dict.fromkeys(_JETS, ("jet_speed", "top_height")),
    "wind_speed_std": ("wind_speed_scalar",),
    "turbulence_intensity": ("wind_speed_scalar",),
}

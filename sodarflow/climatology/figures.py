"""One station's figures, from its state."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.arithmetic import ratio
from sodarflow.climatology import bins
from sodarflow.climatology.coverage import Possible, is_complete, mean_of_monthly_means
from sodarflow.climatology.distributions import percentiles, weibull
from sodarflow.climatology.shear import default_shear_heights, shear_figures
from sodarflow.climatology.state import State
from sodarflow.climatology.uncertainty import speed_errors
from sodarflow.climatology.variables import MEANS
from sodarflow.records import Floats
from sodarflow.schema import CLIMATOLOGIES
from sodarflow.stats.geometry import from_direction

# Each figure's dimensions and values. Heights are the state's.
Figures = dict[str, tuple[tuple[str, ...], NDArray[Any]]]

_MONTHS = np.arange(1, 13)
_PERCENTS = (10, 50, 90)


def _mean(sums: Floats) -> Floats:
    return ratio(sums[..., 2], sums[..., 1])


def _along(dims: tuple[str, ...], arrays: dict[str, Any]) -> Figures:
    return {name: (dims[: np.ndim(values)], np.asarray(values)) for name, values in arrays.items()}


def _reduce(hourly: Floats, kind: str) -> Floats:
    """A table that ends in (month, hour, sums), with only the kind's dimensions left."""
    if kind == "diurnal":
        return hourly
    return hourly.sum(axis=-2 if kind == "monthly" else (-3, -2))


@dataclass(frozen=True)
class StationFigures:
    state: State
    possible: Possible
    shear_heights: tuple[float, ...] | None

    def of(self, kind: str) -> Figures:
        dims = CLIMATOLOGIES[kind]
        figures = _along(("height", *dims), self._wind(kind) | self._means(kind) | self._distribution(kind))
        if kind == "sectors":
            return figures | self._roses()
        figures |= _along(dims, self._jets(kind))
        if kind != "diurnal":
            pair = self.shear_heights or default_shear_heights(
                self.state.labels["height"], self._coverage("overall")
            )
            figures |= _along(dims, shear_figures(self.state, pair, monthly=kind == "monthly"))
        if kind == "monthly":
            figures["complete"] = (("height", "month"), is_complete(self._coverage(kind)))
        if kind == "overall":
            figures |= _along(("height",), mean_of_monthly_means(self.state, self.possible))
            figures |= _along(("height", "speed"), self._by_speed())
        return figures

    @cached_property
    def _hourly(self) -> dict[str, Floats]:
        names = [name for name in self.state.tables if name.startswith(("hourly/", "jets/"))]
        return {name.partition("/")[2]: self.state.onto(name, month=_MONTHS) for name in names}

    def _sums(self, name: str, kind: str) -> Floats:
        return self.state.tables[f"sector/{name}"] if kind == "sectors" else _reduce(self._hourly[name], kind)

    def _coverage(self, kind: str) -> Floats:
        if kind in ("overall", "sectors"):
            return ratio(self._sums("valid", "overall")[..., 1], np.array(self.possible.overall))
        possible = self.possible.hourly if kind == "diurnal" else self.possible.hourly.sum(axis=-1)
        return np.nan_to_num(ratio(self._sums("valid", kind)[..., 1], possible))

    def _wind(self, kind: str) -> dict[str, Floats]:
        speed = self._sums("wind_speed", kind)
        east, north = (_mean(self._sums(name, kind)) for name in ("eastward_wind", "northward_wind"))
        return {
            "wind_speed": _mean(speed),
            "wind_speed_se": np.where(speed[..., 0] > 0, speed_errors(self.state, kind), np.nan),
            "wind_speed_count": speed[..., 0],
            "coverage": self._coverage(kind),
            "calm_fraction": _mean(self._sums("calm", "overall" if kind == "sectors" else kind)),
            "wind_from_direction": from_direction(east, north),
            "steadiness": ratio(np.hypot(east, north), _mean(self._sums("directed_speed", kind))),
        }

    def _means(self, kind: str) -> dict[str, Floats]:
        sums = {name: self._sums(name, kind) for name in MEANS if self._is_measured(name)}
        figures = {name: _mean(table) for name, table in sums.items()}
        for name, table in sums.items():
            count = f"{MEANS[name]}_count"
            figures[count] = np.maximum(table[..., 0], figures.get(count, 0))
        return figures

    def _is_measured(self, name: str) -> bool:
        return name in self._hourly and bool(self._hourly[name][..., 0].any())

    def _distribution(self, kind: str) -> dict[str, Floats]:
        if kind == "diurnal":
            return {}
        if kind == "sectors":
            histogram = self.state.tables["sector_steps/wind_speed"]
        else:
            histogram = self.state.onto("monthly_steps/wind_speed", month=_MONTHS)
            histogram = histogram if kind == "monthly" else histogram.sum(axis=1, dtype=np.float64)
        values = percentiles(histogram, self._sums("wind_speed", kind)[..., 0], bins.SPEED_STEP, _PERCENTS)
        shape, scale = weibull(histogram, bins.SPEED_STEP, self._sums("log_speed", kind))
        figures = {f"wind_speed_p{percent}": value for percent, value in zip(_PERCENTS, values, strict=True)}
        return figures | {"weibull_shape": shape, "weibull_scale": scale}

    def _jets(self, kind: str) -> dict[str, Floats]:
        figures = {
            name: _mean(self._sums(name, kind)) for name in ("jet_frequency", "jet_height", "jet_speed")
        }
        return figures | {"jet_frequency_count": self._sums("jet_frequency", kind)[..., 0]}

    def _roses(self) -> Figures:
        """Winds without a direction, if any, are taken to blow like the others."""
        weights, calms = self.state.tables["rose/wind_speed"], _mean(self._sums("calm", "overall"))[:, None]
        shares = ratio(weights, weights.sum(axis=(1, 2), keepdims=True, dtype=np.float64))
        rose = np.where(calms[..., None] == 1, 0.0, shares * (1 - calms[..., None]))
        from_zero = rose[..., ::2] + rose[..., 1::2]
        from_zero[..., 0] += calms * np.nan_to_num(shares.sum(axis=-1), nan=1 / bins.SECTORS)
        return {
            "frequency": (("height", "sector"), rose.sum(axis=-1)),
            "speed_frequency": (("height", "sector", "speed"), _centred(rose)),
            "wasp_frequency": (("height", "sector", "speed_upper"), from_zero),
        }

    def _by_speed(self) -> dict[str, Floats]:
        weights = _centred(self.state.tables["half_steps/wind_speed"].astype(np.float64))
        figures = {"speed_frequency": ratio(weights, weights.sum(axis=-1, keepdims=True))}
        if self._is_measured("turbulence_intensity"):
            sums = self.state.tables["by_speed/turbulence_intensity"]
            histogram = self.state.tables["intensity_steps/turbulence_intensity"]
            [high] = percentiles(histogram, sums[..., 0], bins.INTENSITY_STEP, [90], last_is_open=True)
            figures["turbulence_intensity_by_speed"] = _mean(sums)
            figures["turbulence_intensity_by_speed_p90"] = high
            figures["turbulence_intensity_by_speed_count"] = sums[..., 0]
        return figures


def _centred(half_steps: Floats) -> Floats:
    """Shares in steps of 0.5 m/s as shares in bins of 1 m/s around the integers."""
    return np.add.reduceat(half_steps, np.append(0, np.arange(1, 2 * bins.SPEED_BINS - 1, 2)), axis=-1)

"""The one table of interval statistics: names, dimensions, units and attributes."""

from dataclasses import dataclass, replace
from enum import IntFlag
from typing import Any

import numpy as np

RETRIEVALS = ("direct", "indirect", "vendor")
ESTIMATORS = ("first_order", "second_order", "series", "linear")

PROFILE = ("time",)
CELL = ("time", "height")
PER_BEAM = (*CELL, "beam")
PER_RETRIEVAL = (*CELL, "retrieval")
PER_ESTIMATOR = (*CELL, "estimator")

# The 90% interval is the value ± this many standard errors.
INTERVAL_FACTOR = 1.6


class Flag(IntFlag):
    NO_WIND = 1
    FEW_SAMPLES = 2
    LOW_AVAILABILITY = 4
    HEAVILY_CENSORED = 8
    IMPRECISE = 16
    INSTRUMENT_REJECTED = 32
    EXCLUDED = 64
    PRECIPITATION = 128
    FIXED_ECHO = 256
    SPIKE = 512


@dataclass(frozen=True)
class Variable:
    name: str
    long_name: str
    units: str = "1"
    dims: tuple[str, ...] = CELL
    standard_name: str | None = None
    cell_methods: str | None = None
    # Set where the variable has an `_se` twin: the smallest sample for which a 90% interval is drawn.
    min_sample: int | None = None
    dtype: str = "float64"
    # The value of a cell that nothing was written to.
    fill: float = np.nan
    content: str = "physicalMeasurement"

    def attrs(self) -> dict[str, Any]:
        attrs: dict[str, Any] = {
            "long_name": self.long_name,
            "units": self.units,
            "standard_name": self.standard_name,
            "cell_methods": self.cell_methods,
            "coverage_content_type": self.content,
        }
        if self.min_sample:
            attrs["ancillary_variables"] = f"{self.name}_se quality_flag"
        if self.name == "quality_flag":
            attrs["flag_masks"] = np.array(list(Flag), dtype=self.dtype)
            attrs["flag_meanings"] = " ".join(str(flag.name).lower() for flag in Flag)
        return {key: value for key, value in attrs.items() if value is not None}

    def error(self) -> "Variable":
        return replace(
            self,
            name=f"{self.name}_se",
            long_name=f"standard error (sampling only) of {self.long_name}",
            standard_name=self.standard_name and f"{self.standard_name} standard_error",
            cell_methods=None,
            min_sample=None,
            content="qualityInformation",
        )


_SPEED = "m s-1"
_MEAN = "time: mean"
_STD = "time: standard_deviation"
_RADIAL = "radial_velocity_of_scatterers_away_from_instrument"
_TKE = "specific_turbulent_kinetic_energy_of_air"
_AXES = {"u": "along-wind", "v": "cross-wind", "w": "vertical"}


def _mean_wind(name: str, long_name: str, units: str = _SPEED, method: str = _MEAN) -> Variable:
    return Variable(name, long_name, units, CELL, name, method, min_sample=5)


def _count(name: str, long_name: str, dims: tuple[str, ...]) -> Variable:
    return Variable(name, long_name, dims=dims, dtype="int32", fill=0, content="qualityInformation")


def _fit(law: str, formula: str, **units: str) -> list[Variable]:
    """The variables of one law of height: its parameters with their units, then how well it fits."""
    return [
        *(Variable(f"fit_{law}_{name}", f"{name.replace('_', ' ')} in the fit {formula}", unit, PROFILE)
          for name, unit in units.items()),
        _count(f"fit_{law}_gate_count", f"number of valid gates for the fit {formula}", PROFILE),
        *(Variable(f"fit_{law}_{name}_error", f"{kind} error of the fit {formula}", _SPEED, PROFILE,
                   content="qualityInformation") for name, kind in [("rms", "RMS"), ("max", "largest")]),
    ]  # fmt: skip


# The archive stores variables in this order, so those most often read together come first.
_TABLE = [
    Variable("quality_flag", "quality flag", standard_name="quality_flag", dtype="int16", fill=1,
             content="qualityInformation"),
    Variable("gate_measured", "1 where the interval's records have this gate", dtype="int8", fill=0,
             content="auxiliaryInformation"),
    Variable("time_coverage", "share of the interval that records with a wind cover", fill=0,
             content="qualityInformation"),
    _mean_wind("wind_speed", "speed of the mean horizontal wind", method=f"{_MEAN} (vector)"),
    _mean_wind("wind_from_direction", "direction of the mean wind", "degree", f"{_MEAN} (vector)"),
    _mean_wind("eastward_wind", "eastward wind"),
    _mean_wind("northward_wind", "northward wind"),
    _mean_wind("upward_air_velocity", "vertical wind"),
    Variable("availability", "share of the possible samples that were kept", content="qualityInformation"),
    Variable("wind_speed_scalar", "mean of the horizontal speeds", _SPEED, CELL, "wind_speed", _MEAN),
    Variable("wind_speed_std", "standard deviation of the horizontal speeds", _SPEED, CELL, "wind_speed",
             _STD),
    Variable("turbulence_intensity", "turbulence intensity: deviation of speed over scalar mean speed"),
    Variable("wind_shear", "vector wind difference to the next valid gate above, per metre", "s-1"),
    Variable("wind_veer", "clockwise turn of the wind to the next valid gate above, per metre", "degree m-1"),
    Variable("direction_std", "circular standard deviation of direction", "degree", min_sample=10),
    *(Variable(f"sigma_{k}", f"standard deviation of the {axis} velocity", _SPEED, PER_RETRIEVAL, None, _STD,
               10)
      for k, axis in _AXES.items()),
    *(Variable(f"intensity_{k}", f"{axis} turbulence intensity", dims=PER_RETRIEVAL, min_sample=10)
      for k, axis in _AXES.items()),
    *(Variable(f"anisotropy_{k}{m}", f"anisotropy: sigma_{k} over sigma_{m}", dims=PER_RETRIEVAL,
               min_sample=10)
      for k, m in ("vu", "wu", "wv")),
    Variable("tke", "turbulent kinetic energy", "m2 s-2", PER_RETRIEVAL, _TKE, min_sample=10),
    _count("cycle_count", "number of whole cycles", CELL),
    Variable("direction_mean", "circular mean of the cycles' directions", "degree", min_sample=10),
    Variable("direction_variance", "circular variance of direction", min_sample=10),
    Variable("direction_skewness", "circular skewness of direction (Fedorov's scale)", min_sample=10),
    Variable("direction_kurtosis", "circular kurtosis of direction (Fedorov's scale)", min_sample=15),
    Variable("direction_spread", "other estimates of the angular spread", "degree", PER_ESTIMATOR),
    *(Variable(f"skewness_{k}", f"skewness of the {axis} velocity", min_sample=8)
      for k, axis in _AXES.items()),
    *(Variable(f"kurtosis_{k}", f"kurtosis of the {axis} velocity", min_sample=15)
      for k, axis in _AXES.items()),
    *(Variable(f"sigma_{k}", f"standard deviation of the {k}ward wind", _SPEED, CELL, f"{k}ward_wind",
               _STD, 9)
      for k in ("east", "north")),
    Variable("beam_correlation", "largest absolute correlation between two beams"),
    Variable("opposed_sigma_horizontal", "horizontal sigma from opposed beams", _SPEED),
    Variable("opposed_tke", "turbulent kinetic energy from opposed beams", "m2 s-2", CELL, _TKE),
    Variable("opposed_friction_velocity", "friction velocity from opposed beams", _SPEED),
    _count("radial_count", "number of radial velocities before censoring", PER_BEAM),
    _count("radial_kept", "number of radial velocities after censoring", PER_BEAM),
    Variable("radial_mean", "mean radial velocity", _SPEED, PER_BEAM, _RADIAL, _MEAN, 5),
    Variable("radial_centre", "adaptive centre of the radial velocities", _SPEED, PER_BEAM, _RADIAL, None, 5),
    Variable("radial_std", "standard deviation of radial velocity", _SPEED, PER_BEAM, _RADIAL, _STD, 9),
    Variable("radial_skewness", "skewness of radial velocity", dims=PER_BEAM, min_sample=8),
    Variable("radial_kurtosis", "kurtosis of radial velocity", dims=PER_BEAM, min_sample=15),
    Variable("snr", "signal-to-noise ratio in decibels", content="qualityInformation"),
    Variable("echo_strength", "echo strength, on the instrument's own scale"),
    Variable("air_temperature", "acoustic temperature from RASS", "K", CELL, "air_temperature", _MEAN),
    Variable("top_height", "highest valid gate", "m", PROFILE),
    Variable("shear_exponent", "exponent of the power law of speed", dims=PROFILE),
    Variable("jet_height", "height of the low-level jet", "m", PROFILE),
    Variable("jet_speed", "speed of the low-level jet", _SPEED, PROFILE),
    Variable("jet_direction", "direction that the low-level jet comes from", "degree", PROFILE),
    Variable("jet_fall", "fall of speed above the low-level jet", _SPEED, PROFILE),
    Variable("jet_depth", "depth of the low-level jet", "m", PROFILE),
    *_fit("log_power", "speed = coefficient * ln(z)^exponent", coefficient=_SPEED, exponent="1"),
    *_fit("power", "speed = coefficient * z^shear_exponent", coefficient=_SPEED),
    *_fit("logarithmic", "speed = u* / 0.4 * ln(z / z0)", friction_velocity=_SPEED, roughness_length="m"),
    *_fit("cubic_w", "w = a0 + a1 z + a2 z^2 + a3 z^3", a0=_SPEED, a1="s-1", a2="m-1 s-1", a3="m-2 s-1"),
    *(row for k in ("u", "v", "east", "north")
      for row in _fit(f"sigma_{k}", f"sigma_{k} = coefficient * z^exponent", coefficient=_SPEED,
                      exponent="1")),
    *_fit("sigma_w", "sigma_w = a0 + a1 z", a0=_SPEED, a1="s-1"),
]  # fmt: skip

VARIABLES: dict[str, Variable] = {
    variable.name: variable for variable in [*_TABLE, *(row.error() for row in _TABLE if row.min_sample)]
}

# What a cube holds.
RADIAL_VELOCITY = Variable("radial_velocity", "radial velocity", _SPEED, ("time", "beam", "height"), _RADIAL)

COORDINATES: dict[str, dict[str, str]] = {
    "time": {"standard_name": "time", "long_name": "start of the interval, UTC", "axis": "T",
             "bounds": "time_bounds"},
    "height": {"standard_name": "height", "long_name": "height above ground", "units": "m", "positive": "up",
               "axis": "Z"},
    "beam": {"long_name": "number of the beam, by zenith and then azimuth", "units": "1"},
    "azimuth": {"long_name": "azimuth of the beam, clockwise from north", "units": "degree"},
    "zenith": {"long_name": "angle of the beam from the vertical", "units": "degree"},
    "retrieval": {"long_name": "how turbulence was derived"},
    "estimator": {"long_name": "estimator of the angular spread"},
}  # fmt: skip

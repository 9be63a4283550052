"""The vocabulary of Scintec's APRun, which its main data files and its text exports share."""

import re
from dataclasses import dataclass

import numpy as np

from sodarflow.records import Floats

REQUIRED = ("z", "speed", "dir")

# Unit: (factor, offset) to SI and degrees.
_LENGTH = {"m": (1.0, 0.0), "km": (1000.0, 0.0), "ft": (0.3048, 0.0)}
_SPEED = {
    "m/s": (1.0, 0.0),
    "cm/s": (0.01, 0.0),
    "km/h": (1 / 3.6, 0.0),
    "mph": (0.44704, 0.0),
    "ft/s": (0.3048, 0.0),
    **dict.fromkeys(["kn", "kt", "kts", "knots"], (1852 / 3600, 0.0)),
}
_ANGLE = {**dict.fromkeys(["deg", "degree", "degrees", ""], (1.0, 0.0)), "rad": (180 / np.pi, 0.0)}
_RATIO = {"": (1.0, 0.0), "1": (1.0, 0.0), "%": (0.01, 0.0)}
_TEMPERATURE = {
    "k": (1.0, 0.0),
    **dict.fromkeys(["degc", "c"], (1.0, 273.15)),
    **dict.fromkeys(["degf", "f"], (5 / 9, 459.67 * 5 / 9)),
}
# U and V are in the antenna's frame, so the wind is taken from speed and dir alone.
_FIELDS: dict[str, tuple[str, dict[str, tuple[float, float]] | None]] = {
    "z": ("height", _LENGTH),
    "speed": ("wind_speed", _SPEED),
    "dir": ("wind_from_direction", _ANGLE),
    "w": ("upward_air_velocity", _SPEED),
    "sigw": ("sigma_w", _SPEED),
    "sigu": ("sigma_east", _SPEED),
    "sigv": ("sigma_north", _SPEED),
    "sigspeed": ("wind_speed_std", _SPEED),
    "siglat": ("sigma_v", _SPEED),
    "sigtheta": ("direction_std", _ANGLE),
    "ti": ("turbulence_intensity", _RATIO),
    "t": ("air_temperature", _TEMPERATURE),
    "bck": ("echo_strength", None),
    "error": ("vendor_error", None),
}


@dataclass(frozen=True)
class Variable:
    field: str
    factor: float
    offset: float
    missing: float


def is_used(symbol: str) -> bool:
    return symbol in _FIELDS


def variable(symbol: str, unit: str, missing: float = np.nan) -> Variable:
    """For a lower-case symbol that `is_used`. ValueError if its unit is unknown."""
    field, units = _FIELDS[symbol]
    # A degree sign survives few changes of encoding, and says nothing that the symbol does not.
    plain = re.sub(r"[^!-~]|[][?]", "", unit).lower()
    if units is not None and plain not in units:
        raise ValueError(f"the unit '{unit.strip()}' of {symbol} is unknown")
    return Variable(field, *(units[plain] if units else (1.0, 0.0)), missing)


def to_fields(values: Floats, variables: list[Variable], antenna_azimuth: float | None) -> dict[str, Floats]:
    """The columns of `values` as fields of `Records`, and `height`."""
    fields = {
        known.field: np.where(column == known.missing, np.nan, column * known.factor + known.offset)
        for known, column in zip(variables, values.T, strict=True)
    }
    if "wind_speed_std" in fields:
        fields["sigma_u"] = fields["wind_speed_std"]
    # Sigmas cannot be turned without their covariance, so they are kept only where the axes agree.
    along_axes = {name: fields.pop(name) for name in ("sigma_east", "sigma_north") if name in fields}
    if antenna_azimuth is not None and antenna_azimuth % 180 == 0:
        fields |= along_axes
    return fields

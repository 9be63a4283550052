"""The vocabulary of Scintec's APRun, which its main data files and its text exports share."""

from dataclasses import dataclass

import numpy as np

from sodarflow.formats.tables.quantities import QUANTITIES, Unit, unit_key
from sodarflow.records import Floats

REQUIRED = ("z", "speed", "dir")
# Those of radial_std_0 to 2. The files do not give their tilt, so the setting `beams` must.
BEAM_NAMES = ("U", "V", "W")

# U and V are in the antenna's frame, so the wind is taken from speed and dir alone.
FIELDS = {
    "z": "height",
    "speed": "wind_speed",
    "dir": "wind_from_direction",
    "w": "upward_air_velocity",
    "sigw": "sigma_w",
    "sigu": "sigma_east",
    "sigv": "sigma_north",
    "sigu_r": "radial_std_0",
    "sigv_r": "radial_std_1",
    "sigspeed": "wind_speed_std",
    "siglat": "sigma_v",
    "sigtheta": "direction_std",
    "ti": "turbulence_intensity",
    "t": "air_temperature",
    "bck": "echo_strength",
    "error": "vendor_error",
    "tke": "tke",
    "edr": "dissipation_rate",
    "ct^2": "temperature_structure_parameter",
    "pgz": "stability_class",
}
# Each of these has only ever one unit.
_ONLY_UNIT = {"tke": "m2s2", "edr": "m2s3", "ct^2": "k2m23", "pgz": "pgnum"}
_MAY_LACK_A_UNIT = ("dir", "sigtheta", "ti")


@dataclass(frozen=True)
class Definition:
    field: str
    unit: Unit
    missing: float


def variable(symbol: str, unit: str, missing: float = np.nan) -> Definition:
    """For one of the `FIELDS`. ValueError if its unit is unknown."""
    field = FIELDS[symbol]
    if symbol in _ONLY_UNIT:
        if unit_key(unit) not in ("", _ONLY_UNIT[symbol]):
            raise ValueError(f"the unit '{unit.strip()}' of {symbol} is not the usual one")
        return Definition(field, Unit(), missing)
    quantity = QUANTITIES["sigma_w" if field.startswith("radial_std") else field]
    units, key = quantity.units, unit_key(unit)
    if not units or (not key and symbol in _MAY_LACK_A_UNIT):
        return Definition(field, Unit(), missing)
    if key not in units:
        raise ValueError(f"the unit '{unit.strip()}' of {symbol} is not one of {quantity.examples}")
    return Definition(field, units[key], missing)


def to_fields(
    values: Floats, variables: list[Definition], antenna_azimuth: float | None
) -> dict[str, Floats]:
    """The columns of `values` as fields of `Records`, and `height`."""
    fields = {
        known.field: np.where(column == known.missing, np.nan, known.unit.convert(column))
        for known, column in zip(variables, values.T, strict=True)
    }
    if "wind_speed_std" in fields:
        fields["sigma_u"] = fields["wind_speed_std"]
    if {"radial_std_0", "radial_std_1", "sigma_w"} <= set(fields):
        fields["radial_std_2"] = fields["sigma_w"]
    # Sigmas cannot be turned without their covariance, so they are kept only where the axes agree.
    if antenna_azimuth is None or antenna_azimuth % 180:
        fields.pop("sigma_east", None)
        fields.pop("sigma_north", None)
    return fields

"""What a table's columns can hold: units, possible values and missing-value codes."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeVar

import numpy as np

from sodarflow.formats.angles import PAST_THE_ZENITH
from sodarflow.records import Floats

Values = TypeVar("Values", float, Floats)

_NINES = re.compile(r"-?(99+|99\.9+|999+\.9+|[67]999|8888+|3276[78]|65535)")
_SYMBOLS = {
    "meter": "m", "kilometer": "km", "centimeter": "cm", "millimeter": "mm", "mile": "mi", "feet": "ft",
    "per": "", "second": "s", "sec": "s", "hour": "h", "hr": "h", "hertz": "hz", "decibel": "db",
    "degree": "deg", "celsiu": "c", "centigrade": "c", "fahrenheit": "f", "kelvin": "k", "millivolt": "mv",
    "pascal": "pa", "hectopascal": "hpa", "kilopascal": "kpa", "millibar": "mb", "mbar": "mb",
    "inche": "in", "mercury": "hg",
}  # fmt: skip
# A factor stands before its unit. What stands after it, as in m/s*10 or m/s/10, always makes the unit finer.
_SCALES = {
    scale: re.compile(rf"(?:{before}) *(?:of|[*x×])? *([^\W\d].*)|(.+?) ?[*x×/] ?(?:{after})")
    for scale, before, after in [
        (0.1, "0[.,]1|1/10|tenths?", "10|0[.,]1"),
        (0.01, "0[.,]01|1/100|hundredths?", "100|0[.,]01"),
        (10, "10'?s?|tens", "(?!)"),
    ]
}
SPEED_OF_SOUND = 340.0

OF_PINGS = ("height", "range", "azimuth", "zenith", "elevation", "radial_velocity", "doppler_shift")
WEATHER = ("air_temperature", "air_pressure", "relative_humidity", "battery_voltage", "noise_level")
# A fault in one of these costs no other value of its row.
ASIDE = (*WEATHER, "wind_speed_of_gust")
# Without one of these, the values beside it could be trusted when they should not be.
# A column that is left `as_written`, for its format to interpret, may be one.
_ERRORS = ("vendor_error", "direction_error", "turbulence_error", "as_written")
MARKS = ("snr", "vendor_quality", "turbulence_quality", *_ERRORS)


@dataclass(frozen=True)
class Unit:
    """SI = (written + shift) × times / per. Dividing keeps 83 cm/s the very number that 0.83 m/s is."""

    times: float = 1.0
    per: float = 1.0
    shift: float = 0.0

    def convert(self, values: Values) -> Values:
        return values if self == Unit() else (values + self.shift) * self.times / self.per


@dataclass(frozen=True)
class Quantity:
    """A run of nines outside `usual` is a missing-value code. Any other value outside `possible` is wrong."""

    usual: tuple[float, float]
    possible: tuple[float, float]
    units: Mapping[str, Unit] = field(default_factory=dict)
    examples: str = "1"


@lru_cache(maxsize=4096)
def unit_key(text: str) -> str:
    """One spelling for 'm/s', 'm·s⁻¹' and 'Meters per second'; and for '0.1 m/s' and 'm/s*10'."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).casefold().strip()
    plain = re.sub("[°\ufffd]", " deg ", plain).replace("%", "percent").removeprefix("in ")
    for scale, spellings in _SCALES.items():
        if parts := spellings.fullmatch(plain):
            key = unit_key(parts[1] or parts[2])
            # 'deg*10' is written both for tenths and for tens.
            return f"{key}*{scale:g}" if parts[1] or key not in _ANGLES else plain
    words = re.split(r"[\W_]+", re.sub(r"(?<=[a-z])[\s^*]*[-−]1$", "", plain))
    return "".join(_SYMBOLS.get(word.removesuffix("s").replace("metre", "meter"), word) for word in words)


def _units(*groups: tuple[str, Unit], scales: bool = True) -> dict[str, Unit]:
    units = {name: unit for names, unit in groups for name in names.split()}
    return units | {
        f"{name}*{scale:g}": Unit(unit.times * max(scale, 1), unit.per / min(scale, 1), unit.shift / scale)
        for name, unit in units.items()
        for scale in (_SCALES if scales else ())
    }


_SPEEDS = _units(
    ("ms mps msec meterssecond metressecond meterspersecond metrespersecond мс", Unit()),
    ("dms", Unit(per=10)),
    ("cms cmsec", Unit(per=100)),
    ("mms", Unit(per=1000)),
    ("kmh kmhr kph кмч", Unit(per=3.6)),
    ("kn kt kts knot knots nauticalmih", Unit(1852, 3600)),
    ("mph mih mileshour", Unit(0.44704)),
    ("fts fps", Unit(0.3048)),
)
LENGTHS = _units(
    ("m magl meter meters metre metres maboveground agl м", Unit()),
    ("km", Unit(1000)),
    ("cm", Unit(per=100)),
    ("ft ftagl feet", Unit(3048, 10000)),
    scales=False,  # in a heading, 10 m is a height
)
_ANGLES = _units(
    ("deg degs degree degrees degn degt degtrue degreestrue degnorth degfromnorth compass grad град", Unit()),
    ("rad radian radians", Unit(180, np.pi)),
)
_RATIOS = _units(("1 fraction ratio", Unit()), ("percent pct", Unit(per=100)), scales=False)
_TEMPERATURES = _units(
    ("k degk kelvin", Unit()),
    ("c degc celsius degreec degreesc", Unit(shift=273.15)),
    ("f degf degreesf", Unit(5, 9, 459.67)),
)
_PRESSURES = _units(
    ("pa", Unit()),
    ("hpa mb mbar millibar", Unit(100)),
    ("kpa", Unit(1000)),
    ("bar", Unit(100_000)),
    ("inhg inofhg", Unit(3386.389)),
    ("mmhg mmofhg", Unit(133.322)),
)
_VOLTAGES = _units(("v volt volts vdc", Unit()), ("mv", Unit(per=1000)))
# What a row of units says where there is none.
NO_UNIT = ("", "none", "na", "unitless", "nounitsspecified", "intentionallyblank")

_SPEED = Quantity((0, 98), (0, SPEED_OF_SOUND), _SPEEDS, "m/s, cm/s, km/h, knots, mph")
_VELOCITY = Quantity((-98, 98), (-SPEED_OF_SOUND, SPEED_OF_SOUND), _SPEEDS, _SPEED.examples)
_LENGTH = Quantity((0, 5000), (0, 30_000), LENGTHS, "m, km, ft")
_PERCENT = Quantity((0, 100), (0, 100), _units(("percent pct", Unit())), "%")


def _angle(low: float, high: float) -> Quantity:
    return Quantity((low, high), (low, high), _ANGLES, "deg, rad")


QUANTITIES = {
    "height": _LENGTH,
    "range": _LENGTH,
    "azimuth": _angle(-360, 720),
    "zenith": _angle(-PAST_THE_ZENITH, 89.999),
    "elevation": _angle(0.001, 90 + PAST_THE_ZENITH),
    "radial_velocity": _VELOCITY,
    "doppler_shift": Quantity((-998, 998), (-1e5, 1e5), {"hz": Unit(), "khz": Unit(1000)}, "Hz, kHz"),
    "snr": Quantity((-98, 98), (-1000, 1000), {"db": Unit()}, "dB"),
    "wind_from_direction": _angle(0, 360),
    "direction_std": _angle(0, 360),
    **dict.fromkeys(["wind_speed", "wind_speed_scalar", "wind_speed_std", "wind_speed_of_gust"], _SPEED),
    **dict.fromkeys(["sigma_u", "sigma_v", "sigma_w", "sigma_east", "sigma_north"], _SPEED),
    **dict.fromkeys(["eastward_wind", "northward_wind", "upward_air_velocity"], _VELOCITY),
    "turbulence_intensity": Quantity((0, 98), (0, 1e4), _RATIOS, "1, %"),
    "availability": Quantity((0, 1), (0, 1), _RATIOS, "1, %"),
    "air_temperature": Quantity((180, 340), (180, 340), _TEMPERATURES, "K, degC, degF"),
    "air_pressure": Quantity((4e4, 1.1e5), (4e4, 1.1e5), _PRESSURES, "Pa, hPa, kPa, mbar, inHg"),
    "relative_humidity": Quantity((0, 110), (0, 110), {**_PERCENT.units, "percentrh": Unit()}, "%"),
    "battery_voltage": Quantity((0, 98), (0, 1000), _VOLTAGES, "V, mV"),
    "noise_level": Quantity((-98, 98), (-np.inf, np.inf)),
    "echo_strength": Quantity((-98, np.inf), (-np.inf, np.inf)),
    "vendor_quality": _PERCENT,
    "turbulence_quality": _PERCENT,
    **dict.fromkeys(_ERRORS, Quantity((-np.inf, np.inf), (-np.inf, np.inf))),
}
UNIT_KEYS = frozenset(key for quantity in QUANTITIES.values() for key in quantity.units)


def is_missing_code(value: float) -> bool:
    return abs(value) >= 1e20 or bool(_NINES.fullmatch(f"{value:.7g}"))


def only_possible(name: str, values: Floats) -> dict[str, Floats]:
    """A maker's weather sensor as a field of `Records.rows`. One that is not fitted writes 0 or a code."""
    low, high = QUANTITIES[name].possible
    values = np.where((values > low) & (values <= high), values, np.nan)
    return {profile_field(name): values} if np.isfinite(values).any() else {}


def profile_field(name: str) -> str:
    return "ground_temperature" if name == "air_temperature" else name

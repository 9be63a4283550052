"""What a column's heading means: 'Spd80mNStd' is the standard deviation of the speed at 80 m."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from sodarflow.config.numbers import number_or_none, with_point
from sodarflow.formats.tables.quantities import LENGTHS, QUANTITIES, UNIT_KEYS, WEATHER, unit_key

# The meaning of a heading that is only a height, as in a wide radial table.
GATE = "gate"
WITHIN_A_DAY = ("hour", "minute", "second", "am_pm")
CLOCKS = ("time", "start", "end", "date", "year", "month", "day", "day_of_year", *WITHIN_A_DAY)
WINDS = ("eastward_wind", "northward_wind", "wind_speed", "wind_from_direction")

_SPELLINGS = {
    "time": "time timestamp datetime dateandtime datetimestamp timeanddate epoch unixtime zeit uhrzeit "
    "hhmm hhmmss hourminute hourminutertm validtime",
    "start": "start starttime timestart timestampstart intervalstart periodstart",
    "end": "end endtime timeend timestampend intervalend periodend",
    "date": "date datum yyyymmdd",
    "year": "year yyyy",
    "month": "month",
    "day": "day",
    "day_of_year": "dayofyear doy jday julianday dayrtm",
    "hour": "hour",
    "minute": "minute",
    "second": "second",
    "am_pm": "ampm",
    "time_zone": "timezone tz utcoffset gmtoffset utcoffsetseconds utcoffsetminutes utcoffsetmin",
    "vague_zone": "zone timeoffset clockoffset",
    "station": "station",
    "beam": "beam beamname beamid antenna",
    "azimuth": "azimuth azimuthangle az azi",
    "zenith": "zenith zenithangle zen",
    "elevation": "elevation elevationangle elev el",
    "height": "height heightaboveground z h",
    "range": "range slantrange",
    "radial_velocity": "radialvelocity radial radialwindspeed radialspeed velocity vr rws dopplervelocity",
    "doppler_shift": "dopplershift doppler dopplerfrequency frequencyshift",
    "snr": "snr signaltonoise signaltonoiseratio cnr",
    "wind_speed": "speed spd ws wspd anem vectorspeed si sfcwind",
    "wind_speed_scalar": "speedscalar scalarspeed scalarwindspeed",
    "wind_speed_std": "sds",
    "wind_from_direction": "direction fromdirection dir wd wdir vane",
    "eastward_wind": "eastward east u ua uas uwnd ugrd ucomponent ucomponentofwind",
    "northward_wind": "northward north v va vas vwnd vgrd vcomponent vcomponentofwind",
    "upward_air_velocity": "upwardairvelocity w vert vertical verticalspeed verticalwindspeed "
    "verticalvelocity verticalairvelocity",
    "turbulence_intensity": "turbulenceintensity turbulence ti",
    "availability": "availability dataavailability avail",
    "wind_speed_of_gust": "speedofgust gust gusts",
    "air_temperature": "airtemperature ambienttemperature "
    "temperature airtemp temp tair ambienttemp exttemp t",
    "air_pressure": "airpressure pressure barometricpressure surfacepressure baro pres bp ps p",
    "relative_humidity": "relativehumidity humidity rh",
    "battery_voltage": "batteryvoltage battery battvolt batt battmin batv vbatt",
    "noise_level": "noiselevel noise",
    "echo_strength": "echostrength backscatter",
    "vendor_quality": "vendorquality quality",
    "turbulence_quality": "turbulencequality turbuquality",
    "vendor_error": "vendorerror qualityflag",
    "direction_error": "directionerror directionflag",
    "turbulence_error": "turbulenceerror turbulenceflag",
}
_MEANINGS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}
# CMIP's "near-surface" winds.
_AT_TEN_METRES = ("uas", "vas", "sfcwind")
_SIGMAS = {
    "u": "sigma_u",
    "v": "sigma_v",
    "wind_speed": "wind_speed_std",
    "wind_from_direction": "direction_std",
    "upward_air_velocity": "sigma_w",
    "eastward_wind": "sigma_east",
    "northward_wind": "sigma_north",
}

_FILLER = "wind|horizontal|average|avg|mean|at|stationheight|local|direct|vendor"
_SIGMA = "standarddeviation|stddev|stdev|std|sd|sigma|sig"
_ZONE = r"(?<![a-z])(?:utc?|gmt)(?![a-z])\s*(?:[+-]\s*\d\d?(?::?\d\d|[.,]\d\d?)?)?"
_SUFFIXES = "|".join(sorted(key for key in UNIT_KEYS if re.fullmatch(r"\w\w+|m", key)))
_PEAK = "maximum|max|gust"
_WORDS = re.compile(
    rf"(?:{_FILLER})*(?:(?P<lead>{_SIGMA})|(?P<top>{_PEAK}))?(?:{_FILLER})*(?P<core>{'|'.join(_MEANINGS)})"
    rf"(?:{_FILLER}|(?P<trail>{_SIGMA})|(?P<peak>{_PEAK})|(?P<unit>{_SUFFIXES}|[cfkv]$))*"
)
_WEATHER_UNITS = {key for name in WEATHER for key in QUANTITIES[name].units} - {"percent", "pct"}
_BOOMS = ("", "[nsewab]", "[ns][ew]", "[nsew][ns][ew]", "(?:north|south)(?:east|west)?|east|west")
_CHANNEL = re.compile(r"^\s*ch\d+(?=[\W_])")
_INSTRUMENTS = "lidar|sodar|rsd|(?:met[ _]?)?(?:mast|tower)|triton|windcube|zephir|sonic|cup"
_GROUP = re.compile(
    rf"(?P<known>(?:{_INSTRUMENTS})(?:\d+|[ _][a-z\d](?=[ _]))?)[ _.:-]+"
    r"|(?P<named>[^\W\d][\w ]*?)(?: [-–] |: )",
    re.I,
)
_STATISTIC = re.compile(rf"(?:{_SIGMA}|{_PEAK}|{_FILLER}|min|minimum|median|count|\W)*", re.I)
ZONE_NAME = r"[A-Z]{2,3}T|ME[SZ]Z?|[A-Z][a-z]+/[A-Z]\w+"
NUMBER = r"\d+(?:[.,]\d+)?"
BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LONGEST = 100
# 'WS_2' is more likely the second sensor than one at 2 m.
_LOWEST_BARE_HEIGHT = 10


@dataclass(frozen=True)
class Label:
    """`unit` is as written; for a clock it is the zone. `height` is in metres."""

    text: str
    meaning: str | None = None
    unit: str | None = None
    height: float | None = None
    sensor: str | None = None  # its channel and boom
    group: str | None = None  # its instrument, in a table of several
    is_mapped: bool = False  # the setting `columns` gave the meaning
    also_at: tuple[float, ...] = ()  # further heights that the setting gives it
    position: int = 0  # among the sensors that the setting lists at its height

    @property
    def heights(self) -> list[float]:
        return [] if self.height is None else [self.height, *self.also_at]


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """A maker's heading in small letters with only spaces between its words, and what its brackets hold."""
    plain = unicodedata.normalize("NFKC", heading)
    words = re.findall(rf"{NUMBER}|[^\W\d_]+", BRACKETS.sub(" ", plain).casefold())
    return " ".join(words), next(iter(BRACKETS.findall(plain)), None)


def zone_named(text: str) -> str | None:
    found = re.search(_ZONE, text.replace("−", "-"), re.IGNORECASE)
    return found[0].replace(" ", "") if found else None


def names_a_zone(value: str) -> bool:
    """Whether it can be nothing else, as UTC-5, +01:00, CEST or Asia/Tomsk. -5 may correct a clock."""
    return bool(re.fullmatch(rf"(?i:{_ZONE})|[+-]\d\d:\d\d|{ZONE_NAME}", value.strip()))


def zone_under(name: str, value: str) -> str:
    """The value of a title or a column, in hours if the name says that it counts minutes."""
    minutes = number_or_none(value) if re.search("min", name, re.IGNORECASE) else None
    return value if minutes is None else f"{minutes / 60:g}"


def _squash(text: str) -> str:
    """Letters and numbers alone, so that case and separators make no difference."""
    text = _CHANNEL.sub("", text).replace("°", "deg").replace("%", "percent")
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", text)


def words_of(heading: str) -> str:
    """A heading without its notes and its zone."""
    return _squash(re.sub(_ZONE, "", BRACKETS.sub(" ", heading.casefold())))


def _words(squashed: str, *, at_a_height: bool = False) -> tuple[str | None, str | None]:
    if not (match := _WORDS.fullmatch(squashed)):
        return None, None
    meaning, unit = _MEANINGS[match["core"]], match["unit"]
    is_sigma, is_peak = match["lead"] or match["trail"], match["top"] or match["peak"]
    if unit in _WEATHER_UNITS and not (meaning in WEATHER and unit in QUANTITIES[meaning].units):
        return None, None
    if match["core"] in ("t", "p") and not (unit or at_a_height):
        return None, None
    if is_peak:
        return (
            ("wind_speed_of_gust", unit)
            if meaning in ("wind_speed", "wind_speed_of_gust") and not is_sigma
            else (None, None)
        )
    return _SIGMAS.get(match["core"], _SIGMAS.get(meaning)) if is_sigma else meaning, unit


def _after_height(rest: str) -> Iterator[tuple[str, str, str]]:
    """Each way to take a unit of length, and a boom's name, off what follows a number."""
    for unit in ("meters", "metres", "m", "feet", "ft", ""):
        for boom in _BOOMS:
            if match := re.match(rf"{unit}(?:agl|aboveground)?({boom})", rest):
                yield unit, match[1], rest[match.end() :]


def in_metres(number: str, unit: str) -> float:
    """No gate lies at 10 km, so 1,250 has a thousands mark and 80,000 a decimal one."""
    mark = "," if re.match(r"\d\d+,", number) else "."
    return LENGTHS[unit or "m"].convert(float(with_point(number, mark)))


def _understand(text: str, squashed: str) -> Label:
    parts = re.fullmatch(rf"(\D*)({NUMBER})(\D*)", squashed, re.ASCII)
    if not parts:
        return Label(text, *_words(squashed), 10.0 if squashed in _AT_TEN_METRES else None)
    before, number, after = parts.groups()
    if before in ("", "h", "z", "height") and after in ("", *LENGTHS):
        return Label(text, GATE, None, in_metres(number, after))
    for length, boom, rest in _after_height(after):
        height = in_metres(number, length)
        is_tritons = before == "qualitystationheight"
        meaning, unit = ("vendor_quality", None) if is_tritons else _words(before + rest, at_a_height=True)
        is_placed = length or (height >= _LOWEST_BARE_HEIGHT and meaning not in WEATHER)
        if meaning and meaning not in CLOCKS and is_placed:
            return Label(text, meaning, unit, height, boom or None)
    return Label(text)


def _spelled_out(text: str) -> Label:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    plain = re.sub(r"(?<=s)[\s^*]*[-−]1\b", "", plain)
    if len(plain) > _LONGEST or plain.startswith("-"):
        return Label(text)
    if re.fullmatch(r"\d(\.\d+)?e\+?0?\d", plain, re.ASCII):
        return Label(text, GATE, None, float(plain))
    plain = re.sub(r"(?<=^\d) (?=\d{3}\b)", "", plain)
    notes = BRACKETS.findall(plain)
    bare = _understand(text, words_of(plain))
    if bare.meaning in CLOCKS:
        return replace(bare, unit=zone_named(plain))
    unit = next((note for note in notes if unit_key(note) in UNIT_KEYS), None)
    if bare.meaning == GATE and unit_key(unit or "") in LENGTHS:
        return _understand(text, _squash(plain))
    label = _understand(text, _squash(BRACKETS.sub(lambda m: " " if m[1] == unit else m[0], plain)))
    if label.meaning:
        return replace(label, unit=unit or label.unit)
    if not notes or re.search("max|min|gust", plain):
        return Label(text)
    # What is in the brackets may be a unit, and reading it as SI would be a guess.
    return replace(bare, unit=next((note for note in notes if note != unit), unit))


@lru_cache(maxsize=4096)
def recognised(text: str) -> Label:
    """What the heading says by itself."""
    label = _spelled_out(text)
    if not label.meaning and (prefix := _GROUP.match(text)):
        rest, group = _spelled_out(text[prefix.end() :]), prefix["known"] or prefix["named"]
        if rest.meaning not in (None, GATE) and rest.height is not None and not _STATISTIC.fullmatch(group):
            label = replace(rest, text=text, group=group)
    if channel := _CHANNEL.match(text.casefold()):
        label = replace(label, sensor=channel[0].strip() + (label.sensor or ""))
    return label

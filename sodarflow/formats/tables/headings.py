"""What a column's heading means: 'Spd80mNStd' is the standard deviation of the speed at 80 m."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from sodarflow.config import Reading
from sodarflow.formats.tables.quantities import LENGTHS, UNIT_KEYS, unit_key

# The meaning of a heading that is only a height, as in a wide radial table.
GATE = "gate"
CLOCKS = ("time", "start", "end", "date", "year", "month", "day", "hour", "minute", "second")

_SPELLINGS = {
    "time": "time timestamp datetime dateandtime datetimestamp timeanddate epoch unixtime zeit uhrzeit",
    "start": "start starttime timestart intervalstart periodstart",
    "end": "end endtime timeend intervalend periodend",
    "date": "date datum",
    "year": "year yyyy",
    "month": "month",
    "day": "day",
    "hour": "hour",
    "minute": "minute",
    "second": "second",
    "station": "station",
    "beam": "beam beamname beamid antenna",
    "azimuth": "azimuth azimuthangle az azi",
    "zenith": "zenith zenithangle zen",
    "elevation": "elevation elevationangle elev el",
    "height": "height heightaboveground z h",
    "range": "range slantrange",
    "radial_velocity": "radialvelocity radial radialwindspeed radialspeed velocity vr rws dopplervelocity",
    "doppler_shift": "dopplershift doppler dopplerfrequency frequencyshift",
    "snr": "snr signaltonoise signaltonoiseratio",
    "wind_speed": "speed spd ws wspd anem vectorspeed",
    "wind_speed_scalar": "speedscalar scalarspeed scalarwindspeed",
    "wind_speed_std": "sds",
    "wind_from_direction": "direction fromdirection dir wd wdir vane",
    "eastward_wind": "eastward east u",
    "northward_wind": "northward north v",
    "upward_air_velocity": "upwardairvelocity w vert vertical verticalspeed verticalwindspeed "
    "verticalvelocity verticalairvelocity",
    "turbulence_intensity": "turbulenceintensity turbulence ti",
    "availability": "availability",
    "air_temperature": "airtemperature",
    "echo_strength": "echostrength backscatter",
    "vendor_quality": "vendorquality",
    "turbulence_quality": "turbulencequality turbuquality",
    "vendor_error": "vendorerror qualityflag",
}
_MEANINGS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}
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
_ZONE = r"(?<![a-z])(?:utc|gmt)(?![a-z])\s*(?:[+-]\s*\d\d?(?::?\d\d)?)?"
_SUFFIXES = "|".join(sorted(key for key in UNIT_KEYS if len(key) > 1 or key == "m"))
_WORDS = re.compile(
    rf"(?:{_FILLER})*(?P<lead>{_SIGMA})?(?:{_FILLER})*(?P<core>{'|'.join(_MEANINGS)})"
    rf"(?:{_FILLER}|(?P<trail>{_SIGMA})|(?P<unit>{_SUFFIXES}))*"
)
_NUMBER = r"\d+(?:[.,]\d+)?"
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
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


def zone_named(text: str) -> str | None:
    found = re.search(_ZONE, text.replace("−", "-"), re.IGNORECASE)
    return found[0].replace(" ", "") if found else None


def _squash(text: str) -> str:
    """Letters and numbers alone, so that case and separators make no difference."""
    text = re.sub(r"^\s*ch\d+[\W_]", "", text).replace("°", "deg").replace("%", "percent")
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", text)


def _words(squashed: str) -> tuple[str | None, str | None]:
    if not (match := _WORDS.fullmatch(squashed)):
        return None, None
    meaning = _MEANINGS[match["core"]]
    if match["lead"] or match["trail"]:
        return _SIGMAS.get(match["core"], _SIGMAS.get(meaning)), match["unit"]
    return meaning, match["unit"]


def _after_height(rest: str) -> Iterator[tuple[str, str]]:
    """Each way to take a unit of length, and a boom's name, off what follows a number."""
    for unit in ("m", "ft", ""):
        for boom in ("", "[nsewab]", "[ns][ew]"):
            if match := re.match(rf"{unit}(?:agl)?{boom}", rest):
                yield unit, rest[match.end() :]


def _in_metres(number: str, unit: str) -> float:
    return LENGTHS[unit or "m"].convert(float(number.replace(",", ".")))


def _understand(text: str, squashed: str) -> Label:
    parts = re.fullmatch(rf"(\D*)({_NUMBER})(\D*)", squashed, re.ASCII)
    if not parts:
        return Label(text, *_words(squashed))
    before, number, after = parts.groups()
    if before in ("", "h", "z", "height") and after in ("", *LENGTHS):
        return Label(text, GATE, None, _in_metres(number, after))
    for length, rest in _after_height(after):
        height = _in_metres(number, length)
        meaning, unit = (
            ("vendor_quality", None) if before == "qualitystationheight" else _words(before + rest)
        )
        if meaning and meaning not in CLOCKS and (length or height >= _LOWEST_BARE_HEIGHT):
            return Label(text, meaning, unit, height)
    return Label(text)


@lru_cache(maxsize=4096)
def _recognise(text: str) -> Label:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    plain = re.sub(r"(?<=s)[\s^*]*[-−]1\b", "", plain)
    if len(plain) > _LONGEST or plain.startswith("-"):
        return Label(text)
    if re.fullmatch(r"\d(\.\d+)?e\+?0?\d", plain, re.ASCII):
        return Label(text, GATE, None, float(plain))
    plain = re.sub(r"(?<=^\d) (?=\d{3}\b)", "", plain)
    notes = _BRACKETS.findall(plain)
    bare = _understand(text, _squash(re.sub(_ZONE, "", _BRACKETS.sub(" ", plain))))
    if bare.meaning in CLOCKS:
        return replace(bare, unit=zone_named(plain))
    unit = next((note for note in notes if unit_key(note) in UNIT_KEYS), None)
    if bare.meaning == GATE and unit_key(unit or "") in LENGTHS:
        return _understand(text, _squash(plain))
    label = _understand(text, _squash(_BRACKETS.sub(lambda m: " " if m[1] == unit else m[0], plain)))
    if label.meaning:
        return replace(label, unit=unit or label.unit)
    if not notes or re.search("max|min|gust", plain):
        return Label(text)
    # What is in the brackets may be a unit, and reading it as SI would be a guess.
    return replace(bare, unit=next((note for note in notes if note != unit), unit))


def _folded(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())


def _headings(place: str | dict[float, str]) -> list[tuple[float | None, str]]:
    return [(None, place)] if isinstance(place, str) else [*place.items()]


def _configured(text: str, reading: Reading) -> Label | None:
    """The label that the `columns` setting gives a heading, which it may name with or without its unit."""
    if not reading.columns:
        return None
    notes = _BRACKETS.findall(text)
    unit = next((note for note in notes if unit_key(note) in UNIT_KEYS), _recognise(text).unit)
    for meaning, place in reading.columns.items():
        for height, heading in _headings(place):
            pattern = f"({_NUMBER})".join(map(re.escape, _folded(heading).split("{height}")))
            for spelling in (text, _BRACKETS.sub("", text)):
                if match := re.fullmatch(pattern, _folded(spelling), re.ASCII):
                    length = "ft" if "{height}ft" in _folded(heading) else "m"
                    found = _in_metres(match[1], length) if match.groups() else height
                    return Label(text, meaning, zone_named(text) if meaning in CLOCKS else unit, found)
    return None


def _label(text: str, reading: Reading) -> Label:
    if configured := _configured(text, reading):
        return configured
    label = _recognise(text)
    return Label(text) if label.meaning in reading.columns else label


def read_labels(headings: Sequence[str], reading: Reading) -> list[Label]:
    """A variable that `columns` maps is taken from there alone; the others are recognised."""
    return [_label(heading.strip(" \t\ufeff\xa0\"'#"), reading) for heading in headings]


def clock_columns(labels: Sequence[Label]) -> list[int]:
    """The columns that together give a row's stamp; none if the table has no clock."""
    # Of a UTC and a local column, the one that names its zone is the better.
    ranked = sorted(enumerate(labels), key=lambda pair: (pair[1].unit is not None, -pair[0]))
    found = {label.meaning: index for index, label in ranked}
    for needed, optional in [
        (["date", "time"], []),
        (["time"], []),
        (["date", "start"], []),
        (["start"], []),
        (["end"], []),
        (["year", "month", "day", "hour", "minute"], ["second"]),
        (["date"], []),
    ]:
        if all(name in found for name in needed):
            return [found[name] for name in needed + optional if name in found]
    return []

"""What a table's titles, and its clock's heading, declare: zone, stamps, position, unit and missing value."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sodarflow.config.numbers import is_missing, number, number_or_none
from sodarflow.config.values import parse_zone, utc_offset
from sodarflow.formats.fields import zone_advice
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.labels import BRACKETS, CLOCKS, ZONE_NAME, names_a_zone, zone_named, zone_under
from sodarflow.formats.tables.quantities import QUANTITIES, unit_key
from sodarflow.formats.tables.stamps import clock_columns
from sodarflow.formats.tables.text import with_unit
from sodarflow.records import Records, Stamps, site_of

_IS = r"\s*(?:[(\[](?P<unit>[^)\]\n]*)[)\]])?[ \"]*[:=,;\t][ \t,;\"]*"
_TEXT = r"(?P<value>(?:[^,;\t\n\"]|(?<=\d),(?=\d+ ?h))+)"
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_ZONE = re.compile(
    rf"(?P<site>(?:site|local) ?)?(?:time[ _]?zone|time sync|\btz|"
    rf"(?P<exact>(?:utc|gmt)[ _]offset|offset (?:from|to) (?:utc|gmt))\w*){_IS}{_TEXT}",
    re.I,
)
_ZONE_IN_WORDS = re.compile(
    r"\b(?:times?|dates|stamps|timestamps)\b[^\n]{0,60}?\b(?:in|are) "
    r"(?P<value>(?:utc|gmt|lst|local)\b[^,;\t\n\")]*(?:(?<=time), utc[-+][\d:]+)?)",
    re.I,
)
# Not the zone of a moment that the line gives, as in 'Exported (UTC): …' or '… 12:00 UTC+1'.
_ZONE_ANYWHERE = re.compile(
    r"^(?P<site>(?i:[# ]*(?:site|local)[ _]time))?(?:(?!\d:\d\d).)*?(?<![\w/])"
    r"(?P<value>(?:UTC|GMT)(?: ?[-+] ?\d(?:[\d:.]*\d)?|(?<=[(\[]...)))"
    r"(?=[)\]](?! *[:=])|[ .,;\t\"]*$)",
    re.M,
)
_MOMENT = r"\b(beginning|start|middle|centre|center|end)\b"
_STAMPS = re.compile(rf"stamps?\b[^.;\n\d]{{0,30}}?{_MOMENT}(?! ?(?:date|time)|\W*\d)", re.I)
_ZONE_IN_HEADING = re.compile(rf"[(\[]({ZONE_NAME})[)\]]")
_VAGUE_ZONE = re.compile(rf"(?:^[#\" ]*zone|\b(?:time|clock)[ _]?offset){_IS}{_TEXT}", re.I | re.M)
_MOMENTS: dict[str, Stamps] = {"b": "start", "s": "start", "m": "middle", "c": "middle", "e": "end"}
_COORDINATE = (
    rf"(?:{_IS}| +)(?P<before>[NSEW]?) ?(?P<value>{_NUMBER}) ?"
    r"(?:deg\w*|[^ -~\s]{1,2})? ?(?P<after>[NSEW]?)[ \"]*"
    r"(?=[,;\t\n]|$|lon)"
)
_LATITUDE = re.compile(rf"\blat(?:itude)?{_COORDINATE}", re.I)
_LONGITUDE = re.compile(rf"\blon(?:g|gitude)?{_COORDINATE}", re.I)
_ALTITUDE = re.compile(rf"\b(?:elevation|altitude){_IS}(?P<value>{_NUMBER}) ?(?P<length>m|ft|feet)?\b", re.I)
_UNIT = re.compile(
    rf"(?:\bunits?{_IS}|(?<!gust )\bspeeds? (?:[a-z]+ ){{0,2}}in |^\W{{0,3}}(?:wind )?speeds? ?[(\[])"
    r"(?P<value>(?:0[.,]\d+ ?)?[a-z/]+(?: per [a-z]+)?)",
    re.I | re.M,
)
# 'Missing values: 12' may be a count, so only the singular is taken at its word.
_MISSING = re.compile(
    r"\b(?:(?:missing|fill|invalid)(?:[ _]?(?:value|code|flag)|(?:[ _]values| data)?(?=\W+-))|no[ _]?data)"
    rf"{_IS}(?P<value>{_NUMBER})",
    re.I,
)
_OFFSET = re.compile(rf"\b(?:(?:direction|north)[ _]?offset|declination){_IS}(?P<value>{_NUMBER})", re.I)
_WITH_SPEEDS = (
    "wind_speed",
    "wind_speed_scalar",
    "eastward_wind",
    "northward_wind",
    "radial_velocity",
    "gate",
)


def obey_before_reading(table: Table) -> None:
    text = "\n".join(table.titles)
    codes = (number_or_none(match["value"], table.decimal_mark) for match in _MISSING.finditer(text))
    table.add_missing(*(code for code in codes if code is not None))
    _obey_legend(table)
    units = {unit_key(match["value"]) for match in _UNIT.finditer(text)} & set(QUANTITIES["wind_speed"].units)
    if len(units) == 1:
        (unit,) = units
        table.labels = [
            replace(label, unit=unit) if label.meaning in _WITH_SPEEDS and not label.unit else label
            for label in table.labels
        ]


def _obey_legend(table: Table) -> None:
    """A line like 'WS50M  Wind speed at 50 meters (m/s)' gives that column's unit, or its zone."""
    legend = {found[1]: line for line in table.titles if (found := re.match(r"\W*(\w+)[\s:=]", line))}
    for index, label in enumerate(table.labels):
        for note in BRACKETS.findall(legend.get(label.text, "")):
            known = QUANTITIES[label.meaning].units if label.meaning in QUANTITIES else ()
            if label.meaning in CLOCKS or unit_key(note) in known:
                table.labels[index] = with_unit(table.labels[index], note)


def stamps_named(titles: Sequence[str]) -> Stamps | None:
    mark = _STAMPS.search("\n".join(titles))
    return _MOMENTS[mark[1][0].lower()] if mark else None


def with_declarations(records: Records, table: Table) -> Records:
    """What the format's own reader, or the stamps themselves, have said comes first."""
    text, declared = "\n".join(table.titles), records.declared
    heading = " ".join(table.labels[index].text for index in clock_columns(table.labels))
    # What a logger lists under a channel is the calibration that it has applied.
    for match in _OFFSET.finditer(re.split(r"(?im)^\W*channel", text)[0]):
        if offset := number_or_none(match["value"], table.decimal_mark):
            table.note(
                f"the header's direction offset of {offset:g} was not applied; "
                f"if the file's angles do not include it, set `direction_offset: {offset:g}`"
            )
    if records.kind == "averages" and not declared.stamps:
        declared = replace(declared, stamps=stamps_named([f"stamps {heading}", *table.titles]))
    if declared.latitude is None and (place := _position(text)):
        altitude = _altitude(text, table.decimal_mark) if declared.altitude is None else declared.altitude
        declared = replace(declared, **place, altitude=altitude)
    elif declared.latitude is None and re.search(r"latitude\W*[NS]?\W*[1-9]", text, re.I):
        table.note("the header's position was not understood; set latitude and longitude")
    records = replace(records, declared=declared)
    return records if "utc_offset" in records.rows else _with_zone(records, table, text, heading)


def _with_zone(records: Records, table: Table, text: str, heading: str) -> Records:
    named = [*_ZONE.finditer(text), *_ZONE_IN_WORDS.finditer(text)] or list(_ZONE_ANYWHERE.finditer(text))
    vague = [] if named else list(_VAGUE_ZONE.finditer(text))
    named += [match for match in vague if names_a_zone(match["value"])]
    # The site's zone need not be that of the stamps, and an offset says more than a zone's name.
    of_stamps = [match for match in named if not match.groupdict().get("site")]
    own = _ZONE_IN_HEADING.findall(heading) or list(filter(None, [zone_named(heading)]))
    own = own or [
        zone_under(match[0], match["value"]) for match in of_stamps if match.groupdict().get("exact")
    ]
    own = own or [match["value"] for match in of_stamps]
    names = list(dict.fromkeys(map(_as_offset, own or [match["value"] for match in named])))
    names = names or [match[0].strip('#" ') for match in vague if re.match(r"[-+]?\d", match["value"])][:3]
    if all(map(is_missing, names)):
        return records
    offsets = np.unique([utc_offset(name) for name in names])
    if own and len(offsets) == 1 and np.isfinite(offsets[0]):
        return replace(records, rows=records.rows | {"utc_offset": np.full(len(records), offsets[0])})
    zone = " or ".join(names)
    if own and "/" in zone:
        with suppress(ValueError):
            return replace(records, declared=replace(records.declared, zone=zone, clock=parse_zone(zone)))
    table.note(zone_advice(zone))
    return replace(records, declared=replace(records.declared, zone=zone))


def _as_offset(zone: str) -> str:
    """'Eastern Standard Time (UTC-5)' ends in its offset. A place, as in Europe/Zagreb, has summer time."""
    stated = _ZONE_ANYWHERE.search(zone)
    is_fixed = stated and "/" not in zone and not zone[stated.end() :].strip(" .)]")
    return stated["value"] if stated and is_fixed else zone.strip(" .")


def _position(text: str) -> dict[str, Any]:
    """In decimal degrees."""
    degrees = {}
    for name, pattern in [("latitude", _LATITUDE), ("longitude", _LONGITUDE)]:
        if match := pattern.search(text):
            value, side = float(match["value"].replace(",", ".")), match["before"] or match["after"]
            degrees[name] = -abs(value) if side.upper() in ("S", "W") else value
    return site_of(**degrees)


def _altitude(text: str, mark: str) -> float | None:
    if not (match := _ALTITUDE.search(text)):
        return None
    unit = QUANTITIES["height"].units.get(unit_key(match["length"] or match["unit"] or "m"))
    written = match["value"]
    metres = unit.convert(number(written, mark if "," in written else None)) if unit else None
    return metres if metres is not None and -500 <= metres <= 9000 else None

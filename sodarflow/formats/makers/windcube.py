"""The header and the headings that WindCube's .rtd and .sta files share."""

import re
from collections.abc import Mapping, Sequence

from sodarflow.config.numbers import decimal_mark, number_or_none
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.labels import BRACKETS, CLOCKS, NUMBER, Label, in_metres, name_and_unit
from sodarflow.records import Declared, site_of

_GATE_COLUMN = re.compile(rf"({NUMBER}) ?m (.+)", re.ASCII)
_SEXAGESIMAL = re.compile(r"(\d{1,3})[^\d,.]+(\d\d?)\W+(\d\d?(?:[.,]\d+)?)\W*([NSEW])", re.ASCII)
_HALF_SPEED_OF_LIGHT = 149_896_229.0  # the echo goes there and back
_HARMLESS_TILT = 3.0  # degrees


def plain_name(heading: str) -> str:
    return " ".join(BRACKETS.sub("", heading).lower().split())


def labelled(meanings: Mapping[str, str], labels: Sequence[Label], titles: Sequence[str] = ()) -> list[Label]:
    """The clock, and the columns that have these names, with or without a height before them."""

    def own(label: Label) -> Label:
        name, unit = name_and_unit(label.text)
        gate = _GATE_COLUMN.fullmatch(name)
        meaning = meanings.get(gate[2] if gate else name)
        height = in_metres(gate[1], "m") if gate and meaning else None
        # A degree sign survives few changes of encoding.
        return Label(label.text, meaning, None if meaning == "wind_from_direction" else unit, height)

    return [label if label.meaning in CLOCKS else own(label) for label in labels]


def header_values(titles: Sequence[str]) -> dict[str, str]:
    pairs = (line.replace('"', "", line.startswith('"')).partition("=") for line in titles)
    return {plain_name(key): value.strip('\t;, "') for key, _, value in pairs}


def header_number(table: Table, key: str) -> float | None:
    header = header_values(table.titles)
    return number_or_none(header.get(key.lower(), ""), decimal_mark(header.values()))


def declared(table: Table, name: str) -> Declared:
    """What the header says, beside the zone, position and offsets that any table's titles may give."""
    header = header_values(table.titles)
    for key in ("PitchAngle", "RollAngle"):
        if abs(tilt := header_number(table, key) or 0) > _HARMLESS_TILT:
            table.note(f"the header's {key} is {tilt:g}°, and the winds are not corrected for it")
    place = [_degrees(*angle) for angle in _SEXAGESIMAL.findall(header.get("gps localisation", ""))]
    return Declared(
        name,
        instrument="WindCube",
        serial=header.get("id system") or None,
        instrument_kind="lidar",
        pulse_length=round(_HALF_SPEED_OF_LIGHT * (header_number(table, "pulse duration") or 0), 1) or None,
        **site_of(latitude=place[0], longitude=place[1]) if len(place) == 2 else {},
    )


def _degrees(degrees: str, minutes: str, seconds: str, side: str) -> float:
    value = round(int(degrees) + int(minutes) / 60 + float(seconds.replace(",", ".")) / 3600, 6)
    return -value if side in "SW" else value

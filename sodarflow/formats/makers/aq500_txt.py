"""AQSystem AQ500 result files: a header that numbers the fields, then one unlabelled row per profile."""

import re
from dataclasses import dataclass, field

import numpy as np

from sodarflow.config import Reading
from sodarflow.config.numbers import decimal_mark, number_or_none
from sodarflow.errors import FormatError
from sodarflow.formats.fields import read_numbers, separator_of, stamps, whole_lines
from sodarflow.formats.reader import Damage, Document, Reader, check_gate_count
from sodarflow.formats.tables.quantities import QUANTITIES, Unit, only_possible, unit_key
from sodarflow.formats.text import Text
from sodarflow.records import Contents, Declared, Floats, Records
from sodarflow.wording import quoted

_MARKER = re.compile(r"\[[BE]O[FHD]\]", re.IGNORECASE)
_OPENING = re.compile(r"\[BO[FH]\]", re.IGNORECASE)
_FIELD = re.compile(
    r"data field\s*(\d{1,4})(?:[,;\t ]+(\d{1,4}))?[\d,;\t ]*:\s*(.*)", re.IGNORECASE | re.ASCII
)
_USUAL_MISSING = 9999.0
# By the start of a field's description, which its unit follows.
_OF_GATES = {
    "speed": "wind_speed",
    "dir": "wind_from_direction",
    "std-speed": "wind_speed_std",
    "vertical velocity(w)": "upward_air_velocity",
    "std-w": "sigma_w",
}
_SCALED = {
    "quality(s/n*10)": ("snr", Unit(per=10)),
    "batteryvoltage(v*100)": ("battery_voltage", Unit(per=100)),
    "temperaturesensor(degc*10)": ("air_temperature", Unit(per=10, shift=2731.5)),
    "humiditysensor(%rh)": ("relative_humidity", Unit()),
    "pressuresensor(hp)": ("air_pressure", Unit(100)),
}


@dataclass
class _ResultFile:
    """One of those that may be joined."""

    line: int
    keys: dict[str, str] = field(default_factory=dict)
    fields: list[re.Match[str]] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)

    def number(self, key: str) -> float | None:
        return number_or_none(self.keys.get(key, ""), decimal_mark(self.keys.values()))


def _recognises(document: Document) -> bool:
    head = [line.lower() for line in document.head[:100]]
    return any("aq500 program version" in line for line in head) and any(map(_MARKER.search, head))


def _read(document: Document, reading: Reading) -> Contents:
    damage, text = Damage(document.name), document.text()
    text = Text(text.lines, "") if _MARKER.match(text.tail) else text
    lines = [line.replace('"', "") for line in whole_lines(text, separator_of(text.tail), damage)]
    records = []
    for file in _files(lines, damage):
        try:
            records.append(_records(file, lines, reading, damage))
        except FormatError:
            raise
        except ValueError as error:
            damage.report(file.line, f"{error}, so its rows were left out")
    return Contents(records, damage.problems())


def _files(lines: list[str], damage: Damage) -> list[_ResultFile]:
    files = [_ResultFile(1)]
    for index, line in enumerate(line.strip(" \t,;\0") for line in lines):
        if not line:
            continue
        opening, described = _OPENING.search(line), _FIELD.match(line)
        if opening and opening.start():
            damage.cut_off(index + 1)
        if (opening or described or "=" in line) and files[-1].rows:
            files.append(_ResultFile(index + 1))
        if described:
            files[-1].fields.append(described)
        elif "=" in line and not opening:
            key, _, value = line.partition("=")
            files[-1].keys[key.partition("(")[0].strip().lower()] = value.strip()
        elif line[0].isdigit() and not opening:
            files[-1].rows.append(index)
        elif not _MARKER.search(line):
            damage.report(index + 1, f"{quoted(line)} is neither header nor row; the line was left out")
    return [file for file in files if file.rows]


def _gates(file: _ResultFile, name: str) -> Floats:
    lowest, step, count = map(file.number, ("lowest level", "interval", "number of levels"))
    if lowest is None or not step or not count or min(lowest, step, count) < 0 or count % 1:
        raise ValueError("the header lacks the lowest level, the interval or the number of levels")
    check_gate_count(int(count), name)
    gates = lowest + step * np.arange(count)
    if (highest := file.number("highest level")) is not None and abs(highest - gates[-1]) > 0.01:
        raise ValueError(f"the header's levels end at {gates[-1]:g} m, not at its highest of {highest:g} m")
    return gates


def _meaning(description: str) -> tuple[str, Unit] | None:
    plain = description.lower()
    # A sensor that is not fitted still has numbers.
    if plain.replace(" ", "").endswith("=false"):
        return None
    if scaled := next((_SCALED[key] for key in _SCALED if plain.replace(" ", "").startswith(key)), None):
        return scaled
    start = next((key for key in _OF_GATES if plain.startswith(f"{key} ")), None)
    if start is None:
        return None
    written, quantity = plain.removeprefix(start).partition("(")[0], QUANTITIES[_OF_GATES[start]]
    if unit_key(written) not in quantity.units:
        raise ValueError(f"the header's unit {quoted(written)} is not one of {quantity.examples}")
    return _OF_GATES[start], quantity.units[unit_key(written)]


def _records(file: _ResultFile, lines: list[str], reading: Reading, damage: Damage) -> Records:
    gates = _gates(file, damage.file)
    per_gate = [entry for entry in file.fields if "ll to hl" in entry[3].lower()]
    # The lists of field numbers have holes, so only their first two numbers are trusted.
    strides = {int(entry[2]) - int(entry[1]) if entry[2] else len(per_gate) for entry in per_gate}
    if len(strides) != 1 or (stride := strides.pop()) < len(per_gate):
        raise ValueError("the header's numbers of the data fields are missing or damaged")
    width = min(int(entry[1]) for entry in per_gate) - 1 + stride * len(gates)
    if max(int(entry[1]) + stride * (len(gates) - 1) * (entry in per_gate) for entry in file.fields) > width:
        raise ValueError("the header's numbers of the data fields do not fit its levels")
    texts, numbers = [lines[row] for row in file.rows], [row + 1 for row in file.rows]
    after_stamp = re.search(r":\d\d *([\t;,])", texts[0])
    separator = after_stamp[1] if after_stamp else separator_of(texts[-1])
    values, sound = read_numbers(lines, file.rows, width, range(1, width), separator, damage)
    values[values == (file.number("no data") or _USUAL_MISSING)] = np.nan
    written = [text.partition(separator)[0].strip() for text in texts]
    times = stamps(written, numbers, reading, damage.file)
    for row in np.flatnonzero(np.isnat(times) & sound):
        damage.report(numbers[row], f"{quoted(written[row])} is no stamp; the line was left out")
    rows: dict[str, Floats] = {}
    cells: dict[str, Floats] = {}
    for entry in file.fields:
        if (meaning := _meaning(entry[3])) and (column := int(entry[1]) - 2) >= 0:
            name, unit = meaning
            if entry in per_gate:
                cells[name] = unit.convert(values[:, column::stride])
            else:
                rows |= only_possible(name, unit.convert(values[:, column]))
    if not {"wind_speed", "wind_from_direction"} <= set(cells):
        raise ValueError("the header names no field for the speed or the direction")
    if "wind_speed_std" in cells:
        cells["sigma_u"] = cells["wind_speed_std"]
    if 0 < (minutes := file.number("data average time") or 0) <= 1440:
        rows["duration"] = np.full(len(times), 60 * minutes)
    if turn := file.number("antenna orientation"):
        advice = f"if the directions do not include it, set `direction_offset: {turn:g}`"
        damage.report(
            None, f"the antenna's orientation of {turn:g}° is taken as applied; {advice}", lost=False
        )
    instrument = f"AQ500 {file.keys.get('station site name', '')}".strip()
    declared = Declared("aq500_txt", instrument=instrument, instrument_kind="sodar")
    return Records("averages", times, gates, rows, cells, declared).take(sound & ~np.isnat(times))


READER = Reader("aq500_txt", _recognises, _read)

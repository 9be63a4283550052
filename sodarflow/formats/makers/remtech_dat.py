"""Remtech data files: blocks of labelled values and a fixed-width table, from the top gate down."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from sodarflow.config import Reading
from sodarflow.config.numbers import decimal_mark, number_or_none
from sodarflow.errors import FormatError
from sodarflow.formats.fields import fixed_width, read_cells
from sodarflow.formats.profiles import profile_records
from sodarflow.formats.reader import Damage, Document, Reader
from sodarflow.formats.tables.quantities import Unit, only_possible
from sodarflow.records import Contents, Declared, Records, same_place, site_of
from sodarflow.wording import quoted

_WIDTH = 6
_MISSING = -9999
_STAMP_LABELS = ("YEAR", "MONTH", "DAY", "HOUR", "MIN")
_CM = 100.0
# Label: field, and written units per SI unit.
_FIELDS = {
    "ALT": ("height", 1.0),
    "SPEED": ("wind_speed", _CM),
    "DIR": ("wind_from_direction", 1.0),
    "S DIR": ("direction_std", 1.0),
    "W": ("upward_air_velocity", _CM),
    "SW": ("sigma_w", _CM),
    "SU": ("sigma_u", _CM),
    "SV": ("sigma_v", _CM),
    "CT": ("echo_strength", 1.0),
}
_SENSORS = {
    "T OUT": ("air_temperature", Unit(shift=273.15)),
    "PMBARS": ("air_pressure", Unit(100)),
    "RH%": ("relative_humidity", Unit()),
    "NOIS3": ("noise_level", Unit()),  # of the vertical beam
}
# Beside these columns, SU and SV hold something like radial winds and are no sigmas.
_MISLABELLING = {"U'V'", "U'W'"}
# The instrument cannot have been moved to another site in a shorter pause.
_LONGEST_PAUSE_IN_PLACE = timedelta(minutes=20)

Position = tuple[float, float]


@dataclass
class _Block:
    time: datetime
    position: Position | None
    sensors: dict[str, float | None]
    labels: tuple[str, ...] = ()
    rows: list[list[float]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def _recognises(document: Document) -> bool:
    head = [line.upper().split() for line in document.head[:300]]
    has_stamp = any({"BL#", *_STAMP_LABELS} <= set(words) for words in head)
    return has_stamp and any(words[:1] == ["ALT"] for words in head)


def _read(document: Document, reading: Reading) -> Contents:
    text, damage = document.text(), Damage(document.name)
    parser = _Parser(damage)
    for line_number, line in enumerate(text.lines, 1):
        parser.take(line.rstrip().upper(), line_number)
    if text.tail.strip() == "$":
        parser.take("$", text.tail_number)
    elif text.tail or parser.is_in_block:
        damage.cut_off(text.tail_number if text.tail else len(text.lines))
    if not parser.blocks and not damage.problems():
        raise FormatError(f"{document.name}: it has no BL# block, so this is no Remtech data file.")
    sites = _by_site(parser.blocks).items()
    records = [found for position, blocks in sites for found in _records(blocks, position, damage)]
    return Contents(records, damage.problems())


class _Parser:
    """Takes the lines in turn. A block counts once something shows that it has ended."""

    def __init__(self, damage: Damage) -> None:
        self.blocks: list[_Block] = []
        self.is_in_block = False
        self._damage = damage
        self._current: _Block | None = None
        self._sensors: dict[str, float | None] = {}
        self._labels_above = ""
        self._previous = ""

    def take(self, line: str, line_number: int) -> None:
        if not line or line == self._previous:
            return
        self._previous = line
        if line.strip() == "$":
            self._end_block(line_number)
            self._sensors, self.is_in_block = {}, False
        elif "GPS LAT" in line or "BL#" in line:
            if self._current:
                self._damage.report(line_number, "the block before this one has no closing $")
                self._end_block(line_number)
            self._labels_above, self.is_in_block = line, True
        elif line.split()[0] == "ALT":
            self._begin_table(line, line_number)
        elif "NOIS3" in line and self._current and not self._current.labels:
            self._labels_above = line
        elif self._labels_above:
            self._take_values(line, line_number)
        elif self._current and self._current.labels:
            self._take_row(self._current, line, line_number)

    def _end_block(self, line_number: int) -> None:
        if self._current and self._current.labels:
            self.blocks.append(self._current)
        elif self._current:
            self._damage.report(line_number, "the block that ends here has no ALT line and was left out")
        self._current, self._labels_above = None, ""

    def _take_values(self, line: str, line_number: int) -> None:
        labels, self._labels_above = self._labels_above, ""
        if "GPS LAT" in labels:
            self._sensors = _sensors(labels, line)
            if not self._sensors or None in self._sensors.values():
                self._damage.report(line_number, "the GPS line is damaged; the winds were kept", lost=False)
            return
        if "NOIS3" in labels and self._current:
            noise = number_or_none(dict(zip(_labels(labels), _labels(line), strict=False)).get("NOIS3", ""))
            self._current.sensors["NOIS3"] = None if noise == _MISSING else noise
            return
        try:
            values = dict(zip(_labels(labels), fixed_width(line, _WIDTH), strict=True))
            year, month, day, hour, minute = (int(values[label]) for label in _STAMP_LABELS)
            year += 0 if year >= 100 else 1900 if year >= 70 else 2000
            time = datetime(year, month, day, hour, minute)
            self._current = _Block(time, _position(self._sensors), dict(self._sensors))
        except (KeyError, ValueError):
            self._damage.report(line_number, f"{quoted(line)} is no stamp")

    def _begin_table(self, line: str, line_number: int) -> None:
        self._labels_above = ""
        if self._current and self._current.labels:
            self._end_block(line_number)
        labels = _labels(line)
        if not self._current:
            self._damage.report(line_number, "this block has no readable stamp and was left out")
        elif not {"ALT", "SPEED", "DIR"} <= set(labels):
            self._damage.report(line_number, "the columns lack SPEED or DIR, so this block was left out")
            self._current = None
        else:
            self._current.labels = labels

    def _take_row(self, block: _Block, line: str, line_number: int) -> None:
        try:
            texts = fixed_width(line, _WIDTH)
            if len(texts) != len(block.labels):
                raise ValueError(f"{len(texts)} fields where {len(block.labels)} are expected")
            block.rows.append(read_cells(texts, line_number, self._damage))
            block.lines.append(line_number)
        except ValueError as error:
            self._damage.report(line_number, f"{error}; the line was left out")


def _labels(line: str) -> tuple[str, ...]:
    """Sliced by position, since a label may hold a space."""
    return tuple(line[start : start + _WIDTH].strip() for start in range(0, len(line), _WIDTH))


def _sensors(labels: str, line: str) -> dict[str, float | None]:
    """The GPS line, whose fields differ in width."""
    names = re.findall(r"GPS \S+|T \S+|\S+", labels)
    values = [number_or_none(text, decimal_mark(line.split())) for text in line.split()]
    return dict(zip(names, values, strict=True)) if len(names) == len(values) else {}


def _position(sensors: dict[str, float | None]) -> Position | None:
    site = site_of(latitude=sensors.get("GPS LAT"), longitude=sensors.get("GPS LONG"))
    return (site["latitude"], site["longitude"]) if site else None


def _by_site(blocks: list[_Block]) -> dict[Position | None, list[_Block]]:
    """A site goes by its first fix, which does not change as the file grows."""
    for known, block in [*pairwise(blocks), *pairwise(reversed(blocks))]:
        if block.position is None and abs(block.time - known.time) <= _LONGEST_PAUSE_IN_PLACE:
            block.position = known.position
    sites: dict[Position | None, list[_Block]] = {}
    for block in blocks:
        fix = block.position
        site = next((site for site in sites if site and fix and same_place(*site, *fix)), fix)
        sites.setdefault(site, []).append(block)
    return sites


def _records(blocks: list[_Block], position: Position | None, damage: Damage) -> list[Records]:
    batches, inversions = [], np.full(len(blocks), np.nan)
    for index, block in enumerate(blocks):
        table = np.array(block.rows, float).reshape(-1, len(block.labels))
        table[table == _MISSING] = np.nan
        if "INVMI" in block.labels:  # a gate in an inversion has its own height here, and 0 means none
            found = table[:, block.labels.index("INVMI")]
            inversions[index] = min(found[found > 0], default=np.nan)
        unusable = {"SU", "SV"} if _MISLABELLING & set(block.labels) else set()
        fields = {
            _FIELDS[label][0]: column / _FIELDS[label][1]
            for label, column in zip(block.labels, table.T, strict=True)
            if label in _FIELDS and label not in unusable
        }
        batches.append(fields | {"profile": np.full(len(table), index), "line": np.array(block.lines, int)})
    latitude, longitude = position or (None, None)
    declared = Declared(
        "remtech_dat", instrument="Remtech", instrument_kind="sodar", latitude=latitude, longitude=longitude
    )
    times = np.array([block.time for block in blocks], "datetime64[us]")
    rows = {"inversion_height": inversions} if any("INVMI" in block.labels for block in blocks) else {}
    for label, (name, unit) in _SENSORS.items():
        rows |= only_possible(
            name, unit.convert(np.array([block.sensors.get(label) for block in blocks], float))
        )
    return profile_records(batches, times, rows, declared, damage)


READER = Reader("remtech_dat", _recognises, _read)

"""A table's columns as stamps, numbers and names, with an account of the rows that are left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sodarflow.config import Reading
from sodarflow.config.dates import Stamps, UnclearDates
from sodarflow.config.values import utc_offset
from sodarflow.errors import FormatError
from sodarflow.formats.dates import parse_stamps
from sodarflow.formats.reader import Damage
from sodarflow.formats.sequence import in_sequence
from sodarflow.formats.tables.headings import in_yaml
from sodarflow.formats.tables.labels import Label, names_a_zone, zone_under
from sodarflow.formats.tables.numbers import COMPASS, parse_numbers
from sodarflow.formats.tables.quantities import ASIDE, MARKS, QUANTITIES, Unit, is_missing_code, unit_key
from sodarflow.formats.tables.stamps import Rows, are_serials, clock_columns, distinct_texts, stamp_texts
from sodarflow.lazy import cached_property
from sodarflow.records import Floats
from sodarflow.wording import counted, quoted

_LISTED_ROWS = 100
_SERIALS = (
    "the dates are a spreadsheet's serial numbers, and were counted from 1900; "
    "if it counted from 1904, set time_shift: 1462d"
)
_UNSAVED = "is a formula without a saved result; open the workbook in a spreadsheet program and save it"
# A logger that writes speeds in knots writes their deviations in knots, and seldom says so twice.
_IN_THE_UNIT_OF = {
    **dict.fromkeys(["wind_speed_std", "wind_speed_scalar", "wind_speed_of_gust"], "wind_speed"),
    **dict.fromkeys(["sigma_u", "sigma_v"], "wind_speed"),
    "sigma_w": "upward_air_velocity",
    "sigma_east": "eastward_wind",
    "sigma_north": "northward_wind",
    "direction_std": "wind_from_direction",
}
_STRETCHES, _STRETCH = 8, 256


@dataclass
class Table:
    """Row i is line `first_line` + i of the file; a Parquet file has rows but no lines."""

    labels: list[Label]
    columns: Mapping[int, pa.ChunkedArray]
    reading: Reading
    damage: Damage
    header_line: int | None = None
    first_line: int | None = None
    separator: str | None = None
    decimal_mark: str = "."
    titles: Sequence[str] = ()
    kept: NDArray[np.bool_] = field(init=False)
    accounted: set[int] = field(default_factory=set)  # the columns that were read, or named in a note
    headings: list[tuple[str, str, int | None]] = field(default_factory=list)  # as in `Declared`

    def __post_init__(self) -> None:
        self.kept = np.ones(len(next(iter(self.columns.values()))), bool)

    def error(self, message: str, row: int = -1) -> FormatError:
        if self.first_line is None:
            return FormatError(f"{self.damage.file}: {message}")
        line = self.first_line + row if row >= 0 else self.header_line
        return FormatError(f"{self.damage.file}, line {line}: {message}")

    def note(self, message: str) -> None:
        self.damage.report(self.header_line, message, lost=False)

    def report(self, rows: Rows, message: str, column: int | None = None) -> None:
        """Report lost data in those of the rows that are still kept, quoting their cell of a column."""
        rows = rows[self.kept[rows]]
        for row in rows[:_LISTED_ROWS].tolist():
            text = message
            if column is not None:
                cell = self.columns[column][row].as_py()
                text = _UNSAVED if str(cell).startswith("=") else text
                text = f"{quoted(cell)} under '{self.labels[column].text}' {text}"
            if self.first_line is None:
                self.damage.report(None, f"row {row + 1}: {text}")
            else:
                self.damage.report(self.first_line + row, text)
        for _ in range(len(rows) - _LISTED_ROWS):
            self.damage.report(None, message)

    def reject(self, rows: Rows, message: str, column: int | None = None) -> None:
        self.report(rows, f"{message}; the row was left out", column)
        self.kept[rows] = False

    def find(self, meaning: str) -> int | None:
        """The one column of this meaning that names no height."""
        found = [
            i for i, label in enumerate(self.labels) if label.meaning == meaning and label.height is None
        ]
        if len(found) > 1:
            first, second = (self.labels[index].text for index in found[:2])
            raise self.error(
                f"both '{first}' and '{second}' could be the {meaning}. "
                f"Rename one, or choose with the setting columns: {{{meaning}: {in_yaml(first)}}}."
            )
        self.accounted.update(found)
        return found[0] if found else None

    def add_missing(self, *codes: float) -> None:
        if codes:
            self.reading = self.reading.model_copy(update={"missing": (*self.reading.missing, *codes)})

    def stamps_mark(self) -> Literal["start", "end"] | None:
        """Which moment of an average the stamps mark, where the headings say so."""
        own = [self.labels[index].meaning for index in clock_columns(self.labels)]
        if "end" in own:
            return "end"
        return "start" if "start" in own or any(label.meaning == "end" for label in self.labels) else None

    @cached_property
    def stamp_texts(self) -> tuple[pa.Array, Rows]:
        return stamp_texts(self.labels, self.columns)

    def stamps_match(self, pattern: str) -> bool:
        """Whether the stamps, a few damaged ones apart, are spelled like this."""
        texts, codes = self.stamp_texts
        matches = pc.match_substring_regex(texts, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)
        return bool(np.count_nonzero(matches[codes[self.kept]]) >= 0.9 * np.count_nonzero(self.kept))

    def stamps(self, date_order: str | None = None) -> tuple[Stamps, Floats | None]:
        """Each row's stamp as written, and its UTC offset if any row has one."""
        texts, codes = self.stamp_texts
        if not self.kept.all():
            used = np.bincount(codes[self.kept], minlength=len(texts)) > 0
            texts, codes = texts.filter(used), np.maximum(np.cumsum(used) - 1, 0)[codes]
        if not len(texts):
            return np.full(len(codes), "NaT", "datetime64[us]"), None
        try:
            stamps, offsets = parse_stamps(texts, self.reading.date_order or date_order)
        except UnclearDates as unclear:
            raise self.error(str(unclear), int(np.argmax((codes == unclear.index) & self.kept))) from None
        indices = clock_columns(self.labels)
        if np.isnat(stamps).any():
            self.reject_stamps(np.flatnonzero(np.isnat(stamps)[codes]))
        if are_serials(
            self.columns[indices[0]][:_STRETCH].cast(pa.string()).drop_null().combine_chunks()
        ).any():
            self.note(_SERIALS)
        zone = next((self.labels[index].unit for index in indices if self.labels[index].unit), None)
        offsets[np.isnan(offsets)] = utc_offset(zone or "")
        offsets = self._with_zone_column(offsets[codes])
        return self._in_sequence(stamps[codes]), None if np.isnan(offsets).all() else offsets

    def _with_zone_column(self, offsets: Floats) -> Floats:
        found = [index for index in map(self.find, ("time_zone", "vague_zone")) if index is not None]
        if not found:
            return offsets
        label, (texts, codes) = self.labels[found[0]], distinct_texts(self.columns[found[0]])
        zones = [zone_under(label.text, text) for text in texts.to_pylist()]
        name = "time zone"
        if label.meaning == "vague_zone" and not all(map(names_a_zone, filter(None, zones))):
            name, zones = label.text, [""] * len(zones)
        written = np.array([utc_offset(zone, abbreviated=True) for zone in zones])
        unread = texts.take(np.unique(codes[self.kept & np.isnan(written)[codes]])).to_pylist()
        self.titles = [*self.titles, *(f"{name}: {text}" for text in unread[:_LISTED_ROWS])]
        return np.where(np.isnan(offsets), written[codes], offsets)

    def _in_sequence(self, times: Stamps) -> Stamps:
        """Before rows are gathered into profiles, where one with a wrong date would displace a right one."""
        right, messages = in_sequence(times if self.kept.all() else times[self.kept])
        if messages:
            times[rows := np.flatnonzero(self.kept)] = right
            for at, message in messages.items():
                line = self.first_line and self.first_line + int(rows[at])
                self.damage.report(line, message, lost=bool(np.isnat(right[at])))
            self.kept &= ~np.isnat(times)
        return times

    def reject_stamps(self, rows: Rows) -> None:
        indices = clock_columns(self.labels)
        message = "is no date and time (write them like 2024-06-01 12:00:00)"
        if others := ", ".join(f"'{self.labels[index].text}'" for index in indices[1:]):
            message = f"with its {others} {message}"
        self.reject(rows, message, indices[0])

    def names(self, index: int) -> tuple[list[str], Rows]:
        """The names in a column, sorted, and which of them each row has."""
        texts, codes = distinct_texts(self.columns[index])
        written = np.array([text.strip(' \t"') for text in texts.to_pylist()], object)
        self.reject(np.flatnonzero((written == "")[codes]), "is missing", index)
        used = np.bincount(codes[self.kept], minlength=len(written)) > 0
        names = sorted(set(written[used]))
        places = {name: place for place, name in enumerate(names)}
        return names, np.array([places.get(name, 0) for name in written], np.intp)[codes]

    def unit_text(self, label: Label, meaning: str) -> str | None:
        """The unit as the settings or the header give it."""
        written = self.reading.units.get(meaning, label.unit)
        if written is None and (mean := _IN_THE_UNIT_OF.get(meaning)):
            means = [other for other in self.labels if other.meaning == mean]
            own = [other for other in means if (other.height, other.sensor) == (label.height, label.sensor)]
            return self.reading.units.get(mean, next((one.unit for one in own or means if one.unit), None))
        return written

    def knows_unit(self, label: Label) -> bool:
        written, units = self.unit_text(label, str(label.meaning)), QUANTITIES[str(label.meaning)].units
        return written is None or not units or unit_key(written) in units

    def sample(self, index: int) -> Floats:
        """Some of a column's numbers as written, without gaps and missing-value codes."""
        # Stretches from all over the table, since single rows could fall in step with its gates.
        step = max(len(self.kept) // _STRETCHES, _STRETCH)
        rows = (np.arange(0, len(self.kept), step)[:, None] + np.arange(_STRETCH)).ravel()
        rows = rows[rows < len(self.kept)]
        column = self.columns[index] if len(rows) == len(self.kept) else self.columns[index].take(rows)
        values = self._written(column, "as_written", Unit())[self.kept[rows]]
        codes = [value for value in set(values[abs(values) >= 99].tolist()) if is_missing_code(value)]
        return values[np.isfinite(values) & ~np.isin(values, [*self.reading.missing, *codes])]

    def _unit(self, label: Label, meaning: str) -> Unit:
        written = self.unit_text(label, meaning)
        quantity = QUANTITIES[meaning]
        if written is None or (not quantity.units and meaning not in self.reading.units):
            return Unit()
        if unit := quantity.units.get(unit_key(written)):
            return unit
        raise self.error(
            f"'{written}' is no known unit for the column '{label.text}'. "
            f"Name one of {quantity.examples} in the setting units, under {meaning}."
        )

    def _written(self, column: pa.ChunkedArray, meaning: str, unit: Unit) -> Floats:
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            return column.to_numpy().astype(float)
        units = QUANTITIES[meaning].units
        return parse_numbers(
            pc.cast(column, pa.string()),
            self.decimal_mark,
            lambda suffix: "\ufffd" not in suffix and units.get(unit_key(suffix)) == unit,
            COMPASS if meaning == "wind_from_direction" and unit == Unit() else {},
        )

    def _report_impossible(self, rows: Rows, index: int, meaning: str) -> None:
        hint = "if it marks a missing value, list it in the setting missing"
        if meaning not in ASIDE:
            self.report(rows, f"is impossible and was left out; {hint}", index)
        elif rows.size:
            cell, heading = quoted(self.columns[index][rows[0]].as_py()), self.labels[index].text
            self.note(
                f"left out {counted(len(rows), 'impossible value')} of '{heading}', such as {cell}; {hint}"
            )

    def numbers(self, index: int, meaning: str, *, required: bool = False) -> Floats:
        """A column in SI units and degrees. A row goes only if a `required` cell has no value."""
        unit, quantity = self._unit(self.labels[index], meaning), QUANTITIES[meaning]
        written = self._written(self.columns[index], meaning, unit)
        self.accounted.add(index)
        if self.reading.missing:
            written[np.isin(written, self.reading.missing)] = np.nan
        with np.errstate(over="ignore"):
            values = unit.convert(written)
        odd = np.flatnonzero((values < quantity.usual[0]) | (values > quantity.usual[1]) | np.isinf(values))
        if odd.size:
            garbled = odd[np.isinf(written[odd])]
            if meaning not in ASIDE:
                self.report(
                    garbled, f"is no number; the {'row' if required else 'value'} was left out", index
                )
            distinct, places = np.unique(written[odd], return_inverse=True)
            values[odd[np.array(list(map(is_missing_code, distinct.tolist())))[places]]] = np.nan
            low, high = quantity.possible
            wrong = np.union1d(odd[(values[odd] < low) | (values[odd] > high)], garbled)
            unreported = wrong if meaning in ASIDE else np.setdiff1d(wrong, garbled)
            self._report_impossible(unreported[self.kept[unreported]], index, meaning)
            values[wrong] = np.nan
            values[garbled] = np.inf if meaning in MARKS else np.nan
            if required:
                self.kept[wrong] = False
        if required:
            self.reject(np.flatnonzero(np.isnan(values)), "is missing", index)
        return values

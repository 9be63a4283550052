"""A table's columns as stamps, numbers and names, with an account of the rows that are left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sodarflow.config import Reading
from sodarflow.errors import FormatError
from sodarflow.formats.dates import Stamps, UnclearDates, parse_stamps, zone_offset
from sodarflow.formats.reader import Damage
from sodarflow.formats.tables.headings import Label, clock_columns
from sodarflow.formats.tables.numbers import parse_numbers
from sodarflow.formats.tables.quantities import QUANTITIES, Unit, is_missing_code, unit_key
from sodarflow.records import Floats
from sodarflow.wording import quoted

Rows = NDArray[np.intp]

_LISTED_ROWS = 100
# A logger that writes speeds in knots writes their deviations in knots, and seldom says so twice.
_LIKE_THE_SPEED = ("wind_speed_std", "wind_speed_scalar")


def distinct_texts(column: pa.ChunkedArray) -> tuple[pa.Array, Rows]:
    """A column's distinct texts, and which of them each row has."""
    texts = pc.cast(column, pa.string()).fill_null("")
    # Stamps and names come in runs, and comparing neighbours is quicker than hashing every row.
    changed = np.ones(len(texts), bool)
    changed[1:] = pc.not_equal(texts[1:], texts[:-1]).to_numpy()
    encoded = texts.filter(pa.array(changed)).combine_chunks().dictionary_encode()
    lengths = np.diff(np.flatnonzero(changed), append=len(texts))
    return encoded.dictionary, np.repeat(encoded.indices.to_numpy().astype(np.intp), lengths)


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
                text = (
                    f"{quoted(self.columns[column][row].as_py())} under '{self.labels[column].text}' {text}"
                )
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
                f"Rename one, or choose with the setting columns: {{{meaning}: {first}}}."
            )
        return found[0] if found else None

    def stamps_mark(self) -> Literal["start", "end"] | None:
        """Which moment of an average the stamps mark, where the headings say so."""
        own = self.labels[clock_columns(self.labels)[-1]].meaning
        if own == "end":
            return "end"
        return "start" if own == "start" or any(label.meaning == "end" for label in self.labels) else None

    @cached_property
    def stamp_texts(self) -> tuple[pa.Array, Rows]:
        indices = clock_columns(self.labels)
        parts = [pc.cast(self.columns[index], pa.string()) for index in indices]
        if len(parts) == 2:
            day, clock = (pc.utf8_trim_whitespace(part) for part in parts)
            day = pc.replace_substring_regex(day, r"[T ]0?0:00(:00(\.0+)?)?$", "")
            is_dated = pc.match_substring_regex(clock, r"^\w+[-/.]\w+[-/.]\d+[T ]")
            parts = [pc.if_else(is_dated, clock, pc.binary_join_element_wise(day, clock, " "))]
        elif len(parts) > 2:
            parts = [pc.utf8_lpad(pc.utf8_trim_whitespace(part), 2, "0") for part in parts]
            day = pc.binary_join_element_wise(*parts[:3], "-")
            parts = [pc.binary_join_element_wise(day, pc.binary_join_element_wise(*parts[3:], ":"), " ")]
        return distinct_texts(parts[0])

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
        zone = next((self.labels[index].unit for index in indices if self.labels[index].unit), None)
        offsets[np.isnan(offsets)] = zone_offset(zone or "")
        return stamps[codes], None if np.isnan(offsets).all() else offsets[codes]

    def reject_stamps(self, rows: Rows) -> None:
        indices = clock_columns(self.labels)
        message = "is no date and time (write them like 2024-06-01 12:00:00, not as a serial number)"
        self.reject(rows, message if len(indices) == 1 else f"with its time of day {message}", indices[0])

    def names(self, index: int) -> tuple[list[str], Rows]:
        """The names in a column, sorted, and which of them each row has."""
        texts, codes = distinct_texts(self.columns[index])
        written = np.array([text.strip(' \t"') for text in texts.to_pylist()], object)
        self.reject(np.flatnonzero((written == "")[codes]), "is missing", index)
        used = np.bincount(codes[self.kept], minlength=len(written)) > 0
        names = sorted(set(written[used]))
        places = {name: place for place, name in enumerate(names)}
        return names, np.array([places.get(name, 0) for name in written], np.intp)[codes]

    def _unit(self, label: Label, meaning: str) -> Unit:
        written = self.reading.units.get(meaning, label.unit)
        if written is None and meaning in _LIKE_THE_SPEED:
            speeds = (other.unit for other in self.labels if other.meaning == "wind_speed" and other.unit)
            written = self.reading.units.get("wind_speed", next(speeds, None))
        quantity = QUANTITIES[meaning]
        if written is None or (not quantity.units and meaning not in self.reading.units):
            return Unit()
        if unit := quantity.units.get(unit_key(written)):
            return unit
        raise self.error(
            f"'{written}' is no known unit for the column '{label.text}'. "
            f"Name one of {quantity.examples} in the setting units, under {meaning}."
        )

    def _written(self, index: int, meaning: str, unit: Unit) -> Floats:
        column = self.columns[index]
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            return np.require(pc.cast(column, pa.float64(), safe=False).to_numpy(), requirements="W")
        units = QUANTITIES[meaning].units
        return parse_numbers(
            pc.cast(column, pa.string()),
            self.decimal_mark,
            lambda suffix: "\ufffd" not in suffix and units.get(unit_key(suffix)) == unit,
        )

    def numbers(self, index: int, meaning: str, *, required: bool = False) -> Floats:
        """A column in SI units and degrees. Rows go if their cell is damaged, or missing but required."""
        unit, quantity = self._unit(self.labels[index], meaning), QUANTITIES[meaning]
        written = self._written(index, meaning, unit)
        if self.reading.missing:
            written[np.isin(written, self.reading.missing)] = np.nan
        with np.errstate(over="ignore"):
            values = unit.convert(written)
        odd = np.flatnonzero((values < quantity.usual[0]) | (values > quantity.usual[1]) | np.isinf(values))
        if odd.size:
            self.reject(odd[np.isinf(written[odd])], "is no number", index)
            distinct, places = np.unique(written[odd], return_inverse=True)
            values[odd[np.array(list(map(is_missing_code, distinct.tolist())))[places]]] = np.nan
            low, high = quantity.possible
            wrong = odd[(values[odd] < low) | (values[odd] > high)]
            hint = (
                "is impossible and was left out; if it marks a missing value, list it in the setting missing"
            )
            self.report(wrong, hint, index)
            values[wrong] = np.nan
            if required:
                self.kept[wrong] = False
        if required:
            self.reject(np.flatnonzero(np.isnan(values)), "is missing", index)
        return values

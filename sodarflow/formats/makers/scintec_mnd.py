"""Scintec main data files (FORMAT-1): a header of definitions, then one block of rows per profile."""

import re
from dataclasses import dataclass, field

import numpy as np

from sodarflow.config import Reading
from sodarflow.config.numbers import decimal_mark, number_or_none
from sodarflow.errors import FormatError
from sodarflow.formats.fields import read_numbers, stamps, whole_lines
from sodarflow.formats.makers import scintec
from sodarflow.formats.profiles import profile_records
from sodarflow.formats.reader import Damage, Document, Reader
from sodarflow.records import Contents, Declared, Records
from sodarflow.wording import quoted

_MARK = "FORMAT-1"
_STAMP_LINE = re.compile(r"(\S+\s+\d\d?:\d\d\S*)\s+(\d{1,3}):([0-5]\d):([0-5]\d)", re.ASCII)
_HEIGHT_DEFINITION = re.compile(r"[^#]*#\s*z\s*#", re.IGNORECASE)

Symbols = tuple[str, ...]


@dataclass
class _Header:
    instrument: str | None = None
    gate_count: int = 0
    information: dict[str, str] = field(default_factory=dict)
    symbols: list[str] = field(default_factory=list)
    variables: dict[str, scintec.Definition] = field(default_factory=dict)

    def number(self, key: str) -> float | None:
        return number_or_none(self.information.get(key, ""), decimal_mark(self.information.values()))


@dataclass
class _MndProfile:
    line: int
    stamp: str
    duration: float
    symbols: Symbols
    has_column_line: bool = False
    rows: list[int] = field(default_factory=list)


def _recognises(document: Document) -> bool:
    head = document.head[:300]
    return any(line.strip() == _MARK for line in head[:10]) and any(map(_HEIGHT_DEFINITION.match, head))


def _read(document: Document, reading: Reading) -> Contents:
    damage = Damage(document.name)
    lines = whole_lines(document.text(), None, damage)
    # A file that was cut off before the next was joined to it has the mark in mid-line.
    starts = [index for index, line in enumerate(lines) if line.rstrip().endswith(_MARK)]
    if not starts:
        raise FormatError(f"{document.name}: no line says {_MARK}, so this is no Scintec main data file.")
    records = []
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        if lines[start].strip() != _MARK:
            damage.cut_off(start + 1)
        records += _read_one_file(lines, start, end, reading, damage)
    return Contents(records, damage.problems())


def _read_one_file(lines: list[str], start: int, end: int, reading: Reading, damage: Damage) -> list[Records]:
    body = next((i for i in range(start + 3, end) if _STAMP_LINE.fullmatch(lines[i].strip())), end)
    header, header_end = _header(lines, start, body, damage)
    if lacking := [symbol for symbol in scintec.REQUIRED if symbol not in header.variables]:
        damage.report(
            header_end, f"the header does not define {', '.join(lacking)}, so its data were left out"
        )
        return []
    profiles = _profiles(lines, header_end, end, header, damage)
    if profiles and _is_cut_short(profiles, header):
        profiles.pop()
        damage.cut_off(end)
    times = stamps([p.stamp for p in profiles], [p.line for p in profiles], reading, damage.file)
    for position in np.flatnonzero(np.isnat(times)):
        profile = profiles[position]
        damage.report(profile.line, f"{quoted(profile.stamp)} is no stamp; its profile was left out")
        profile.rows.clear()
    batches = []
    for symbols in dict.fromkeys(profile.symbols for profile in profiles):
        alike = [(n, profile) for n, profile in enumerate(profiles) if profile.symbols == symbols]
        rows = np.array([row for _, profile in alike for row in profile.rows], np.intp)
        owner = np.repeat([n for n, _ in alike], [len(profile.rows) for _, profile in alike])
        used = [column for column, symbol in enumerate(symbols) if symbol in header.variables]
        values, sound = read_numbers(lines, rows.tolist(), len(symbols), used, None, damage)
        variables = [header.variables[symbols[column]] for column in used]
        fields = scintec.to_fields(values[sound], variables, header.number("antenna azimuth angle"))
        batches.append(fields | {"profile": owner[sound], "line": rows[sound] + 1})
    declared = Declared(
        "scintec_mnd",
        stamps="end",
        beam_names=scintec.BEAM_NAMES if "sigu_r" in header.variables else (),
        instrument=header.instrument,
        serial=header.information.get("device serial number") or None,
        altitude=header.number("height above sea level") or None,  # 0 is what an unset one says
        instrument_kind="sodar",
        height_offset=header.number("height above ground") or None,
    )
    durations = np.array([profile.duration or np.nan for profile in profiles])
    return profile_records(batches, times, {"duration": durations}, declared, damage)


def _is_cut_short(profiles: list[_MndProfile], header: _Header) -> bool:
    expected = len(profiles[-2].rows) if len(profiles) > 1 else header.gate_count
    return len(profiles[-1].rows) < min(expected, header.gate_count or expected)


def _header(lines: list[str], start: int, end: int, damage: Damage) -> tuple[_Header, int]:
    """The header, and the index of the line after its last definition."""
    header, header_end = _Header(), end
    opening = [line.strip() for line in lines[start + 1 : min(start + 9, end)] if line.strip()]
    if len(opening) >= 3:
        header.instrument = opening[1]
        header.gate_count = int(number_or_none(opening[2].split()[-1]) or 0)
    for index in range(start + 1, end):
        line = lines[index].strip()
        if line.startswith("#"):
            continue
        if line.count("#") >= 4:
            header_end = index + 1
            try:
                _define(header, [part.strip() for part in line.split("#")])
            except ValueError as error:
                damage.report(index + 1, f"{error}; its column was left out")
        elif ":" in line:
            key, _, value = line.partition(":")
            header.information[key.partition("[")[0].strip().lower()] = value.strip()
    return header, header_end


def _define(header: _Header, parts: list[str]) -> None:
    # The error code has the names of its bits where the others have a symbol, and no missing code.
    is_error = parts[3].upper() == "E"
    symbol = "error" if is_error else parts[1].lower()
    header.symbols.append(symbol)
    if symbol not in scintec.FIELDS:
        return
    missing = None if is_error else number_or_none(parts[-1], decimal_mark(parts[-1:]))
    if not is_error and (
        len(parts) < 6 or (missing is None and parts[-1].upper() not in ("N/A", "*", "NAN"))
    ):
        raise ValueError(f"the definition of {symbol} gives no missing code")
    header.variables[symbol] = scintec.variable(symbol, parts[2], np.nan if missing is None else missing)


def _profiles(lines: list[str], start: int, end: int, header: _Header, damage: Damage) -> list[_MndProfile]:
    profiles: list[_MndProfile] = []
    symbols: Symbols = tuple(header.symbols)
    current: _MndProfile | None = None
    is_gate_table = True
    for index in range(start, end):
        line = lines[index].strip()
        if not line:
            continue
        if line[0] == "#":
            named = tuple(line[1:].lower().split())
            if set(scintec.REQUIRED) <= set(named):
                is_gate_table = True
                symbols = _checked_symbols(named, symbols, header, index + 1, damage)
                if current and not (current.has_column_line and current.rows):
                    current.symbols, current.has_column_line = symbols, True
                else:
                    current = None
                    damage.report(index + 1, "this profile has no readable stamp and was left out")
            elif named and "z" not in named and set(named) <= set(header.symbols):
                is_gate_table = False  # values for the whole profile, such as the mixing height
        elif line.count(":") >= 2 and (begun := _begin_profile(line, index + 1, symbols)):
            current, is_gate_table = begun, True
            profiles.append(begun)
        elif current and is_gate_table:
            current.rows.append(index)
        elif not profiles and line.count(":") >= 2:
            damage.report(index + 1, f"{quoted(line)} is no stamp and duration")
    return profiles


def _checked_symbols(named: Symbols, before: Symbols, header: _Header, line: int, damage: Damage) -> Symbols:
    if named != before and (undefined := [symbol for symbol in named if symbol not in header.symbols]):
        damage.report(line, f"the column {quoted(undefined[0])} is not defined in the header")
        if len(named) == len(before) == len(header.symbols):
            return before
    return named


def _begin_profile(line: str, number: int, symbols: Symbols) -> _MndProfile | None:
    parts = _STAMP_LINE.fullmatch(line)
    if not parts:
        return None
    return _MndProfile(number, parts[1], int(parts[2]) * 3600 + int(parts[3]) * 60 + int(parts[4]), symbols)


READER = Reader("scintec_mnd", _recognises, _read)

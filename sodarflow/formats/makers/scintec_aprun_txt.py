"""Scintec APRun text exports: a legend, then a table with a row for each stamp and height."""

import re
from collections.abc import Sequence

import numpy as np

from sodarflow.formats.makers import scintec
from sodarflow.formats.profiles import without_blanks
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat
from sodarflow.formats.tables.grid import from_long
from sodarflow.formats.tables.labels import Label
from sodarflow.formats.tables.titles import stamps_named
from sodarflow.records import Declared, Floats, Records, Rows
from sodarflow.wording import quoted

_OPENING = re.compile(r'^[" ]*time[\t ;,"]*# *(\w+) of interval', re.IGNORECASE | re.MULTILINE)
_LEGEND = re.compile(r"([^\s;,\[#]+)[\s;,]*(?:\[([^]]*)\])?[\s;,]*#")


def _accepts(labels: Sequence[Label]) -> bool:
    return {label.text.lower() for label in labels} >= set(scintec.REQUIRED)


def _relabel(labels: list[Label], titles: Sequence[str]) -> list[Label]:
    """The legend, not the heading, says what a column holds."""
    meanings = {"time": "time"} | dict.fromkeys(scintec.FIELDS, "as_written")
    return [Label(label.text, meanings.get(label.text.lower())) for label in labels]


def _variables(table: Table) -> dict[int, scintec.Definition]:
    entries = (_LEGEND.match(line.replace('"', "").strip()) for line in table.titles)
    units, variables = {parts[1].lower(): parts[2] or "" for parts in entries if parts}, {}
    for index, label in enumerate(table.labels):
        symbol = label.text.lower()
        try:
            if symbol not in (*units, "time", ""):
                raise ValueError(f"the column {quoted(symbol)} is not")
            if label.meaning and symbol in scintec.FIELDS:
                variables[index] = scintec.variable(symbol, units[symbol])
        except ValueError as error:
            if symbol in scintec.REQUIRED:
                raise table.error(f"{error} in the legend.") from None
            table.damage.report(table.header_line, f"{error} in the legend; the column was left out")
    return variables


def _records(table: Table) -> Records:
    variables, (time, _) = _variables(table), table.stamps()
    written = np.column_stack([table.numbers(index, "as_written") for index in variables])
    fields = scintec.to_fields(written, list(variables.values()), antenna_azimuth=None)
    heights = fields.pop("height")
    table.reject(
        np.flatnonzero(~((heights >= 0) & (heights < np.inf))), "the height is missing or impossible"
    )
    _reject_broken_profiles(table, time.view(np.int64), heights)
    grid = from_long(table, [time.view(np.int64)], heights, fields)
    opening = _OPENING.search("\n".join(table.titles))
    declared = Declared(
        "scintec_aprun_txt",
        stamps=stamps_named([f"stamps {opening[1]}"]) if opening else None,
        beam_names=scintec.BEAM_NAMES if "radial_std_0" in fields else (),
        instrument_kind="sodar",
    )
    return Records("averages", time[grid.rows], grid.gates, {}, without_blanks(grid.cells), declared)


def _reject_broken_profiles(table: Table, time: Rows, heights: Floats) -> None:
    """A stamp that interrupts a profile is damaged, and a last profile that stops short is cut off."""
    rows = np.flatnonzero(table.kept)
    before, own, after = time[rows[:-2]], time[rows[1:-1]], time[rows[2:]]
    # In a file of two stamps that is sorted by height, every row would interrupt.
    if 4 * len(interrupting := rows[1:-1][(before == after) & (own != after)]) < len(rows):
        table.reject(interrupting, "the stamp is damaged")
    rows = np.flatnonzero(table.kept)
    *_, earlier, last = rows[:0], *np.split(rows, np.flatnonzero(np.diff(time[rows])) + 1)
    if len(last) < len(earlier) and np.array_equal(heights[last], heights[earlier[: len(last)]]):
        table.damage.cut_off((table.first_line or 1) + len(table.kept) - 1)
        table.kept[last] = False


_TABLE = TableFormat(_records, "time, z, speed and dir", _accepts, _relabel)
READER = _TABLE.reader("scintec_aprun_txt", _OPENING)

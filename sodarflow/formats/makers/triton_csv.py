"""The Triton's export: one row per profile, in the locale of the computer that made it."""

import re

import numpy as np

from sodarflow.formats.tables.averages import read_averages
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat
from sodarflow.records import Declared, Records

_MARK = r"(?im)^[^\w\n]*triton wind speed data|quality \(station height"
_SERIAL = re.compile(r"serial number\W+([\w-]+)", re.IGNORECASE)
_OWN_STAMP = r"\d\d\.\d\d\.\d{4} \d\d:\d\d"
_MARKED = {
    "vendor_quality": ("wind_speed", "wind_from_direction", "upward_air_velocity"),
    "turbulence_quality": ("turbulence_intensity",),
}


def _records(table: Table) -> Records:
    serial = _SERIAL.search("\n".join(table.titles))
    declared = Declared(
        "triton_csv", instrument="Triton", instrument_kind="sodar", serial=serial[1] if serial else None
    )
    # The locales that write dotted dates and decimal commas put the day first.
    is_continental = table.decimal_mark == "," and table.stamps_match(_OWN_STAMP)
    records = read_averages(table, declared, "day-first" if is_continental else None)
    # The instrument writes a value however poor it is, so one that lost its mark cannot be judged.
    for mark, names in _MARKED.items():
        if mark in records.cells:
            unmarked = np.isnan(records.cells[mark])
            for name in records.cells.keys() & names:
                records.cells[name][unmarked & ~unmarked.all(axis=0)] = np.nan
    return records


_TABLE = TableFormat(_records, "'Date and Time' and columns like '40m Wind Speed'")
READER = _TABLE.reader("triton_csv", _MARK)

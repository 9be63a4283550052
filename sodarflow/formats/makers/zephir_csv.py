"""The CSV of ZephIR (ZX) lidars: a line of settings, then averages or single profiles, a row for each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sodarflow.arithmetic import signed_degrees
from sodarflow.config import Reading
from sodarflow.formats.dates import is_day_first_as_written
from sodarflow.formats.reader import Document
from sodarflow.formats.tables.averages import read_averages
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat
from sodarflow.formats.tables.labels import Label, name_and_unit
from sodarflow.formats.tables.stamps import distinct_texts
from sodarflow.records import Contents, Declared, Floats, Records, same_place, site_of
from sodarflow.wording import counted

_SERIAL = re.compile(r"\bunit: *(\w+)", re.IGNORECASE)
_WINDOW = re.compile(r"window height above ground: *(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_FIX = re.compile(r"\s*(-?\d+[.,]\d+) +(-?\d+[.,]\d+)\s*", re.ASCII)
_MISSING = (9998, 9999)
_OWN_COLUMNS = {
    "gps": "position",
    "met direction": "ground_direction",
    "met wind direction": "ground_direction",
    "met air temp": "air_temperature",
    "met pressure": "air_pressure",
    "met humidity": "relative_humidity",
    **dict.fromkeys(["met wind speed", "info flags", "status flags"], "other"),
}
# The lidar cannot tell a wind from its opposite. Its own vane decides, and sometimes fails to.
_TURNED_FROM = 120.0


def _relabel(labels: list[Label], titles: Sequence[str]) -> list[Label]:
    has_dates = any("date" in label.text.casefold() and label.meaning == "time" for label in labels)

    def own(label: Label) -> Label:
        if has_dates and label.text.casefold().startswith("timestamp"):  # seconds since an origin of its own
            return Label(label.text, "other")
        name, unit = name_and_unit(label.text)
        meaning = _OWN_COLUMNS.get(name)
        return (
            Label(label.text, meaning, None if meaning == "ground_direction" else unit) if meaning else label
        )

    return list(map(own, labels))


def _records(table: Table) -> Records:
    title = "\n".join(table.titles)
    serial, window = _SERIAL.search(title), _WINDOW.search(title)
    table.add_missing(*_MISSING)
    vane = table.find("ground_direction")
    at_ground = None if vane is None else table.numbers(vane, "wind_from_direction")
    is_day_first = is_day_first_as_written(table.stamp_texts[0].to_pylist(), table.damage.file)
    declared = Declared(
        "zephir_csv",
        instrument="ZephIR",
        serial=serial[1] if serial else None,
        instrument_kind="lidar",
        height_offset=float(window[1].replace(",", ".")) if window else None,
    )
    records = read_averages(table, declared, "day-first" if is_day_first else None)
    if "wind_speed_std" in records.cells:
        records.cells["sigma_u"] = records.cells["wind_speed_std"]
    if at_ground is not None:
        _mark_turned(records, at_ground[table.kept], table)
    if (index := table.find("position")) is not None:
        texts, codes = distinct_texts(table.columns[index].filter(table.kept))
        fixes = np.array([_fix(text) for text in texts.to_pylist()]).reshape(-1, 2)[codes]
        records.rows["latitude"], records.rows["longitude"] = fixes.T
    return records


def _mark_turned(records: Records, at_ground: Floats, table: Table) -> None:
    apart = np.abs(signed_degrees(records.cells["wind_from_direction"] - at_ground[:, None]))
    turned = apart > _TURNED_FROM
    if not turned.any():
        return
    finding = f"over {_TURNED_FROM:g}° from the instrument's own vane"
    if 2 * turned.sum() > np.isfinite(apart).sum():
        table.note(
            f"most directions lie {finding}. If it is the lidar that errs, set `direction_offset: 180`"
        )
        return
    records.cells["direction_error"] = turned.astype(float)
    table.note(f"flagged {counted(int(turned.sum()), 'direction')} {finding}, as perhaps reversed")


def _fix(text: str | None) -> tuple[float, float]:
    if not (parts := _FIX.fullmatch(text or "")):
        return np.nan, np.nan
    north, east = (float(part.replace(",", ".")) for part in parts.groups())
    return (north, east) if site_of(latitude=north, longitude=east) else (np.nan, np.nan)


def _by_site(records: Records) -> list[Records]:
    """A site goes by its first fix, which does not change as the file grows."""
    north, east = (records.rows.pop(name, np.empty(0)) for name in ("latitude", "longitude"))
    starts: list[int] = []
    for row in np.flatnonzero(np.isfinite(north)).tolist():
        if not starts or not same_place(north[starts[-1]], east[starts[-1]], north[row], east[row]):
            starts.append(row)
    sites = []
    for fix, (first, end) in zip(starts, pairwise([0, *starts[1:], len(records)]), strict=False):
        declared = replace(records.declared, latitude=north[fix].item(), longitude=east[fix].item())
        sites.append(replace(records.take(slice(first, end)), declared=declared))
    return sites or [records]


def _read(document: Document, reading: Reading) -> Contents:
    contents = _TABLE.read(document, reading)
    return replace(contents, records=[own for records in contents.records for own in _by_site(records)])


_TABLE = TableFormat(
    _records, "'Time and Date' and columns like 'Horizontal Wind Speed (m/s) at 40m'", relabel=_relabel
)
READER = replace(_TABLE.reader("zephir_csv", r"(?im)^[^\w\n]*csv converter"), read=_read)

"""The radial table: single pings as CSV or Parquet, one row per gate or one column per gate."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sodarflow.formats.angles import RADIANS, look_like_radians, upright
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat
from sodarflow.formats.tables.grid import Grid, from_long, from_wide, time_keys
from sodarflow.formats.tables.labels import GATE, Label
from sodarflow.formats.tables.quantities import unit_key
from sodarflow.formats.tables.units import check_speed_units
from sodarflow.formats.tables.unread import note_unread
from sodarflow.records import MAX_BEAMS, Declared, Floats, Records
from sodarflow.wording import quoted

_VALUES = ("radial_velocity", "doppler_shift")
_GEOMETRY = ("azimuth", "zenith", "elevation", "beam")


def _accepts(labels: Sequence[Label]) -> bool:
    meanings = {label.meaning for label in labels}
    has_beams = not meanings.isdisjoint(_GEOMETRY)
    has_radials = not meanings.isdisjoint(_VALUES)
    if meanings.isdisjoint(("wind_speed", "eastward_wind")):
        return has_beams or has_radials
    return has_beams and has_radials


def _geometry(table: Table) -> tuple[dict[str, Floats], list[str]]:
    """Each row's angles, or else its beam as an index into the names."""
    azimuth, zenith, elevation, beam = map(table.find, _GEOMETRY)
    if azimuth is not None and (tilt := zenith if zenith is not None else elevation) is not None:
        name = "zenith" if zenith is not None else "elevation"
        tilts, bearings = table.numbers(tilt, name, required=True), table.numbers(azimuth, "azimuth")
        is_bare = table.unit_text(table.labels[tilt], name) is None
        if is_bare and look_like_radians(table.sample(azimuth), table.sample(tilt)):
            raise table.error(RADIANS.format(tilt=name) + ".")
        # Rounded, so that an elevation of 75.1 is the same beam as a zenith angle of 14.9.
        tilts = upright(tilts if name == "zenith" else (90 - tilts).round(9))
        blank = np.flatnonzero(np.isnan(bearings))
        table.reject(blank[tilts[blank] != 0], "is missing", azimuth)
        bearings[blank] = 0
        return {"azimuth": bearings, "zenith": tilts}, []
    if beam is None:
        raise table.error(
            "the pings have no direction. Add the columns azimuth and zenith (or elevation), "
            "or a column beam with the setting beams."
        )
    names, codes = table.names(beam)
    if len(names) > MAX_BEAMS:
        raise table.error(f"{len(names)} beam names are more than the limit of {MAX_BEAMS} beams.")
    return {"beam": codes.astype(float)}, names


def _gate_height(label: Label, labels: Sequence[Label]) -> float | None:
    """Among headings like 900 and 950, the heading 1,000 (or 1.000) is a thousand metres."""
    if label.height and re.fullmatch(r"[1-9][.,]\d{3} ?m?", label.text):
        gates = [other.text for other in labels if other.meaning == GATE]
        if any(re.fullmatch(r"\d+ ?m?", text) for text in gates):
            return round(label.height * 1000)
    return label.height


def _wide_columns(table: Table) -> dict[str, dict[float, int]]:
    columns: dict[str, dict[float, int]] = {}
    as_written = list(table.labels)
    for index, label in enumerate(as_written):
        name, height = label.meaning, _gate_height(label, as_written)
        if name == GATE:
            is_shift = unit_key(label.unit or "").endswith("hz") or "doppler_shift" in table.reading.units
            name = "doppler_shift" if is_shift else "radial_velocity"
            table.labels[index] = replace(label, meaning=name)
        if name is None and re.search(r"\d", label.text):
            table.accounted.add(index)
            table.note(f"the column {quoted(label.text)} is passed over; head a gate's column like 50 or 55m")
        if name not in (*_VALUES, "snr") or height is None:
            continue
        if columns.setdefault(name, {}).setdefault(float(height), index) != index:
            raise table.error(f"two columns hold the {name} at {height:g} m. Remove one of them.")
    if "radial_velocity" in columns:
        columns.pop("doppler_shift", None)
    return columns


def _wide_grid(table: Table) -> Grid:
    columns = _wide_columns(table)
    if columns.keys().isdisjoint(_VALUES):
        raise table.error(
            "found no velocities. Add the columns height (or range) and radial_velocity (or doppler_shift), "
            "or one column for each height, headed like 50 or 55m."
        )
    check_speed_units(table, "radial_velocity")
    snr = None if "snr" in columns else table.find("snr")
    of_ping = None if snr is None else table.numbers(snr, "snr")
    grid = from_wide(table, columns)
    if of_ping is not None:
        grid.cells["snr"] = np.repeat(of_ping[grid.rows, None], len(grid.gates), axis=1)
    return grid


def _first_of(table: Table, meanings: Sequence[str]) -> tuple[str, int] | None:
    return next(((name, index) for name in meanings if (index := table.find(name)) is not None), None)


def _check_seconds(table: Table, records: Records) -> None:
    """A spreadsheet saves stamps as it shows them, which by default is without their seconds."""
    if len(records) and not (records.time.view(np.int64) % 60_000_000).any():
        pings = np.column_stack([records.time.view(np.int64), *map(np.nan_to_num, records.rows.values())])
        if len(records) > 3 * len(np.unique(pings, axis=0)):
            raise table.error(
                "many pings of one beam share a stamp, so the stamps have lost their seconds. "
                "Export the table again with them."
            )


def _rejected(table: Table) -> NDArray[np.bool_] | None:
    """A ping's mark removes it for good, so it counts only where the setting `columns` vouches for it."""
    mark = table.find("vendor_error") if "vendor_error" in table.reading.columns else None
    return None if mark is None else np.abs(table.numbers(mark, "vendor_error")) > 0


def _records(table: Table) -> Records:
    time, offsets = table.stamps()
    rows, names = _geometry(table)
    rejected = _rejected(table)
    gate, value = _first_of(table, ("height", "range")), _first_of(table, _VALUES)
    is_long = gate is not None and value is not None
    if gate and value:
        check_speed_units(table, "radial_velocity")
        heights = table.numbers(gate[1], gate[0], required=True)
        columns = dict(filter(None, [value, _first_of(table, ["snr"])]))
        values = {name: table.numbers(index, name) for name, index in columns.items()}
        if rejected is not None:
            values[value[0]][rejected] = np.nan
        grid = from_long(table, [*time_keys(time, offsets), *rows.values()], heights, values)
    else:
        grid = _wide_grid(table)
        for name in grid.cells.keys() & _VALUES if rejected is not None else ():
            grid.cells[name][np.asarray(rejected)[grid.rows]] = np.nan
    note_unread(
        table, "a mark that is 0 for a sound ping counts once the setting columns names it as vendor_error"
    )
    if offsets is not None:
        rows["utc_offset"] = offsets
    declared = Declared(
        "radial_table",
        gate_axis="range" if is_long and table.find("height") is None else "height",
        beam_names=tuple(names),
    )
    rows = {name: column[grid.rows] for name, column in rows.items()}
    records = Records("pings", time[grid.rows], grid.gates, rows, grid.cells, declared)
    _check_seconds(table, records)
    return records


TABLE = TableFormat(_records, "a time, a beam or its angles, and radial velocities", _accepts)
READER = TABLE.reader("radial_table")

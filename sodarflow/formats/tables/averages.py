"""A table of interval averages as records, for every format whose headings say what they hold."""

from dataclasses import replace

import numpy as np

from sodarflow.formats.dates import Stamps, UnclearDates, parse_stamps
from sodarflow.formats.tables.columns import Table, distinct_texts
from sodarflow.formats.tables.grid import Grid, from_long, from_wide, time_keys
from sodarflow.formats.tables.quantities import QUANTITIES, UNIT_KEYS, unit_key
from sodarflow.records import Declared, Floats, Records

_OF_PINGS = ("height", "range", "azimuth", "zenith", "elevation", "radial_velocity", "doppler_shift")
_VARIABLES = [name for name in QUANTITIES if name not in _OF_PINGS]
_SPEEDS = ("wind_speed", "wind_speed_scalar", "eastward_wind")
# How far a mast's vane may be from the anemometer that it serves: metres, or a share of the height.
_VANE_DISTANCE, _VANE_SHARE = 5.0, 0.1


def _choose(table: Table, name: str, indices: list[int]) -> int:
    """One of several columns for the same thing, whatever their order."""
    exact = [index for index in indices if table.labels[index].text.casefold() == name]

    def rank(index: int) -> tuple[bool, int, str]:
        label = table.labels[index]
        unknown_unit = label.unit is not None and unit_key(label.unit) not in UNIT_KEYS
        return unknown_unit, len(label.text), label.text.casefold()

    chosen, *others = sorted(exact or indices, key=rank)
    if others:
        passed = ", ".join(f"'{table.labels[index].text}'" for index in others[:5])
        table.note(
            f"took {name} from '{table.labels[chosen].text}', not from {passed}; the setting columns chooses"
        )
    return chosen


def _columns(table: Table, *, wide: bool) -> dict[str, dict[float, int]]:
    """Each variable's column at each height; in the long form all stand under height 0."""
    found: dict[str, dict[float, list[int]]] = {}
    for index, label in enumerate(table.labels):
        if label.meaning in _VARIABLES and (label.height is not None) == wide:
            found.setdefault(label.meaning, {}).setdefault(label.height or 0.0, []).append(index)
    # The setting may name one vane for several heights, but a label holds only the first.
    for name, place in table.reading.columns.items():
        if wide and name in found and isinstance(place, dict):
            first = {heading: height for height, heading in reversed(place.items())}
            found[name] |= {
                h: found[name][first[text]] for h, text in place.items() if first[text] in found[name]
            }
    return {
        name: {height: _choose(table, name, indices) for height, indices in by_height.items()}
        for name, by_height in found.items()
    }


def _pair_vanes(table: Table, columns: dict[str, dict[float, int]]) -> dict[str, dict[float, int]]:
    """The columns at the heights that have a speed. A mast's vane hangs a little below its anemometer."""
    heights = sorted({height for name in _SPEEDS for height in columns.get(name, ())})
    vanes = list(columns.get("wind_from_direction", ()))
    paired = {name: {h: i for h, i in own.items() if h in heights} for name, own in columns.items()}
    for height in heights:
        if height in vanes or height in columns.get("northward_wind", ()):
            continue
        vane = min(vanes, key=lambda other: (abs(other - height), other), default=np.inf)
        if abs(vane - height) > max(_VANE_DISTANCE, _VANE_SHARE * height):
            table.note(f"no direction is measured near {height:g} m; the setting columns can name a vane")
            continue
        table.note(f"the direction at {height:g} m is that of the vane at {vane:g} m")
        for name in ("wind_from_direction", "direction_std"):
            if vane in columns.get(name, ()):
                paired[name][height] = columns[name][vane]
    return {name: own for name, own in paired.items() if own}


def _check_one_station(table: Table) -> None:
    if (index := table.find("station")) is not None and len(names := table.names(index)[0]) > 1:
        raise table.error(
            f"the table holds several stations ('{names[0]}', '{names[1]}'). Give each a file of its own."
        )


def _grid(table: Table, time: Stamps, offsets: Floats | None) -> Grid:
    wide = _columns(table, wide=True)
    if not wide.keys().isdisjoint(_SPEEDS):
        return from_wide(table, _pair_vanes(table, wide))
    if (height := table.find("height")) is None:
        speed = next(label.text for label in table.labels if label.meaning in _SPEEDS)
        raise table.error(
            f"nothing says at which height '{speed}' is measured. Add a column height, or give each "
            f"variable's height in the setting columns, like columns: {{wind_speed: {{10: {speed}}}}}."
        )
    heights = table.numbers(height, "height", required=True)
    values = {name: table.numbers(own[0.0], name) for name, own in _columns(table, wide=False).items()}
    return from_long(table, time_keys(time, offsets), heights, values)


def _as_speed_and_direction(cells: dict[str, Floats]) -> dict[str, Floats]:
    east, north = cells.pop("eastward_wind", None), cells.pop("northward_wind", None)
    if east is not None and north is not None:
        cells.setdefault("wind_speed", np.hypot(east, north))
        cells.setdefault("wind_from_direction", np.degrees(np.arctan2(-east, -north)) % 360)
    if "wind_speed" not in cells:
        cells["wind_speed"] = cells["wind_speed_scalar"].copy()
    return cells


def _durations(table: Table, starts: Stamps, offsets: Floats) -> dict[str, Floats]:
    """From a column of ends beside the starts. Stamps without a zone could straddle a clock change."""
    index = table.find("end")
    if index is None or table.stamps_mark() != "start":
        return {}
    texts, codes = distinct_texts(table.columns[index])
    try:
        ends, end_offsets = parse_stamps(texts, table.reading.date_order)
    except UnclearDates:
        return {}
    seconds = (ends[codes] - starts) / np.timedelta64(1, "s") - end_offsets[codes] + offsets
    return {"duration": np.where((seconds > 0) & (seconds <= 86_400), seconds, np.nan)}


def read_averages(table: Table, declared: Declared, date_order: str | None = None) -> Records:
    """`date_order` is the format's own, which the setting of that name overrides."""
    time, offsets = table.stamps(date_order)
    _check_one_station(table)
    grid = _grid(table, time, offsets)
    if grid.cells.keys().isdisjoint(_SPEEDS[:2]) and not {"eastward_wind", "northward_wind"} <= {*grid.cells}:
        raise table.error("found no wind speed. Say which column holds it with the setting columns.")
    cells = _as_speed_and_direction(grid.cells)
    if "wind_from_direction" not in cells:
        raise table.error(
            "found no wind direction to go with the speeds. "
            "Say which column holds it with the setting columns, under wind_from_direction."
        )
    rows = {} if offsets is None else {"utc_offset": offsets, **_durations(table, time, offsets)}
    return Records(
        "averages",
        time[grid.rows],
        grid.gates,
        {name: values[grid.rows] for name, values in rows.items()},
        cells,
        replace(declared, stamps=declared.stamps or table.stamps_mark()),
    )

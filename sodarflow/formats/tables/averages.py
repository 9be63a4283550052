"""A table of interval averages as records, for every format whose headings say what they hold."""

import re
from dataclasses import replace

import numpy as np

from sodarflow.config.dates import Stamps, UnclearDates
from sodarflow.config.reading import NO_COLUMN
from sodarflow.formats.dates import parse_stamps
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.grid import Grid, from_long, from_wide, time_keys
from sodarflow.formats.tables.groups import keep_one_group
from sodarflow.formats.tables.headings import in_yaml
from sodarflow.formats.tables.instrument_kinds import echo_scale, kind_shown
from sodarflow.formats.tables.quantities import WEATHER
from sodarflow.formats.tables.sensors import SPEEDS, Sensors
from sodarflow.formats.tables.stamps import clock_columns, distinct_texts
from sodarflow.formats.tables.units import settle_weather_units, settle_wind_units
from sodarflow.formats.tables.unread import note_unread
from sodarflow.formats.tables.weather import from_gates, weather_columns
from sodarflow.records import Declared, Floats, Records


def _check_one_station(table: Table) -> None:
    if (index := table.find("station")) is not None and len(names := table.names(index)[0]) > 1:
        raise table.error(
            f"the table holds several stations ('{names[0]}', '{names[1]}'). Give each a file of its own."
        )


def _grid(table: Table, time: Stamps, offsets: Floats | None) -> tuple[Grid, dict[str, Floats]]:
    """The cells, and each record's weather."""
    sensors = Sensors(table)
    gates = sensors.heights(*SPEEDS)
    weather, at_gates = weather_columns(table, sensors, gates)
    if gates:
        grid = from_wide(table, sensors.wide_form() | ({"air_temperature": at_gates} if at_gates else {}))
        return grid, {name: values[grid.rows] for name, values in weather.items()}
    if (height := table.find("height")) is None:
        speed = next(label for label in table.labels if label.meaning in SPEEDS)
        raise table.error(
            f"nothing says at which height '{speed.text}' is measured. Add a column height, or give its "
            f"height, like columns: {{{speed.meaning}: {{10: {in_yaml(speed.text)}}}}}."
        )
    heights = table.numbers(height, "height", required=True)
    columns = sensors.long_form()
    columns |= {name: index for name in WEATHER if (index := sensors.choose(name, None)) is not None}
    values = {name: table.numbers(index, name) for name, index in columns.items()}
    grid = from_long(table, time_keys(time, offsets), heights, values)
    return grid, from_gates(grid.cells, grid.gates) | {name: v[grid.rows] for name, v in weather.items()}


def _pass_over_unclear_quality(table: Table) -> None:
    """A bare 'Quality' is as often a code, where 0 or 1 is good, as a percentage."""
    for index, label in enumerate(table.labels):
        is_named = label.is_mapped or re.search("vendor|station", label.text, re.IGNORECASE)
        if label.meaning == "vendor_quality" and not is_named and not _is_percent(table, index):
            table.labels[index] = replace(label, meaning="other")
            table.note(
                f"'{label.text}' is not said to be in % and was passed over. The setting columns can "
                "name it as vendor_quality (%) or as vendor_error (0 is clean)"
            )


def _is_percent(table: Table, index: int) -> bool:
    label = table.labels[index]
    return table.unit_text(label, "vendor_quality") is not None and table.knows_unit(label)


def _as_speed_and_direction(cells: dict[str, Floats]) -> dict[str, Floats]:
    east, north = cells.pop("eastward_wind", None), cells.pop("northward_wind", None)
    if east is not None and north is not None:
        cells.setdefault("wind_speed", np.hypot(east, north))
        cells.setdefault("wind_from_direction", np.degrees(np.arctan2(-east, -north)) % 360)
    for name in [name for name in cells if name.startswith("wind_speed_scalar")]:
        cells.setdefault(name.replace("_scalar", ""), cells[name].copy())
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
    group = keep_one_group(table)
    time, offsets = table.stamps(date_order)
    _check_one_station(table)
    _pass_over_unclear_quality(table)
    if declared.format == "wind_table":  # a maker's units are known
        settle_wind_units(table)
    settle_weather_units(table)
    grid, weather = _grid(table, time, offsets)
    if grid.cells.keys().isdisjoint(SPEEDS[:2]) and not {"eastward_wind", "northward_wind"} <= {*grid.cells}:
        raise table.error("found no wind speed. Say which column holds it with the setting columns.")
    cells = _as_speed_and_direction(grid.cells)
    _check_time_of_day(table, time[grid.rows], cells["wind_speed"])
    if "wind_from_direction" not in cells:
        _check_lacking_direction(table)
        cells["wind_from_direction"] = np.full_like(cells["wind_speed"], np.nan)
    note_unread(table, "the setting columns can say what they hold, and at which height")
    declared = replace(declared, headings=tuple(table.headings))
    rows = {} if offsets is None else {"utc_offset": offsets, **_durations(table, time, offsets)}
    return Records(
        "averages",
        time[grid.rows],
        grid.gates,
        {name: values[grid.rows] for name, values in rows.items()} | weather,
        cells,
        replace(
            declared,
            stamps=declared.stamps or table.stamps_mark(),
            instrument=declared.instrument or group,
            echo_scale=echo_scale(table.labels),
            instrument_kind=declared.instrument_kind or kind_shown(table.labels),
        ),
    )


def _check_time_of_day(table: Table, time: Stamps, speeds: Floats) -> None:
    """Stamps that end at the day or the hour, while the winds change within it, have lost a column."""
    last = table.labels[clock_columns(table.labels)[-1]]
    if last.meaning not in ("date", "day", "day_of_year", "hour"):
        return
    records = np.unique(np.column_stack([time.view(np.int64), np.nan_to_num(speeds).sum(axis=1)]), axis=0)
    if len(records) > 1.5 * len(np.unique(time)) + 1:
        part = "minute" if last.meaning == "hour" else "time"
        raise table.error(
            f"the stamps end with '{last.text}', and many rows share each. "
            f"Say which column holds the rest with the setting columns, under {part}."
        )


def _check_lacking_direction(table: Table) -> None:
    has_far_vane = any(label.meaning == "wind_from_direction" for label in table.labels)
    if not has_far_vane and not table.reading.is_without("wind_from_direction"):
        raise table.error(
            "found no wind direction to go with the speeds. Say which column holds it with the setting "
            "columns, under wind_from_direction; if none does, "
            f"set columns: {{wind_from_direction: {NO_COLUMN}}}."
        )

"""WindCube lidar statistics: one row per interval."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sodarflow.formats.makers.windcube import declared, labelled
from sodarflow.formats.tables.averages import read_averages
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat, has_speeds_at_heights
from sodarflow.formats.tables.labels import Label
from sodarflow.formats.tables.stamps import clock_columns
from sodarflow.formats.tables.titles import stamps_named
from sodarflow.records import Records

_MEANINGS = {
    "wind speed": "wind_speed",
    "wind speed dispersion": "wind_speed_std",
    "wind speed max": "wind_speed_of_gust",
    "wind direction": "wind_from_direction",
    "z wind": "upward_air_velocity",
    "z wind dispersion": "sigma_w",
    "cnr": "snr",
    "data availability": "availability",
    "ext temp": "air_temperature",
    "pressure": "air_pressure",
    "rel humidity": "relative_humidity",
    "vbatt": "battery_voltage",
}


def _accepts(labels: Sequence[Label]) -> bool:
    """A file of pings has speeds too, beside its beams' positions."""
    return has_speeds_at_heights(labels) and all("position" not in label.text.lower() for label in labels)


def averages(table: Table, name: str = "windcube_sta", date_order: str | None = None) -> Records:
    table.accounted.update(range(len(table.labels)))
    stamps = stamps_named([f"stamps {table.labels[clock_columns(table.labels)[0]].text}"]) or "end"
    records = read_averages(table, replace(declared(table, name), stamps=stamps), date_order)
    cells = records.cells
    # The file's only speed is a scalar mean.
    cells["wind_speed_scalar"] = cells["wind_speed"]
    if "wind_speed_std" in cells:
        cells["sigma_u"] = cells["wind_speed_std"]
    if "upward_air_velocity" in cells:
        cells["upward_air_velocity"] *= -1  # Z points down
    # Weather sensors that are not fitted still have columns.
    return replace(records, rows={key: row for key, row in records.rows.items() if np.isfinite(row).any()})


_EXPECTED = "'Timestamp' and columns like '40m Wind Speed (m/s)'"
_TABLE = TableFormat(averages, _EXPECTED, _accepts, partial(labelled, _MEANINGS))
READER = _TABLE.reader("windcube_sta", r"(?i)HeaderSize\s*=")

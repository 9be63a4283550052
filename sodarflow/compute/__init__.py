"""From records to interval statistics. See docs/statistics.md."""

from sodarflow.compute.days import day_statistics
from sodarflow.compute.extents import missing_settings, settings_in_force, station_interval, utc_days
from sodarflow.compute.layout import Axes, assemble, combine
from sodarflow.compute.pings.cube import pings_cube

__all__ = [
    "Axes",
    "assemble",
    "combine",
    "day_statistics",
    "missing_settings",
    "pings_cube",
    "settings_in_force",
    "station_interval",
    "utc_days",
]

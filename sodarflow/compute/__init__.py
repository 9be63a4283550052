"""From records to interval statistics. See docs/statistics.md."""

from sodarflow.compute.api import process, read, statistics_of
from sodarflow.compute.corrected import load_cube, pings_cube
from sodarflow.compute.days import day_statistics
from sodarflow.compute.layout import Axes, assemble, combine
from sodarflow.compute.planning import missing_settings, settings_in_force, station_interval, utc_days

__all__ = [
    "Axes",
    "assemble",
    "combine",
    "day_statistics",
    "load_cube",
    "missing_settings",
    "pings_cube",
    "process",
    "read",
    "settings_in_force",
    "station_interval",
    "statistics_of",
    "utc_days",
]

"""WindCube lidar statistics: one row per interval."""

from dataclasses import replace

from sodarflow.config import Reading
from sodarflow.errors import FormatError
from sodarflow.formats.makers.windcube import JoinedFile, holds_pings, read_sections
from sodarflow.formats.reader import Document, Reader
from sodarflow.records import Contents, Records

_FIELDS = {
    "wind speed": "wind_speed",
    "wind speed dispersion": "wind_speed_std",
    "wind speed max": "wind_speed_of_gust",
    "wind direction": "wind_from_direction",
    "z-wind": "upward_air_velocity",
    "z-wind dispersion": "sigma_w",
    "cnr": "snr",
    "data availability": "availability",
}


def _read(document: Document, reading: Reading) -> Contents:
    return read_sections(document, reading, averages)


def averages(section: JoinedFile, reading: Reading, name: str = "windcube_sta") -> Records:
    gates, cells, sound = section.cells(_FIELDS)
    if section.column("position") is not None or not {"wind_speed", "wind_from_direction"} <= set(cells):
        raise FormatError(f"{section.damage.file}: these are not the columns of a WindCube .sta file.")
    times = section.times(sound, reading)
    # The file's only speed is a scalar mean.
    cells["wind_speed_scalar"] = cells["wind_speed"]
    if "wind_speed_std" in cells:
        cells["sigma_u"] = cells["wind_speed_std"]
    if "upward_air_velocity" in cells:
        cells["upward_air_velocity"] *= -1  # Z points down
    label = section.names[0].lower()
    starts = "start" in label or "begin" in label
    declared = replace(section.declared(name), stamps="start" if starts else "end")
    return Records("averages", times, gates, section.clock() | section.weather(), cells, declared).take(sound)


READER = Reader("windcube_sta", lambda document: holds_pings(document) is False, _read)

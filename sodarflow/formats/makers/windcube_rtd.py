"""WindCube lidar real-time data: one row per ping, radials positive toward the instrument."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sodarflow.arithmetic import signed_degrees
from sodarflow.config.numbers import number_or_none
from sodarflow.formats.makers.windcube import declared, header_number, labelled, plain_name
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat
from sodarflow.formats.tables.grid import from_wide
from sodarflow.formats.tables.labels import Label
from sodarflow.records import Floats, Records

# The wind columns are derived from neighbouring pings, and Z-wind is not censored: neither is kept.
_MEANINGS = {
    "position": "beam",
    "radial wind speed": "radial_velocity",
    "cnr": "snr",
    "wind direction": "wind_from_direction",
}
_USUAL_ZENITH = 28.0
_USUAL_THRESHOLD = -23.0
# A gate without any signal is written as -97.92 dB with a radial that is no measurement.
_NO_SIGNAL = -90.0
_SAME_TURN = 5.0


def _accepts(labels: Sequence[Label]) -> bool:
    meanings = {label.meaning for label in labelled(_MEANINGS, labels)}
    return meanings >= {"beam", "radial_velocity"}


def _pings(table: Table) -> Records:
    time, offsets = table.stamps()
    position = next(index for index, label in enumerate(table.labels) if label.meaning == "beam")
    names, beam = table.names(position)
    azimuths = [0.0 if name.upper() == "V" else number_or_none(name, table.decimal_mark) for name in names]
    azimuth = np.array(azimuths or [None], float)[beam]
    vertical = np.isin(beam, [place for place, name in enumerate(names) if name.upper() == "V"])
    table.reject(np.flatnonzero(~(np.abs(azimuth) <= 360)), "is no beam position", position)
    offset = header_number(table, "DirectionOffset")
    columns: dict[str, dict[float, int]] = defaultdict(dict)
    for index, label in enumerate(table.labels):
        if label.height is not None and (offset or label.meaning != "wind_from_direction"):
            columns[str(label.meaning)][label.height] = index
    grid = from_wide(table, columns)
    if "snr" in grid.cells:
        grid.cells["radial_velocity"][grid.cells["snr"] < _NO_SIGNAL] = np.nan
    if offset and _is_turned(grid.cells, np.where(vertical, np.nan, azimuth)[grid.rows], offset):
        azimuth = (azimuth + offset) % 360
        # Nothing is left to say about it.
        table.titles = [line for line in table.titles if "directionoffset" not in plain_name(line)]
    rows = {"azimuth": azimuth, "zenith": np.where(vertical, 0.0, _zenith(table))}
    rows |= {} if offsets is None else {"utc_offset": offsets}
    own = replace(declared(table, "windcube_rtd"), positive="toward", snr_threshold=_threshold(table))
    rows = {name: values[grid.rows] for name, values in rows.items()}
    return Records("pings", time[grid.rows], grid.gates, rows, grid.cells, own)


def _is_turned(cells: dict[str, Floats], azimuth: Floats, offset: float) -> bool:
    """Whether the vendor's own directions, which this takes out of `cells`, add the offset to the positions.

    A radial toward the lidar is largest where its beam points into the wind.
    """
    angles = np.radians(cells.pop("wind_from_direction", np.nan) - azimuth[:, None])
    resultant = np.nansum(cells["radial_velocity"] * np.exp(1j * angles))
    turn = np.angle(resultant, deg=True)
    return bool(resultant and abs(signed_degrees(turn - offset)) < min(abs(turn), _SAME_TURN))


def _threshold(table: Table) -> float:
    """Weak radials are not blanked, so without a threshold noise would pass for wind."""
    if (threshold := header_number(table, "CNRThreshold")) is not None:
        return threshold
    table.note(
        f"the header gives no CNRThreshold: {_USUAL_THRESHOLD:g} dB holds unless `snr_threshold` is set"
    )
    return _USUAL_THRESHOLD


def _zenith(table: Table) -> float:
    angle = header_number(table, "ScanAngle")
    if angle and not 0 < angle < 90:
        table.note(f"the header's ScanAngle of {angle:g}° is impossible, and {_USUAL_ZENITH:g}° was assumed")
    return angle if angle and 0 < angle < 90 else _USUAL_ZENITH


_EXPECTED = "'Timestamp', 'Position' and columns like '40m Radial Wind Speed (m/s)'"
_TABLE = TableFormat(_pings, _EXPECTED, _accepts, partial(labelled, _MEANINGS))
READER = _TABLE.reader("windcube_rtd", r"(?i)HeaderSize\s*=")

"""Simulated data as the files that instruments write."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import xarray as xr

from sodarflow.config.values import parse_zone, zone_info
from sodarflow.errors import ConfigError
from sodarflow.simulate.inputs import Times

# Variable: label, symbol, unit, type, missing code, format.
_MND_COLUMNS = {
    "height": ("height", "z", "m", "Z1", 99999, "%6g"),
    "wind_speed": ("wind speed", "speed", "m/s", "G1", 99.99, "%6.2f"),
    "wind_from_direction": ("wind direction", "dir", "deg", "R1", 999.9, "%6.1f"),
    "upward_air_velocity": ("wind W", "W", "m/s", "S", 99.99, "%6.2f"),
    "sigma_w": ("sigma W", "sigW", "m/s", "S", 99.99, "%6.2f"),
    "sigma_u": ("sigma speed", "sigSpeed", "m/s", "S", 99.99, "%6.2f"),
    "sigma_v": ("sigma lateral", "sigLat", "m/s", "S", 99.99, "%6.2f"),
}
_MND_HEAD = """\
FORMAT-1
{first} 0
MFAS
4 {variables} {gates}

#
# file information
#
device serial number        : SIMULATED
station code                : SIMULATED
antenna azimuth angle [deg] : 0
height above ground [m]     : 0
#
# file type
#
Main Data
#
# variable definitions
#
{definitions}
#
# beginning of data block
#
"""


def write_radial_table(
    cube: xr.Dataset, path: str | Path, *, wide: bool = False, clock: str | None = None
) -> Path:
    """Write a cube as a radial table, to 1 mm/s: Parquet if the name ends in .parquet, else CSV.

    The beams fire at their `delay`, or else evenly in turn. Stamps are marked as UTC, or else are unmarked
    times of the zone `clock`. The wide form has a column per height, and no `snr`.
    """
    cube = cube.transpose("time", "beam", "height")
    cycles, beams, gates = cube.radial_velocity.shape
    spacing = np.median(np.diff(cube.time.values)) if cycles > 1 else np.timedelta64(1000, "ms")
    delays = np.arange(beams) * spacing // beams
    if "delay" in cube.coords:
        delays = np.round(1e6 * np.nan_to_num(cube.delay.values)).astype("timedelta64[us]")
    fired = (cube.time.values[:, None] + delays).ravel()
    stamps = np.datetime_as_string(_on_clock(fired, clock or "UTC"), "ms", "naive" if clock else "UTC")
    angles = {name: np.tile(cube[name].values, cycles) for name in ("azimuth", "zenith")}
    table = pa.table({"time": stamps.tolist(), **angles})
    radials = cube.radial_velocity.values.astype(float).reshape(-1, gates).round(3)
    if wide:
        columns = {f"{height:g}": radials[:, gate] for gate, height in enumerate(cube.height.values)}
    else:
        table = table.take(np.repeat(np.arange(len(fired)), gates))
        columns = {"height": np.tile(cube.height.values, len(fired)), "radial_velocity": radials.ravel()}
        if "snr" in cube:
            columns["snr"] = cube.snr.values.ravel().round(1)
    for name, values in columns.items():
        table = table.append_column(name, pa.array(values, from_pandas=True))

    target = _prepared(path)
    if target.suffix == ".parquet":
        pyarrow.parquet.write_table(table, target)
        return target
    with target.open("wb") as file:
        file.write(",".join(table.column_names).encode() + b"\n")
        pyarrow.csv.write_csv(
            table, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        )
    return target


def write_scintec_mnd(averages: xr.Dataset, path: str | Path, *, clock: str = "UTC") -> Path:
    """Write simulated averages as Scintec main data. Its stamps end each interval and name no zone."""
    bounds = averages.time_bounds.values
    stamps = pd.DatetimeIndex(_on_clock(bounds[:, 1], clock)).strftime("%Y-%m-%d %H:%M:%S")
    seconds = int((bounds[0, 1] - bounds[0, 0]) / np.timedelta64(1, "s"))
    duration = f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
    columns = {name: column for name, column in _MND_COLUMNS.items() if name in averages.variables}
    filled = [averages[name].fillna(column[4]) for name, column in columns.items()]
    values = np.stack([column.transpose("time", "height").values for column in xr.broadcast(*filled)], -1)

    head = _MND_HEAD.format(
        first=stamps[0],
        variables=len(columns) - 1,
        gates=averages.sizes["height"],
        definitions="\n".join("{} # {} # {} # {} # 0 # {}".format(*column) for column in columns.values()),
    )
    symbols = "#" + " ".join(f"{column[1]:>6}" for column in columns.values())[1:]
    rows = (" ".join(column[5] for column in columns.values()) + "\n") * averages.sizes["height"]
    profiles = (
        f"\n{stamp} {duration}\n{symbols}\n" + rows % tuple(profile.ravel().tolist())
        for stamp, profile in zip(stamps, values, strict=True)
    )
    target = _prepared(path)
    target.write_text(head + "".join(profiles), encoding="ascii")
    return target


def _on_clock(times: Times, clock: str) -> Times:
    try:
        zone = zone_info(parse_zone(clock))
    except ValueError as error:
        raise ConfigError(f"clock: {error}") from None
    return pd.DatetimeIndex(times, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()


def _prepared(path: str | Path) -> Path:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    return Path(path)

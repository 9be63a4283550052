"""Scans of scanning WindCube lidars in CfRadial 2: a netCDF-4 group for each sweep, of which DBS is read."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sodarflow.config import Reading
from sodarflow.errors import FormatError
from sodarflow.formats.angles import upright
from sodarflow.formats.cf import HDF5, time_units
from sodarflow.formats.dates import parse_stamps
from sodarflow.formats.hdf5 import ATTRIBUTES, Variables, read_variables
from sodarflow.formats.makers.netcdf import attribute, site_in, values_of
from sodarflow.formats.reader import Damage, Document, Reader, check_gate_count, library_reading
from sodarflow.records import SITE, Contents, Declared, Floats, Records

_NEEDED = ("azimuth", "elevation", "measurement_height", "radial_wind_speed", "radial_wind_speed_status")
_OF_GROUPS = (*_NEEDED, "cnr", "range_gate_length", "sweep_mode", "timestamp", "time", "time_reference")
_NAMES = (ATTRIBUTES, *SITE, "time_reference", *(f"*/{name}" for name in _OF_GROUPS))
_ACCEPTED = 1


def _recognises(document: Document) -> bool:
    data = document.data
    return data.startswith(HDF5) and b"radial_wind_speed" in data and b"sweep_mode" in data


def _read(document: Document, reading: Reading) -> Contents:
    with library_reading(document.name, "netCDF"):
        variables = read_variables(document.data, _NAMES)
    groups: dict[str, Variables] = {}
    for path, variable in variables.items():
        owner, _, name = path.rpartition("/")
        groups.setdefault(owner, {})[name] = variable
    root, damage, records = groups.pop(""), Damage(document.name), []
    for name, group in groups.items():
        try:
            with np.errstate(all="ignore"):
                if "sweep_mode" in group:
                    records.append(_pings(root | group, damage))
        except FormatError:
            raise
        except (ValueError, TypeError, IndexError, OverflowError) as error:
            damage.report(None, f"the sweep {name} was left out: {error}")
    return Contents(records, damage.problems())


def _text(variables: Variables, name: str) -> list[str]:
    stored = variables[name][1]
    if stored.dtype == "S1":  # characters, along the last axis
        return [row.tobytes().decode().strip("\0 ") for row in stored.reshape(-1, stored.shape[-1])]
    return [str(text).strip() for text in stored.ravel()]


def _times(sweep: Variables) -> tuple[NDArray[np.datetime64], Floats]:
    if "timestamp" in sweep:
        times, offsets = parse_stamps(pa.array(_text(sweep, "timestamp"), pa.string()), "year-first")
        return times, np.nan_to_num(offsets)  # CfRadial is in UTC
    if "time" not in sweep:
        raise ValueError("it has no time")
    reference = _text(sweep, "time_reference")[0] if "time_reference" in sweep else "?"
    origin, per_unit, offset = time_units(
        attribute(sweep, "time", "units").replace("time_reference", reference)
    )
    times = origin + np.round(values_of(sweep, "time") * per_unit * 1e3).astype("timedelta64[ms]")
    return times, np.full(len(times), offset)


def _pings(sweep: Variables, damage: Damage) -> Records:
    if (mode := _text(sweep, "sweep_mode")[0]).lower() != "dbs":
        raise ValueError(f"it is a scan of the kind {mode!r}, and only dbs gives a wind profile")
    if lacking := [name for name in _NEEDED if name not in sweep]:
        raise ValueError(f"it has no {lacking[0]}")
    times, offsets = _times(sweep)
    # The azimuths include azimuth_correction. The scanner misses its angles by thousandths of a degree.
    azimuth = values_of(sweep, "azimuth", "azimuth").round(2) % 360
    zenith = upright((90 - values_of(sweep, "elevation", "elevation")).round(2))
    radials = values_of(sweep, "radial_wind_speed", "radial_velocity")
    fields = {
        "radial_velocity": np.where(
            values_of(sweep, "radial_wind_speed_status") == _ACCEPTED, radials, np.nan
        )
    }
    if "cnr" in sweep:
        fields["snr"] = values_of(sweep, "cnr", "snr")
    heights = np.broadcast_to(values_of(sweep, "measurement_height", "height"), radials.shape)
    if not times.shape == azimuth.shape == zenith.shape == radials.shape[:-1]:
        raise ValueError("its variables differ in their number of pings")
    ping, own_gate = np.nonzero(heights >= 0)
    gates, gate = np.unique(heights[ping, own_gate], return_inverse=True)
    if not len(gates):
        raise ValueError("its heights are missing")
    check_gate_count(len(gates), damage.file)
    cells = {name: np.full((len(times), len(gates)), np.nan) for name in fields}
    for name, values in fields.items():
        cells[name][ping, gate] = values[ping, own_gate]
    sound = ~np.isnat(times) & (zenith >= 0) & (zenith < 90) & np.isfinite(azimuth)
    if not sound.all():
        damage.report(
            None, f"{np.count_nonzero(~sound):,} pings have no time or no angles, and were left out"
        )
    rows = {"azimuth": azimuth, "zenith": zenith, "utc_offset": offsets}
    return Records("pings", times, gates, rows, cells, _declared(sweep)).take(sound)


def _declared(sweep: Variables) -> Declared:
    length = float(values_of(sweep, "range_gate_length").ravel()[0]) if "range_gate_length" in sweep else 0
    is_toward = "toward" in attribute(sweep, "radial_wind_speed", "standard_name")
    return Declared(
        "windcube_cfradial",
        positive="toward" if is_toward else "away",
        instrument="WindCube",
        serial=attribute(sweep, ATTRIBUTES, "instrument_name") or None,
        instrument_kind="lidar",
        pulse_length=length if length > 0 else None,
        **site_in(sweep),
    )


READER = Reader("windcube_cfradial", _recognises, _read)

"""A cube, `radial_velocity(time, beam, height)`, as netCDF or as a zipped Zarr store."""

import io
import warnings
import zipfile
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sodarflow.config import Reading, parse_settings
from sodarflow.errors import Problem
from sodarflow.formats.angles import RADIANS, look_like_radians, upright
from sodarflow.formats.cf import CLASSIC, FILL_FROM, HDF5, as_declared
from sodarflow.formats.containers import MAX_FILE_BYTES, ZARR_MARKERS
from sodarflow.formats.hdf5 import ATTRIBUTES, read_variables
from sodarflow.formats.reader import ONE_AT_A_TIME, Document, Reader, library_reading
from sodarflow.formats.tables.quantities import QUANTITIES, Unit, unit_key
from sodarflow.records import MAX_BEAMS, MAX_GATES, SITE, STATED, Contents, Declared, Floats, Records, site_of

if TYPE_CHECKING:
    import xarray as xr

_VALUES = ("radial_velocity", "doppler_shift")
_NUMBERS = (*_VALUES, "height", "range", "azimuth", "zenith", "elevation")
_PARTS = (*_NUMBERS, *SITE, "snr", "delay", "time", "beam")
_NETCDF = (b"CDF", HDF5)


def _recognises(document: Document) -> bool:
    data = document.data
    return data.startswith((*_NETCDF, b"PK")) and any(name.encode() in data for name in _VALUES)


def _open_zarr(data: bytes) -> "xr.Dataset":
    import xarray as xr
    from zarr.core.buffer import default_buffer_prototype
    from zarr.storage import MemoryStore

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        groups = [name for name in archive.namelist() if PurePosixPath(name).name in ZARR_MARKERS]
        root = min((name[: name.rfind("/") + 1] for name in groups), key=len)
        buffer = default_buffer_prototype().buffer
        content = {
            name.removeprefix(root): buffer.from_bytes(archive.read(name))
            for name in archive.namelist()
            if name.startswith(root) and not name.endswith("/")
        }
    store = MemoryStore(content, read_only=True)
    return xr.open_zarr(store, chunks=None, consolidated=False, create_default_indexes=False)


def _names(cube: "xr.Dataset") -> tuple[str, Literal["height", "range"]]:
    """Of the values, and of their gates."""
    value = next((name for name in _VALUES if name in cube), None)
    gate: Any = "range" if value and "range" in cube[value].dims else "height"
    if value is None or set(cube[value].dims) != {"time", "beam", gate}:
        raise ValueError("it needs a variable radial_velocity with the dimensions time, beam and height")
    return value, gate


def check_form(cube: "xr.Dataset") -> None:
    """ValueError if it is no cube. No values are read."""
    _, gate = _names(cube)
    for dimension, limit, what in [(gate, MAX_GATES, "gates"), ("beam", MAX_BEAMS, "beams")]:
        if not 0 < cube.sizes[dimension] <= limit:
            raise ValueError(f"{cube.sizes[dimension]:,} {what} are not from 1 to the limit of {limit:,}")
    if "time" not in cube.variables or gate not in cube.variables:
        raise ValueError(f"it needs the coordinates time and {gate}")
    if cube.variables["time"].dtype.kind != "M":
        raise ValueError("time needs datetime64 values, or units like 'seconds since 2024-06-01'")
    for name in cube.variables.keys() & _NUMBERS:
        if cube.variables[name].dtype.kind not in "fiu":
            raise ValueError(f"its {name} must be numbers")


def _wanted(cube: "xr.Dataset") -> "xr.Dataset":
    """What a cube is made of, in memory. The limits are checked before any of it is unpacked."""
    check_form(cube)
    cube = cube.drop_vars(cube.variables.keys() - _PARTS)
    if 8 * sum(variable.size for variable in cube.variables.values()) > MAX_FILE_BYTES:
        raise ValueError("it is larger than the limit of 2 GiB when unpacked")
    return as_declared(cube.load())


def unit_of(cube: "xr.Dataset", name: str, reading: Reading) -> Unit:
    """The unit that the settings or the variable name. An unknown one is a ValueError."""
    quantity = QUANTITIES[name]
    written = str(reading.units.get(name, cube.variables[name].attrs.get("units", "")))
    is_plain = not written or (name == "snr" and written == "1")
    unit = Unit() if is_plain else quantity.units.get(unit_key(written))
    if unit is None:
        raise ValueError(f"the units of {name} are '{written}', not one of {quantity.examples}")
    return unit


def declared_sign(radials: "xr.DataArray") -> Literal["away", "toward"]:
    said = f"{radials.attrs.get('standard_name')} {radials.attrs.get('positive')}"
    return "toward" if "toward" in said.lower() else "away"


def beam_angles(
    cube: "xr.Dataset", tilt: str, azimuth: Floats, angle: Floats, reading: Reading
) -> tuple[Floats, Floats]:
    """Azimuths and zenith angles, given those of the variable `tilt`. ValueError if they cannot be right."""
    is_bare = tilt not in reading.units and not cube.variables[tilt].attrs.get("units")
    if is_bare and look_like_radians(azimuth, angle):
        raise ValueError(RADIANS.format(tilt=tilt))
    zenith = upright(angle if tilt == "zenith" else (90 - angle).round(9))
    azimuth = np.where(np.isnan(azimuth) & (zenith == 0), 0, azimuth)
    if not ((zenith >= 0) & (zenith < 90) & np.isfinite(azimuth)).all():
        raise ValueError("every beam needs an azimuth, and a zenith angle from 0 to under 90 degrees")
    return azimuth, zenith


def unread_marks(cube: "xr.Dataset") -> list[str]:
    """A note on the variables that the radials name as their companions, if those are not read."""
    named = [str(cube[name].attrs.get("ancillary_variables", "")) for name in _VALUES if name in cube]
    marks = ", ".join(name for name in " ".join(named).split() if name != "snr")
    advice = "if they mark bad values, set those to NaN in the cube"
    return [f"the ancillary variables {marks} are not read; {advice}"] if marks else []


def stated_by(cube: "xr.Dataset") -> dict[str, Any]:
    """What its attributes say about the instrument."""
    return parse_settings({name: cube.attrs.get(name) for name in STATED}).model_dump(exclude_unset=True)


def _site(cube: "xr.Dataset") -> dict[str, Any]:
    single = {name: cube[name] for name in SITE if name in cube.variables and cube[name].size == 1}
    return site_of(
        **{name: float(value.item()) for name, value in single.items() if value.dtype.kind in "fiu"}
    )


def _spread(cube: "xr.Dataset", name: str, dims: tuple[str, ...], reading: Reading) -> Floats:
    """A variable in SI units and degrees, repeated along those of the dimensions that it lacks."""
    variable, unit = cube.variables[name], unit_of(cube, name, reading)
    if not set(variable.dims) <= set(dims):
        raise ValueError(f"{name} may have only the dimensions {', '.join(dims)}")
    values = variable.set_dims({dim: cube.sizes[dim] for dim in dims}).values.astype(np.float64, order="C")
    values[~(np.abs(values) < FILL_FROM) | np.isin(values, reading.missing)] = np.nan
    return unit.convert(values)


def _beams(cube: "xr.Dataset", reading: Reading) -> tuple[dict[str, Floats], tuple[str, ...]]:
    tilt = next((name for name in ("zenith", "elevation") if name in cube), None)
    if tilt and "azimuth" in cube:
        azimuth, angle = (
            _spread(cube, name, ("time", "beam"), reading).ravel() for name in ("azimuth", tilt)
        )
        azimuth, zenith = beam_angles(cube, tilt, azimuth, angle, reading)
        return {"azimuth": azimuth, "zenith": zenith}, ()
    if "beam" not in cube.variables:
        raise ValueError("it needs the coordinates azimuth and zenith, or beam names and the setting beams")
    names = tuple(cube["beam"].values.astype(str).tolist())
    return {"beam": np.tile(np.arange(len(names), dtype=float), cube.sizes["time"])}, names


def _delays(cube: "xr.Dataset") -> Floats:
    """For each ping, the seconds since its cycle's time; NaN where a beam did not fire."""
    if "delay" not in cube.variables:
        return np.zeros(cube.sizes["time"] * cube.sizes["beam"])
    if cube.variables["delay"].attrs.get("units", "s") not in ("s", "second", "seconds"):
        raise ValueError("delay must be in seconds, from the time of a cycle to each of its pings")
    delay = (
        cube.variables["delay"].set_dims({dim: cube.sizes[dim] for dim in ("time", "beam")}).values.ravel()
    )
    return delay / np.timedelta64(1, "s") if delay.dtype.kind == "m" else delay.astype(float)


def cube_contents(cube: "xr.Dataset", offsets: ArrayLike, reading: Reading, name: str) -> Contents:
    """The pings that were fired. `offsets` are the cycles' from UTC, in seconds."""
    value, gate = _names(cube)
    heights = _spread(cube, gate, (gate,), reading)
    gates, order = np.unique(heights, return_index=True)
    if len(gates) < len(heights) or not (gates >= 0).all():
        raise ValueError(f"each {gate} must be given once, in metres above the ground")
    rows, names = _beams(cube, reading)
    # Times in floating-point seconds come back a few nanoseconds off.
    time = (cube["time"].values.astype("datetime64[ns]") + np.timedelta64(500, "ns")).astype("datetime64[us]")
    delays = np.round(np.nan_to_num(delay := _delays(cube)) * 1e6).astype("timedelta64[us]")
    time = np.repeat(time, cube.sizes["beam"]) + delays
    cells = {
        own: _spread(cube, own, ("time", "beam", gate), reading).reshape(len(time), len(gates))[:, order]
        for own in (value, "snr")
        if own in cube
    }
    stated = _site(cube) | stated_by(cube)
    declared = Declared(
        "cube", positive=declared_sign(cube[value]), gate_axis=gate, beam_names=names, **stated
    )
    rows["utc_offset"] = np.repeat(np.broadcast_to(offsets, cube.sizes["time"]), cube.sizes["beam"])
    is_fired = ~np.isnan(delay) | np.isfinite(cells[value]).any(axis=1)
    records = Records("pings", time, gates, rows, cells, declared).take(is_fired & ~np.isnat(time))
    unstamped = np.count_nonzero(is_fired & np.isnat(time))
    problem = Problem(f"{unstamped:,} pings have no time and were left out", name)
    return Contents([records], [problem] if unstamped else [])


def _load(document: Document) -> "xr.Dataset":
    import xarray as xr

    if document.data.startswith(CLASSIC):
        # Unlike the netCDF library, SciPy's reader cannot crash on a damaged file.
        return _wanted(xr.open_dataset(io.BytesIO(document.data), engine="scipy"))
    if not document.data.startswith(_NETCDF):
        return _wanted(_open_zarr(document.data))
    variables = read_variables(document.data, (ATTRIBUTES, *_PARTS))
    _, _, attrs = variables.pop(ATTRIBUTES)
    return _wanted(xr.decode_cf(xr.Dataset(variables, attrs=attrs)))


def _read(document: Document, reading: Reading) -> Contents:
    explained = library_reading(document.name, "a cube", "Write it again.")
    with explained, ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
        cube = _load(document)
        offset = np.nan if cube.attrs.get("clock") == "unknown" else 0.0
        contents = cube_contents(cube, offset, reading, document.name)
    notes = [Problem(message, document.name, lost=False) for message in unread_marks(cube)]
    return Contents(contents.records, notes + contents.problems)


READER = Reader("cube", _recognises, _read)

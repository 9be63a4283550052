"""WFIP2 sodar profiles: netCDF with `wind_speed(time, height)`, in UTC."""

import io
import re

import numpy as np

from sodarflow.config import Reading
from sodarflow.errors import Problem
from sodarflow.formats.cf import CLASSIC, HDF5, time_units
from sodarflow.formats.hdf5 import Variables, read_variables
from sodarflow.formats.makers.netcdf import attribute, site_in, values_of
from sodarflow.formats.reader import Document, Reader, check_gate_count, library_reading
from sodarflow.records import SITE, Contents, Declared, Floats, Records, Stamps
from sodarflow.wording import some

_FIELDS = {
    "wind_speed": "wind_speed",
    "wind_direction": "wind_from_direction",
    "vertical_air_velocity": "upward_air_velocity",
}
_VARIABLES = (*_FIELDS, "time", "time_bounds", "height", *SITE)
_STAMPS: dict[float, Stamps] = {0.0: "start", 0.5: "middle", 1.0: "end"}
_LONGEST_SECONDS = 1e11


def _recognises(document: Document) -> bool:
    head = document.data[: 2**16]
    return head.startswith((*CLASSIC, HDF5)) and b"wind_speed" in head and b"wfip2" in head.lower()


def _read(document: Document, reading: Reading) -> Contents:
    with library_reading(document.name, "netCDF"), np.errstate(all="ignore"):
        variables = _variables(document.data)
        return Contents([_records(variables, document.name)], _unread(variables, document.name))


def _variables(data: bytes) -> Variables:
    """The files are classic netCDF, until someone saves them again with xarray."""
    if data.startswith(HDF5):
        return read_variables(data, _VARIABLES)
    # Unlike the netCDF library, this reader notices a cut-off file and cannot crash on a damaged one.
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(data), mmap=False) as file:
        return {name: (list(one.dimensions), one.data, vars(one)) for name, one in file.variables.items()}


def _unread(variables: Variables, name: str) -> list[Problem]:
    named = (attribute(variables, label, "ancillary_variables").split() for label in _FIELDS)
    marks = {label for label in variables if re.search("qc|flag|quality", label, re.IGNORECASE)}.union(*named)
    message = f"the quality marks {some(sorted(marks))} are not read; `exclude` can leave out what they mark"
    return [Problem(message, name, lost=False)] if marks else []


def _records(variables: Variables, name: str) -> Records:
    if lacking := {"time", "height", "wind_speed", "wind_direction"} - set(variables):
        raise ValueError(f"there is no variable {min(lacking)}")
    heights = values_of(variables, "height", "height")
    check_gate_count(heights.size, name)
    gates, order = np.unique(heights, return_index=True)
    if heights.ndim != 1 or len(gates) < len(heights) or not (gates >= 0).all():
        raise ValueError("the heights are missing or repeated")
    origin, seconds_per_unit, offset = time_units(attribute(variables, "time", "units"))
    seconds = values_of(variables, "time").ravel() * seconds_per_unit
    if not (np.abs(seconds) < _LONGEST_SECONDS).all():
        raise ValueError("a time is missing")
    cells = {
        field: _on_grid(variables, label, (len(seconds), len(gates)))[:, order]
        for label, field in _FIELDS.items()
        if label in variables
    }
    rows, stamps = {"utc_offset": np.full(len(seconds), offset)}, _STAMPS[1.0]
    if (bounds := attribute(variables, "time", "bounds") or "time_bounds") in variables:
        # The bounds have no units of their own.
        start, end = (values_of(variables, bounds).reshape(len(seconds), 2) * seconds_per_unit).T
        shares = set(np.round((seconds - start) / (end - start), 3).tolist())
        if (
            not ((end > start) & (end - start <= 86400)).all()
            or len(shares) > 1
            or not shares <= set(_STAMPS)
        ):
            raise ValueError("the times do not fit their bounds")
        rows["duration"], stamps = np.round(end - start, 3), _STAMPS[max(shares, default=1.0)]
    time = origin + np.round(seconds * 1e3).astype("timedelta64[ms]")
    declared = Declared("wfip2_netcdf", stamps=stamps, instrument_kind="sodar", **site_in(variables))
    return Records("averages", time, gates, rows, cells, declared)


def _on_grid(variables: Variables, name: str, shape: tuple[int, int]) -> Floats:
    dims, values = variables[name][0], values_of(variables, name, _FIELDS[name])
    values = values.T if dims == ["height", "time"] else values
    if set(dims) != {"time", "height"} or values.shape != shape:
        raise ValueError(f"{name} does not have the dimensions time and height")
    return values


READER = Reader("wfip2_netcdf", _recognises, _read)

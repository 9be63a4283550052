"""What netCDF attributes declare, including what xarray does not obey: valid ranges and unsigned zones."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.config.values import utc_offset
from sodarflow.records import Floats

if TYPE_CHECKING:
    import xarray as xr

CLASSIC = (b"CDF\x01", b"CDF\x02")
HDF5 = b"\x89HDF"
# netCDF fills what was never written with 9.97e36, and need not declare it.
FILL_FROM = 1e30

_RANGE_KEYS = ("valid_range", "valid_min", "valid_max")

_TIME_UNITS = re.compile(
    r"(second|minute|hour|day)s? since (\d{4})-(\d\d?)-(\d\d?)"
    r"(?:[ T](\d\d?):(\d\d?)(?::(\d\d?)(?:\.0*)?)?)?\s*(\S*)",
    re.ASCII,
)
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}
# A classic file begins with the magic number, a count of records and the tag of the list of dimensions.
_START = re.compile(rb"(?s)CDF[\1\2].{4}\0\0\0\n|\x89HDF\r\n\x1a\n")
_DEFAULT_FILLS = {"int16": -32767, "int32": -2147483647, "uint16": 65535}
_UNSIGNED_ZONE = re.compile(r"(\w+ since \S+[ T]\d\d?:\d\d?(?::\d\d?(?:\.\d*)?)?) +(\d\d?)(?::?(\d\d))?")


def joined_files(data: bytes) -> list[bytes]:
    """netCDF files that were joined end to end, of which the libraries would read only the first."""
    starts = sorted({0, *(found.start() for found in _START.finditer(data))})
    return [data[start:end] for start, end in zip(starts, [*starts[1:], len(data)], strict=True)]


def time_units(units: str) -> tuple[np.datetime64, int, float]:
    """The origin as written, the seconds in a unit and the origin's offset from UTC."""
    if not (parts := _TIME_UNITS.fullmatch(units)):
        raise ValueError(f"time has the units {units!r}")
    zone = parts[8] or "UTC"
    if np.isnan(offset := utc_offset(zone)):
        raise ValueError(f"time has the zone {zone!r}")
    year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[1:7])
    return np.datetime64(datetime(year, month, day, hour, minute, second), "us"), _SECONDS[parts[1]], offset


def decoded(stored: NDArray[Any], attrs: Mapping[str, Any]) -> Floats:
    """A variable's values, with NaN for fills and for what lies outside its valid range."""
    # By way of their shortest decimals, 11.13 in single precision stays 11.13.
    values = (stored.astype(str) if stored.dtype.str[1:] == "f4" else stored).astype(float)
    codes = [code for name in ("_FillValue", "missing_value") for code in np.ravel(attrs.get(name, []))]
    scale, offset = float(attrs.get("scale_factor", 1)), float(attrs.get("add_offset", 0))
    low, high = _bounds(stored.dtype, attrs, attrs)
    values = values * scale + offset
    return np.where(np.isin(stored, codes) | ~((values >= low) & (values <= high)), np.nan, values)


def _bounds(
    stored: np.dtype[Any], attrs: Mapping[str, Any], packing: Mapping[str, Any]
) -> tuple[float, float]:
    """The range of the decoded values, as declared and without netCDF's default fills."""
    scale, offset = float(packing.get("scale_factor", 1)), float(packing.get("add_offset", 0))
    is_whole = stored.kind in "iu"

    def unpacked(low: float, high: float) -> list[float]:
        slack = 0.5 if is_whole else 1e-6  # a value on the limit must survive rounding
        return sorted([(low - slack) * scale + offset, (high + slack) * scale + offset])

    both = np.ravel(attrs.get("valid_range", [-np.inf, np.inf]))
    low, high = (
        float(np.ravel(attrs.get(key, end))[0])
        for key, end in [("valid_min", both[0]), ("valid_max", both[-1])]
    )
    # Against the convention, many writers give a packed variable's range in its decoded units.
    if not (is_whole and any(np.asarray(attrs[key]).dtype.kind == "f" for key in attrs.keys() & _RANGE_KEYS)):
        low, high = unpacked(low, high)
    if (fill := _DEFAULT_FILLS.get(stored.name)) and packing.get("_FillValue") is None:
        written = unpacked(fill + 1, np.inf) if fill < 0 else unpacked(-np.inf, fill - 1)
        low, high = max(low, written[0]), min(high, written[1])
    return max(low, -FILL_FROM), min(high, FILL_FROM)


def _misread_by(units: str) -> np.timedelta64 | None:
    """What to add to times whose units end like '22:00:00 0:00', where xarray takes 0:00 for the hour."""
    import xarray as xr

    if not (parts := _UNSIGNED_ZONE.fullmatch(units.strip())):
        return None
    signed = f"{parts[1]} +{int(parts[2]):02d}:{parts[3] or '00'}"
    origins = xr.decode_cf(
        xr.Dataset({key: ((), 0, {"units": text}) for key, text in [("a", signed), ("b", units)]})
    )
    difference: np.timedelta64 = origins["a"].values - origins["b"].values
    return difference


def as_declared(dataset: "xr.Dataset") -> "xr.Dataset":
    """A decoded cube with the gaps and times that its attributes call for. Lazy values stay lazy."""
    for name in dataset.data_vars.keys() & {"radial_velocity", "doppler_shift", "snr"}:
        values = dataset[name]
        is_from_a_file = "dtype" in values.encoding
        if values.dtype.kind in "fiu" and (is_from_a_file or values.attrs.keys() & _RANGE_KEYS):
            stored = np.dtype(values.encoding.get("dtype", values.dtype))
            low, high = _bounds(stored, values.attrs, values.encoding)
            masked = values.where((values >= low) & (values <= high))
            masked.attrs = {key: value for key, value in values.attrs.items() if key not in _RANGE_KEYS}
            dataset = dataset.assign({name: masked})
    time = dataset.variables.get("time")
    if time is not None and time.dtype.kind == "M" and (shift := _misread_by(time.encoding.get("units", ""))):
        dataset = dataset.assign_coords(time=(time.dims, time.values + shift, time.attrs))
    return dataset

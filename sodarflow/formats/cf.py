"""What netCDF attributes declare and xarray does not obey: valid ranges, default fills and unsigned zones."""

import re
import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

# Two threads that filter warnings at once could leave the filter on.
ONE_AT_A_TIME = threading.Lock()
# netCDF fills what was never written with 9.97e36, and need not declare it.
FILL_FROM = 1e30
RANGE_KEYS = ("valid_range", "valid_min", "valid_max")

_DEFAULT_FILLS = {"int16": -32767, "int32": -2147483647, "uint16": 65535}
_UNSIGNED_ZONE = re.compile(r"(\w+ since \S+[ T]\d\d?:\d\d?(?::\d\d?(?:\.\d*)?)?) +(\d\d?)(?::?(\d\d))?")


def valid_range(attrs: Mapping[str, Any]) -> tuple[float, float]:
    """In the numbers as stored, before any scale factor."""
    both = np.ravel(attrs.get("valid_range", [-np.inf, np.inf]))
    return float(np.ravel(attrs.get("valid_min", both[0]))[0]), float(
        np.ravel(attrs.get("valid_max", both[-1]))[0]
    )


def _bounds(variable: "xr.Variable") -> tuple[float, float] | None:
    """The range of the decoded values, if the variable declares or implies one."""
    encoding, declared = variable.encoding, variable.attrs.keys() & RANGE_KEYS
    if "dtype" not in encoding and not declared:
        return None
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))

    def decoded(low: float, high: float) -> list[float]:
        slack = 0.5 if stored.kind in "iu" else 0.0
        return sorted([(low - slack) * scale + offset, (high + slack) * scale + offset])

    low, high = valid_range(variable.attrs)
    # Against the convention, many writers give a packed variable's range in its decoded units.
    is_decoded = stored.kind in "iu" and any(
        np.asarray(variable.attrs[key]).dtype.kind == "f" for key in declared
    )
    low, high = (low, high) if is_decoded else decoded(low, high)
    if (fill := _DEFAULT_FILLS.get(stored.name)) and encoding.get("_FillValue") is None:
        written = decoded(fill + 1, np.inf) if fill < 0 else decoded(-np.inf, fill - 1)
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
        if values.dtype.kind in "fiu" and (bounds := _bounds(values.variable)):
            masked = values.where((values >= bounds[0]) & (values <= bounds[1]))
            masked.attrs = {key: value for key, value in values.attrs.items() if key not in RANGE_KEYS}
            dataset = dataset.assign({name: masked})
    time = dataset.variables.get("time")
    if time is not None and time.dtype.kind == "M" and (shift := _misread_by(time.encoding.get("units", ""))):
        dataset = dataset.assign_coords(time=(time.dims, time.values + shift, time.attrs))
    return dataset

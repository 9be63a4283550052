"""One file's records as a dataset: a row for each ping or average, with the stamps as written. And back."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr

from sodarflow.compute.corrections import (
    average_angles,
    average_beams,
    corrected_averages,
    ping_angles,
    radial_factor,
    radial_source,
    snr_threshold,
    with_declared,
)
from sodarflow.compute.extents import eras
from sodarflow.compute.gates import rounded_heights
from sodarflow.config import Settings
from sodarflow.config.settings import Instrument
from sodarflow.errors import ConfigError
from sodarflow.records import PROFILE_FIELDS, Contents, Declared, Doubt, Floats, Records
from sodarflow.schema import COORDINATES, RADIAL_VELOCITY, VARIABLES
from sodarflow.stats.geometry import components

_ATTRIBUTES: dict[str, dict[str, Any]] = {
    "time": {"long_name": "stamp as written"},
    "range": {"long_name": "distance along the beam", "units": "m"},
    "utc_offset": {"long_name": "seconds by which the stamp is ahead of UTC"},
    "duration": {"long_name": "length of the average in seconds, declared or inferred from the stamps"},
    "applied_offset": {"long_name": "what was added to the file's directions", "units": "degree"},
    "applied_factor": {"long_name": "what the file's radials or Doppler shifts were multiplied by"},
    "vendor_error": {"long_name": "the instrument's error code; 0 is clean"},
    "direction_error": {"long_name": "the instrument's error code for the direction; 0 is clean"},
    "turbulence_error": {"long_name": "the instrument's error code for turbulence; 0 is clean"},
    "vendor_quality": {"long_name": "the instrument's quality mark", "units": "percent"},
    "turbulence_quality": {"long_name": "the instrument's quality mark for turbulence", "units": "percent"},
    "echo_strength": {"long_name": "echo strength as written, on the scale that echo_scale names"},
    "radial_velocity": RADIAL_VELOCITY.attrs(),
    "beam_number": {"long_name": "place of the ping's beam among those that the file names"},
    "part": {"long_name": "number of the stretch of the file that has one header and one set of columns"},
}
# As coordinates, these keep their shape when the user masks cells.
_FIXED = {"azimuth", "zenith", "beam_number", "duration", "utc_offset", "gate_measured"}
_FIXED |= {"applied_offset", "applied_factor"}
_FIELDS = {"gate_measured": "measured", "beam_number": "beam"}
_APPLIED = ("positive", "gate_axis")


@dataclass(frozen=True)
class Loaded:
    """Records that are in memory already, and the name that messages give them."""

    name: str
    records: list[Records]


def records_dataset(file: str, contents: Contents, settings: Settings) -> xr.Dataset:
    """The attributes are what the first part declares. `parts` has the rest, for `records_of`."""
    parts, stated = [], []
    for number, records in enumerate(contents.records):
        own = with_declared(settings, records.declared)
        part = _with_eras(file, records, own)
        is_alone = len(contents.records) == 1
        parts.append(part if is_alone else part.assign_coords(part=("time", np.full(len(records), number))))
        stated.append(_stated(records, own))
    dataset = _joined(parts)
    dataset["gate_measured"] = (dataset["gate_measured"] > 0).astype(np.int8)
    for name, variable in dataset.variables.items():
        known = VARIABLES[str(name)].attrs() if name in VARIABLES else COORDINATES.get(str(name), {})
        variable.attrs = dict(_ATTRIBUTES.get(str(name), known))
        variable.attrs.pop("ancillary_variables", None)
    shown = {key: value for key, value in stated[0].items() if isinstance(value, str | int | float)}
    rest = [{key: value for key, value in own.items() if value != shown.get(key)} for own in stated]
    attrs = shown | {"kind": contents.records[0].kind, "source_files": file, "parts": json.dumps(rest)}
    return dataset.set_coords(_FIXED & set(dataset)).assign_attrs(attrs)


def _stated(records: Records, settings: Settings) -> dict[str, Any]:
    """A heading is given its gate's height, which outlasts the user's cuts."""
    stated = asdict(records.declared) | settings.model_dump(include=set(Instrument.model_fields))
    heights = dict(enumerate(_gates(records, settings).tolist()))
    stated["headings"] = [(key, field, heights.get(gate)) for key, field, gate in stated["headings"]]
    return {key: value for key, value in stated.items() if key not in _APPLIED}


def _gates(records: Records, settings: Settings) -> Floats:
    is_height = records.declared.gate_axis == "height"
    return rounded_heights(records.gates + (settings.height_offset or 0) * is_height)


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0]
    return xr.concat(parts, "time", data_vars="all", coords="minimal", compat="override", join="outer")


def _with_eras(file: str, records: Records, settings: Settings) -> xr.Dataset:
    extent = records.extent()
    parts, rows = [], []
    for first, last, held in eras(settings, extent.first, extent.last):
        within = np.flatnonzero(
            (records.time >= np.datetime64(first)) & (records.time <= np.datetime64(last))
        )
        parts.append(_dataset(file, records.take(within), held))
        rows.append(within)
    return parts[0] if len(parts) == 1 else _joined(parts).isel(time=np.argsort(np.concatenate(rows)))


def _dataset(file: str, records: Records, settings: Settings) -> xr.Dataset:
    dims = ("time", records.declared.gate_axis)
    coordinates: dict[str, Any] = {"time": records.time.astype("M8[ns]"), dims[1]: _gates(records, settings)}
    variables = (
        _pings(file, records, settings, dims)
        if records.kind == "pings"
        else _averages(records, settings, dims)
    )
    variables["applied_offset"] = ("time", np.full(len(records), settings.direction_offset))
    variables["applied_factor"] = ("time", radial_factor(records, settings))
    variables |= {
        name: ("time", records.rows[name]) for name in ("utc_offset", *PROFILE_FIELDS) if name in records.rows
    }
    variables["gate_measured"] = (
        dims,
        records.cells.get("measured", np.ones((len(records), len(records.gates)))),
    )
    if "radial_mean" in variables or "radial_std" in variables:
        coordinates["beam"] = average_beams(records)
    return xr.Dataset(variables, coordinates)


def _pings(file: str, records: Records, settings: Settings, dims: tuple[str, str]) -> dict[str, Any]:
    values, scale = radial_source(file, records, settings)
    azimuth, zenith = ping_angles(file, records, settings)
    variables = {
        "radial_velocity": (dims, values * scale),
        "azimuth": ("time", azimuth),
        "zenith": ("time", zenith),
    }
    if "beam" in records.rows:
        variables["beam_number"] = ("time", records.rows["beam"])
    if (snr := records.cells.get("snr")) is not None:
        variables["radial_velocity"] = (dims, np.where(snr < snr_threshold(settings), np.nan, values * scale))
        variables["snr"] = (dims, snr)
    return variables


def _averages(records: Records, settings: Settings, dims: tuple[str, str]) -> dict[str, Any]:
    cells = corrected_averages(records, settings)
    if "wind_speed" in cells and "wind_from_direction" in cells:
        winds = components(cells["wind_speed"], cells["wind_from_direction"])
        cells["eastward_wind"], cells["northward_wind"] = winds
    variables: dict[str, Any] = {
        name: (dims, values) for name, values in cells.items() if not name.startswith(("radial_", "measured"))
    }
    blank = np.full(len(records), np.nan)
    declared = records.rows.get("duration", blank)
    # A mere bound is no length, and `process` would take it for a declared one.
    shown = np.where(
        records.rows.get("spacing_doubt", blank) == Doubt.BOUND, np.nan, records.rows.get("spacing", blank)
    )
    lengths = np.where(np.isfinite(declared), declared, shown)
    if settings.record_length:
        lengths = np.full(len(records), settings.record_length.total_seconds())
    variables["duration"] = ("time", lengths)
    if numbers := average_beams(records):
        angles = np.stack([average_angles(records, settings, number) for number in numbers], axis=-1)
        variables |= {"azimuth": (("time", "beam"), angles[0]), "zenith": (("time", "beam"), angles[1])}
        missing = np.full((len(records), len(records.gates)), np.nan)
        for name in ("radial_mean", "radial_std"):
            if any(f"{name}_{number}" in cells for number in numbers):
                beams = [cells.get(f"{name}_{number}", missing) for number in numbers]
                variables[name] = ((*dims, "beam"), np.stack(beams, axis=-1))
    return variables


def holds_records(dataset: xr.Dataset) -> bool:
    """Whether it has the form that `read` gives, and so is no cube."""
    marker = dataset.variables.get("duration", dataset.variables.get("zenith"))
    return marker is not None and marker.dims == ("time",)


def records_of(dataset: xr.Dataset) -> Loaded:
    """The records of what `read` gave, which the user may have cut or masked since."""
    axis: Any = "range" if "range" in dataset.dims else "height"
    kind: Any = "averages" if "duration" in dataset.variables else "pings"
    needed = ("time", axis, *(("azimuth", "radial_velocity") if kind == "pings" else ()))
    if missing := [name for name in needed if name not in dataset.variables or not dataset[name].ndim]:
        raise ConfigError(
            f"The records lack {missing[0]}. Select from them with lists or slices, or pass the path."
        )
    dataset = dataset.sortby(axis).isel(time=dataset["time"].notnull().values)
    if (
        not dataset.sizes["time"]
        or not dataset.sizes[axis]
        or (kind == "averages" and "radial_velocity" in dataset)
    ):
        raise ConfigError("The dataset must hold some pings or some averages. For a mixture, pass the path.")
    rows: dict[str, Floats] = {}
    cells: dict[str, Floats] = {}
    for name, values in dataset.reset_coords().items():
        if "beam" in values.dims:
            fields = {f"{name}_{beam}": values.isel(beam=beam) for beam in range(dataset.sizes["beam"])}
        else:
            fields = {_FIELDS.get(str(name), str(name)): values}
        for field, one in fields.items():
            if one.dims == ("time",):
                rows[field] = np.array(one, float)
            elif set(one.dims) == {"time", axis}:
                cells[field] = np.array(one.transpose("time", axis), float, order="C")
    time, gates = dataset["time"].values.astype("datetime64[us]"), np.array(dataset[axis], float)
    numbers, as_read, records = rows.pop("part", None), {"gate_axis": axis, "positive": "away"}, []
    for number, own in enumerate(json.loads(dataset.attrs.get("parts", "[{}]"))):
        declared = _declared({"format": "dataset"} | dataset.attrs | own | as_read, gates)
        # As the file had them, since the offset is added again.
        written = gates - (declared.height_offset or 0) * (axis == "height")
        whole = Records(kind, time, written, rows, cells, declared)
        records.append(whole if numbers is None else whole.take(numbers == number))
    return Loaded(dataset.attrs.get("source_files", "dataset"), records[:1] if numbers is None else records)


def _declared(stated: dict[Any, Any], heights: Floats) -> Declared:
    gates = {None: None} | {height: gate for gate, height in enumerate(heights.tolist())}
    headings = [(key, field, gates[at]) for key, field, at in stated.get("headings", ()) if at in gates]
    stated |= {"headings": tuple(headings), "beam_names": tuple(stated.get("beam_names", ()))}
    return Declared(**{key: stated[key] for key in Declared.__annotations__ if key in stated})

"""Records as small integers where that loses nothing, and back."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.archive.manifest import Entry
from sodarflow.records import Declared, Extent, Floats, Records

DTYPES = ("int16", "int32", "int64", "float64")
_MOST_DECIMALS = 6
_SCALES = np.array([[10.0**decimals] for decimals in range(_MOST_DECIMALS + 1)])
_SAMPLE = 500


class Field(Entry):
    """A value is the stored number over 10**decimals. The smallest integer of the type means missing."""

    name: str
    per_gate: bool
    dtype: str
    decimals: int


class Segment(Entry):
    """One file's records of one written day. Its fields follow each other in the arrays of their types."""

    file: str
    version: int  # which of the file's versions, counted from 0
    key: str  # hash of everything else
    records: int
    gates: tuple[float, ...]
    declared: Declared
    extent: Extent
    fields: tuple[Field, ...]

    def size(self, field: Field) -> int:
        return self.records * (len(self.gates) if field.per_gate else 1)

    def sizes(self) -> dict[str, int]:
        """How many values the segment has of each type. Its stamps are the first of int64."""
        sizes = dict.fromkeys(DTYPES, 0) | {"int64": self.records}
        for field in self.fields:
            sizes[field.dtype] += self.size(field)
        return sizes


@dataclass(frozen=True)
class Packed:
    segment: Segment
    values: Mapping[str, NDArray[Any]]  # by type


def pack(file: str, records: Records) -> Packed:
    # Steps between stamps repeat, so they compress far better than the stamps.
    steps = np.diff(records.time.astype("datetime64[us]").astype(np.int64), prepend=0)
    parts: dict[str, list[NDArray[Any]]] = {dtype: [np.zeros(0, dtype)] for dtype in DTYPES} | {
        "int64": [steps]
    }
    fields = []
    for per_gate, named in ((False, records.rows), (True, records.cells)):
        for name in sorted(named):
            stored, decimals = _encode(np.ascontiguousarray(named[name], np.float64).ravel())
            dtype = stored.dtype.name
            parts[dtype].append(stored)
            fields.append(Field(name=name, per_gate=per_gate, dtype=dtype, decimals=decimals))
    values = {dtype: np.concatenate(arrays) for dtype, arrays in parts.items()}
    segment = Segment(
        file=file,
        version=0,
        key="",
        records=len(records),
        gates=tuple(records.gates.tolist()),
        declared=records.declared,
        extent=records.extent(),
        fields=tuple(fields),
    )
    digest = hashlib.sha256(segment.model_dump_json().encode())
    for array in values.values():
        digest.update(array.data)
    return Packed(segment.model_copy(update={"key": digest.hexdigest()[:24]}), values)


def unpack(packed: Packed) -> Records:
    segment = packed.segment
    used = dict.fromkeys(DTYPES, 0) | {"int64": segment.records}
    rows, cells = {}, {}
    for field in segment.fields:
        start = used[field.dtype]
        used[field.dtype] += segment.size(field)
        values = _decode(packed.values[field.dtype][start : used[field.dtype]], field.decimals)
        if field.per_gate:
            cells[field.name] = values.reshape(segment.records, len(segment.gates))
        else:
            rows[field.name] = values
    time = np.cumsum(packed.values["int64"][: segment.records]).astype("datetime64[us]")
    return Records(segment.extent.kind, time, np.array(segment.gates), rows, cells, segment.declared)


def _encode(values: Floats) -> tuple[NDArray[Any], int]:
    """The smallest form that gives every value back exactly. A sample spares most attempts."""
    sample = values[:: max(1, len(values) // _SAMPLE)]
    with np.errstate(over="ignore"):
        fits = ((np.rint(sample * _SCALES) / _SCALES == sample) | np.isnan(sample)).all(axis=1)
    for decimals in np.flatnonzero(fits).tolist():
        if (stored := _scaled(values, decimals)) is not None:
            return stored, decimals
    return values, 0


def _scaled(values: Floats, decimals: int) -> NDArray[Any] | None:
    missing = np.isnan(values)
    with np.errstate(over="ignore"):
        whole = np.rint(values * 10.0**decimals)
    largest = max(np.fmax.reduce(whole, initial=0), -np.fmin.reduce(whole, initial=0))
    if largest >= 2**31 or not np.all((whole / 10.0**decimals == values) | missing):
        return None
    dtype = np.int16 if largest < 2**15 else np.int32
    np.copyto(whole, np.iinfo(dtype).min, where=missing)
    return whole.astype(dtype)


def _decode(stored: NDArray[Any], decimals: int) -> Floats:
    if stored.dtype.kind == "f":
        return stored
    if stored.dtype == np.int16 and stored.size > 2**16:
        # Looking a day of pings up in a table of all 65,536 values is a single pass.
        return _decode(np.arange(2**16, dtype=np.uint16).view(np.int16), decimals)[stored.view(np.uint16)]
    values = stored / 10.0**decimals
    values[stored == np.iinfo(stored.dtype).min] = np.nan
    return values

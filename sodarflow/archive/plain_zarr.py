"""A dataset in memory as the files of a Zarr 2 store, which every Zarr reader opens.

`to_zarr` spends some 10 ms on each array, and an hourly publication has over a hundred small ones.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import Blosc, VLenUTF8
from xarray.conventions import cf_encoder, encode_dataset_coordinates

CONSOLIDATED = ".zmetadata"
COMPRESSOR = Blosc("zstd", clevel=1)
_CHUNK_BYTES = 2**22


def zarr_files(dataset: xr.Dataset) -> dict[str, bytes]:
    """By name. A large variable is cut along its first dimension, and the metadata are consolidated too."""
    chunks, metadata = chunks_and_metadata(dataset)
    return chunks | metadata_files(metadata)


def chunks_and_metadata(dataset: xr.Dataset) -> tuple[dict[str, bytes], dict[str, Any]]:
    variables, attributes = cf_encoder(*encode_dataset_coordinates(dataset))
    metadata: dict[str, Any] = {".zgroup": {"zarr_format": 2}, ".zattrs": attributes}
    chunks = {}
    for name, variable in variables.items():
        # Here, or a lazy variable would travel to a cluster and back.
        values = np.ascontiguousarray(variable.compute(scheduler="synchronous").values)
        is_text = values.dtype == object
        rows = max(min(len(values), _CHUNK_BYTES // max(values[:1].nbytes, 1)), 1)
        metadata[f"{name}/.zarray"] = {
            "zarr_format": 2,
            "shape": values.shape,
            "chunks": [rows, *(max(size, 1) for size in values.shape[1:])],
            "dtype": values.dtype.str,
            "order": "C",
            "fill_value": "NaN" if values.dtype.kind == "f" else None,
            "filters": [VLenUTF8().get_config()] if is_text else None,
            "compressor": COMPRESSOR.get_config(),
        }
        own = {key: value for key, value in variable.attrs.items() if key != "_FillValue"}
        metadata[f"{name}/.zattrs"] = own | {"_ARRAY_DIMENSIONS": variable.dims}
        for number, first in enumerate(range(0, len(values) if values.size else 0, rows)):
            part = values[first : first + rows]
            if len(part) < rows:  # Zarr wants the last chunk whole too, and never shows the padding.
                part = part.take(range(rows), axis=0, mode="clip")
            encoded = COMPRESSOR.encode(VLenUTF8().encode(part) if is_text else part)
            chunks[chunk_name(str(name), number, values.ndim)] = encoded
    return chunks, metadata


def chunk_name(array: str, number: int, dimensions: int) -> str:
    """Of an array that is chunked along its first dimension only."""
    return f"{array}/{number}{'.0' * (dimensions - 1)}"


def metadata_files(metadata: Mapping[str, Any]) -> dict[str, bytes]:
    documents = {**metadata, CONSOLIDATED: {"zarr_consolidated_format": 1, "metadata": metadata}}
    return {name: json.dumps(each, default=_plain).encode() for name, each in documents.items()}


def _plain(value: np.ndarray | np.generic) -> Any:
    return value.tolist()

"""Handing out a dataset some months at a time, so that memory does not grow with the period."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr

from sodarflow import progress

# Planning a load costs Dask more than a month of averages does, so small months are loaded together.
PIECE_BYTES = 2**25
_MOST_MONTHS = 12


def by_months(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    """The dataset in memory, in pieces along `time`; in one piece if it has no such axis."""
    if not dataset.sizes.get("time") or dataset["time"].dtype.kind != "M":
        yield dataset.compute()
        return
    months = dataset["time"].to_numpy().astype("datetime64[M]")
    starts = np.flatnonzero(np.append(True, months[1:] != months[:-1]))
    together = int(np.clip(PIECE_BYTES * len(starts) // dataset.nbytes, 1, _MOST_MONTHS))
    if (chunked := _chunk_starts(dataset)) and set(chunked) < set(starts.tolist()):
        starts, together = np.array(chunked), 1  # A chunk that two pieces shared would be computed twice.
    spans = list(pairwise([*starts[::together].tolist(), len(months)]))
    for done, (first, end) in enumerate(spans, 1):
        yield dataset.isel(time=slice(first, end)).compute()
        if len(spans) > 1:
            progress.report("Writing", done, len(spans))


def _chunk_starts(dataset: xr.Dataset) -> list[int]:
    """Along `time`, if the chunks are small enough to be pieces."""
    lengths = next(
        (one.chunksizes["time"] for one in dataset.data_vars.values() if "time" in one.chunksizes), ()
    )
    fits = max(lengths, default=0) * dataset.nbytes <= 2 * PIECE_BYTES * dataset.sizes["time"]
    return np.cumsum([0, *lengths])[:-1].tolist() if fits else []

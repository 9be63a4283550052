"""Handing out a dataset a month at a time, so that memory does not grow with the period."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr

from sodarflow import progress

# Planning a load costs Dask more than a month of averages does, so small months are loaded together.
_MOST_BYTES, _MOST_MONTHS = 2**25, 12


def by_month(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    """The dataset in memory, in pieces along `time`; in one piece if it has no such axis."""
    if not dataset.sizes.get("time") or dataset["time"].dtype.kind != "M":
        yield dataset.compute()
        return
    months = dataset["time"].to_numpy().astype("datetime64[M]")
    edges = [0, *(np.flatnonzero(months[1:] != months[:-1]) + 1), len(months)]
    spans = list(pairwise(edges))
    together = int(np.clip(_MOST_BYTES * len(spans) // dataset.nbytes, 1, _MOST_MONTHS))
    for done in range(0, len(spans), together):
        group = spans[done : done + together]
        start = group[0][0]
        loaded = dataset.isel(time=slice(start, group[-1][1])).compute()
        for first, last in group:
            yield loaded.isel(time=slice(first - start, last - start))
        if len(spans) > 1:
            progress.report("Writing months", done + len(group), len(spans))

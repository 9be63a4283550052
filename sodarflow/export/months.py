"""Loading a dataset a month at a time, so that memory does not grow with the period."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr

from sodarflow import progress


def by_month(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    """The dataset in memory, in pieces along `time`; in one piece if it has no such axis."""
    if not dataset.sizes.get("time") or dataset["time"].dtype.kind != "M":
        yield dataset.compute()
        return
    months = dataset["time"].to_numpy().astype("datetime64[M]")
    edges = [0, *(np.flatnonzero(months[1:] != months[:-1]) + 1), len(months)]
    for done, (first, last) in enumerate(pairwise(edges), start=1):
        yield dataset.isel(time=slice(first, last)).compute()
        if len(edges) > 2:
            progress.report("Writing months", done, len(edges) - 1)

"""Medians and quantiles of data that are chunked in time, whole or by groups such as the hours of the day.

xarray hands groups to flox, which refuses one that lies in several chunks. Without flox it can take them,
but then resamples years far too slowly. One chunk for all time would read a whole record for any day of it.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import xarray as xr
from pandas.errors import InvalidIndexError
from xarray.core.groupby import DataArrayGroupBy, DatasetGroupBy
from xarray.core.resample import DataArrayResample, DatasetResample


@cache
def allow_medians_across_chunks() -> None:
    """For the whole process. It changes only calls that would have raised."""
    grouped = DataArrayGroupBy, DatasetGroupBy, DataArrayResample, DatasetResample
    for kind in (xr.DataArray, xr.Dataset, *grouped):
        kind.median = _else_without_flox(kind.median, _median)  # type: ignore[method-assign]
    for kind in grouped:
        kind.quantile = _else_without_flox(kind.quantile, kind.quantile)  # type: ignore[method-assign]


def _median(data: Any, *arguments: Any, **options: Any) -> Any:
    """Dask has no median of a whole array, but it has this quantile."""
    return data.quantile(0.5, *arguments, **options).drop_vars("quantile")


def _else_without_flox(reduce: Callable[..., Any], instead: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(reduce)
    def reduced(*arguments: Any, **options: Any) -> Any:
        try:
            return reduce(*arguments, **options)
        except (InvalidIndexError, NotImplementedError, ValueError):
            with xr.set_options(use_flox=False):
                return instead(*arguments, **options)

    return reduced

"""Medians and quantiles by groups, such as the hours of the day, of data that are chunked in time.

xarray hands them to flox, which refuses a group that lies in several chunks. Without flox it can take them,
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
    for kind in (DataArrayGroupBy, DatasetGroupBy, DataArrayResample, DatasetResample):
        for name, instead in (("median", _median), ("quantile", kind.quantile)):
            setattr(kind, name, _else_without_flox(getattr(kind, name), instead))


def _median(groups: Any, *arguments: Any, **options: Any) -> Any:
    """Dask has no median of a whole array, but it has this quantile."""
    return groups.quantile(0.5, *arguments, **options).drop_vars("quantile")


def _else_without_flox(reduce: Callable[..., Any], instead: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(reduce)
    def reduced(*arguments: Any, **options: Any) -> Any:
        try:
            return reduce(*arguments, **options)
        except (InvalidIndexError, ValueError):
            with xr.set_options(use_flox=False):
                return instead(*arguments, **options)

    return reduced

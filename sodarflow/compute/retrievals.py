"""The one rule for which turbulence a user gets without asking."""

from collections.abc import Sequence

import numpy as np
import xarray as xr


def default_retrievals(statistics: xr.Dataset | xr.DataArray | Sequence[str]) -> tuple[str, ...]:
    """Those of the statistics' retrievals, or of these names, that serve by default, best first.

    Pings give `corrected` and averages `vendor`. `direct` serves only in statistics of an earlier release,
    which have no `corrected`: it never fills a cell in which the correction could not work.
    """
    offered = _offered(statistics) if isinstance(statistics, xr.Dataset | xr.DataArray) else statistics
    of_pings = "corrected" if "corrected" in offered else "direct"
    return tuple(name for name in (of_pings, "vendor") if name in offered)


def chosen_turbulence(statistics: xr.Dataset, retrieval: str | None = None) -> xr.Dataset:
    """The statistics without their retrieval dimension. Lazy data stay lazy.

    A cell takes all its turbulence from `retrieval`, or else from the first default retrieval that has any.
    Where there is none, turbulence is missing. The scalar coordinate `retrieval` names what was drawn on:
    one name, several joined by "+", or "none". No flag is applied.
    """
    if "retrieval" not in statistics.dims:
        return statistics
    wanted = [retrieval] if retrieval else default_retrievals(statistics)
    names = [str(name) for name, values in statistics.data_vars.items() if "retrieval" in values.dims]
    used = [name for name in wanted if name in _offered(statistics)]
    layers = [statistics[names].sel(retrieval=name, drop=True) for name in used]
    chosen = layers.pop() if layers else statistics[names].isel(retrieval=0, drop=True).where(False)
    for better in reversed(layers):
        chosen = better.where(better.notnull().to_dataarray().any("variable"), chosen)
    label = xr.Variable((), "+".join(used) or "none", statistics["retrieval"].attrs)
    whole = statistics.drop_dims("retrieval").assign({name: chosen[name].variable for name in names})
    return whole[list(statistics.data_vars)].assign_coords(whole.coords).assign_coords(retrieval=label)


def _offered(statistics: xr.Dataset | xr.DataArray) -> list[str]:
    return np.atleast_1d(statistics["retrieval"].values).tolist() if "retrieval" in statistics.coords else []

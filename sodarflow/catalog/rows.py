"""A climatology as the rows of a table."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from sodarflow.catalog.arguments import one_of
from sodarflow.climatology import FIGURES
from sodarflow.errors import SodarflowError

_WIND = ("wind_speed", "wind_speed_se", "wind_speed_count")
_USUAL = {
    "overall": (*_WIND, "coverage", "weibull_scale", "weibull_shape", "wind_from_direction"),
    "monthly": (*_WIND, "coverage", "complete", "wind_from_direction"),
    "diurnal": (*_WIND, "coverage", "wind_from_direction"),
    "sectors": ("frequency", *_WIND, "weibull_scale", "weibull_shape", "coverage"),
}
_ORDER = ("station", "height", "month", "hour", "sector", "speed", "speed_upper")
_BINS = {"speed", "speed_upper"}
EVERY_FIGURE = "all"


def check_figures(names: Sequence[str]) -> None:
    for name in names:
        one_of(name, [*FIGURES, EVERY_FIGURE], "figure")


def figure_rows(climatology: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """The named figures, each with its error and count; by default the usual ones. Empty rows are left out."""
    kind = climatology.attrs["kind"]
    if EVERY_FIGURE in names:
        unbinned = [str(name) for name, array in climatology.items() if _BINS.isdisjoint(array.dims)]
        names = [*unbinned, *(name for name in names if name != EVERY_FIGURE)]
    if absent := [name for name in names if name not in climatology]:
        raise SodarflowError(
            f"The {kind} climatology has no {absent[0]} for these stations: either they do not measure it, or "
            "it belongs to another kind. `--variable all` shows what there is."
        )
    columns = [column for name in names for column in (name, *FIGURES[name].ancillary.split())] or _USUAL[
        kind
    ]
    chosen = climatology[list(dict.fromkeys(columns))].reset_coords(drop=True)
    table = chosen.to_dataframe([dim for dim in _ORDER if dim in chosen.dims])
    filled = [name for name in names if FIGURES[name].fill != 0] or names or ["wind_speed"]
    by_height = [name for name in filled if "height" in climatology[name].dims]
    # A figure of the whole profile is repeated at every height, and must not keep those that have no data.
    rows = table[by_height or filled].notna().any(axis=1) | _counted(table, by_height or filled)
    if not rows.any():
        raise SodarflowError(f"No data match: {', '.join(filled)} cannot be told from the chosen cells.")
    return table[rows].reset_index()


def _counted(table: pd.DataFrame, names: Sequence[str]) -> pd.Series:
    """Rows where a figure is missing although it has data, which its count then explains."""
    counts = [
        other for name in names for other in FIGURES[name].ancillary.split() if other.endswith("_count")
    ]
    return table[counts].gt(0).any(axis=1)

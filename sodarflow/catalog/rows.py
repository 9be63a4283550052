"""A climatology as the rows of a table."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from sodarflow.catalog.arguments import one_of
from sodarflow.catalog.reasons import nothing_found
from sodarflow.climatology.variables import FIGURES, MEANS, kinds_with
from sodarflow.errors import ConfigError
from sodarflow.schema import VARIABLES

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


def check_figures(names: Sequence[str], kind: str) -> None:
    for name in names:
        kinds = kinds_with(one_of(name, [*FIGURES, EVERY_FIGURE], "figure"))
        if kind not in kinds:
            raise ConfigError(f"The {kind} climatology has no {name}. Ask for {' or '.join(kinds)}.")


def figure_rows(climatology: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """The named figures with their errors and counts, or the usual ones. Rows without data are left out."""
    named = [name for name in names if name != EVERY_FIGURE]
    for name in named:
        if name not in climatology or (name in MEANS and climatology[name].isnull().all()):
            raise nothing_found(f"none of these stations has {name} in the chosen cells and retrieval")
    if EVERY_FIGURE in names:
        names = [str(name) for name, array in climatology.items() if _BINS.isdisjoint(array.dims)] + named
    columns = [column for name in names for column in (name, *FIGURES[name].ancillary.split())]
    chosen = climatology[list(dict.fromkeys(columns or _USUAL[climatology.attrs["kind"]]))]
    if any(name in VARIABLES and "retrieval" in VARIABLES[name].dims for name in names):
        chosen = chosen.reset_coords("retrieval")[[*chosen.data_vars, "retrieval"]]
    table = chosen.reset_coords(drop=True).to_dataframe([dim for dim in _ORDER if dim in chosen.dims])

    figures = [name for name in names if FIGURES[name].fill != 0] or names or ["wind_speed"]
    # A figure of the whole profile is repeated at every height, and must not keep those that have no data.
    deciding = [name for name in figures if "height" in climatology[name].dims] or figures
    rows = table[deciding].notna().any(axis=1) | _counted(table, deciding)
    if not rows.any():
        raise nothing_found(f"the chosen cells are too few for {', '.join(deciding)}")
    return table[rows].reset_index()


def _counted(table: pd.DataFrame, names: Sequence[str]) -> pd.Series:
    """Rows where a figure is missing although it has data, which its count then explains."""
    counts = [
        other for name in names for other in FIGURES[name].ancillary.split() if other.endswith("_count")
    ]
    return table[counts].gt(0).any(axis=1)

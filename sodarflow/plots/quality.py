"""Where the wind is valid, and why elsewhere it is not."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from sodarflow.plots import colours, labels, selection
from sodarflow.plots.columns import Columns, in_columns
from sodarflow.plots.sections import MOST_COLUMNS, finish, mesh
from sodarflow.schema import Flag

_SHARE_COLUMNS = 200
# A share takes several intervals.
_POOLED = 6
_STATES = ["valid", *(str(flag.name).lower().replace("_", " ") for flag in Flag)]


def availability(statistics: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The share of intervals with a valid wind, over time and height. Where no record came is left blank."""
    statistics = selection.whole(statistics)
    most = int(np.clip(statistics.sizes["time"] // _POOLED + 1, 12, _SHARE_COLUMNS))
    columns = _recorded(statistics, in_columns(statistics, {}, most))
    ax = labels.axes_for(ax, labels.WIDE)
    shares = np.where(columns.measured, 100 * columns.valid_share, np.nan)
    drawn = mesh(ax, columns, shares, cmap=colours.SHARES, vmin=0, vmax=100)
    ax.figure.colorbar(drawn, ax=ax, label="Intervals with a valid wind (%)", pad=0.015, aspect=24)
    blank = (
        []
        if columns.measured.all()
        else [Patch(facecolor="white", edgecolor=colours.GREY, label="no records")]
    )
    finish(ax, statistics, columns, [*blank], "shares of")
    return ax


def flags(statistics: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each cell's highest quality flag. A column that pools several intervals shows their commonest."""
    statistics = selection.whole(statistics)
    # The highest bit tells the most: a cell that is excluded or wet is often short of samples too.
    flag = statistics["quality_flag"].variable
    limits = [0, *Flag, 2 * max(Flag)]
    cells = {
        name: xr.DataArray((flag >= int(low)) & (flag < int(high)))
        for name, low, high in zip(_STATES, limits, limits[1:], strict=False)
    }
    columns = _recorded(statistics, in_columns(statistics, cells, MOST_COLUMNS, flagged_too=True))
    commonest = np.nan_to_num([columns.values[name] for name in _STATES]).argmax(axis=0)
    ax = labels.axes_for(ax, labels.WIDE)
    states = np.where(columns.measured, commonest, np.nan)
    mesh(ax, columns, states, cmap=ListedColormap(colours.FLAGS), vmin=-0.5, vmax=len(_STATES) - 0.5)
    shown = np.unique(commonest[columns.measured])
    keys: list[Artist] = [Patch(color=colours.FLAGS[state], label=_STATES[state]) for state in shown]
    finish(ax, statistics, columns, keys, "the commonest in")
    return ax


def _recorded(statistics: xr.Dataset, columns: Columns) -> Columns:
    if not columns.measured.any():
        raise selection.nothing_to_draw(f"there are no records from {selection.span_of(statistics)}")
    return columns

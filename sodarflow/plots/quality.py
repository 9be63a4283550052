"""Where a quantity is valid, and why elsewhere it is not."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from sodarflow.plots import colours, labels, layers, selection
from sodarflow.plots.columns import Columns, in_columns
from sodarflow.plots.sections import MOST_COLUMNS, finish, mesh
from sodarflow.queries.arguments import one_of
from sodarflow.schema import FLAGS
from sodarflow.wording import percent

_SHARE_COLUMNS = 200
# A share takes several intervals.
_POOLED = 6
_SUBJECTS = {"quality_flag": "wind", "direction_flag": "direction", "turbulence_flag": "turbulence"}


def availability(statistics: xr.Dataset, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The share of intervals with a valid wind, or a valid `variable`. Where no record came is left blank."""
    statistics = selection.whole(statistics, variable or "quality_flag")
    if variable is None:
        cells = xr.zeros_like(statistics["quality_flag"]).rename("wind_speed")
    else:
        cells = layers.one_layer(
            selection.by_height(statistics[variable]), retrieval=None, beam=None, estimator=None
        )
    most = int(np.clip(statistics.sizes["time"] // _POOLED + 1, 12, _SHARE_COLUMNS))
    columns = _recorded(statistics, in_columns(statistics, {"cells": cells}, most))
    ax = labels.axes_for(ax, labels.WIDE)
    shares = np.where(columns.measured, 100 * columns.valid_share("cells"), np.nan)
    drawn = mesh(ax, columns, shares, cmap=colours.SHARES, vmin=0, vmax=100)
    label = f"Intervals with a valid {variable or 'wind'} (%)"
    ax.figure.colorbar(drawn, ax=ax, label=label, pad=0.015, aspect=24)
    blank = Patch(facecolor="white", edgecolor=colours.GREY, label="no records")
    finish(ax, statistics, columns, [] if columns.measured.all() else [blank], "shares of")
    return ax


def flags(statistics: xr.Dataset, variable: str = "quality_flag", *, ax: Axes | None = None) -> Axes:
    """Each cell's highest flag of the wind, or its `direction_flag` or `turbulence_flag`.

    A column that pools several intervals shows their commonest. The legend gives each one's share.
    """
    statistics = selection.whole(statistics)
    states = _states(statistics, one_of(variable, FLAGS, "flag variable"))
    cells = {name: xr.DataArray(state) for name, state in states.items()}
    columns = _recorded(statistics, in_columns(statistics, cells, MOST_COLUMNS))
    counts = np.nan_to_num([columns.values[name] * columns.counts[name] for name in states])
    ax = labels.axes_for(ax, labels.WIDE)
    palette = [colours.FLAGS.get(name, colours.GREY) for name in states]
    commonest = np.where(columns.measured, counts.argmax(axis=0), np.nan)
    mesh(ax, columns, commonest, cmap=ListedColormap(palette), vmin=-0.5, vmax=len(states) - 0.5)
    keys: list[Artist] = [
        Patch(color=colour, label=f"{name} {percent(count / counts.sum())}")
        for name, colour, count in zip(states, palette, counts.sum(axis=(1, 2)), strict=True)
        if count
    ]
    finish(ax, statistics, columns, keys, "the commonest in", f"flags of the {_SUBJECTS[variable]}")
    return ax


def _states(statistics: xr.Dataset, variable: str) -> dict[str, xr.Variable]:
    """Each cell is in one. The highest bit tells the most: a wet cell is often short of samples too."""
    wind = statistics["quality_flag"].variable
    flag = statistics[variable].variable if variable in statistics else 0 * wind
    states = {"valid": (flag == 0) & (wind == 0)}
    if variable != "quality_flag":
        states, flag = {"not flagged": states["valid"], "no valid wind": wind != 0}, flag * (wind == 0)
    for bit in FLAGS[variable]:
        states[str(bit.name).lower().replace("_", " ")] = (flag >= int(bit)) & (flag < 2 * int(bit))
    return states


def _recorded(statistics: xr.Dataset, columns: Columns) -> Columns:
    if not columns.measured.any():
        raise selection.nothing_to_draw(f"there are no records from {selection.span_of(statistics)}")
    return columns

"""Time-height sections, and the vector field."""

from typing import Any

import matplotlib.dates
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from sodarflow.errors import ConfigError
from sodarflow.plots import colours, labels, layers, scales, selection
from sodarflow.plots.columns import Columns, gate_edges, in_columns, of_the_profile
from sodarflow.plots.selection import Limits
from sodarflow.records import Floats
from sodarflow.schema import BEARINGS, FLAGS

MOST_COLUMNS = 1500

_ARROW_COLUMNS, _ARROW_ROWS = 48, 20
_WEATHER = np.timedelta64(1, "D")


def section(
    statistics: xr.Dataset,
    variable: str = "wind_speed",
    *,
    retrieval: str | None = None,
    beam: int | None = None,
    estimator: str | None = None,
    limits: Limits = None,
    decibels: bool | None = None,
    peaks: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Any variable over time and height. Flagged cells are hatched, and `limits` are the colour scale's.

    A long record is drawn as means, or with `peaks` as each column's highest value, as gusts always are.
    """
    statistics, scale = selection.whole(statistics, variable), selection.checked_limits(limits)
    array = layers.one_layer(
        selection.by_height(statistics[variable]), retrieval=retrieval, beam=beam, estimator=estimator
    )
    if variable in FLAGS:
        raise ConfigError("The flags are no scale of numbers. They have a plot of their own: flags.")
    if peaks and variable in BEARINGS:
        raise ConfigError("Directions have no peaks.")
    peaks = peaks or variable == "wind_speed_of_gust"
    columns = filled_columns(statistics, array, extremes=peaks)
    cells = columns.extremes[variable][1] if peaks else columns.values[variable]
    decibels = scales.wants_decibels(variable, decibels)
    if not np.isfinite(cells := scales.on_scale(variable, decibels, cells)).any() and decibels:
        raise selection.nothing_to_draw(f"no {variable} is above zero, as decibels need")
    ax = labels.axes_for(ax, labels.WIDE)
    label = labels.quantity(array, layers.layer_name(array, statistics), "dB" if decibels else None)
    hatching = _shade(ax, columns, array, cells, label, scale, decibels=decibels)
    finish(ax, statistics, columns, hatching, "peaks of" if peaks else "means over")
    return ax


def vectors(statistics: xr.Dataset, *, limits: Limits = None, ax: Axes | None = None) -> Axes:
    """Arrows of the horizontal wind over its speed, with the jets. Up is toward the north, as on a map."""
    statistics, scale = selection.whole(statistics, "wind_speed"), selection.checked_limits(limits)
    components = {
        name: selection.variable_of(statistics, name) for name in ("eastward_wind", "northward_wind")
    }
    columns = filled_columns(statistics, statistics["wind_speed"], components)
    if not columns.counts["eastward_wind"].any():
        raise selection.nothing_to_draw(
            f"no unflagged wind has a direction from {selection.span_of(statistics)}"
        )
    ax = labels.axes_for(ax, labels.WIDE)
    speeds = statistics["wind_speed"], columns.values["wind_speed"]
    hatching = _shade(ax, columns, *speeds, labels.SPEED, scale, cmap=colours.BACKDROP)
    _arrows(ax, columns)
    finish(ax, statistics, columns, [*_jets(ax, statistics), *hatching])
    return ax


def filled_columns(
    statistics: xr.Dataset,
    array: xr.DataArray,
    others: dict[str, xr.DataArray] | None = None,
    *,
    extremes: bool = False,
) -> Columns:
    name = str(array.name)
    columns = in_columns(statistics, {name: array, **(others or {})}, MOST_COLUMNS, extremes=extremes)
    if not np.isfinite(columns.values[name]).any():
        raise selection.nothing_to_draw(f"there is no {name} from {selection.span_of(statistics)}")
    return columns


def mesh(ax: Axes, columns: Columns, cells: Floats, **style: Any) -> Any:
    """Cells as colours, up to the highest gate that has any."""
    cells, edges = columns.without_stripes(cells), gate_edges(columns.heights)
    # As one image: a vector file of 100,000 rectangles is large, and shows their seams.
    drawn = ax.pcolormesh(columns.edges, edges, np.ma.masked_invalid(cells.T), rasterized=True, **style)
    used = np.flatnonzero(np.isfinite(cells).any(axis=0))
    ax.set(
        xlim=columns.edges[[0, -1]], ylim=(max(edges[used[0]], 0), edges[used[-1] + 1]), ylabel=labels.HEIGHT
    )
    return drawn


def finish(
    ax: Axes,
    statistics: xr.Dataset,
    columns: Columns,
    keys: list[Artist],
    how: str = "means over",
    subject: str = "",
) -> None:
    labels.time_axis(ax)
    pooled = columns.averaged and f"{how} {columns.averaged}"
    labels.entitle(ax, statistics.attrs, subject, selection.span_of(statistics), pooled)
    labels.legend(ax, keys, columns=6)


def _shade(
    ax: Axes,
    columns: Columns,
    array: xr.DataArray,
    cells: Floats,
    label: str,
    limits: tuple[float, float] | None,
    *,
    decibels: bool = False,
    **style: Any,
) -> list[Artist]:
    name, known = str(array.name), np.isfinite(cells)
    flagged = columns.flagged[name]
    trusted = cells[known & ~flagged if (known & ~flagged).any() else known]
    style = (
        scales.colour_scale(
            "" if decibels else name, trusted, limits, from_zero=not decibels and name != "echo_strength"
        )
        | style
    )
    # Panels with one gid get one scale. Every instrument has its own for the echo.
    drawn = mesh(ax, columns, cells, gid=None if name == "echo_strength" else name, **style)
    scales.colour_bar(ax, drawn, array, cells, label)
    return _hatch(ax, columns, columns.without_stripes(flagged & known))


def _hatch(ax: Axes, columns: Columns, flagged: NDArray[Any]) -> list[Artist]:
    """One rectangle for each run of flagged cells along a gate."""
    change = np.diff(flagged.T.astype(int), prepend=0, append=0, axis=1)
    (gate, start), (_, end) = np.nonzero(change == 1), np.nonzero(change == -1)
    if not len(gate):
        return []
    x, y = matplotlib.dates.date2num(columns.edges), gate_edges(columns.heights)
    corners = np.array(
        [(x[start], y[gate]), (x[end], y[gate]), (x[end], y[gate + 1]), (x[start], y[gate + 1])]
    )
    path = Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
    veil = PathPatch(
        path, facecolor=(1, 1, 1, 0.6), edgecolor="#555555", linewidth=0, hatch="//////", label="flagged"
    )
    return [ax.add_artist(veil)]


def _arrows(ax: Axes, columns: Columns) -> None:
    """Each is the wind of the column under it, since a wider mean would hide the turns."""
    bottom, top = ax.get_ylim()
    shown = np.flatnonzero((columns.heights > bottom) & (columns.heights < top))
    gates = shown[:: -(-len(shown) // _ARROW_ROWS)]
    stride = -(-len(columns.middles) // _ARROW_COLUMNS)
    times = np.arange(stride // 2, len(columns.middles), stride)
    winds = np.where(
        columns.flagged["eastward_wind"],
        np.nan,
        columns.values["eastward_wind"] + 1j * columns.values["northward_wind"],
    )
    winds = columns.without_stripes(winds)
    if stride * np.diff(columns.edges).max() > _WEATHER:
        # One column would be some day's weather, standing for weeks.
        starts, known = times - stride // 2, np.isfinite(winds)
        counts = np.add.reduceat(known, starts, dtype=float)
        winds[times] = np.add.reduceat(np.where(known, winds, 0), starts) * np.where(
            counts, 1 / np.maximum(counts, 1), np.nan
        )
    east, north = (part[np.ix_(times, gates)].T for part in (winds.real, winds.imag))
    speeds = np.hypot(east, north)
    if not np.isfinite(speeds).any():
        return
    key = max(round(np.nanpercentile(speeds, 90)), 1)
    style: dict[str, Any] = {
        "units": "inches",
        "width": 0.012,
        "headwidth": 4,
        "headlength": 4,
        "headaxislength": 3.6,
    }
    arrows = ax.quiver(
        columns.middles[times], columns.heights[gates], east, north, pivot="middle", color=colours.BLACK,
        scale=key / 0.19, scale_units="inches", **style,
    )  # fmt: skip
    ax.quiverkey(
        arrows, 0.98, 1.035, key, f"{key} m/s to the east", labelpos="W", fontproperties={"size": 8.5}
    )


def _jets(ax: Axes, statistics: xr.Dataset) -> list[Artist]:
    if "jet_height" not in statistics:
        return []
    columns = in_columns(
        of_the_profile(statistics), {"jet": statistics["jet_height"].expand_dims("height", -1)}, MOST_COLUMNS
    )
    heights = columns.values["jet"][:, 0]
    if not np.isfinite(heights).any():
        return []
    label = "mean height of the low-level jets" if columns.averaged else "low-level jet"
    size = 5 if np.isfinite(heights).sum() < 300 else 2.5
    style: dict[str, Any] = {
        "color": colours.VERMILION,
        "markeredgecolor": "white",
        "markeredgewidth": 0.2,
    }
    return list(ax.plot(columns.middles, heights, "o", markersize=size, label=label, **style))

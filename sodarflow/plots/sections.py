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
from sodarflow.plots import colours, labels, selection
from sodarflow.plots.columns import Columns, gate_edges, in_columns, of_the_profile
from sodarflow.plots.selection import Limits
from sodarflow.records import Floats
from sodarflow.schema import BEARINGS

MOST_COLUMNS = 1500

_ARROW_COLUMNS, _ARROW_ROWS = 48, 20
_WEATHER = np.timedelta64(1, "D")
_SIGNED = (
    "eastward_wind",
    "northward_wind",
    "upward_air_velocity",
    "wind_veer",
    "radial_mean",
    "radial_centre",
)


def section(
    statistics: xr.Dataset,
    variable: str = "wind_speed",
    *,
    retrieval: str | None = None,
    beam: int | None = None,
    estimator: str | None = None,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """Any variable over time and height. Flagged cells are hatched, and `limits` are the colour scale's."""
    statistics, scale = selection.whole(statistics, variable), selection.checked_limits(limits)
    array = selection.one_layer(statistics[variable], retrieval=retrieval, beam=beam, estimator=estimator)
    if "height" not in array.dims:
        raise ConfigError(f"{variable} has one value for each profile. Draw it as a series.")
    if variable == "quality_flag":
        raise ConfigError("The flags are no scale of numbers. They have a plot of their own: flags.")
    columns = filled_columns(statistics, array)
    ax = labels.axes_for(ax, labels.WIDE)
    hatching = _shade(ax, columns, array, scale)
    finish(ax, statistics, columns, hatching)
    return ax


def vectors(statistics: xr.Dataset, *, limits: Limits = None, ax: Axes | None = None) -> Axes:
    """Arrows of the horizontal wind over its speed, with the jets. Up is toward the north, as on a map."""
    statistics, scale = selection.whole(statistics, "wind_speed"), selection.checked_limits(limits)
    components = {
        name: selection.variable_of(statistics, name) for name in ("eastward_wind", "northward_wind")
    }
    columns = filled_columns(statistics, statistics["wind_speed"], components)
    if not any(np.isfinite(columns.values[name][~columns.flagged]).any() for name in components):
        raise selection.nothing_to_draw(
            f"no unflagged wind has a direction from {selection.span_of(statistics)}"
        )
    ax = labels.axes_for(ax, labels.WIDE)
    hatching = _shade(ax, columns, statistics["wind_speed"], scale, cmap=colours.BACKDROP)
    _arrows(ax, columns)
    finish(ax, statistics, columns, [*_jets(ax, statistics), *hatching])
    return ax


def filled_columns(
    statistics: xr.Dataset, array: xr.DataArray, others: dict[str, xr.DataArray] | None = None
) -> Columns:
    name = str(array.name)
    about_quality = array.attrs.get("coverage_content_type") == "qualityInformation" and not name.endswith(
        "_se"
    )
    columns = in_columns(statistics, {name: array, **(others or {})}, MOST_COLUMNS, flagged_too=about_quality)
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
    ax: Axes, statistics: xr.Dataset, columns: Columns, keys: list[Artist], how: str = "means over"
) -> None:
    labels.time_axis(ax)
    pooled = columns.averaged and f"{how} {columns.averaged}"
    labels.entitle(ax, statistics.attrs, selection.span_of(statistics), pooled)
    labels.legend(ax, keys, columns=6)


def colour_scale(
    name: str, values: Floats, limits: tuple[float, float] | None, *, from_zero: bool = True
) -> dict[str, Any]:
    """The map and limits for a variable. A few extreme values must not flatten the rest."""
    spared = len(values) // 500
    low, high = np.sort(values)[[spared, -1 - spared]]
    cmap = colours.MAGNITUDES
    if name in BEARINGS and not limits:
        cmap, low, high = colours.DIRECTIONS, 0, 360
    elif name in _SIGNED or ("skewness" in name and not name.endswith("_se")):
        high = max(-low, high, 1e-6)
        cmap, low = colours.SIGNED, -high
    elif from_zero and 0 <= low < 0.6 * high:
        low = 0
    low, high = limits or (low, high if high > low else low + 1)
    return {"cmap": cmap, "vmin": low, "vmax": high}


def colour_bar(ax: Axes, drawn: Any, array: xr.DataArray, cells: Floats) -> None:
    """An end is pointed where values lie beyond it."""
    low, high = drawn.get_clim()
    extend: Any = ("neither", "min", "max", "both")[
        bool(np.nanmin(cells) < low) + 2 * bool(np.nanmax(cells) > high)
    ]
    label = labels.quantity(array, selection.layer_name(array))
    bar = ax.figure.colorbar(drawn, ax=ax, label=label, extend=extend, pad=0.015, aspect=24)
    if array.name in BEARINGS and (low, high) == (0, 360):
        bar.set_ticks(list(labels.COMPASS), labels=[f"{at} {point}" for at, point in labels.COMPASS.items()])


def _shade(
    ax: Axes, columns: Columns, array: xr.DataArray, limits: tuple[float, float] | None, **style: Any
) -> list[Artist]:
    cells = columns.values[str(array.name)]
    known = np.isfinite(cells)
    trusted = cells[known & ~columns.flagged if (known & ~columns.flagged).any() else known]
    drawn = mesh(ax, columns, cells, **colour_scale(str(array.name), trusted, limits) | style)
    colour_bar(ax, drawn, array, cells)
    return _hatch(ax, columns, columns.without_stripes(columns.flagged & known))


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
        columns.flagged, np.nan, columns.values["eastward_wind"] + 1j * columns.values["northward_wind"]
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

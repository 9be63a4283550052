"""One variable over time."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sodarflow.compute.confidence import confidence_interval, has_interval
from sodarflow.errors import ConfigError
from sodarflow.plots import colours, labels, selection
from sodarflow.plots.columns import Columns, of_the_profile
from sodarflow.plots.sections import MOST_COLUMNS, filled_columns, finish
from sodarflow.plots.selection import Limits
from sodarflow.schema import BEARINGS

_LOOKED_AT = 5000  # intervals, for the default height


def series(
    statistics: xr.Dataset,
    variable: str = "wind_speed",
    *,
    height: float | None = None,
    retrieval: str | None = None,
    beam: int | None = None,
    estimator: str | None = None,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """A variable at the gate nearest to `height`, or one of the whole profile, with its 90% interval."""
    statistics, scale = selection.whole(statistics, variable), selection.checked_limits(limits)
    layer = {"retrieval": retrieval, "beam": beam, "estimator": estimator}
    margins, where = {}, ""
    if "height" in statistics[variable].dims:
        statistics = statistics.isel(height=[_gate(statistics, height)])
        array, where = (
            selection.one_layer(statistics[variable], **layer),
            f"at {statistics['height'].item():g} m",
        )
        # The intervals of single cells say nothing about the mean of many.
        if has_interval(statistics, variable) and statistics.sizes["time"] <= MOST_COLUMNS:
            high = confidence_interval(statistics, variable)[1]
            margins["margin"] = selection.one_layer(high - statistics[variable], **layer)
    elif height is not None:
        raise ConfigError(f"{variable} has one value for each profile, and no height to choose.")
    else:
        array = selection.one_layer(statistics[variable], **layer).expand_dims("height", -1)
        statistics = of_the_profile(statistics)
    columns = filled_columns(statistics, array, margins)
    ax = labels.axes_for(ax, labels.WIDE)
    _draw(ax, columns, variable)
    detail = " ".join(filter(None, [selection.layer_name(array), where]))
    ax.set(xlim=columns.edges[[0, -1]], ylabel=labels.quantity(array, detail))
    if variable in BEARINGS:
        ax.set(ylim=(0, 360), yticks=list(labels.COMPASS))
    if scale:
        ax.set_ylim(scale)
    labels.grid(ax)
    finish(ax, statistics, columns, ax.get_legend_handles_labels()[0])
    return ax


def _gate(statistics: xr.Dataset, height: float | None) -> int:
    heights = statistics["height"].values
    if height is not None:
        return selection.nearest_gate(heights, height)
    valid = statistics["quality_flag"].isel(time=slice(-_LOOKED_AT, None)) == 0
    return selection.usual_height(heights, valid.sum("time").values)


def _draw(ax: Axes, columns: Columns, variable: str) -> None:
    times, values, flagged = columns.middles, columns.values[variable][:, 0], columns.flagged[:, 0]
    valid = np.where(flagged, np.nan, values)
    # A line would cross the whole picture each time that the wind passes north.
    line = "none" if variable in BEARINGS else "-"
    ax.plot(
        times,
        valid,
        linestyle=line,
        marker="o",
        markersize=2 if len(times) < 500 else 1,
        linewidth=1,
        color=colours.BLUE,
    )
    if "margin" in columns.values and not columns.averaged:
        margin = columns.values["margin"][:, 0]
        if np.isfinite(valid + margin).any():
            ax.fill_between(
                times,
                valid - margin,
                valid + margin,
                color=colours.BLUE,
                alpha=0.25,
                linewidth=0,
                label="90% interval",
            )
    if np.isfinite(values[flagged]).any():
        ax.plot(
            times[flagged],
            values[flagged],
            "o",
            markersize=3,
            color=colours.GREY,
            markerfacecolor="none",
            label="flagged",
        )

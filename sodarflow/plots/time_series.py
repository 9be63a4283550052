"""One variable over time, at one or several stations and heights."""

from collections import ChainMap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sodarflow.errors import ConfigError
from sodarflow.plots import colours, labels, layers, scales, selection
from sodarflow.plots.columns import Columns, of_the_profile
from sodarflow.plots.sections import MOST_COLUMNS, filled_columns
from sodarflow.plots.selection import Limits
from sodarflow.plots.sheets import those_with_data
from sodarflow.queries.arguments import Numbers, numbers
from sodarflow.schema import BEARINGS

_LOOKED_AT = 5000  # intervals, for the default height
_INTERVAL, _RANGE, _FLAGGED = "90% interval", "lowest to highest", "flagged"


@dataclass(frozen=True)
class _Line:
    record: int  # tells stations of one name apart
    station: str
    layer: str
    where: str
    array: xr.DataArray
    columns: Columns


def series(
    statistics: xr.Dataset | Iterable[xr.Dataset],
    variable: str = "wind_speed",
    *,
    height: Numbers = None,
    retrieval: str | None = None,
    beam: int | None = None,
    estimator: str | None = None,
    limits: Limits = None,
    decibels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A variable at the gate nearest to each `height`, or one of the whole profile, with its 90% interval.

    Several stations come as a list of statistics, or along the dimension `station`. A long record is drawn
    as means, with a band from the lowest to the highest value.
    """
    records, scale = selection.by_station(statistics), selection.checked_limits(limits)
    lines = _lines(records, variable, height, retrieval=retrieval, beam=beam, estimator=estimator)
    values = np.concatenate([line.columns.values[variable].ravel() for line in lines])
    decibels = scales.wants_decibels(variable, decibels)
    ax = labels.axes_for(ax, labels.WIDE)
    # What all lines share is said once, and the rest in the legend.
    parts = {part: {getattr(line, part) for line in lines} for part in ("station", "layer", "where")}
    shared = {part: found.pop() if len(found) == 1 else "" for part, found in parts.items()}
    marks, keys = set(), []
    for line, colour in zip(lines, colours.distinct(len(lines)), strict=True):
        marks |= _draw(ax, line.columns, variable, colour, decibels, alone=len(lines) == 1)
        if name := " ".join(filter(None, (getattr(line, part) for part in parts if not shared[part]))):
            keys.append(Line2D([], [], color=colour, linewidth=2, label=name.removeprefix("at ")))
    start, end = (pick(line.columns.edges[at] for line in lines) for pick, at in ((min, 0), (max, -1)))
    detail = " ".join(filter(None, [shared["layer"], shared["where"]]))
    ax.set(xlim=(start, end), ylabel=labels.quantity(lines[0].array, detail, "dB" if decibels else None))
    _value_axis(ax, "" if decibels else variable, values, scale)
    labels.grid(ax)
    labels.time_axis(ax)
    pooled = " or ".join(dict.fromkeys(filter(None, (line.columns.averaged for line in lines))))
    attrs = {**ChainMap(*(record.attrs for record in records)), "station": shared["station"]}
    labels.entitle(ax, attrs, labels.span_text(start, end), pooled and f"means over {pooled}")
    labels.legend(ax, [*keys, *_keys(marks, colours.GREY if keys else colours.BLUE)], columns=6)
    return ax


def _lines(records: list[xr.Dataset], variable: str, height: Numbers, **layer: Any) -> list[_Line]:
    """Those that have values, each gate once."""
    heights: Sequence[float | None] = numbers(height, "heights as numbers of metres") or [None]
    makers = []
    for number, record in enumerate(records):
        station = labels.shortened(str(record.attrs.get("station", f"no. {number + 1}" * (len(records) > 1))))
        line = partial(_line, number, station, record, variable, layer)
        makers += [(station and f"'{station}'", partial(line, wanted)) for wanted in heights]
    return list({(line.record, line.where): line for line in those_with_data(makers)}.values())


def _line(
    record: int,
    station: str,
    statistics: xr.Dataset,
    variable: str,
    layer: dict[str, Any],
    height: float | None,
) -> _Line:
    statistics = selection.whole(statistics, variable)
    margins, where = {}, ""
    if "height" in statistics[variable].dims:
        statistics = statistics.isel(height=[_gate(statistics, variable, height)])
        array, where = (
            layers.one_layer(statistics[variable], **layer),
            f"at {statistics['height'].item():g} m",
        )
        # The intervals of single cells say nothing about the mean of many.
        margin = layers.margin_of(statistics, variable) if statistics.sizes["time"] <= MOST_COLUMNS else None
        margins = {} if margin is None else {"margin": layers.one_layer(margin, **layer)}
    elif height is not None:
        raise ConfigError(f"{variable} has one value for each profile, and no height to choose.")
    else:
        array = layers.one_layer(statistics[variable], **layer).expand_dims("height", -1)
        where, statistics = _own_height(statistics, variable), of_the_profile(statistics)
    columns = filled_columns(statistics, array, margins, extremes=variable not in BEARINGS)
    return _Line(record, station, layers.layer_name(array, statistics), where, array, columns)


def _own_height(statistics: xr.Dataset, variable: str) -> str:
    """Of a sensor that is at none of the gates, if it stayed there."""
    heights = np.unique(statistics.get(f"{variable}_height", np.nan))
    known = heights[np.isfinite(heights)]
    return f"at {known[0]:g} m" if len(known) == 1 else ""


def _gate(statistics: xr.Dataset, variable: str, height: float | None) -> int:
    heights = statistics["height"].values
    if height is not None:
        return selection.nearest_gate(heights, height)
    valid, present = selection.filled(statistics.isel(time=slice(-_LOOKED_AT, None)), variable)
    return selection.usual_height(heights, (valid if valid.any() else present).sum(axis=0))


def _draw(ax: Axes, columns: Columns, variable: str, colour: Any, decibels: bool, *, alone: bool) -> set[str]:
    """Returns the names of the marks that it used."""
    scaled = partial(scales.on_scale, variable, decibels)
    times, flagged = columns.middles, columns.flagged[variable][:, 0]
    values = scaled(columns.values[variable][:, 0])
    valid, marks = np.where(flagged, np.nan, values), set()
    pen: dict[str, Any] = {"marker": "o", "markersize": 2 if len(times) < 500 else 1, "linewidth": 1}
    # A line would cross the whole picture each time that the wind passes north.
    ax.plot(times, valid, linestyle="none" if variable in BEARINGS else "-", color=colour, **pen)
    band: dict[str, Any] = {"color": colour, "alpha": 0.28 if alone else 0.18}
    if columns.averaged and variable in columns.extremes:
        low, high = (np.where(flagged, np.nan, scaled(side[:, 0])) for side in columns.extremes[variable])
        # With an edge, so that a peak that is one column wide can be seen.
        ax.fill_between(times, low, high, step="mid", linewidth=0.5, gid=_RANGE, **band)
        marks.add(_RANGE)
    elif "margin" in columns.values and not columns.averaged:
        margin = columns.values["margin"][:, 0]
        if np.isfinite(valid + margin).any():
            ax.fill_between(times, valid - margin, valid + margin, linewidth=0, gid=_INTERVAL, **band)
            marks.add(_INTERVAL)
    if np.isfinite(values[flagged]).any():
        hollow: dict[str, Any] = {"markersize": 3, "markerfacecolor": "none", "markeredgewidth": 0.6}
        ax.plot(
            times[flagged],
            values[flagged],
            "o",
            color=colours.GREY if alone else colour,
            label=_FLAGGED,
            **hollow,
        )
        marks.add(_FLAGGED)
    return marks


def _keys(marks: set[str], colour: str) -> list[Artist]:
    keys: list[Artist] = [
        Patch(color=colour, alpha=0.28, linewidth=0, label=name)
        for name in (_INTERVAL, _RANGE)
        if name in marks
    ]
    return keys + [labels.hollow_key(_FLAGGED)] * (_FLAGGED in marks)


def _value_axis(ax: Axes, variable: str, values: Any, limits: tuple[float, float] | None) -> None:
    if variable in BEARINGS:
        ax.set(ylim=(0, 360), yticks=list(labels.COMPASS))
    elif variable == "stability_class":
        ax.set_yticks(list(scales.STABILITY_CLASSES), scales.STABILITY_CLASSES.values())
    elif variable in scales.LOGARITHMIC and np.nanmax(values) > 0 and (not limits or limits[0] > 0):
        ax.set_yscale("log")
    if limits:
        ax.set_ylim(limits)

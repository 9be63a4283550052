"""A model's scores at a glance."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sodarflow.compute.confidence import SUFFIXES
from sodarflow.errors import ConfigError
from sodarflow.plots import colours, labels, selection

_BIAS = "Bias, model minus observed (m/s)"
_BY_HEIGHT = {"bias": _BIAS, "rmse": "RMSE (m/s)", "direction_bias": "Direction, model minus observed (°)"}
_MARKERS = "osD^vP"
_MOST_POINTS = 4000


def evaluation(result: xr.Dataset, *, figure: Figure | None = None) -> Figure:
    """From `catalog.evaluate()`: scores by height, then the pairs and the bias by hour and by season."""
    if not isinstance(result, xr.Dataset) or "bias_by_hour" not in result or "station" not in result.dims:
        raise ConfigError("This plot takes the whole Dataset that catalog.evaluate() gives.")
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(11, 7.6), layout="constrained")
    upper, (pairs, hours, seasons) = figure.subplots(2, 3)
    heights, counts = result["height"].values, result["pair_count"].sum("station").values
    level, stations = selection.usual_height(heights, counts), result.sizes["station"]
    for number, name in enumerate(result["station"].values):
        own = result.isel(station=number)
        pen: dict[str, Any] = {
            "color": colours.LINES[number % len(colours.LINES)],
            "marker": _MARKERS[number % len(_MARKERS)],
            "markersize": 4,
        }
        measured = own.isel(height=own["pair_count"].values > 0)
        for ax, score in zip(upper, _BY_HEIGHT, strict=True):
            ax.errorbar(
                measured[score], measured["height"], xerr=_margins(measured, score), label=name, **pen
            )
        there = own.isel(height=level)
        hours.plot(there["hour"], there["bias_by_hour"], **pen)
        limits = (there[f"bias_by_hour{suffix}"] for suffix in SUFFIXES)
        hours.fill_between(there["hour"], *limits, color=pen["color"], alpha=0.15, linewidth=0)
        places = np.arange(4) + 0.5 * (number - (stations - 1) / 2) / stations
        seasons.errorbar(
            places, there["bias_by_season"], _margins(there, "bias_by_season"), linestyle="none", **pen
        )
        both = there[["wind_speed", "model_wind_speed"]].dropna("time")
        both = both.isel(time=slice(None, None, both.sizes["time"] * stations // _MOST_POINTS + 1))
        pairs.scatter(*both.values(), 6, pen["color"], alpha=0.4, linewidths=0, rasterized=True)
    _label(result, upper, pairs, hours, seasons, f"{heights[level]:g} m")
    legend = figure.legend(
        upper[0].containers, result["station"].values, loc="outside right upper", frameon=False
    )
    for text in legend.get_texts():
        text.set(**labels.AS_TEXT)
    return figure


def _margins(scores: xr.Dataset, name: str) -> np.ndarray:
    return np.abs([scores[name + suffix].values - scores[name].values for suffix in SUFFIXES])


def _label(result: xr.Dataset, upper: Any, pairs: Axes, hours: Axes, seasons: Axes, where: str) -> None:
    for ax, label in zip(upper, _BY_HEIGHT.values(), strict=True):
        ax.set(xlabel=label, ylabel=labels.HEIGHT)
        ax.axvline(0, color=colours.GREY, linewidth=0.8)
    top = max(*pairs.get_xlim(), *pairs.get_ylim())
    pairs.plot([0, top], [0, top], color=colours.GREY, linewidth=0.8)
    pairs.set(xlim=(0, top), ylim=(0, top), xlabel="Observed speed (m/s)", ylabel="Model's speed (m/s)")
    hours.set(xlim=(-0.5, 23.5), xticks=range(0, 24, 3), xlabel="Hour of local standard time", ylabel=_BIAS)
    seasons.set(
        xlim=(-0.5, 3.5), xticks=range(4), xticklabels=result["season"].values, xlabel="Season", ylabel=_BIAS
    )
    for ax in (hours, seasons):
        ax.axhline(0, color=colours.GREY, linewidth=0.8)
    for ax in (*upper, pairs, hours, seasons):
        labels.grid(ax)
    first, last = result["time"].values[[0, -1]].astype("datetime64[D]")
    labels.entitle(upper[0], result.attrs, f"{first} to {last}, with 90% intervals")
    for ax in (pairs, hours, seasons):
        labels.entitle(ax, result.attrs, f"At {where}")

"""A station against its reference at one height. All take the pairs of `catalog.pairs(a, b)`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from sodarflow.arithmetic import signed_degrees
from sodarflow.compute.validity import LEAST_SPEED_FOR_DIRECTION
from sodarflow.errors import ConfigError
from sodarflow.plots import colours, labels, selection
from sodarflow.plots.wind_classes import FEW_INTERVALS
from sodarflow.queries.arguments import one_of
from sodarflow.records import Floats
from sodarflow.studies.comparison.advice import winds_of
from sodarflow.studies.comparison.verification import BINNINGS, comparison_table
from sodarflow.studies.scores import Winds, agreement, turns_between

SQUARE = (5.2, 5.2)

# m/s. In weaker winds a deviation in per cent is mostly the size of its denominator.
_TELLING_SPEED = 2.0


def scatter(pairs: xr.Dataset, *, height: float | None = None, ax: Axes | None = None) -> Axes:
    """A's speeds over B's, with the free fit and the fit through the origin."""
    level = _level(pairs, height)
    a, b = (level[f"speed_{side}"].values.ravel() for side in "ab")
    fits = agreement(Winds(a), Winds(b))
    ax = labels.axes_for(ax, SQUARE)
    points(ax, b, a)
    ends = np.array([0, 1.04 * np.nanmax(np.maximum(a, b))])
    ax.plot(ends, ends, color=colours.GREY, linewidth=0.8, label="equal speeds")
    if np.isfinite(fits["slope"]):
        label = f"{formula(fits['slope'], fits['intercept'])}, R² = {fits['r2']:.4f}"
        ax.plot(ends, fits["slope"] * ends + fits["intercept"], color=colours.VERMILION, label=label)
    if np.isfinite(fits["slope_origin"]):
        label = f"y = {fits['slope_origin']:.4f} x, through the origin"
        ax.plot(ends, fits["slope_origin"] * ends, "--", color=colours.BLACK, linewidth=1.2, label=label)
    ax.set(xlim=(0, max(ends[1], 1)), ylim=(0, max(ends[1], 1)))
    _finish(ax, level, f"Speed, {_name(level, 'b')} (m/s)", f"Speed, {_name(level, 'a')} (m/s)", a + b)
    return ax


def deviation(
    pairs: xr.Dataset, *, height: float | None = None, by: str = "speed", ax: Axes | None = None
) -> Axes:
    """A's speed minus B's in per cent, by B's speed or `sector`, with each bin's scatter and error."""
    level = _level(pairs, height)
    rows = comparison_table(level, one_of(by, BINNINGS, "kind of bin")).dropna(subset="deviation")
    if rows.empty:
        raise selection.nothing_to_draw(f"no pair has {'a direction' if by == 'sector' else 'any wind'}")
    a, b = (level[f"speed_{side}"].values.ravel() for side in "ab")
    bearings = level["direction_b"].fillna(level["direction_a"]).values.ravel()
    ax = labels.axes_for(ax, SQUARE)
    points(ax, b if by == "speed" else _from_north(bearings), 100 * (a - b) / np.where(b > 0, b, np.nan))
    x, mean, spread = rows[by], rows["deviation"], rows["deviation_std"]
    for side, label in ((-1, "± scatter of single pairs"), (1, "_")):
        edge = (mean + side * spread).where(rows["intervals"] >= FEW_INTERVALS)
        ax.plot(x, edge, "_", color=colours.BLACK, markersize=5, label=label)
    _bins(ax, x, mean, rows["intervals"], "mean of the bin ± standard error", rows["deviation_se"])
    telling = rows[(rows["speed_b"] >= _TELLING_SPEED) & (rows["intervals"] >= FEW_INTERVALS)]
    shown = rows if telling.empty else telling
    reach = 1.25 * max((shown["deviation"].abs() + shown["deviation_std"].fillna(0)).max(), 4)
    ax.set_ylim(-reach, reach)
    ax.axhline(0, color=colours.GREY, linewidth=0.8)
    if by == "speed":
        ax.set_xlim(0, np.nanmax(b) + 0.5)
    else:
        _compass(ax)
    along = f"Speed, {_name(level, 'b')} (m/s)" if by == "speed" else "Wind from (°)"
    _finish(ax, level, along, f"Deviation of {_name(level, 'a')} (%)", a + b)
    return ax


def directions(pairs: xr.Dataset, *, height: float | None = None, ax: Axes | None = None) -> Axes:
    """A's direction minus B's, by B's direction. A turned antenna shows as a constant offset."""
    level = _level(pairs, height)
    a, b = (winds_of(level, side) for side in "ab")
    turns, offset = turns_between(a, b), agreement(a, b)["direction_offset"]
    if np.isnan(offset):
        raise selection.nothing_to_draw(
            f"no pair has two directions in {LEAST_SPEED_FOR_DIRECTION:g} m/s or more"
        )

    def around_offset(angles: Any) -> Any:
        return offset + signed_degrees(angles - offset)

    rows = comparison_table(level, "sector").dropna(subset="direction_offset")
    ax = labels.axes_for(ax, SQUARE)
    points(ax, _from_north(b.direction), around_offset(turns))
    means = around_offset(rows["direction_offset"])
    _bins(ax, rows["sector"], means, rows["direction_intervals"], "mean of the sector")
    ax.axhline(0, color=colours.GREY, linewidth=0.8)
    ax.axhline(
        offset, color=colours.BLACK, linestyle="--", linewidth=1.2, label=f"mean of all: {offset:+.1f}°"
    )
    apart = np.abs(around_offset(turns) - offset)
    reach = np.clip(1.5 * np.nanpercentile(apart, 99), 20, 185)
    ax.set_ylim(min(offset - reach, -5), max(offset + reach, 5))
    _compass(ax)
    _finish(
        ax, level, f"Wind from, {_name(level, 'b')} (°)", f"Turn of {_name(level, 'a')}, clockwise (°)", turns
    )
    return ax


def points(ax: Axes, x: Floats, y: Floats) -> None:
    """The more there are, the fainter, so that their density shows."""
    known = np.isfinite(x + y)
    crowd = np.sqrt(max(known.sum(), 1))
    pen: dict[str, Any] = {"markersize": np.clip(120 / crowd, 2, 5), "alpha": np.clip(20 / crowd, 0.06, 0.8)}
    ax.plot(x[known], y[known], "o", color=colours.BLUE, markeredgewidth=0, rasterized=True, **pen)


def formula(slope: float, intercept: float) -> str:
    return f"y = {slope:.4f} x {'−' if intercept < 0 else '+'} {abs(intercept):.3f}"


def _level(pairs: xr.Dataset, height: float | None) -> xr.Dataset:
    if not isinstance(pairs, xr.Dataset) or not {"speed_a", "speed_b"} <= set(pairs.data_vars):
        raise ConfigError("This plot takes the Dataset that catalog.pairs(a, b) gives.")
    pairs = pairs if "height" in pairs.dims else pairs.expand_dims("height", -1)
    heights, counts = pairs["height"].values, (pairs["speed_a"] + pairs["speed_b"]).count("time").values
    if not counts.any():
        raise selection.nothing_to_draw("the two stations never have a valid wind together")
    return pairs.isel(
        height=[selection.filled_height(heights, counts, height, "there are no pairs")]
    ).compute()


def _name(level: xr.Dataset, side: str) -> str:
    return labels.shortened(str(level.attrs.get(side, side.upper())))


def _from_north(bearings: Any) -> Floats:
    """So that the sector around north stays in one piece."""
    return (bearings + 15) % 360 - 15


def _compass(ax: Axes) -> None:
    ax.set(xlim=(-15, 345), xticks=range(0, 360, 60))


def _bins(ax: Axes, x: pd.Series, y: pd.Series, counts: pd.Series, label: str, error: Any = np.nan) -> None:
    enough = counts >= FEW_INTERVALS
    pen: dict[str, Any] = {"color": colours.VERMILION, "markersize": 4, "zorder": 3}
    ax.vlines(x, y - error, y + error, color=colours.VERMILION, linewidth=1.2, zorder=3)
    ax.plot(x[enough], y[enough], "o", label=label, **pen)
    if not enough.all():
        ax.plot(
            x[~enough], y[~enough], "o", markerfacecolor="white", label=f"under {FEW_INTERVALS} pairs", **pen
        )


def _finish(ax: Axes, level: xr.Dataset, xlabel: str, ylabel: str, values: Floats) -> None:
    ax.set_xlabel(xlabel, **labels.AS_TEXT)
    ax.set_ylabel(ylabel, **labels.AS_TEXT)
    labels.grid(ax)
    own, other = level["height"].item(), level.get("height_b", level["height"]).item()
    where = f"{own:g} m" if own == other else f"{own:g} m against {other:g} m"
    first, last = level["time"].values[np.flatnonzero(np.isfinite(values))[[0, -1]]].astype("datetime64[D]")
    days = str(first) if first == last else f"{first} to {last}"
    labels.entitle(ax, level.attrs, where, days, f"pairs: {np.isfinite(values).sum():,}")
    labels.legend(ax, columns=1)

"""Climatologies of one station at one height."""

import calendar
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from sodarflow.climatology.bins import CALM, SECTOR_WIDTH
from sodarflow.climatology.variables import FIGURES
from sodarflow.errors import ConfigError
from sodarflow.plots import colours, labels, levels, scales, selection, wind_classes
from sodarflow.plots.selection import Limits
from sodarflow.studies.site.representative_turbulence import category_limit
from sodarflow.wording import counted, percent

_BY_SPEED = "turbulence_intensity_by_speed"
_FEW_DAYS = 7


def rose(
    climatology: xr.Dataset,
    *,
    station: str | None = None,
    height: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The wind rose, from the `sectors` climatology. `ax` must be polar."""
    if ax is not None and not isinstance(ax, PolarAxes):
        raise ConfigError('A wind rose needs polar axes: figure.add_subplot(projection="polar").')
    level = levels.one_level(climatology, "sectors", station, height)
    levels.figure_of(level, "calm_fraction")
    if not level["frequency"].sum() > 0:
        raise selection.nothing_to_draw(f"{levels.place(level)} has only calms, or no directions")
    shares_of = level["wasp_frequency"].values, level["frequency"].values
    names, shares = wind_classes.rose_classes(*shares_of, level.attrs.get("calm", CALM))
    # Some sectors may have been chosen from the whole circle.
    sector = min(np.diff(level["sector"].values), default=SECTOR_WIDTH)
    sector = 360 / len(shares) if np.isclose(sector * len(shares), 360) else min(sector, SECTOR_WIDTH)
    polar: Any = labels.axes_for(ax, (5.8, 6.2), "polar")
    polar.set(theta_zero_location="N", theta_direction=-1)
    bearings, tops = np.radians(level["sector"].values), 100 * shares.cumsum(axis=1)
    for number, (name, colour) in enumerate(
        zip(names, colours.MAGNITUDES(np.linspace(0, 1, len(names))), strict=True)
    ):
        length = 100 * shares[:, number]
        width = 0.9 * np.radians(sector)
        polar.bar(bearings, length, width, tops[:, number] - length, color=colour, label=f"{name} m/s")
    polar.set_thetagrids(range(0, 360, 45), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
    polar.set_ylim(0, 1.05 * tops.max())
    polar.yaxis.set(
        major_locator=MaxNLocator(5 if labels.width_of(polar) > 3.5 else 3, steps=[1, 2, 5], prune="lower"),
        major_formatter=StrMethodFormatter("{x:g}%"),
    )
    # The rings' labels go between the shortest petals, but not east or west, where they would run together.
    steep = np.abs(np.cos(bearings + np.radians(sector / 2))) > 0.5
    emptiest = np.where(steep, tops[:, -1] + np.roll(tops[:, -1], -1), np.inf).argmin()
    polar.set_rlabel_position(level["sector"].values[emptiest] + sector / 2)
    polar.tick_params(axis="y", labelsize=8.5)
    apart = f"Calm: {float(level['calm_fraction']):.1%}"
    if (undirected := float(level.get("undirected_fraction", 0))) > 0:
        apart += f". Without a valid direction: {percent(undirected)}"
    polar.set_xlabel(f"Where the wind comes from. {apart}", fontsize=9)
    labels.grid(polar)
    levels.entitle(polar, level)
    labels.legend(polar, columns=3)
    return polar


def histogram(
    climatology: xr.Dataset,
    *,
    station: str | None = None,
    height: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The distribution of speeds with its two Weibull fits, from the `overall` climatology."""
    level = levels.one_level(climatology, "overall", station, height)
    shares = levels.figure_of(level, "speed_frequency").values
    shares = shares[: np.flatnonzero(shares).max() + 1]
    edges = np.maximum(np.arange(len(shares) + 1) - 0.5, 0)
    density = 100 * shares / np.diff(edges)
    ax = labels.axes_for(ax, labels.PLAIN)
    ax.bar(
        edges[:-1],
        density,
        np.diff(edges),
        align="edge",
        color=colours.SKY,
        edgecolor="white",
        label=f"mean {float(level['wind_speed']):.2f} m/s",
    )
    speeds, few_days = np.linspace(0.02, edges[-1] + 1.5, 400), bool(level.get("few_days", False))
    for (fit, name), colour in zip(
        wind_classes.WEIBULL_FITS.items(), (colours.VERMILION, colours.BLACK), strict=True
    ):
        shape, scale = (float(level.get(f"{fit}_{part}", np.nan)) for part in ("shape", "scale"))
        if np.isfinite(shape):
            curve = 100 * wind_classes.weibull_density(shape, scale, speeds)
            label = f"Weibull, {name}: A = {scale:.2f} m/s, k = {shape:.2f}"
            ax.plot(speeds, curve, color=colour, linestyle=":" if few_days else "-", label=label)
    ax.set(xlim=(0, edges[-1] + 1.5), ylim=(0, min(ax.get_ylim()[1], 1.6 * density.max())))
    ax.set(xlabel=labels.SPEED, ylabel="Share of the time (% per m/s)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5]))
    labels.grid(ax)
    days = counted(int(level.get("day_count", 0)), "day")
    note = f"the fits rest on only {days}" if few_days and ax.lines else ""
    levels.entitle(ax, level, int(level["wind_speed_count"]), note=note)
    labels.legend(ax, columns=1)
    return ax


def intensity(
    climatology: xr.Dataset,
    *,
    station: str | None = None,
    height: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Turbulence intensity by speed with the IEC 61400-1 curves, from the `overall` climatology."""
    level = levels.one_level(climatology, "overall", station, height)
    if _BY_SPEED not in level or not level[f"{_BY_SPEED}_count"].any():
        raise selection.nothing_to_draw(
            f"{levels.place(level)} has no turbulence intensity. It takes pings, or a reported deviation "
            "of speed, in a wind of 3 m/s or more"
        )
    if level[_BY_SPEED].isnull().all():
        raise selection.nothing_to_draw(
            f"{levels.place(level)} has no mean turbulence intensity, since too many of its intervals have "
            "none. Choose another height"
        )
    speeds, counts = level["speed"].values, level[f"{_BY_SPEED}_count"].values
    enough, fastest = counts >= wind_classes.FEW_INTERVALS, max(speeds[counts > 0].max() + 1, 15)
    ax = labels.axes_for(ax, labels.PLAIN)
    for suffix, name, colour, marker in [
        ("", "mean", colours.BLUE, "o"),
        ("_p90", "90th percentile", colours.VERMILION, "s"),
    ]:
        values = 100 * level[_BY_SPEED + suffix].values
        pen: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "markersize": 4.5,
            "zorder": 2 if suffix else 3,
        }
        ax.plot(speeds, np.where(enough, values, np.nan), label=name, **pen)
        ax.plot(speeds, np.where(enough, np.nan, values), linestyle="none", markerfacecolor="white", **pen)
    if (~enough & (counts > 0)).any():
        few = f"under {wind_classes.FEW_INTERVALS} intervals"
        ax.plot([], [], "o", markersize=4.5, color=colours.GREY, markerfacecolor="white", label=few)
    top = max(1.08 * ax.dataLim.ymax, 30)
    along = np.linspace(2, fastest, 100)
    for name, dash in zip(wind_classes.IEC_CLASSES, ("-", "--", "-.", ":"), strict=True):
        pen = {"color": colours.GREY, "linewidth": 0.8, "linestyle": dash, "zorder": 1.5}
        ax.plot(along, 100 * category_limit(name, along), label=f"IEC class {name}", **pen)
    ax.set(xlim=(2, fastest), ylim=(0, top), xlabel=labels.SPEED, ylabel="Turbulence intensity (%)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5]))
    labels.grid(ax)
    levels.entitle(ax, level, counts.sum(), _BY_SPEED)
    labels.legend(ax, columns=4)
    return ax


def diurnal(
    climatology: xr.Dataset,
    variable: str = "wind_speed",
    *,
    station: str | None = None,
    height: float | None = None,
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """A figure of the `diurnal` climatology by month and hour. Cells with few data are hatched."""
    level, scale = levels.one_level(climatology, "diurnal", station, height), selection.checked_limits(limits)
    array = levels.figure_of(level, variable)
    if set(array.dims) != {"month", "hour"}:
        raise ConfigError(f"{variable} must have the dimensions month and hour. Select neither down to one.")
    grid = {"month": range(1, 13), "hour": range(24)}
    counts_of = [
        name for name in (*FIGURES[variable].ancillary.split(), "wind_speed_count") if name.endswith("_count")
    ]
    cells, counts = (one.reindex(grid).transpose(*grid).values for one in (array, level[counts_of[0]]))
    # An hour's cell gains one hour of data from each day.
    days = counts * min(float(level["interval"]) / 3600, 1)
    thin = np.isfinite(cells) & (days < _FEW_DAYS) & (FIGURES[variable].content == "physicalMeasurement")
    ax = labels.axes_for(ax, (8.5, 4.8))
    # A share of one or two intervals may well be 1, and must not flatten the real ones.
    is_noisy = variable.endswith(("_frequency", "_fraction")) and (cells[~thin] > 0).any()
    style = scales.colour_scale(
        variable, cells[np.isfinite(cells) & ~(thin & is_noisy)], scale, from_zero=False
    )
    drawn = ax.pcolormesh(
        np.arange(25), np.arange(13), np.ma.masked_invalid(cells), rasterized=True, gid=variable, **style
    )
    scales.colour_bar(ax, drawn, array, cells, labels.quantity(array))
    veil: dict[str, Any] = {"edgecolor": (1, 1, 1, 0.75), "linewidth": 0, "hatch": "///"}
    for month, hour in np.argwhere(thin):
        ax.add_patch(Rectangle((hour, month), 1, 1, fill=False, **veil))
    ax.set_yticks(np.arange(12) + 0.5, calendar.month_abbr[1:])
    ax.set_ylim(12, 0)
    levels.hour_axis(ax, level)
    levels.entitle(ax, level, variable=variable)
    key = Rectangle(
        (0, 0),
        1,
        1,
        **veil,
        facecolor=colours.GREY,
        label=f"under {_FEW_DAYS} days of data",
    )
    labels.legend(ax, [key] if thin.any() else [])
    return ax

"""Profiles of one interval: with their 90% intervals, with their laws, and the spreads of direction."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from sodarflow import analysis
from sodarflow.arithmetic import signed_degrees
from sodarflow.compute.retrievals import default_retrievals
from sodarflow.errors import ConfigError
from sodarflow.plots import colours, labels, layers, selection
from sodarflow.queries.arguments import Moment, Names, listed
from sodarflow.records import Floats
from sodarflow.schema import BEARINGS, FLAGS, VARIABLES
from sodarflow.stats.profiles.laws import LAWS

_ALWAYS = (*FLAGS, "gate_measured", "cycle_count", "radial_kept")
_MARKERS = "osD^vP<"
_DASHES = ("-", "--", ":", "-.")
_FORMULAS = {"log_power": "c·(ln z)ᵖ", "logarithmic": "logarithmic", "cubic_w": "cubic", "sigma_w": "linear"}
_SPREADS = {
    "first_order": "Iv",
    "second_order": "Iv·√(1 + Iu²)",
    "series": "Iv·√(1 + Iv²/4)",
    "linear": "linear σ",
}


def profile(
    statistics: xr.Dataset,
    variable: str = "wind_speed",
    *,
    time: Moment = None,
    retrieval: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """The interval that holds `time`, with 90% intervals. Every beam or estimator gets a line.

    Turbulence is the corrected, or the vendor's own, unless `retrieval` names one or several.
    """
    cell = _with_retrievals(_interval(statistics, variable, time, [f"{variable}_se"]), variable, retrieval)
    ax = labels.axes_for(ax, labels.UPRIGHT)
    _measurements(ax, cell, variable)
    _finish(ax, cell, labels.quantity(cell[variable]))
    return ax


def fits(
    statistics: xr.Dataset, variable: str = "wind_speed", *, time: Moment = None, ax: Axes | None = None
) -> Axes:
    """A profile with the laws that were fitted to it, and their RMS errors."""
    laws = [name for name, law in LAWS.items() if law.quantity == variable]
    if not laws:
        fitted = dict.fromkeys(law.quantity for law in LAWS.values())
        raise ConfigError(f"No law is fitted to {variable}, only to {', '.join(fitted)}.")
    stored = [name for law in laws for name in (*LAWS[law].parameters, f"fit_{law}_rms_error")]
    cell = _interval(statistics, variable, time, [f"{variable}_se", *stored])
    laws = [law for law in laws if np.isfinite(cell.get(f"fit_{law}_rms_error", np.nan))]
    if not laws:
        raise selection.nothing_to_draw(
            f"{variable} has too few valid gates for a fit from {selection.span_of(cell)}"
        )
    if "retrieval" in cell[variable].dims:
        # The laws were fitted to the first of the defaults that the interval has.
        offered = cell[variable].dropna("retrieval", how="all")
        cell = cell.sel(retrieval=list(default_retrievals(offered)[:1]) or offered["retrieval"].values[:1])
    ax = labels.axes_for(ax, labels.UPRIGHT)
    _measurements(ax, cell, variable, name="measured", joined=False)
    known = np.isfinite(cell[variable].values.ravel())
    fitted = cell["height"].values[known & layers.counts_in(cell, cell[variable]).values]
    heights = np.linspace(fitted[0], fitted[-1], 100)
    for law, colour, dash in zip(laws, colours.LINES[1:], _DASHES, strict=False):
        name = _FORMULAS.get(law) or f"power, exponent {float(cell[LAWS[law].parameters[1]]):.2f}"
        label = f"{name}: RMS {float(cell[f'fit_{law}_rms_error']):.2f} m/s"
        ax.plot(
            analysis.fitted_profile(cell, law, heights), heights, color=colour, linestyle=dash, label=label
        )
    _finish(ax, cell, labels.quantity(cell[variable]), columns=1)
    return ax


def spreads(statistics: xr.Dataset, *, time: Moment = None, ax: Axes | None = None) -> Axes:
    """The spread of direction from the corrected turbulence, beside five estimates from single cycles."""
    others = ["direct_direction_std", "direct_direction_std_se", "direction_std"]
    cell = _interval(statistics, "direct_direction_spread", time, others)
    selection.variable_of(cell, "direct_direction_std")
    ax = labels.axes_for(ax, labels.UPRIGHT)
    _measurements(ax, cell, "direct_direction_std", name="circular σ, not corrected")
    counts = layers.counts_in(cell, cell["direct_direction_spread"])
    for estimator, colour, dash in zip(cell["estimator"].values, colours.LINES[1:], _DASHES, strict=False):
        values = cell["direct_direction_spread"].sel(estimator=estimator).where(counts)
        label = f"{_SPREADS[estimator]}, not corrected"
        ax.plot(values, cell["height"], color=colour, linestyle=dash, linewidth=1.3, label=label)
    if "direction_std" in cell:
        spread, label = cell["direction_std"].where(counts), "circular σ of Iv, corrected"
        ax.plot(spread, cell["height"], "s-", color=colours.BLACK, markersize=3.5, label=label)
    _finish(ax, cell, "Spread of direction (°)")
    return ax


def _interval(statistics: xr.Dataset, variable: str, time: Moment, others: Iterable[str]) -> xr.Dataset:
    """One interval in memory, at its own gates."""
    statistics = selection.whole(statistics, variable)
    selection.by_height(statistics[variable])
    names = [name for name in dict.fromkeys([variable, *others, *_ALWAYS]) if name in statistics]
    cell = statistics[names].isel(time=selection.interval_at(statistics, time, variable)).compute()
    if "gate_measured" in cell:
        cell = cell.isel(height=(cell["gate_measured"].values > 0) | (cell["quality_flag"].values == 0))
    if not cell[variable].notnull().any():
        raise selection.nothing_to_draw(f"there is no {variable} from {selection.span_of(cell)}")
    return cell


def _with_retrievals(cell: xr.Dataset, variable: str, retrieval: Names) -> xr.Dataset:
    array = cell[variable]
    names = list(dict.fromkeys(listed(retrieval)))
    for name in names:
        layers.one_layer(array, retrieval=name)
    # Statistics of an earlier release have no better retrieval than the two that stand side by side.
    if not names and "retrieval" in array.dims and "corrected" in default_retrievals(array):
        names = list(default_retrievals(array))
    if names and not array.sel(retrieval=names).notnull().any():
        raise selection.nothing_to_draw(f"there is no {names[0]} {variable} from {selection.span_of(cell)}")
    return cell.sel(retrieval=names) if names else cell


def _measurements(ax: Axes, cell: xr.Dataset, variable: str, *, name: str = "", joined: bool = True) -> None:
    array, heights, margin = cell[variable], cell["height"].values, layers.margin_of(cell, variable)
    margin = array * np.nan if margin is None else margin
    dims = [dim for dim in array.dims if dim != "height"]
    drawn = [{dims[0]: number} for number in range(array.sizes[dims[0]])] if dims else [{}]
    drawn = [layer for layer in drawn if array.isel(layer).notnull().any()]
    if variable == "wind_speed" or (variable in VARIABLES and VARIABLES[variable].kind == "magnitude"):
        ax.update_datalim([(0, 0)])
    flagged: list[tuple[Floats, dict[str, Any]]] = []
    for layer, colour, marker in zip(drawn, cycle(colours.LINES), cycle(_MARKERS)):
        values, half = array.isel(layer).values.astype(float), margin.isel(layer).values
        valid = layers.counts_in(cell, array.isel(layer)).values
        if variable in BEARINGS:
            values = _around_their_mean(ax, values, valid)
        good = np.where(valid, values, np.nan)
        style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 3.5}
        label = ", ".join(filter(None, [name, layers.layer_name(array.isel(layer), cell)]))
        ax.plot(good, heights, linestyle="-" if joined else "none", linewidth=1.3, label=label, **style)
        if np.isfinite(good + half).any():
            bars: dict[str, Any] = {
                "color": colour,
                "alpha": 0.3,
                "linewidth": 1.8 if flagged else 4,
                "gid": "interval",
            }
            ax.hlines(heights, good - half, good + half, **bars)
        flagged.append((np.where(valid, np.nan, values), style))
    for values, style in flagged:
        if np.isfinite(values).any():
            ax.plot(
                values, heights, linestyle="none", markerfacecolor="white", alpha=0.7, gid="flagged", **style
            )


def _around_their_mean(ax: Axes, directions: Floats, valid: Any) -> Floats:
    """Unwrapped, so that a profile through north stays in one piece."""
    usable = directions[valid] if np.isfinite(directions[valid]).any() else directions
    mean = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(usable[np.isfinite(usable)]))))) % 360
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 6) % 360:g}"))
    return mean + signed_degrees(directions - mean)


def _finish(ax: Axes, cell: xr.Dataset, xlabel: str, columns: int = 2) -> None:
    ax.set(xlabel=xlabel, ylabel=labels.HEIGHT)
    ax.update_datalim([(0, 0)], updatex=False)
    # No margin beyond the ground, or beyond zero.
    ax.lines[0].sticky_edges.x.append(0)
    ax.lines[0].sticky_edges.y.append(0)
    ax.locator_params(axis="x", nbins=5)
    labels.grid(ax)
    labels.entitle(ax, cell.attrs, selection.span_of(cell))
    keys, drawn = ax.get_legend_handles_labels()[0], {artist.get_gid() for artist in ax.get_children()}
    if "interval" in drawn:
        keys.append(Patch(color=colours.GREY, alpha=0.3, linewidth=0, label="90% interval"))
    if "flagged" in drawn:
        keys.append(labels.hollow_key("flagged"))
    labels.legend(ax, keys, columns=1 if any(len(str(key.get_label())) > 16 for key in keys) else columns)

"""Plots of single pings. The whole cube is one sample, so it should span one interval."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sodarflow import analysis
from sodarflow.config import parse_settings
from sodarflow.errors import ConfigError
from sodarflow.plots import colours, labels, layers, selection
from sodarflow.plots.columns import gate_edges
from sodarflow.stats.papers.censor import censor_limits

# The robust estimates' work grows with the square of this.
_MOST_CYCLES = 5000
_MOST_RIDGES = 25
_LAGS = 30


def pings(
    cube: xr.Dataset,
    *,
    height: float | None = None,
    beam: int = 0,
    censoring: str = "guarded",
    ax: Axes | None = None,
) -> Axes:
    """One beam's radial velocities at the gate nearest to `height`, and which of them the censor keeps."""
    radials = layers.one_layer(_at_gate(cube, height)["radial_velocity"].squeeze("height"), beam=beam)
    times, values = radials["time"].values, radials.values.astype(float)
    where = f"at {radials['height'].item():g} m"
    if not np.isfinite(values).any():
        raise selection.nothing_to_draw(f"beam {beam} has no pings {where} from {_span(cube)}")
    censoring = parse_settings({"censoring": censoring}).censoring
    low, high = (limit.item() for limit in censor_limits(values[None], censoring))
    kept, rejected = (values >= low) & (values <= high), (values < low) | (values > high)

    ax = labels.axes_for(ax, (8, 3.8))
    ax.plot(times[kept], values[kept], "o", markersize=3, color=colours.BLUE, label=f"kept: {kept.sum()}")
    ax.plot(
        times[rejected],
        values[rejected],
        "x",
        markersize=5,
        color=colours.VERMILION,
        label=f"rejected: {rejected.sum()}",
    )
    ax.axhspan(low, high, color=colours.SKY, alpha=0.2, linewidth=0, label=f"limits ({censoring})")
    ax.axhline(
        values[kept].mean(), color=colours.BLACK, linewidth=0.8, label=f"mean: {values[kept].mean():.2f} m/s"
    )
    ax.set_ylabel(f"{layers.layer_name(radials).capitalize()}\nm/s, positive away", fontsize=9)
    ax.use_sticky_edges = False
    labels.time_axis(ax)
    labels.grid(ax)
    labels.entitle(ax, cube.attrs, f"radial velocities {where}", _span(cube))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8.5)
    return ax


def densities(cube: xr.Dataset, *, component: str = "upward", ax: Axes | None = None) -> Axes:
    """The kernel density of an uncensored wind component at each height, with its prominent modes."""
    cube = _sample(cube)
    cube = cube.isel(height=slice(None, None, -(-cube.sizes["height"] // _MOST_RIDGES)))
    found = _one(analysis.densities(cube, interval=None, component=component), "density", cube)
    velocities, heights, density = found["velocity"].values, found["height"].values, found["density"].values
    # All ridges share one scale, so that their areas are equal.
    peaks = density.max(axis=1)
    rise = 1.6 * np.median(np.diff(gate_edges(heights))) / np.nanpercentile(peaks, 75)
    ax = labels.axes_for(ax, labels.UPRIGHT)
    modes = []
    for height, curve, own in list(zip(heights, density, found["modes"].values, strict=True))[::-1]:
        ax.fill_between(velocities, height, height + rise * curve, color=colours.SKY, alpha=0.35, linewidth=0)
        ax.plot(velocities, height + rise * curve, color=colours.BLUE, linewidth=0.9)
        modes += [
            (mode, height + rise * np.interp(mode, velocities, curve)) for mode in own[np.isfinite(own)]
        ]
    ax.plot(*np.reshape(modes, (-1, 2)).T, "o", markersize=3, color=colours.VERMILION, label="prominent mode")
    # Single spikes lie far out, and would squeeze the ridges into needles.
    shown = [*velocities[(density > 0.12 * peaks[:, None]).any(axis=0)], *(mode for mode, _ in modes)]
    low, high = min(shown), max(shown)
    margin = max((high - low) / 6, 0.1)
    ax.set_xlim(low - margin, high + margin)
    _finish(ax, cube, _component(component), labels.HEIGHT)
    return ax


def robust(cube: xr.Dataset, *, component: str = "upward", ax: Axes | None = None) -> Axes:
    """The robust location beside the mean of an uncensored component, with 95% bootstrap intervals."""
    cube = _sample(cube)
    found = _one(analysis.bootstrap(cube, interval=None, component=component), "estimate", cube)
    return _beside(ax, cube, found, component, {"classical": "mean", "robust": "robust location"})


def regression(cube: xr.Dataset, *, component: str = "upward", ax: Axes | None = None) -> Axes:
    """The robust regression over height beside the least-squares cubic, with 95% bootstrap bands."""
    cube = _sample(cube)
    found = _one(analysis.regression(cube, interval=None, component=component), "estimate", cube)
    return _beside(
        ax, cube, found, component, {"cubic": "least-squares cubic", "robust": "robust regression"}
    )


def structure(
    cube: xr.Dataset, *, component: str = "upward", height: float | None = None, ax: Axes | None = None
) -> Axes:
    """The structure function in time of an uncensored component, at the gate nearest to `height`."""
    cube = _at_gate(cube, height)
    lags = analysis.structure(cube, interval=None, component=component, lags=_LAGS)
    found = _one(lags, "structure_function", cube).isel(height=0)
    ax = labels.axes_for(ax, labels.PLAIN)
    ax.plot(found["lag"], found["structure_function"], "o-", markersize=3, color=colours.BLUE)
    ax.set(xlim=(0, None), ylim=(0, None))
    ylabel = f"Structure function, uncensored {component} wind (m²/s²)"
    _finish(ax, cube, "Lag (s)", ylabel, f"at {cube['height'].item():g} m")
    return ax


def _sample(cube: xr.Dataset) -> xr.Dataset:
    has_pings = isinstance(cube, xr.Dataset) and "radial_velocity" in cube
    if not has_pings or set(cube["radial_velocity"].dims) != {"time", "beam", "height"}:
        raise ConfigError(
            "This plot takes a cube with radial_velocity(time, beam, height), as from catalog.pings()."
        )
    if not cube["radial_velocity"].size:
        raise selection.nothing_to_draw("the selection holds no pings")
    if cube.sizes["time"] > _MOST_CYCLES:
        raise ConfigError(
            f"This plot takes its {cube.sizes['time']} cycles as one sample, and at most {_MOST_CYCLES}. "
            "Choose one short interval."
        )
    return cube.compute()


def _at_gate(cube: xr.Dataset, height: float | None) -> xr.Dataset:
    cube = _sample(cube)
    counts = cube["radial_velocity"].count(["time", "beam"]).values
    return cube.isel(height=[selection.chosen_gate(cube["height"].values, counts, height)])


def _span(cube: xr.Dataset) -> str:
    """In the whole minutes that hold the cycles."""
    first, last = cube["time"].values[[0, -1]].astype("datetime64[m]")
    return labels.span_text(first, last + 1)


def _one(result: xr.Dataset, name: str, cube: xr.Dataset) -> xr.Dataset:
    if result.sizes["component"] > 1:
        raise ConfigError("Give one component: eastward, northward or upward.")
    found = result.isel(time=0, component=0).compute()
    if not found[name].notnull().any():
        raise selection.nothing_to_draw(
            f"too few cycles give the {found['component'].item()} wind from {_span(cube)}"
        )
    return found


def _component(component: str) -> str:
    return f"{component.capitalize()} wind, uncensored (m/s)"


def _beside(
    ax: Axes | None, cube: xr.Dataset, found: xr.Dataset, component: str, names: dict[str, str]
) -> Axes:
    ax = labels.axes_for(ax, labels.UPRIGHT)
    pens: list[dict[str, Any]] = [
        {"color": colours.VERMILION, "marker": "s", "linestyle": "--"},
        {"color": colours.BLUE, "marker": "o"},
    ]
    for (estimator, name), pen in zip(names.items(), pens, strict=True):
        own = found.sel(estimator=estimator)
        # Outlines tell the bands apart where they overlap.
        band: dict[str, Any] = {
            "facecolor": (pen["color"], 0.1),
            "edgecolor": (pen["color"], 0.6),
            "linewidth": 0.6,
        }
        ax.fill_betweenx(own["height"], own["low"], own["high"], **band)
        ax.plot(own["estimate"], own["height"], markersize=3, linewidth=1.3, label=f"{name}, 95% band", **pen)
    _finish(ax, cube, _component(component), labels.HEIGHT)
    return ax


def _finish(ax: Axes, cube: xr.Dataset, xlabel: str, ylabel: str, where: str | None = None) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.locator_params(axis="x", nbins=6)
    labels.grid(ax)
    labels.entitle(ax, cube.attrs, where, _span(cube))
    labels.legend(ax, columns=1)

"""The whole plots of `sodarflow plot`: which data each kind takes, and which panels it has by default."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from sodarflow import plots
from sodarflow.analysis.winds import COMPONENTS
from sodarflow.catalog.arguments import Period
from sodarflow.catalog.reasons import NothingFound
from sodarflow.catalog.source import ALWAYS, DataSource, LooseFiles
from sodarflow.compute.layout import interval_of
from sodarflow.plots import labels, selection
from sodarflow.schema import Flag

Panel = Callable[..., Axes]

_CLIMATOLOGIES = {"rose": "sectors", "histogram": "overall", "intensity": "overall", "diurnal": "diurnal"}
_SIZES = {"rose": (5.8, 6.4), "histogram": labels.PLAIN, "intensity": labels.PLAIN, "diurnal": (8.5, 4.8)}
_OF_PROFILES = {
    "profile": ("wind_speed", "wind_from_direction", "sigma_u", "sigma_w"),
    "fits": ("wind_speed", "upward_air_velocity", "sigma_u", "sigma_w"),
    "spreads": ("direction_spread",),
}
_OF_PINGS = ("pings", "densities", "robust", "regression", "structure")


def draw(
    kind: str, source: DataSource, period: Period = ALWAYS, *, top: float | None = None, **choices: Any
) -> Figure:
    """`choices` go to the kind's function, but `variable` and `component` are lists, with a panel each."""
    function = getattr(plots, kind)
    if kind in _CLIMATOLOGIES:
        climatology = _climatology(source, _CLIMATOLOGIES[kind], period, choices.get("height"))
        return _stacked(
            _by_variable(function, climatology, choices), _SIZES[kind], "polar" if kind == "rose" else None
        )
    statistics = _up_to(
        source.statistics(period, *_read_whole(kind, choices.get("variable", ["wind_speed"]))), top
    )
    if kind in _OF_PROFILES:
        return _profiles(kind, statistics, **choices)
    if kind in _OF_PINGS:
        return _samples(kind, source, statistics, **choices)
    return _stacked(_by_variable(function, statistics, choices), labels.WIDE)


def _climatology(source: DataSource, kind: str, period: Period, height: float | None) -> xr.Dataset:
    if isinstance(source, LooseFiles):  # which have no published heights to choose from
        statistics = source.statistics(period)
        gates, valid = statistics["height"].values, (statistics["quality_flag"] == 0).sum("time").values
        height = float(gates[selection.usual_height(gates, valid)]) if height is None else height
        selection.nearest_gate(gates, height)
    return source.climatology(kind, period, height)


def _read_whole(kind: str, variables: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """What a plot over time shows, and what else it may need. Nothing for a plot of one interval."""
    flags = ["quality_flag", "gate_measured"]
    return {
        "section": (variables, flags),
        "series": (variables, [*flags, *(f"{name}_se" for name in variables), "cycle_count", "radial_kept"]),
        "vectors": (["wind_speed", "eastward_wind", "northward_wind"], [*flags, "jet_height"]),
        "availability": (flags, []),
        "flags": (flags, []),
    }.get(kind, ([], []))


def _up_to(statistics: xr.Dataset, top: float | None) -> xr.Dataset:
    heights = statistics["height"].values
    if top is not None and not top >= heights[0]:
        raise selection.nothing_to_draw(f"the lowest gate is at {heights[0]:g} m, and the top at {top:g} m")
    return statistics if top is None else statistics.sel(height=slice(None, top))


def _by_variable(function: Panel, data: xr.Dataset, choices: dict[str, Any]) -> list[Panel]:
    variables = choices.pop("variable", None)
    if variables is None:
        return [partial(function, data, **choices)]
    return [partial(function, data, variable, **choices) for variable in variables]


def _profiles(
    kind: str, statistics: xr.Dataset, *, variable: Sequence[str] = (), time: datetime | None = None
) -> Figure:
    names = variable or _OF_PROFILES[kind]
    for name in variable or names[:1]:
        selection.variable_of(statistics, name)
    # Turbulence is the scarcer, so an interval that has it shows the most.
    deciding = "sigma_u" if "sigma_u" in names and "sigma_u" in statistics else names[0]
    try:
        row = selection.interval_at(statistics, time, deciding)
    except NothingFound:
        row = selection.interval_at(statistics, time, names[0])
    cell = statistics.isel(time=[row])
    if kind == "spreads":
        return _side_by_side([partial(plots.spreads, cell)])
    panels = [partial(getattr(plots, kind), cell, name) for name in names]
    return _side_by_side(panels if variable else [panels[0], *filter(_can_be_drawn, panels[1:])])


def _can_be_drawn(panel: Panel) -> bool:
    with suppress(NothingFound):
        panel(ax=Figure().add_subplot())
        return True
    return False


def _samples(
    kind: str,
    source: DataSource,
    statistics: xr.Dataset,
    *,
    time: datetime | None = None,
    component: Sequence[str] = (),
    **choices: Any,
) -> Figure:
    if "radial_count" not in statistics:
        raise selection.nothing_to_draw(
            f"'{kind}' takes single pings, and these data are the instrument's averages"
        )
    pinged = statistics[["quality_flag"]].assign(
        pings=statistics["radial_count"].where(statistics["radial_count"] > 0)
    )
    flags = statistics["quality_flag"].isel(time=selection.interval_at(pinged, time, "pings")).compute()
    start = flags["time"].values.astype("datetime64[us]").item()
    end = start + interval_of(statistics)
    cube = source.pings(start, end).sel(height=slice(None, statistics["height"].values[-1]))
    if kind != "pings":
        # What spoils a cell is the subject of these plots, but the operator has ruled some gates out.
        excluded = flags["height"].values[flags.values & Flag.EXCLUDED > 0]
        cube = cube.where(~cube["height"].isin(excluded))
        panels: list[Panel] = [
            partial(getattr(plots, kind), cube, component=name, **choices) for name in component or COMPONENTS
        ]
        return _side_by_side(panels, share=kind != "structure")
    panel = partial(plots.pings, cube, censoring=source.censoring(start, end), **choices)
    if "beam" in choices:
        return _stacked([panel], (9, 3.8))
    beams = cube["beam"].values[np.isfinite(cube["radial_velocity"].values).any(axis=(0, 2))].tolist()
    panels = [partial(panel, beam=beam) for beam in beams]
    return _stacked(list(filter(_can_be_drawn, panels)) or [panel], (9, 2.6))


def _layout() -> ConstrainedLayoutEngine:
    return ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08)


def _stacked(panels: Sequence[Panel], size: tuple[float, float], projection: str | None = None) -> Figure:
    figure = Figure((size[0], size[1] * (0.3 + 0.7 * len(panels))), layout=_layout())
    axes = figure.subplots(len(panels), squeeze=False, sharex=True, subplot_kw={"projection": projection})[
        :, 0
    ]
    for panel, ax in zip(panels, axes, strict=True):
        panel(ax=ax)
    for ax in axes[1:]:
        if ax.get_title("left") == axes[0].get_title("left"):
            ax.set_title("", loc="left")
    for ax in axes[:-1]:
        ax.set_xlabel("")
    return figure


def _side_by_side(panels: Sequence[Panel], *, share: bool = True) -> Figure:
    figure = Figure((max(0.7 + 2.9 * len(panels), labels.UPRIGHT[0]), labels.UPRIGHT[1]), layout=_layout())
    axes = figure.subplots(1, len(panels), squeeze=False, sharey=share)[0]
    for panel, ax in zip(panels, axes, strict=True):
        panel(ax=ax)
    if len(panels) > 1:
        title = axes[0].get_title("left").replace("\n", ", ")
        figure.suptitle(title, x=0.01, ha="left", fontsize=10.5, **labels.AS_TEXT)
        for number, ax in enumerate(axes):
            ax.set_title("", loc="left")
            if number and share:
                ax.set_ylabel("")
    return figure

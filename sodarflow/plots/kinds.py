"""The whole plots of `sodarflow plot`: which data each kind takes, and which panels it has by default."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sodarflow import plots
from sodarflow.analysis.span import without_excluded
from sodarflow.analysis.winds import COMPONENTS
from sodarflow.catalog.source import ALWAYS, ArchivedStation, DataSource, LooseFiles
from sodarflow.compute.layout import interval_of
from sodarflow.plots import labels, selection
from sodarflow.plots.sheets import Block, Panel, sheet, those_with_data
from sodarflow.plots.study_figures import pairs_figure
from sodarflow.queries.arguments import Period, listed
from sodarflow.queries.reasons import NothingFound
from sodarflow.schema import FLAGS

# The climatology that a kind draws, and the size of its panels.
_CLIMATOLOGIES = {
    "rose": ("sectors", (5.8, 6.4)),
    "histogram": ("overall", labels.PLAIN),
    "intensity": ("overall", (7.0, 5.1)),
    "diurnal": ("diurnal", (8.5, 4.8)),
    "composite": ("hourly", labels.PLAIN),
}
_OF_PROFILES = {
    "profile": ("wind_speed", "wind_from_direction", "sigma_u", "sigma_w"),
    "fits": ("wind_speed", "upward_air_velocity", "sigma_u", "sigma_w"),
    "spreads": ("direct_direction_spread",),
}
_OF_PINGS = ("pings", "densities", "robust", "regression", "structure")
_BESIDE = (2.9, labels.UPRIGHT[1])
_LEAST_SHARE = 5  # a station gets at least a fifth of the time axis


def draw(
    kind: str,
    sources: DataSource | Sequence[DataSource],
    period: Period = ALWAYS,
    *,
    height: Sequence[float] = (),
    top: float | None = None,
    **choices: Any,
) -> Figure:
    """`choices` go to the kind's function, but `variable` and `component` are lists, with a panel each."""
    heights = list(dict.fromkeys(height))
    sources = list(sources) if isinstance(sources, Sequence) else [sources]
    if kind in ("scatter", "deviation", "directions"):
        own, reference = sources
        assert isinstance(own, ArchivedStation) and reference.station
        pairs = own.catalog.pairs(
            own.station, reference.station, heights=heights, start=period[0], end=period[1]
        )
        return pairs_figure(kind, pairs, heights, **choices)
    places = [(source, level) for source in sources for level in listed(heights) or [None]]

    def each(make: Callable[[DataSource, Any], Any], among: Sequence[tuple[DataSource, Any]]) -> list[Any]:
        return those_with_data((_subject(one.station, at), partial(make, one, at)) for one, at in among)

    def statistics(source: DataSource, _: None = None) -> xr.Dataset:
        return _up_to(source.statistics(period, *_read_whole(kind, choices.get("variable"))), top)

    if kind in _CLIMATOLOGIES:
        blocks = each(partial(_climatology, kind, period, **choices), places)
        rows_of_heights = len(sources) > 1 and len(heights) > 1 and len(blocks) == len(places)
        return sheet(blocks, len(heights) if rows_of_heights else int(np.ceil(np.sqrt(len(blocks)))))
    if kind in _OF_PROFILES:
        return sheet(each(lambda source, _: _profiles(kind, statistics(source), **choices), places))
    if kind in _OF_PINGS:
        return sheet(each(lambda one, at: _samples(kind, one, statistics(one), at, **choices), places))
    records = each(statistics, [(source, None) for source in sources])
    panels = _series(records, heights, **choices) if kind == "series" else _sections(kind, records, **choices)
    return sheet([Block(panels, labels.WIDE, share=kind == "series" or _concurrent(records))])


def _concurrent(records: list[xr.Dataset]) -> bool:
    """Whether one time axis can serve them all without squeezing any into a line."""
    spans = np.array([record["time"].values[[0, -1]] for record in records])
    return bool(np.diff(spans).min() >= (spans.max() - spans.min()) / _LEAST_SHARE)


def _subject(station: str | None, height: float | None = None) -> str:
    return " at ".join(
        [*([f"'{station}'"] if station else []), *([] if height is None else [f"{height:g} m"])]
    )


def _climatology(
    kind: str,
    period: Period,
    source: DataSource,
    height: float | None,
    *,
    variable: Sequence[str] = (),
    retrieval: str | None = None,
    by: str | None = None,
    **choices: Any,
) -> Block:
    if isinstance(source, LooseFiles) and kind != "composite":  # which have no heights to choose from
        statistics = source.statistics(period)
        gates, valid = statistics["height"].values, (statistics["quality_flag"] == 0).sum("time").values
        gate = selection.chosen_gate(gates, valid, height)
        height = float(gates[gate]) if height is None else height
    taken, size = _CLIMATOLOGIES[kind]
    climatology = source.climatology(
        taken, period, heights=height, retrieval=retrieval, by=by, variables=variable
    )
    panels = [
        Panel(
            partial(getattr(plots, kind), climatology, *name, **choices),
            subject=_subject(source.station, height),
        )
        for name in [[name] for name in variable] or [[]]
    ]
    return Block(panels, size, projection="polar" if kind == "rose" else None)


def _read_whole(kind: str, variables: Sequence[str] | None) -> tuple[Sequence[str], Sequence[str]]:
    """What a plot over time shows, and what else it may need. Nothing for a plot of one interval."""
    flags, names = [*FLAGS, "gate_measured"], variables or ["wind_speed"]
    beside = [f"{name}_{part}" for name in names for part in ("se", "height")]
    return {
        "section": (names, [*flags, "cycle_count"]),
        "series": (names, [*flags, *beside, "cycle_count", "radial_kept"]),
        "vectors": (["wind_speed", "eastward_wind", "northward_wind"], [*flags, "jet_height"]),
        "availability": (variables or ["quality_flag"], flags),
        "flags": (["quality_flag"], flags),
    }.get(kind, ([], []))


def _up_to(statistics: xr.Dataset, top: float | None) -> xr.Dataset:
    heights = statistics["height"].values
    if top is not None and not top >= heights[0]:
        raise selection.nothing_to_draw(f"the lowest gate is at {heights[0]:g} m, and the top at {top:g} m")
    return statistics if top is None else statistics.sel(height=slice(None, top))


def _series(
    records: list[xr.Dataset], heights: list[float], *, variable: Sequence[str] = (), **choices: Any
) -> list[Panel]:
    """Stations share a panel, and so do the heights of one station."""
    groups = [[height] for height in heights] if len(records) > 1 and heights else [heights]
    return [
        Panel(partial(plots.series, records, name, height=group or None, **choices), subject=name)
        for name in variable or ["wind_speed"]
        for group in groups
    ]


def _sections(
    kind: str, records: list[xr.Dataset], *, variable: Sequence[str] = (), **choices: Any
) -> list[Panel]:
    panels = []
    for statistics in records:
        names = [[name] for name in variable] or [[]]
        if kind == "flags" and not variable:
            valid = statistics["quality_flag"] == 0
            raised = [name for name in FLAGS if name in statistics and (statistics[name] * valid).any()]
            names += [[name] for name in raised]
        subject = _subject(statistics.attrs.get("station"))
        panels += [
            Panel(partial(getattr(plots, kind), statistics, *name, **choices), subject=subject)
            for name in names
        ]
    return panels


def _profiles(
    kind: str,
    statistics: xr.Dataset,
    *,
    variable: Sequence[str] = (),
    time: datetime | None = None,
    retrieval: Sequence[str] = (),
) -> Block:
    names = variable or _OF_PROFILES[kind]
    for name in variable or names[:1]:
        selection.variable_of(statistics, name)
    # Turbulence is the scarcer, so an interval that has it shows the most.
    deciding = "sigma_u" if "sigma_u" in names and "sigma_u" in statistics else names[0]
    try:
        row = selection.interval_at(statistics, time, deciding)
    except NothingFound:
        row = selection.interval_at(statistics, time, names[0])
    cell, subject = statistics.isel(time=[row]), _subject(statistics.attrs.get("station"))
    if kind == "spreads":
        return Block([Panel(partial(plots.spreads, cell), subject=subject)], _BESIDE, across=True)
    turbulent = [name for name in names if name in cell and "retrieval" in cell[name].dims] or names
    panels = [
        Panel(
            partial(
                getattr(plots, kind),
                cell,
                name,
                **({"retrieval": retrieval} if retrieval and name in turbulent else {}),
            ),
            optional=not variable and name != names[0],
            subject=subject,
        )
        for name in names
        if variable or name in cell
    ]
    return Block(panels, _BESIDE, across=True)


def _samples(
    kind: str,
    source: DataSource,
    statistics: xr.Dataset,
    height: float | None,
    *,
    time: datetime | None = None,
    component: Sequence[str] = (),
    **choices: Any,
) -> Block:
    if "radial_count" not in statistics:
        raise selection.nothing_to_draw(
            f"'{kind}' takes single pings, and these data are the instrument's averages"
        )
    counts = statistics["radial_count"]
    pinged = statistics[[name for name in FLAGS if name in statistics]].assign(pings=counts.where(counts > 0))
    flags = pinged.isel(time=[selection.interval_at(pinged, time, "pings")]).compute()
    start = flags["time"].values[0].astype("datetime64[us]").item()
    end, subject = start + interval_of(statistics), _subject(source.station, height)
    cube = source.pings(start, end).sel(height=slice(None, statistics["height"].values[-1]))
    choices |= {} if height is None else {"height": height}
    if kind != "pings":
        function = partial(getattr(plots, kind), without_excluded(cube, flags), **choices)
        panels = [
            Panel(partial(function, component=name), subject=subject) for name in component or COMPONENTS
        ]
        return Block(panels, _BESIDE, across=True, share=kind != "structure")
    function = partial(plots.pings, cube, censoring=source.censoring(start, end), **choices)
    if "beam" in choices:
        return Block([Panel(function, subject=subject)], (9, 3.8))
    beams = cube["beam"].values[np.isfinite(cube["radial_velocity"].values).any(axis=(0, 2))].tolist()
    return Block([Panel(partial(function, beam=beam), optional=True) for beam in beams or [0]], (9, 2.6))

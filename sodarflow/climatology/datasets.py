"""The stations' figures side by side, as datasets."""

import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.climatology import bins
from sodarflow.climatology.figures import Figures, StationFigures
from sodarflow.climatology.local_time import standard_offset
from sodarflow.climatology.outline import Outline
from sodarflow.climatology.shear import default_shear_heights
from sodarflow.climatology.spec import EVERYTHING, Conditions, common_heights
from sodarflow.climatology.state import State
from sodarflow.climatology.variables import COORDINATES, Figure, figures_with
from sodarflow.config import ClimatologySettings
from sodarflow.errors import ConfigError
from sodarflow.records import Floats
from sodarflow.schema import CLIMATOLOGIES, RETRIEVALS
from sodarflow.threads import AT_ONCE, side_by_side

_TITLES = {
    "overall": "Wind climatology",
    "monthly": "Wind climatology by calendar month",
    "diurnal": "Wind climatology by month and hour of local standard time",
    "sectors": "Wind climatology by direction sector",
}
_AXES = {
    "month": np.arange(1, 13, dtype="int32"),
    "hour": np.arange(24, dtype="int32"),
    "speed": np.arange(bins.SPEED_BINS, dtype="int32"),
    "speed_upper": np.arange(1, bins.SPEED_BINS + 1, dtype="int32"),
}

# A station's states by their group's label, which is None without groups.
Grouped = Mapping[Hashable, tuple[Conditions, State]]
_Variables = dict[str, tuple[tuple[str, ...], NDArray[Any]]]


def finalise(
    state_of: Callable[[str], State],
    stations: Mapping[str, Outline],
    settings: ClimatologySettings,
    conditions: Conditions = EVERYTHING,
    kinds: Iterable[str] = tuple(CLIMATOLOGIES),
) -> dict[str, xr.Dataset]:
    """The climatologies by kind."""
    return finalise_groups(
        lambda name: {None: (conditions, state_of(name))}, stations, settings, conditions, kinds, None
    )


def finalise_groups(
    states_of: Callable[[str], Grouped],
    stations: Mapping[str, Outline],
    settings: ClimatologySettings,
    conditions: Conditions,
    kinds: Iterable[str],
    dimension: str | None,
    at_once: int = AT_ONCE,
) -> dict[str, xr.Dataset]:
    """The same, with the groups along `dimension`. Each station's states are asked for once and let go,
    since a large network's would not fit in memory together.
    """
    heights, known = np.array(common_heights(stations.values(), settings)), figures_with(conditions.means)
    tables: dict[str, dict[Hashable, _Variables]] = {kind: {} for kind in kinds}
    filling = threading.Lock()
    labels_of: dict[str, list[Hashable]] = {}

    def fill_row(row: int) -> str:
        name, station = list(stations.items())[row]
        groups = {
            label: StationFigures(state, station, one) for label, (one, state) in states_of(name).items()
        }
        labels_of[name] = list(groups)
        # One pair for all groups: exponents of different layers do not compare.
        pair = conditions.shear_heights.get(name, settings.shear_heights) or _shear_heights(groups, heights)
        # One station at a time: its figures take several times the memory of its states.
        with filling:
            for kind, by_label in tables.items():
                for label, group in groups.items():
                    table, own = by_label.setdefault(label, {}), group.state.labels["height"]
                    _insert(table, group.of(kind, pair), known, (row, len(stations)), own, heights)
        used = sum((group.state.tables["retrievals/count"] for group in groups.values()), np.zeros(1))
        return "+".join(np.array(RETRIEVALS)[np.flatnonzero(used)]) or "none"

    retrievals = list(side_by_side(fill_row, range(len(stations)), at_once))
    in_order = dict.fromkeys(label for name in stations for label in labels_of[name])
    coordinates = _station_coordinates(stations, conditions, retrievals) | {"height": ("height", heights)}
    results = {}
    for kind, by_label in tables.items():
        if not by_label:
            raise ConfigError("`by` gives no label for any interval. Check that its variables have values.")
        ordered = {label: by_label[label] for label in in_order}
        table, labels = _stacked(ordered, known, dimension) if dimension else (by_label[None], {})
        results[kind] = _dataset(kind, table, known, coordinates | labels, settings, conditions)
    return results


def _shear_heights(groups: Mapping[Hashable, StationFigures], heights: Floats) -> tuple[float, float] | None:
    valid, possible = np.zeros(len(heights)), 0
    for group in groups.values():
        _, source, target = np.intersect1d(group.state.labels["height"], heights, return_indices=True)
        valid[target] += group.state.tables["period/valid"][source, :, 1].sum(axis=1)
        possible += group.possible.overall
    return default_shear_heights(heights, valid / max(possible, 1))


def _insert(
    table: _Variables,
    figures: Figures,
    known: Mapping[str, Figure],
    place: tuple[int, int],
    own: Floats,
    heights: Floats,
) -> None:
    """Put one station's figures into its row, making the variables that no earlier station had."""
    row, rows = place
    _, source, target = np.intersect1d(own, heights, return_indices=True)
    for name, (dims, values) in figures.items():
        by_height = dims[:1] == ("height",)
        if name not in table:
            shape = (len(heights), *values.shape[1:]) if by_height else values.shape
            table[name] = ("station", *dims), np.full((rows, *shape), known[name].fill, known[name].dtype)
        if by_height:
            table[name][1][row, target] = values[source]
        else:
            table[name][1][row] = values


def _stacked(
    by_label: Mapping[Any, _Variables], known: Mapping[str, Figure], dimension: str
) -> tuple[_Variables, dict[str, tuple[str, NDArray[Any]]]]:
    """The groups' variables along a dimension after the station, and its coordinate."""
    # Texts keep the order in which they came, which is that of seasons or of classes.
    texts = any(isinstance(label, str) for label in by_label)
    labels = list(by_label) if texts else sorted(by_label)
    table: _Variables = {}
    for place, label in enumerate(labels):
        for name, (dims, values) in by_label[label].items():
            if name not in table:
                shape = (len(values), len(labels), *values.shape[1:])
                table[name] = (
                    ("station", dimension, *dims[1:]),
                    np.full(shape, known[name].fill, values.dtype),
                )
            table[name][1][:, place] = values
    return table, {dimension: (dimension, np.array(labels, object if texts else None))}


def _station_coordinates(
    stations: Mapping[str, Outline], conditions: Conditions, retrievals: list[str]
) -> dict[str, tuple[str, NDArray[Any]]]:
    outlines = stations.values()
    columns: dict[str, tuple[list[Any], Any]] = {
        "station": (list(stations), object),
        "latitude": ([each.latitude for each in outlines], float),
        "longitude": ([each.longitude for each in outlines], float),
        "altitude": ([each.altitude for each in outlines], float),
        "interval": ([each.interval.total_seconds() for each in outlines], float),
        "utc_offset": ([standard_offset(each.timezone).total_seconds() / 3600 for each in outlines], float),
        "retrieval": (retrievals, object),
        "time_start": ([conditions.start or each.start for each in outlines], "datetime64[ns]"),
        "time_end": ([conditions.end or each.end for each in outlines], "datetime64[ns]"),
    }
    return {name: ("station", np.array(values, dtype)) for name, (values, dtype) in columns.items()}


def _dataset(
    kind: str,
    table: _Variables,
    known: Mapping[str, Figure],
    shared: Mapping[str, tuple[str, Any]],
    settings: ClimatologySettings,
    conditions: Conditions,
) -> xr.Dataset:
    variables = {name: xr.Variable(*table[name], known[name].attrs()) for name in known if name in table}
    for name, variable in variables.items():
        if name.startswith("jet_"):
            variable.attrs["jet_ceiling"] = settings.jet_ceiling
    used = {dim for dims, _ in table.values() for dim in dims}
    axes = _AXES | {"sector": bins.centres(conditions.sector_count)}
    coordinates = {**shared, **{dim: (dim, labels) for dim, labels in axes.items() if dim in used}}
    return xr.Dataset(
        variables,
        {name: (*coordinate, dict(COORDINATES[name])) for name, coordinate in coordinates.items()},
        {"title": _TITLES[kind], "kind": kind, "jet_ceiling": settings.jet_ceiling, "calm": conditions.calm},
    )

"""The stations' figures side by side, as datasets."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.climatology import bins
from sodarflow.climatology.coverage import Possible
from sodarflow.climatology.figures import Figures, StationFigures
from sodarflow.climatology.local_time import standard_offset
from sodarflow.climatology.outline import Outline
from sodarflow.climatology.spec import EVERYTHING, Conditions, common_heights
from sodarflow.climatology.state import State
from sodarflow.climatology.variables import COORDINATES, FIGURES
from sodarflow.config import ClimatologySettings
from sodarflow.records import Floats
from sodarflow.schema import CLIMATOLOGIES, RETRIEVALS

_TITLES = {
    "overall": "Wind climatology",
    "monthly": "Wind climatology by calendar month",
    "diurnal": "Wind climatology by month and hour of local standard time",
    "sectors": "Wind climatology by direction sector",
}
_AXES = {
    "month": np.arange(1, 13, dtype="int32"),
    "hour": np.arange(24, dtype="int32"),
    "sector": np.arange(0, 360, bins.SECTOR_WIDTH, dtype="int32"),
    "speed": np.arange(bins.SPEED_BINS, dtype="int32"),
    "speed_upper": np.arange(1, bins.SPEED_BINS + 1, dtype="int32"),
}

_Variables = dict[str, tuple[tuple[str, ...], NDArray[Any]]]


def finalise(
    state_of: Callable[[str], State],
    stations: Mapping[str, Outline],
    settings: ClimatologySettings,
    conditions: Conditions = EVERYTHING,
    kinds: Iterable[str] = tuple(CLIMATOLOGIES),
) -> dict[str, xr.Dataset]:
    """The climatologies by kind. Each station's state is asked for once and let go, since a large network's
    would not fit in memory together.
    """
    heights = np.array(common_heights(stations.values(), settings))
    variables: dict[str, _Variables] = {kind: {} for kind in kinds}
    retrievals = []
    for row, (name, station) in enumerate(stations.items()):
        state = state_of(name)
        shear_heights = conditions.shear_heights.get(name, settings.shear_heights)
        figures = StationFigures(state, Possible.of(station, conditions), shear_heights)
        for kind, table in variables.items():
            _insert(table, figures.of(kind), row, len(stations), state.labels["height"], heights)
        retrievals.append("+".join(np.array(RETRIEVALS)[state.tables["retrievals/count"] > 0]) or "none")
    coordinates = _station_coordinates(stations, conditions, retrievals) | {"height": ("height", heights)}
    return {kind: _dataset(kind, table, coordinates, settings) for kind, table in variables.items()}


def _insert(table: _Variables, figures: Figures, row: int, rows: int, own: Floats, heights: Floats) -> None:
    """Put one station's figures into its row, making the variables that no earlier station had."""
    _, source, target = np.intersect1d(own, heights, return_indices=True)
    for name, (dims, values) in figures.items():
        by_height = dims[:1] == ("height",)
        if name not in table:
            shape = (len(heights), *values.shape[1:]) if by_height else values.shape
            table[name] = ("station", *dims), np.full((rows, *shape), FIGURES[name].fill, FIGURES[name].dtype)
        if by_height:
            table[name][1][row, target] = values[source]
        else:
            table[name][1][row] = values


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
    kind: str, table: _Variables, shared: Mapping[str, tuple[str, Any]], settings: ClimatologySettings
) -> xr.Dataset:
    variables = {name: xr.Variable(*table[name], FIGURES[name].attrs()) for name in FIGURES if name in table}
    for name, variable in variables.items():
        if name.startswith("jet_"):
            variable.attrs["jet_ceiling"] = settings.jet_ceiling
    used = {dim for dims, _ in table.values() for dim in dims}
    coordinates = {**shared, **{dim: (dim, labels) for dim, labels in _AXES.items() if dim in used}}
    return xr.Dataset(
        variables,
        {name: (*coordinate, dict(COORDINATES[name])) for name, coordinate in coordinates.items()},
        {"title": _TITLES[kind], "kind": kind, "jet_ceiling": settings.jet_ceiling},
    )

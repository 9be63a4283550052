"""One station and height of a climatology, and the title that says what it rests on."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sodarflow.analysis.turbulence import turbulence_source
from sodarflow.climatology.lost_gates import MOSTLY_LOST
from sodarflow.climatology.variables import FIGURES
from sodarflow.errors import ConfigError
from sodarflow.plots import labels, selection
from sodarflow.queries.arguments import one_of
from sodarflow.records import Floats

_TURBULENCE = ("turbulence_intensity", "sigma_", "anisotropy_", "tke")


def one_station(climatology: xr.Dataset, kind: str, station: str | None) -> xr.Dataset:
    if not isinstance(climatology, xr.Dataset) or climatology.attrs.get("kind") != kind:
        raise ConfigError(f'This plot takes the Dataset that catalog.climatology("{kind}") gives.')
    names = np.atleast_1d(climatology["station"].values).tolist()
    if station is None and len(names) != 1:
        raise ConfigError(f"Choose a station: {', '.join(names) or 'there is none'}.")
    row = 0 if station is None else names.index(one_of(station, names, "station"))
    return climatology.isel(station=row, missing_dims="ignore").compute()


def one_level(climatology: xr.Dataset, kind: str, station: str | None, height: float | None) -> xr.Dataset:
    own = one_station(climatology, kind, station)
    heights, counts = np.atleast_1d(own["height"].values), own["wind_speed_count"]
    totals = np.atleast_1d(counts.sum([dim for dim in counts.dims if dim != "height"]).values)
    if not totals.any():
        raise selection.nothing_to_draw(f"{_who(own)} has no unflagged wind at {_listed(heights)} m")
    row = selection.filled_height(heights, totals, height, f"{_who(own)} has no wind in this climatology")
    return own.isel(height=row, missing_dims="ignore")


def figure_of(level: xr.Dataset, variable: str) -> xr.DataArray:
    if variable not in level.data_vars:
        one_of(variable, [*FIGURES, *map(str, level.data_vars)], "climatological figure")
    elif level[variable].notnull().any():
        return level[variable].reset_coords(drop=True)
    # Only a figure that was withheld leaves the share of calms missing where there are winds.
    if level["wind_speed_count"].any() and level["calm_fraction"].isnull().all():
        raise selection.nothing_to_draw(f"{place(level)} {MOSTLY_LOST}")
    raise selection.nothing_to_draw(f"{place(level)} has no {variable}")


def _listed(heights: Floats) -> str:
    return (
        ", ".join(f"{height:g}" for height in heights)
        if len(heights) < 9
        else f"{heights[0]:g} to {heights[-1]:g}"
    )


def _who(level: xr.Dataset) -> str:
    return f"'{name}'" if (name := level["station"].item()) else "the record"


def place(level: xr.Dataset) -> str:
    return _who(level) if level["height"].ndim else f"{_who(level)} at {float(level['height']):g} m"


def hour_axis(ax: Axes, level: xr.Dataset) -> None:
    zone = f"UTC{float(level['utc_offset']):+g}"
    ax.set(xlim=(0, 24), xticks=range(0, 25, 3), xlabel=f"Hour of local standard time ({zone})")


def entitle(
    ax: Axes, level: xr.Dataset, count: int | None = None, variable: str = "", note: str = ""
) -> None:
    first = level["time_start"].values.astype("datetime64[D]")
    last = (level["time_end"].values - np.timedelta64(1, "s")).astype("datetime64[D]")
    conditions = [
        f"{name[9:]} {value}" for name, value in level.attrs.items() if name.startswith("included_")
    ]
    sample = [] if count is None else [f"intervals: {count:,}"]
    if not level["coverage"].ndim:
        sample.append(f"coverage of the wind: {float(level['coverage']):.1%}")
    where = "" if level["height"].ndim else f"{float(level['height']):g} m"
    if variable.startswith("jet_"):
        # An earlier release has it only as an attribute.
        where = f"jets under {float(np.max(level.jet_ceiling)):g} m"
    if variable.startswith(_TURBULENCE) and "retrieval" in level.coords:
        note = f"turbulence: {turbulence_source(level['retrieval'].item())}"
    days = str(first) if first == last else f"{first} to {last}"
    labels.entitle(
        ax,
        level.attrs,
        where,
        days,
        *conditions,
        station=level["station"].item(),
        note="\n".join(filter(None, [", ".join(sample), note])),
    )

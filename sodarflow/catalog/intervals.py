"""One station's interval statistics, as an analyst asks for them."""

from collections.abc import Sequence

import xarray as xr

from sodarflow.climatology.interpolation import at_heights
from sodarflow.compute.resampling import inputs_of
from sodarflow.compute.true_time import on_own_clock
from sodarflow.compute.validity import only_good
from sodarflow.errors import warn
from sodarflow.queries import reasons
from sodarflow.queries.arguments import Period
from sodarflow.queries.release import OpenRelease
from sodarflow.schema import VARIABLES


def station_series(
    opened: OpenRelease,
    station: str,
    period: Period,
    heights: tuple[float, ...],
    good: bool,
    names: Sequence[str] = (),
    chunk_bytes: int = 0,
) -> xr.Dataset:
    reader = opened.reader(station)
    entry = reader.entry
    span = reasons.span_within(entry, period, heights)
    if absent := [name for name in names if name not in entry.variables]:
        raise reasons.nothing_found(f"'{entry.name}' has no {absent[0]}")
    if reader.clip(*span) is None:
        raise reasons.no_interval_starts(entry.interval)
    shown = with_companions(names)
    series = reader.statistics(*span, [*shown, *inputs_of(())] if names else None, chunk_bytes=chunk_bytes)
    if heights:
        if beyond := [f"{height:g}" for height in heights if not reasons.reaches(entry, height)]:
            warn(f"{reasons.range_text(entry)}, so there is nothing at {', '.join(beyond)} m.")
        series = at_heights(series, heights)
    series = only_good(series) if good else series
    return labelled(series.drop_vars(series.data_vars.keys() - shown) if names else series, opened, station)


def labelled(dataset: xr.Dataset, opened: OpenRelease, station: str) -> xr.Dataset:
    entry = opened.entry(station)
    place = {"latitude": entry.latitude, "longitude": entry.longitude, "altitude": entry.altitude}
    known = {key: value for key, value in place.items() if value is not None}
    dataset = dataset if entry.clock_known else on_own_clock(dataset)
    return dataset.assign_attrs(entry.facts(), station=entry.name, release=opened.release.id, **known)


def with_companions(names: Sequence[str]) -> set[str]:
    """The variables with their errors, and the flags that judge them."""
    companions = {one for name in names for one in (name, f"{name}_se", *VARIABLES[name].judged_by)}
    return {"quality_flag", *companions} & VARIABLES.keys()

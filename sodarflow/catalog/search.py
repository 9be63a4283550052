"""Finding stations by place, period, height, variable and coverage."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from sodarflow.archive.manifest import StationEntry
from sodarflow.climatology.figures.coverage import Possible
from sodarflow.climatology.interpolation import blend, find_brackets
from sodarflow.climatology.spec import Conditions
from sodarflow.climatology.station_facts import StationFacts
from sodarflow.config.values import duration_text
from sodarflow.errors import ConfigError, warn
from sodarflow.queries import arguments, reasons
from sodarflow.queries.arguments import Moment, Names, Numbers, Period
from sodarflow.queries.months import by_month
from sodarflow.queries.release import OpenRelease

_COLUMNS = ("latitude", "longitude", "altitude", "start", "end", "interval", "lowest", "highest", "records")
_EARTH_RADIUS = 6371.0  # km


@dataclass(frozen=True)
class Search:
    period: Period
    heights: tuple[float, ...]
    variables: tuple[str, ...]
    bbox: tuple[float, ...]  # west, south, east, north; or empty
    near: tuple[float, ...]  # latitude, longitude; or empty
    radius: float | None  # km
    min_coverage: float

    @classmethod
    def of(
        cls,
        start: Moment,
        end: Moment,
        height: Numbers,
        variable: Names,
        bbox: Numbers,
        near: Numbers,
        radius: float | None,
        min_coverage: float | None,
    ) -> "Search":
        """From the arguments of `Catalog.search`."""
        box = () if bbox is None else arguments.numbers(bbox, "bbox as west, south, east, north", 4)
        centre = () if near is None else arguments.numbers(near, "near as latitude, longitude", 2)
        if box and not -90 <= box[1] <= box[3] <= 90:
            raise ConfigError("Give bbox as west, south, east, north, with latitudes from -90 to 90.")
        if centre and abs(centre[0]) > 90:
            raise ConfigError("Give near as latitude, longitude, with a latitude from -90 to 90.")
        if radius is not None and not centre:
            raise ConfigError("A radius needs its centre: give near as latitude, longitude.")
        return cls(
            arguments.period(start, end),
            arguments.heights(height),
            arguments.variables(arguments.listed(variable) or None),
            box,
            centre,
            arguments.optional(radius, "radius in km"),
            arguments.share(min_coverage or 0, "the coverage"),
        )


def find_stations(opened: OpenRelease, entries: list[StationEntry], search: Search) -> pd.DataFrame:
    rows, refused = {}, []
    for entry in entries:
        if reason := _misplaced(entry, search) or _lacking(entry, search):
            refused.append(reason)
            continue
        coverage = _coverage(opened, entry, search)
        if coverage == 0 and (search.heights or any(search.period)):
            refused.append(f"'{entry.name}' has no unflagged wind there and then")
        elif coverage < search.min_coverage - 1e-9:
            refused.append(f"'{entry.name}' has a coverage of {np.floor(coverage * 1000) / 1000:g}")
        else:
            rows[entry.name] = [*_described(entry), coverage]
    found = pd.DataFrame(rows.values(), pd.Index(list(rows), name="station"), [*_COLUMNS, "coverage"])
    if search.near:
        found["distance"] = [distance(opened.entry(name), search.near) for name in rows]
        found = found.sort_values("distance", kind="stable")
    if found.empty:
        found.attrs["why"] = f"No station matches: {reasons.joined(refused)}."
        warn(found.attrs["why"])
    found.attrs["release"] = opened.release.id
    return found


def _described(entry: StationEntry) -> list[object]:
    place = [
        np.nan if value is None else value for value in (entry.latitude, entry.longitude, entry.altitude)
    ]
    gates = entry.heights[0], entry.heights[-1]
    records = "pings" if entry.has_pings else "averages"
    return [*place, entry.start, entry.end, duration_text(entry.interval), *gates, records]


def distance(entry: StationEntry, point: tuple[float, ...]) -> float:
    """Along the great circle, km."""
    north, east, other_north, other_east = np.radians(
        np.array([entry.latitude, entry.longitude, *point], float)
    )
    across = np.cos(north) * np.cos(other_north) * np.sin((east - other_east) / 2) ** 2
    haversine = np.sin((north - other_north) / 2) ** 2 + across
    return float(2 * _EARTH_RADIUS * np.arcsin(np.sqrt(min(haversine, 1.0))))


def _misplaced(entry: StationEntry, search: Search) -> str | None:
    if not (search.bbox or search.near):
        return None
    if entry.latitude is None or entry.longitude is None:
        return f"'{entry.name}' has no position"
    if search.bbox:
        west, south, east, north = search.bbox
        width = 360 if east - west >= 360 else (east - west) % 360
        if not (south <= entry.latitude <= north and (entry.longitude - west) % 360 <= width):
            return f"'{entry.name}' lies at latitude {entry.latitude:g}, longitude {entry.longitude:g}"
    if search.radius is not None and (away := distance(entry, search.near)) > search.radius:
        return f"'{entry.name}' is {away:.1f} km away"
    return None


def _lacking(entry: StationEntry, search: Search) -> str | None:
    if reason := reasons.out_of_reach(entry, search.period):
        return reason
    if not all(reasons.reaches(entry, height) for height in search.heights):
        return f"{reasons.range_text(entry)} only"
    absent = [name for name in search.variables if name not in entry.variables]
    return f"'{entry.name}' has no {absent[0]}" if absent else None


def _coverage(opened: OpenRelease, entry: StationEntry, search: Search) -> float:
    """At the worst of the heights; without any, of the intervals with a valid wind at some height."""
    if not any(search.period):
        if not search.heights:
            return entry.coverage
        published = opened.archive.climatology(opened.release, "overall")["coverage"].sel(station=entry.name)
        if set(search.heights) <= set(published["height"].values):
            return float(published.sel(height=list(search.heights)).min())
    inputs, work = (
        ("quality_flag", "gate_measured", "time_coverage"),
        partial(_covered, heights=search.heights),
    )
    covered = sum(by_month(opened.reader(entry.name), search.period, inputs, work))
    possible = Possible.of(StationFacts.of_entry(entry), Conditions(*search.period)).overall
    return float(np.min(covered)) / max(possible, 1)


def _covered(statistics: xr.Dataset, heights: tuple[float, ...]) -> np.ndarray:
    """How many intervals' worth of valid wind each height has."""
    valid = statistics["quality_flag"].values == 0
    if not heights:
        return valid.any(axis=1).sum(keepdims=True)
    gates = statistics["height"].values
    brackets = find_brackets(valid, statistics["gate_measured"].values, gates, np.array(heights))
    return np.nansum(blend(np.where(valid, statistics["time_coverage"].values, np.nan), *brackets), axis=0)

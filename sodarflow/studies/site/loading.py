"""Loading a station, its mast and its reference for the site's figures."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from sodarflow.archive import StationReader
from sodarflow.archive.manifest import StationEntry
from sodarflow.compute.validity import nearest_well_covered
from sodarflow.config import Exclusion, Station
from sodarflow.config.loading import parse_uncertainty
from sodarflow.config.values import zone_info
from sodarflow.errors import ConfigError
from sodarflow.queries import reasons
from sodarflow.studies.comparison.loading import paired
from sodarflow.studies.comparison.verification import without_shadow
from sodarflow.studies.long_term.loading import Reference, correction
from sodarflow.studies.site.mast import MastPairs
from sodarflow.studies.site.result import Site
from sodarflow.studies.site.study import SITE_INPUTS, assess_site, checked_turbine
from sodarflow.studies.station_study import StationStudy
from sodarflow.studies.winds import QUANTITIES

_FURTHEST_ZONE = timedelta(hours=14)


def site(
    study: StationStudy,
    hub: float,
    rotor: float | None,
    reference: Reference,
    mast: str | None,
    uncertainty: Mapping[str, float | str] | None,
) -> Site:
    hub, rotor = checked_turbine(hub, rotor)
    entry = study.reader.entry
    station, own = Station.model_validate(entry.settings), parse_uncertainty(uncertainty or {})
    given = own.model_dump(exclude_none=True)
    to_long_term = None if reference.reference is None else correction(study, reference, hub)
    result = assess_site(
        study.load(SITE_INPUTS),
        hub,
        rotor,
        name=entry.name,
        timezone=entry.timezone,
        altitude=entry.altitude,
        exclusions=list(_in_utc(station, entry.interval)),
        to_long_term=to_long_term,
        mast=None if mast is None else _mast_pairs(study, study.opened.reader(mast), hub),
        uncertainty=station.uncertainty.model_copy(update=given),
    )
    options = {
        "hub": hub,
        "rotor": rotor,
        "mast": mast,
        "uncertainty": ",".join(f"{name}={share:g}" for name, share in given.items()) or None,
    }
    cited = study.cited("site", result.findings, options | reference.given())
    return replace(result, long_term=result.long_term and replace(result.long_term, **cited), **cited)


def nearest_heights(own: StationEntry, mast: StationEntry) -> tuple[float | None, float | None]:
    """The two heights to compare if the station and the mast share none."""
    if own.heights and mast.heights and mast.heights[-1] < own.heights[0]:
        return own.heights[0], mast.heights[-1]
    if own.heights and mast.heights and mast.heights[0] > own.heights[-1]:
        return own.heights[-1], mast.heights[0]
    return None, None


def _mast_pairs(study: StationStudy, mast: StationReader, hub: float) -> MastPairs | None:
    """At the well-covered height nearest to the hub. None if the other station is a remote sensor too."""
    own, other = study.reader.entry, mast.entry
    if own.name == other.name:
        raise ConfigError(f"'{own.name}' cannot verify itself. Give another station as --mast.")
    study.require_true_time(other.name, "a comparison with a mast")
    if other.has_pings or other.instrument_kind not in ("mast", None):
        return None
    pairs = paired(study.reader, mast, study.period, *nearest_heights(own, other))
    counts = (pairs["speed_a"] + pairs["speed_b"]).count("time").values
    if not counts.any():
        raise reasons.nothing_found(f"'{own.name}' and '{other.name}' have no valid winds at the same time")
    level, _ = without_shadow(pairs.sel(height=nearest_well_covered(pairs["height"], counts, hub)))
    a, b = (level[[f"{name}_{side}" for name in QUANTITIES]].reset_coords(drop=True) for side in "ab")
    a, b = (side.to_dataframe().set_axis(list(QUANTITIES), axis=1).astype(float) for side in (a, b))
    # Speeds of two heights say nothing of the instrument, nor intensities of two intervals of each other.
    return MastPairs(
        other.name,
        a,
        b if own.interval == other.interval else b.assign(intensity=np.nan),
        is_level=bool(level["height"] == level["height_b"]),
    )


def _in_utc(station: Station, interval: timedelta) -> Iterator[Exclusion]:
    """Stamps as written are moved near enough to UTC to tell which exclusion has flagged an interval."""
    slack = interval if station.clock and not station.changes else _FURTHEST_ZONE

    def moved(stamp: datetime | None, outward: timedelta) -> datetime | None:
        offset = stamp and zone_info(station.clock or "UTC").utcoffset(stamp)
        return stamp and stamp + station.time_shift - (offset or timedelta(0)) + outward

    for one in station.exclude:
        period = {"start": moved(one.start, -slack), "end": moved(one.end, slack)}
        yield one.model_copy(update=period) if one.as_written else one

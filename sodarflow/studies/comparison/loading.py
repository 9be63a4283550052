"""Two stations of a release as pairs, on common heights and intervals."""

import math
from datetime import datetime, time, timedelta
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.archive.manifest import StationEntry
from sodarflow.climatology.bins import SECTOR_WIDTH
from sodarflow.climatology.station_facts import Span
from sodarflow.config.values import duration_text
from sodarflow.errors import ConfigError, warn
from sodarflow.queries import arguments, reasons
from sodarflow.queries.arguments import Numbers, Period
from sodarflow.studies.comparison.calibration import carried_over
from sodarflow.studies.comparison.verification import BINNINGS, WindFilter, comparison_table
from sodarflow.studies.gathering import gathered
from sodarflow.studies.lag import LONGEST_LAG
from sodarflow.studies.wind_record import DAY
from sodarflow.studies.winds import WIND_INPUTS, good_winds

Heights = tuple[float, ...]

_NARROWEST_BIN = 0.1


def paired(
    a: StationReader, b: StationReader, period: Period, heights: Numbers, reference_heights: Numbers
) -> xr.Dataset:
    """Both stations' valid winds, with a day's room on either side for a wrong clock."""
    entries = a.entry, b.entry
    if lacking := [reason for entry in entries if (reason := reasons.out_of_reach(entry, period))]:
        raise reasons.nothing_found(*lacking)
    of_a, of_b = _heights(*entries, heights, reference_heights)
    step = timedelta(seconds=math.lcm(*(int(entry.interval.total_seconds()) for entry in entries)))
    span = _shared_days(*entries, period)
    times = pd.date_range(*span, freq=step, inclusive="left")
    wanted = max(span[0], period[0] or span[0]), min(span[1], period[1] or span[1])
    scalar = _averages_speeds(max(entries[::-1], key=lambda entry: entry.interval))
    variables = {}
    for side, reader, own in (("a", a, of_a), ("b", b, of_b)):
        work = partial(good_winds, heights=own, interval=step, scalar=scalar)
        if not (winds := gathered(reader, wanted, WIND_INPUTS, work)):
            raise reasons.nothing_found(f"'{reader.entry.name}' has no winds while the other has")
        for name, values in winds.sel(height=list(own)).reindex(time=times).items():
            variables[f"{name}_{side}"] = ("time", "height"), values.values
    coordinates = {"time": times, "height": list(of_a), "height_b": ("height", list(of_b))}
    attrs = {"a": a.entry.name, "b": b.entry.name, "interval": duration_text(step)}
    kinds = {"instrument_kind_a": a.entry.instrument_kind, "instrument_kind_b": b.entry.instrument_kind}
    return xr.Dataset(variables, coordinates, attrs | {key: kind for key, kind in kinds.items() if kind})


def selection(sectors: Numbers, min_speed: float | None, max_speed: float | None) -> WindFilter:
    centres = arguments.members(sectors, range(0, 361, SECTOR_WIDTH), "sectors as centres: 0, 30, … 330")
    lowest = 0.0 if min_speed is None else arguments.number(min_speed, "the lowest speed in m/s")
    highest = np.inf if max_speed is None else arguments.number(max_speed, "the highest speed in m/s")
    if highest <= lowest:
        raise ConfigError(f"The highest speed, {highest:g} m/s, must lie above the lowest, {lowest:g} m/s.")
    chosen = tuple(sorted({centre % 360 for centre in centres})) if arguments.listed(sectors) else None
    return WindFilter(chosen, lowest, highest)


def compare(
    pairs: xr.Dataset,
    entries: list[StationEntry],
    by: str | None,
    chosen: WindFilter,
    speed_bin: float,
    reference_uncertainty: float | None,
) -> pd.DataFrame:
    if by is not None:
        arguments.one_of(by, BINNINGS, "kind of bin")
    what = f"speed bins of at least {_NARROWEST_BIN} m/s"
    width = arguments.number(speed_bin, what, lambda width: width >= _NARROWEST_BIN)
    what = "the reference's uncertainty as a share, like 0.02"
    share = arguments.optional(reference_uncertainty, what, lambda share: 0 < share < 1)
    table = comparison_table(pairs, by, chosen, width, share)
    # Between unequal heights a fit holds the shear.
    table.attrs["calibration"] = (
        [] if "height_b" in table else carried_over(entries[0], table.attrs["criteria"])
    )
    if table["intervals"].any():
        return table
    if (pairs["speed_a"] + pairs["speed_b"]).notnull().any():
        raise reasons.nothing_found(
            "none of their shared winds has the speed and direction that were asked for"
            if pairs["direction_b"].fillna(pairs["direction_a"]).notnull().any() or not (by or chosen.sectors)
            else "neither has a direction at these heights"
        )
    if by is None and table["lag_minutes"].notna().any():
        return table
    raise reasons.nothing_found(
        "they have no unflagged winds at the same time", *map(reasons.span_text, entries)
    )


def _averages_speeds(entry: StationEntry) -> bool:
    """Whether a station's mean is that of the speeds, as a cup's is, and not the length of a mean vector.

    A table that names no instrument is most often a logger's.
    """
    return not entry.has_pings and entry.instrument_kind in ("mast", None)


def _heights(
    a: StationEntry, b: StationEntry, asked: Numbers, asked_of_b: Numbers
) -> tuple[Heights, Heights]:
    of_b = arguments.numbers(asked_of_b, "the reference's heights as numbers of metres")
    if not of_b:
        shared = _shared_heights(a, b, arguments.heights(asked))
        return shared, shared
    of_a = arguments.numbers(asked, "heights as numbers of metres")
    if len(of_a) != len(of_b) or len(set(of_a)) < len(of_a):
        raise ConfigError(
            f"Give one height of '{a.name}' for each reference height of '{b.name}', and none of them twice."
        )
    for entry, own in ((a, of_a), (b, of_b)):
        if beyond := [height for height in own if not reasons.reaches(entry, height)]:
            raise reasons.nothing_found(f"{reasons.range_text(entry)}, and not at {beyond[0]:g} m")
    of_a, of_b = zip(*sorted(zip(of_a, of_b, strict=True)), strict=True)
    return of_a, of_b


def _shared_heights(a: StationEntry, b: StationEntry, asked: Heights) -> Heights:
    """By default the gates of the station that has fewer, such as a mast's booms."""

    def shared(heights: Heights) -> Heights:
        return tuple(z for z in heights if reasons.reaches(a, z) and reasons.reaches(b, z))

    own = (shared(gates) for gates in sorted((b.heights, a.heights), key=len))
    heights = shared(asked) if asked else next(filter(None, own), ())
    if not heights:
        remedy = "to compare unequal heights, give --height and --reference-height"
        raise reasons.nothing_found(reasons.range_text(a), reasons.range_text(b), remedy)
    if beyond := [f"{height:g}" for height in asked if height not in heights]:
        warn(f"Left out {', '.join(beyond)} m: {reasons.range_text(a)}; {reasons.range_text(b)}.")
    return heights


def _shared_days(a: StationEntry, b: StationEntry, period: Period) -> Span:
    assert a.start and a.end and b.start and b.end
    start = max(max(a.start, b.start) - LONGEST_LAG, period[0] or datetime.min)
    end = min(min(a.end, b.end) + LONGEST_LAG, period[1] or datetime.max)
    if start >= end:
        raise reasons.nothing_found(reasons.span_text(a), reasons.span_text(b))
    return datetime.combine(start, time()), datetime.combine(end, time()) + DAY

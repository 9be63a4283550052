"""What a file said, before any correction: the readers' output and the raw store's content."""

import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from enum import IntEnum
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sodarflow.arithmetic import signed_degrees
from sodarflow.errors import Problem

Floats = NDArray[np.float64]
Rows = NDArray[np.int64]
Kind = Literal["pings", "averages"]
Stamps = Literal["start", "middle", "end"]
InstrumentKind = Literal["sodar", "lidar", "mast"]

MAX_GATES = 1000
MAX_BEAMS = 16
ECHO_POWERS = ("scintec", "remtech")  # the formats that write their echo as a power
# Fields of averages that describe no gate. Each has the name and the unit of its statistic in the schema.
AT_OWN_HEIGHT = ("ground_temperature", "mast_temperature", "air_pressure")
PROFILE_FIELDS = (
    *AT_OWN_HEIGHT,
    *(f"{name}_height" for name in AT_OWN_HEIGHT),
    "relative_humidity",
    "inversion_height",
    "battery_voltage",
    "noise_level",
)
# What statistics and cubes say about their instrument, as attributes. Each is also a setting.
STATED = ("instrument_kind", "pulse_length", "beam_width")
# What each of several sensors at one height may give, its mean first.
OF_A_CUP = ("wind_speed", "wind_speed_scalar", "wind_speed_std", "turbulence_intensity", "wind_speed_of_gust",
            "sigma_u", "sigma_v")  # fmt: skip
OF_A_VANE = ("wind_from_direction", "direction_std")
SITE = {"latitude": 90, "longitude": 360, "altitude": 9000}  # and how far each can be from 0
SAME_PLACE_METRES = 300.0
_METRES_PER_DEGREE = 111_195.0
# A wrong digit in the year moves a stamp at least this far from records that span two months.
_STRAY_GAP = np.timedelta64(300, "D")
_MOST_STRAYS_TOGETHER = 3


# Stamps that share only a finer grid than this, in seconds, are taken to wander.
LEAST_GRID = 300
_HOUR, _DAY = 3600, 86400
_EDGE_ROWS = 3


class Doubt(IntEnum):
    """How little the stamps of a file say about the length of its averages."""

    NONE = 0  # declared, or shown by a dozen steps
    REGULAR = 1  # shown by three or more
    SEEN = 2  # shown by one or two
    BOUND = 3  # all steps are multiples of it


def of_sensor(name: str, number: int) -> str:
    """The field of one of several sensors at a height, which count from 0: wind_speed, wind_speed_2, …"""
    return f"{name}_{number + 1}" if number else name


def heading_key(heading: str) -> str:
    """The same in any letter case and locale."""
    return heading.casefold().replace(",", ".")


def quantity_of(field: str) -> str:
    """The field without the number of its sensor or beam."""
    return field.rstrip("0123456789").removesuffix("_")


def sensor_count(fields: Container[str]) -> int:
    count = 1
    while any(of_sensor(name, count) in fields for name in (OF_A_CUP[0], OF_A_VANE[0])):
        count += 1
    return count


def may_stick(name: str) -> bool:
    """Whether a cell of averages is tested for flat lines."""
    is_tested = name.startswith(("radial_mean", "sigma_", "wind_speed", "wind_from_direction"))
    return is_tested and not name.startswith("wind_speed_of_gust")


def same_place(latitude: float, longitude: float, other_latitude: float, other_longitude: float) -> bool:
    """Whether two positions are one site, allowing for the jitter of a GPS receiver."""
    north = other_latitude - latitude
    east = signed_degrees(other_longitude - longitude) * math.cos(math.radians(latitude + north / 2))
    return math.hypot(north, east) * _METRES_PER_DEGREE <= SAME_PLACE_METRES


def site_of(**written: float | None) -> dict[str, Any]:
    """A credible position, as fields of `Declared`. An instrument without a fix writes two zeros."""
    site = {name: value for name, value in written.items() if value is not None and abs(value) <= SITE[name]}
    is_placed = {"latitude", "longitude"} <= set(site) and (site["latitude"] or site["longitude"])
    return {name: value for name, value in site.items() if is_placed or name == "altitude"}


def strays(times: NDArray[np.datetime64], counts: list[int] | None = None) -> NDArray[np.bool_]:
    """Which stamps lie most of a year or more from the rest, nearly alone.

    `counts` says for how many records each stamp stands, if the stamps are distinct and ascending.
    """
    if not len(times) or times.max() - times.min() < _STRAY_GAP:
        return np.zeros(len(times), bool)
    distinct, position = np.unique(times, return_inverse=True)
    group = np.concatenate([[0], np.cumsum(np.diff(distinct) >= _STRAY_GAP)])
    sizes = np.bincount(group, counts)
    return ((sizes <= _MOST_STRAYS_TOGETHER) & (2 * sizes < sizes.max()))[group][position]


def stray_days(records: Mapping[date, int]) -> dict[date, str]:
    """The written days to leave out, each with the reason, from the number of records on every day."""
    days = sorted(records)
    found = strays(np.array(days, "datetime64[D]"), [records[day] for day in days])
    reason = "the stamps of {} lie far from all the others, and are left out. Check the instrument's clock."
    return {day: reason.format(day) for day, is_stray in zip(days, found, strict=True) if is_stray}


@dataclass(frozen=True)
class Declared:
    """What the file, or its format, fixes. None means that only the owner can know."""

    format: str
    stamps: Stamps | None = None
    positive: Literal["away", "toward"] = "away"
    snr_threshold: float | None = None
    gate_axis: Literal["height", "range"] = "height"
    beam_names: tuple[str, ...] = ()
    # Of a wide table: each column's `heading_key`, its field, and the number of its gate.
    headings: tuple[tuple[str, str, int | None], ...] = field(default=(), kw_only=True)
    instrument: str | None = None
    serial: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None
    zone: str | None = None  # as a header names it, where that is no certain offset from UTC
    clock: str | None = None  # that zone, if it is a place's like Asia/Tomsk
    instrument_kind: InstrumentKind | None = None
    echo_scale: Literal["power", "decibels"] | None = None  # of echo_strength; None leaves it to the format
    pulse_length: float | None = None  # m along the beam
    beam_width: float | None = None  # degrees, the full width at half power
    height_offset: float | None = None  # m from the ground to the window or antenna, where the gates begin

    def __post_init__(self) -> None:
        # Records that an earlier release stored name no scale.
        usual = "power" if self.format.startswith(ECHO_POWERS) else "decibels"
        object.__setattr__(self, "echo_scale", self.echo_scale or usual)

    def is_at(self, latitude: float | None, longitude: float | None) -> bool:
        """True also where either position is unknown."""
        if self.latitude is None or self.longitude is None or latitude is None or longitude is None:
            return True
        return same_place(self.latitude, self.longitude, latitude, longitude)


@dataclass(frozen=True)
class Extent:
    """The reach of some records in time: enough to tell which UTC days they feed, without their values."""

    kind: Kind
    first: datetime
    last: datetime
    offsets: tuple[float, float] | None  # smallest and largest written UTC offset, s
    unzoned: bool  # some stamps name no offset
    stamps: Stamps | None
    usual_length: float | None  # of an average, s
    longest: float | None
    doubt: int = 0  # of the usual length: a `Doubt`
    grid: tuple[int, int] | None = None  # where there is doubt, a step and a phase (s) that fit all stamps
    flat_edge: bool = False  # a flat line may run on into the records before or after
    clock: str | None = None  # as in `Declared`


@dataclass(frozen=True)
class Records:
    """Pings or averages of one instrument, in the file's row order. Units are SI and degrees; missing is NaN.

    `time` holds the stamps as written (datetime64[us]); `gates` ascends. Fields a file lacks are absent.

    `rows`, one value per record:
      utc_offset          seconds east of UTC, where the file or its format names the clock
      azimuth, zenith     of a ping; or `beam`, an index into `declared.beam_names`
      duration            of an average, s, where declared
      spacing             of an average, s, inferred from the file's stamps where no duration is declared
      PROFILE_FIELDS      temperatures (K), pressure (Pa) and, where known, their sensors' heights (m);
                          relative_humidity (%), inversion_height (m), battery_voltage (V), noise_level
      spacing_doubt       a `Doubt`, where the file has too few stamps to be sure of the spacing
      azimuth_N, zenith_N the geometry of an average's beam N = 0, 1, …
      applied_offset, applied_factor   what `read` has already done to directions and radials; in no file

    `cells`, one value per record and gate:
      measured            0 where the record has no such gate (absent: every record has every gate)
      snr                 dB
      pings               radial_velocity (in the sign of `declared.positive`) or doppler_shift (Hz)
      averages            wind_speed, wind_from_direction, upward_air_velocity (up), wind_speed_scalar,
                          wind_speed_std, turbulence_intensity, direction_std, sigma_u, sigma_v, sigma_w,
                          sigma_east, sigma_north, echo_strength, air_temperature (K), availability (0 to 1),
                          wind_speed_of_gust, tke, dissipation_rate, temperature_structure_parameter,
                          stability_class (1 for A to 7 for G),
                          radial_mean_N (in the sign of `declared.positive`), radial_std_N,
                          second_wind_speed, second_wind_from_direction (another estimate; in no statistic)
      further sensors     OF_A_CUP and OF_A_VANE again, under the names that `of_sensor` gives
      the vendor's marks  vendor_error, direction_error, turbulence_error (0 is clean),
                          vendor_quality, turbulence_quality (%)
    """

    kind: Kind
    time: NDArray[np.datetime64]
    gates: Floats
    rows: dict[str, Floats]
    cells: dict[str, Floats]
    declared: Declared

    def __len__(self) -> int:
        return len(self.time)

    def take(self, index: NDArray[np.intp] | NDArray[np.bool_] | slice) -> "Records":
        return replace(
            self,
            time=self.time[index],
            rows={name: values[index] for name, values in self.rows.items()},
            cells={name: values[index] for name, values in self.cells.items()},
        )

    def in_days(self) -> tuple["Records", Rows]:
        """The records by written day, each day still in row order, and the edges of the days."""
        days = self.time.astype("datetime64[D]").view(np.int64)
        steps = np.diff(days)
        if (steps < 0).any():
            return self.take(np.argsort(days, kind="stable")).in_days()
        return self, np.concatenate([[0], np.flatnonzero(steps) + 1, [len(days)]])[: len(days) + 1]

    def by_day(self) -> Iterator[tuple[date, "Records"]]:
        records, edges = self.in_days()
        for first, end in pairwise(edges.tolist()):
            own = records if len(edges) == 2 else records.take(slice(first, end))
            yield own.time[0].astype("datetime64[D]").item(), own

    def extent(self) -> Extent:
        return self.extents(np.array([0, len(self)]))[0]

    def extents(self, edges: Rows) -> list[Extent]:
        """Of the rows between each edge and the next."""
        blank, starts = np.full(len(self), np.nan), edges[:-1]

        def span(values: NDArray[Any]) -> Iterator[tuple[Any, Any]]:
            ends = (reduction.reduceat(values, starts).tolist() for reduction in (np.fmin, np.fmax))
            return zip(*ends, strict=True)

        offsets, durations = self.rows.get("utc_offset", blank), self.rows.get("duration", blank)
        offsets = np.where(np.isfinite(offsets), offsets, np.nan)
        lengths = np.where(np.isfinite(durations), durations, self.rows.get("spacing", blank))
        lengths = np.where(np.isfinite(lengths), lengths, np.nan)
        doubts = np.where(np.isnan(durations), self.rows.get("spacing_doubt", blank), 0)
        columns = zip(
            pairwise(edges.tolist()),
            span(self.time.astype("datetime64[us]")),
            span(offsets),
            np.logical_or.reduceat(np.isnan(offsets), starts).tolist(),
            span(lengths),
            np.maximum.reduceat(np.fmax(doubts, 0), starts).astype(int).tolist(),
            self.flat_edges(edges).tolist(),
            strict=True,
        )
        extents = []
        for (start, end), (first, last), written, unzoned, (usual, longest), doubt, flat_edge in columns:
            if usual < longest:
                own = lengths[start:end]
                distinct, counts = np.unique(own[np.isfinite(own)], return_counts=True)
                usual = float(distinct[counts.argmax()])
            has_length = not math.isnan(usual)
            is_unsure = self.kind == "averages" and (doubt or not has_length)
            extents.append(
                Extent(
                    kind=self.kind,
                    first=first,
                    last=last,
                    offsets=None if math.isnan(written[0]) else written,
                    unzoned=unzoned,
                    clock=self.declared.clock,
                    stamps=self.declared.stamps,
                    usual_length=usual if has_length else None,
                    longest=longest if has_length else None,
                    doubt=doubt,
                    grid=_grid(self.time[start:end]) if is_unsure else None,
                    flat_edge=flat_edge,
                )
            )
        return extents

    def has_flat_edge(self) -> bool:
        return bool(self.flat_edges(np.array([0, len(self)]))[0])

    def flat_edges(self, edges: Rows) -> NDArray[np.bool_]:
        """Whether the first or the last averages repeat a value at some gate, or are too few to tell."""
        starts, counts = edges[:-1], np.diff(edges)
        flat, enough = np.zeros(len(starts), bool), counts >= _EDGE_ROWS
        if self.kind == "pings":
            return flat
        if not enough.all():
            # The stamp of midnight that ends a day's file is left to the records on either side.
            flat = np.logical_or.reduceat(self.time != self.time.astype("datetime64[D]"), starts) & ~enough
        order = np.lexsort((self.time, np.repeat(starts, counts)))
        outer = np.stack([starts, edges[1:] - _EDGE_ROWS], axis=1)[enough]
        rows = order[np.arange(_EDGE_ROWS)[:, None, None] + outer]
        if cells := [values[rows] for name, values in self.cells.items() if may_stick(name)]:
            values = np.concatenate(cells, axis=3)
            equal = (np.fmax.reduce(values) == np.fmin.reduce(values)) & (np.isfinite(values).sum(0) > 1)
            flat[enough] = equal.any(axis=(1, 2))
        return flat


def _grid(time: NDArray[np.datetime64]) -> tuple[int, int]:
    seconds = (time.astype("datetime64[us]").view(np.int64) + 500_000) // 1_000_000
    minutes = (seconds + 30) // 60 * 60
    stamps = minutes if np.abs(seconds - minutes).max() <= 15 else seconds
    first = int(stamps.min())
    step = math.gcd(_DAY, *(stamps - first).tolist())
    if step == _DAY:
        # A lone stamp lies on any grid. Few kinds of extent keep a station's index small.
        step = _HOUR if first % _HOUR else math.gcd(_DAY, first)
    return step, first % step


@dataclass(frozen=True)
class Contents:
    """All of one file: several `Records` where it joins files, or its instrument changed or moved."""

    records: list[Records]
    problems: list[Problem] = field(default_factory=list)
    retry: bool = False  # some stamps were dropped for lying in the future, so a later reading may differ


@dataclass(frozen=True)
class Sourced:
    """Records with the name of their file, which settles disagreements: the name that sorts last wins."""

    file: str
    records: Records
    rank: int = 0  # comes before the name: in an archive, a file that is still there beats one that is gone

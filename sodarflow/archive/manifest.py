"""What the archive records about releases, stations, files and days. Part of the storage format."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

from pydantic import BaseModel, ConfigDict

from sodarflow.errors import ArchiveError, Problem
from sodarflow.records import STATED

FORMAT_VERSION = 3
UNKNOWN_CONTENT = "unknown"  # for the SHA-256 of records that outlived their row in the ledger


def check_format(version: int, where: str) -> None:
    if version > FORMAT_VERSION:
        raise ArchiveError(
            f"{where} has format version {version}, and this sodarflow reads up to {FORMAT_VERSION}. "
            "Upgrade sodarflow."
        )


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True)


class Run(Entry):
    """One command or flow run that changed the archive. Times are naive UTC, as everywhere here."""

    id: str
    started: datetime
    command: str
    version: str
    methods_version: int
    libraries: dict[str, str]
    flow_run: str | None = None
    state_version: int = 2  # what it was before runs recorded it


class SourceVersion(Entry):
    """An original that has records, as provenance names it."""

    path: str
    number: int
    sha256: str
    size: int
    format: str
    first: datetime  # stamps as written
    last: datetime
    records: int
    run: str


class DayEntry(Entry):
    """How one UTC day of statistics came about."""

    day: date
    key: str
    sources: tuple[SourceVersion, ...]
    settings: dict[str, Any]  # those in force, as `Settings.stored` gives them
    run: Run
    problems: tuple[Problem, ...] = ()


class StationEntry(Entry):
    """A station in a release. One without statistics has no start, end or heights."""

    name: str
    snapshot: str
    settings: dict[str, Any]  # as configured, without credentials; `Station.model_validate` reads it
    latitude: float | None
    longitude: float | None
    altitude: float | None
    timezone: str  # for daily cycles; `config.values.zone_info` reads it
    instrument: str | None
    serial: str | None
    formats: tuple[str, ...]
    has_pings: bool
    interval: timedelta
    start: datetime | None  # of the first interval with records
    end: datetime | None  # of the last one
    heights: tuple[float, ...]
    variables: tuple[str, ...]
    coverage: float  # share of the intervals from start to end with flag 0 at some height
    height_coverage: tuple[float, ...]  # the same at each of `heights`
    files: int
    rejected: dict[str, str]  # path: reason
    outdated_days: tuple[date, ...]  # computed with other settings or records than the present ones
    months_key: str = ""  # of the ledger's rows of months: Icechunk's list of them has no checksum
    instrument_kind: str | None = None  # sodar, lidar or mast
    pulse_length: float | None = None
    beam_width: float | None = None
    clock_known: bool = True  # else its times are the stamps as written: see `compute.true_time`

    @property
    def has_true_times(self) -> bool:
        """Whether it has statistics that can be labelled UTC."""
        return bool(self.start) and self.clock_known

    def facts(self) -> dict[str, Any]:
        """What the station's statistics carry as attributes, since it decides what they may be used for."""
        facts = self.model_dump(include=set(STATED)) | {"clock": None if self.clock_known else "unknown"}
        return {name: value for name, value in facts.items() if value}


class Release(Entry):
    """One publication: `releases/<id>/release.json`."""

    format_version: int = FORMAT_VERSION
    id: str
    created: datetime
    parent: str | None
    run: Run
    climatology: dict[str, Any]  # `ClimatologySettings`, as JSON
    stations: dict[str, StationEntry]
    waiting: tuple[str, ...] = ()  # configured stations that no run has brought a file of
    # Stations too damaged to be summed up, as they were last published.
    unreadable: dict[str, StationEntry] = {}
    publish: dict[str, Any] | None = None  # `Publishing`, as JSON; None from before there were series
    # For each station that a run left with nothing to do, a hash of its snapshot, files and settings then.
    resting: dict[str, str] = {}

    def held_stations(self) -> dict[str, StationEntry]:
        """All whose snapshot this release keeps."""
        return self.stations | self.unreadable

    def about(self, names: Sequence[str]) -> "Release":
        """Without other stations, or what travels to the workers would grow as the square of the network."""
        parts = {part: getattr(self, part) for part in ("stations", "unreadable", "resting")}
        own = {part: {name: of[name] for name in names if name in of} for part, of in parts.items()}
        return self.model_copy(update=own | {"waiting": ()})

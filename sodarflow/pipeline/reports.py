"""What a run did."""

from dataclasses import dataclass, field

from sodarflow.archive.manifest import Release
from sodarflow.config.secrets import redact
from sodarflow.errors import ConfigError, Problem, SodarflowError


@dataclass
class StationReport:
    name: str
    files_read: int = 0
    files_rejected: int = 0
    days_computed: int = 0
    days_cleared: int = 0
    problems: list[Problem] = field(default_factory=list)
    error: str | None = None  # why the station was not brought up to date
    misconfigured: bool = False  # the error lies in its settings

    @classmethod
    def failed(cls, name: str, error: SodarflowError) -> "StationReport":
        return cls(name, error=redact(str(error)), misconfigured=isinstance(error, ConfigError))


@dataclass
class RunReport:
    stations: list[StationReport]
    release: Release | None  # None if there was nothing new to publish
    notices: list[Problem] = field(default_factory=list)  # of stations that left the release

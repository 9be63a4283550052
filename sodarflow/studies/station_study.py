"""One question about one station of a release, and what its answer rests on."""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.config.secrets import public_name
from sodarflow.config.values import duration_text
from sodarflow.errors import warn
from sodarflow.queries import reasons
from sodarflow.queries.arguments import Period
from sodarflow.queries.release import OpenRelease
from sodarflow.version import METHODS_VERSION, VERSION


@dataclass(frozen=True)
class StationStudy:
    opened: OpenRelease
    reader: StationReader
    period: Period
    inputs: dict[str, str] = field(default_factory=dict)  # gathered while loading

    def load(self, variables: Iterable[str]) -> xr.Dataset:
        statistics = self.reader.load(*reasons.span_within(self.reader.entry, self.period), tuple(variables))
        if statistics is None or "wind_speed" not in statistics:
            raise reasons.nothing_found(f"'{self.reader.entry.name}' has no winds in the period")
        return statistics

    def require_true_time(self, other: object, what: str) -> None:
        """Of the station, and of the `other` if that is a station too."""
        stations = [name for name in self.opened.stations if name == other]
        self.opened.in_true_time([self.reader.entry.name, *stations], what)

    def cited(self, command: str, findings: list[str], options: Mapping[str, Any]) -> dict[str, Any]:
        """The result's `release` and `inputs`. Its findings become warnings."""
        for finding in findings:
            warn(finding)
        options = {**options, "from": self.period[0], "to": self.period[1], "release": self.opened.release.id}
        words = ["sodarflow", command, self.reader.entry.name]
        for name, value in options.items():
            words += [] if value is None else [f"--{name.replace('_', '-')}", _spelled(value)]
        inputs = {
            "release": self.opened.release.id,
            **self.inputs,
            "software": f"sodarflow {VERSION}, methods version {METHODS_VERSION}",
            "command": shlex.join(words),
        }
        return {"release": self.opened.release.id, "inputs": inputs}


def _spelled(value: Any) -> str:
    if isinstance(value, timedelta):
        return duration_text(value)
    if isinstance(value, float):
        return f"{value:.10g}"
    return value.isoformat() if hasattr(value, "isoformat") else public_name(str(value))

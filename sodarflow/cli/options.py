"""Options that several commands share."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from sodarflow.cli.lists import numbers
from sodarflow.cli.shared import Shared, made_by
from sodarflow.errors import ConfigError, parsing

if TYPE_CHECKING:
    from sodarflow.archive import Archive
    from sodarflow.catalog import Catalog
    from sodarflow.config import Config

DEFAULT_CONFIG = Path("sodarflow.yaml")


_SHORT = {"--config": ["-c"], "--output": ["-o"], "--station": ["-s"], "--variable": ["-v"]}


def flag(name: str, metavar: str, text: str, *also: str) -> Any:
    """An option that takes a value. It has the same short form in every command."""
    return typer.Option(name, *_SHORT.get(name, []), *also, metavar=metavar, help=text)


ConfigPath = Annotated[Path, flag("--config", "FILE", "The configuration.")]
ArchiveUrl = Annotated[
    str | None, flag("--archive", "PATH", "An archive's folder, s3:// or https:// URL, instead of --config.")
]
ReleaseName = Annotated[str | None, flag("--release", "ID", "A release's id or tag. Default: the latest.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Stations = Annotated[list[str] | None, flag("--station", "NAME", "A station; may be repeated.")]
Start = Annotated[str | None, flag("--from", "TIME", "Start, UTC: 2024-06-01[T12:00].")]
End = Annotated[str | None, flag("--to", "TIME", "End, UTC, exclusive.")]


@dataclass(frozen=True)
class ChosenRelease:
    """What a reading command is about."""

    config: ConfigPath = DEFAULT_CONFIG
    archive: ArchiveUrl = None
    release: ReleaseName = None

    def network(self) -> "Config | None":
        """The configuration, unless it need not describe what was chosen."""
        from sodarflow.config import load_config

        return None if self.archive or self.release else load_config(self.config, to_run=False)

    def url(self) -> str:
        from sodarflow.config import load_config

        return self.archive or load_config(self.config, to_run=False).archive

    def catalog(self) -> "Catalog":
        url = self.url()
        from sodarflow.catalog import open_catalog

        return open_catalog(url, self.release)

    def opened(self) -> "Archive":
        url = self.url()
        from sodarflow.archive import Archive

        return Archive(url)


def duration(text: str, option: str) -> timedelta:
    from sodarflow.config.values import parse_duration

    with parsing(option):
        length = parse_duration(text)
    if length < timedelta(0):
        raise ConfigError(f"{option} {text} must not be negative.")
    return length


def moment(text: str | None, option: str) -> datetime | None:
    from sodarflow.config.values import parse_moment

    with parsing(option):
        return None if text is None else parse_moment(text)


class Dates(NamedTuple):
    start: datetime | None
    end: datetime | None


def period(start: Start = None, end: End = None) -> Dates:
    first, last = moment(start, "--from"), moment(end, "--to")
    if first and last and last <= first:
        raise ConfigError(f"--to {end} is exclusive and must be later than --from {start}.")
    return Dates(first, last)


def _form(
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False, as_json: AsJson = False
) -> str | None:
    if as_csv and as_json:
        raise ConfigError("Choose one of --csv and --json.")
    return "csv" if as_csv else "json" if as_json else None


def heights_option(text: str) -> Shared:
    def parsed(
        heights: Annotated[list[str] | None, flag("--height", "M", text)] = None,
    ) -> list[float] | None:
        return numbers(heights, "--height") or None

    return made_by(parsed)


Release = Annotated[ChosenRelease, made_by(ChosenRelease)]
Period = Annotated[Dates, made_by(period)]
Form = Annotated[str | None, made_by(_form)]  # None for a table to read
Heights = Annotated[list[float] | None, heights_option("Heights, interpolated between gates: 80,100.")]

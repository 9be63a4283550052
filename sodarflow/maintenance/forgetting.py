"""Withdrawing the records of files that should never have been ingested."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from sodarflow.archive.writer import StationWriter
from sodarflow.config import Config
from sodarflow.errors import ConfigError, suggestion
from sodarflow.pipeline import Selection, publish, writing
from sodarflow.pipeline.ingestion import withdraw
from sodarflow.pipeline.processing import process_station
from sodarflow.pipeline.reports import RunReport, StationReport


def forget(
    config: Config, name: str, patterns: Sequence[str], *, command: str = "forget"
) -> tuple[list[str], RunReport]:
    """Withdraw the records of files, and publish. One that stays in the source returns if it changes."""
    Selection((name,)).names(config)
    report = StationReport(name)
    # A wrong file is the usual cause of a rollback, so forgetting it must be possible during one.
    with writing(config, command=command, resume=True) as job:
        writer = StationWriter(job.archive.place, name, job.lock)
        ledger = writer.state.files
        paths = sorted({path for pattern in patterns for path in _matching(pattern, list(ledger), name)})
        forgotten = {
            "state": "forgotten",
            "reason": None,
            "versions": (),
            "problems": (),
            "retry_after": None,
        }
        withdraw(job, writer, {path: ledger[path].model_copy(update=forgotten) for path in paths})
        process_station(job, writer, Selection(), report)
        writer.finish()
        publication = job.archive.publication()
        return paths, RunReport([report], None if publication and publication.held else publish(job))


def _matching(pattern: str, paths: Sequence[str], station: str) -> list[str]:
    if found := [pattern] if pattern in paths else [path for path in paths if fnmatchcase(path, pattern)]:
        return found
    raise ConfigError(
        f"Station '{station}' has no file '{pattern}'. Give its path under the source. "
        f"{suggestion(pattern, paths)}"
    )

"""Bringing the archive up to date: each station in turn, then one publication."""

import logging
import traceback
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from sodarflow.archive.faults import explained
from sodarflow.archive.writer import StationWriter
from sodarflow.config import Config
from sodarflow.config.secrets import redact
from sodarflow.errors import ConfigError, SodarflowError, suggestion
from sodarflow.pipeline.ingestion import ingest, withdraw
from sodarflow.pipeline.job import Job, writing
from sodarflow.pipeline.processing import process_station
from sodarflow.pipeline.publishing import publish
from sodarflow.pipeline.reports import RunReport, StationReport
from sodarflow.pipeline.selection import Selection
from sodarflow.pipeline.station_entries import station_entry
from sodarflow.sources.listing import SourceError

_EVERYTHING = Selection()


def update_station(job: Job, name: str, selection: Selection = _EVERYTHING) -> StationReport:
    """Ingest and compute. After a failure, calling it again goes on from the last checkpoint."""
    report = StationReport(name)
    with explained(job.archive.place):
        writer = StationWriter(job.archive.place, name, job.lock)
        found_at = writer.state.snapshot
        try:
            ingest(job, writer, report)
        except SourceError as error:
            if not writer.state.index.raw:
                raise
            # The archive holds its records, so a corrected setting takes effect without the source.
            report = StationReport.failed(name, error)
        planned = process_station(job, writer, selection, report)
        writer.finish()
    if writer.state.snapshot != found_at:
        outdated = planned.outdated(writer.state.index)
        job.entries[name] = station_entry(name, job.config.stations[name], writer.state, outdated)
    return replace(report, problems=list(dict.fromkeys(report.problems)))


def run(
    config: Config,
    selection: Selection = _EVERYTHING,
    *,
    command: str = "run",
    wait: float = 0,
    resume: bool = False,
) -> RunReport:
    names, reports = selection.names(config), []
    with writing(config, command=command, wait=wait, resume=resume) as job:
        for name in names:
            try:
                reports.append(update_station(job, name, selection))
            except SodarflowError as error:
                reports.append(StationReport.failed(name, error))
            except Exception as error:  # Even a bug that one station brings out must not stop the others.
                logging.getLogger(__name__).error(redact(traceback.format_exc()))
                reports.append(
                    StationReport.failed(name, SodarflowError(f"a bug, {error!r}. Please report it."))
                )
        return RunReport(reports, publish(job))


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
        process_station(job, writer, _EVERYTHING, report)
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

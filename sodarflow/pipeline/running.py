"""Bringing the archive up to date: each station in turn, then one publication."""

import logging
import traceback
from collections.abc import Callable
from dataclasses import replace

from sodarflow.archive.faults import explained
from sodarflow.archive.writer import StationWriter
from sodarflow.config import Config
from sodarflow.config.secrets import redact
from sodarflow.errors import SodarflowError
from sodarflow.pipeline.ingestion import ingest
from sodarflow.pipeline.job import Job, writing
from sodarflow.pipeline.processing import process_station
from sodarflow.pipeline.publishing import publish
from sodarflow.pipeline.reports import RunReport, StationReport
from sodarflow.pipeline.selection import Selection
from sodarflow.pipeline.station_entries import station_entry
from sodarflow.sources.faults import SourceError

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


def update_stations(
    job: Job, selection: Selection, update: Callable[[Job, str, Selection], StationReport] = update_station
) -> list[StationReport]:
    """Each station in turn. No fault of one, not even a bug that it brings out, stops the others."""
    reports = []
    for name in selection.names(job.config):
        try:
            reports.append(update(job, name, selection))
        except SodarflowError as error:
            reports.append(StationReport.failed(name, error))
        except Exception as error:
            logging.getLogger(__name__).error(redact(traceback.format_exc()))
            reports.append(StationReport.failed(name, SodarflowError(f"a bug, {error!r}. Please report it.")))
    return reports


def run(
    config: Config,
    selection: Selection = _EVERYTHING,
    *,
    command: str = "run",
    wait: float = 0,
    resume: bool = False,
) -> RunReport:
    selection.names(config)  # A wrong name is refused before the archive is touched.
    with writing(config, command=command, wait=wait, resume=resume) as job:
        return RunReport(update_stations(job, selection), publish(job))

"""Bringing the archive up to date: the stations side by side, then one publication."""

import logging
import traceback
from collections.abc import Callable
from dataclasses import replace

from sodarflow.config import Config
from sodarflow.config.secrets import redact
from sodarflow.errors import SodarflowError
from sodarflow.pipeline.job import Job, writing
from sodarflow.pipeline.publishing import publish
from sodarflow.pipeline.reports import RunReport, StationReport
from sodarflow.pipeline.selection import Selection
from sodarflow.pipeline.station_update import StationUpdate
from sodarflow.threads import side_by_side

_EVERYTHING = Selection()


def update_station(job: Job, name: str, selection: Selection = _EVERYTHING) -> StationReport:
    """Ingest and compute. After a failure, calling it again goes on from the last checkpoint."""
    report, entry, resting = job.dispatcher.run(
        StationUpdate(job.of_station(name), selection, StationReport(name))
    )
    if entry:
        job.entries[name] = entry
    if resting:
        job.resting[name] = resting
    return replace(
        report, problems=list(dict.fromkeys(report.problems)), error=report.error and redact(report.error)
    )


def update_stations(
    job: Job, selection: Selection, update: Callable[[Job, str, Selection], StationReport] = update_station
) -> list[StationReport]:
    """No fault of one station, not even a bug that it brings out, stops the others."""

    def report(name: str) -> StationReport:
        try:
            return update(job, name, selection)
        except SodarflowError as error:
            return StationReport.failed(name, error)
        except Exception as error:
            logging.getLogger(__name__).error(redact(traceback.format_exc()))
            return StationReport.failed(name, SodarflowError(f"a bug, {error!r}. Please report it."))

    return list(side_by_side(report, selection.names(job.config), job.dispatcher.stations_at_once))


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
        return RunReport(update_stations(job, selection), publish(job), job.notices)

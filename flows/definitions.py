"""The flows and their tasks. Stations and stages are tasks; files and days are left to Dask."""

import logging
from datetime import datetime
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.states import State
from prefect.utilities.annotations import quote

from sodarflow import pipeline
from sodarflow.archive.manifest import Release
from sodarflow.config import load_config
from sodarflow.config.secrets import redact
from sodarflow.config.values import parse_moment
from sodarflow.errors import ConfigError, Problem, SodarflowError, TransientError
from sodarflow.flows.health import announce_health
from sodarflow.flows.summary import summary
from sodarflow.maintenance.health.findings import Finding
from sodarflow.maintenance.history import collect_garbage
from sodarflow.pipeline import Selection
from sodarflow.pipeline.job import ArchiveHeld, Job
from sodarflow.pipeline.reports import RunReport, StationReport

# Short for a station, since the publication waits for it.
STATION_RETRY_SECONDS = [5.0, 15.0, 45.0]
RUN_RETRY_SECONDS = [30.0, 120.0, 480.0]
LOCK_WAIT_SECONDS = 600


@flow(name="sodarflow-update", persist_result=False)
def update(config: Path) -> RunReport:
    """Bring the archive up to date, check the stations' health, and remove what no kept release needs.

    Args:
        config: Path of sodarflow.yaml where the flow runs. Secrets stay in the environment there.
    """
    try:
        return _run(config, Selection(), "update flow", unattended=True)
    except ArchiveHeld as hold:  # The operator's own doing, and no cause for an alert every hour.
        get_run_logger().warning(str(hold))
        return RunReport([], None)


@flow(name="sodarflow-reprocess", persist_result=False)
def reprocess(
    config: Path,
    start: datetime | None = None,
    end: datetime | None = None,
    stations: list[str] | None = None,
) -> RunReport:
    """Compute a period again, whether or not anything changed.

    Args:
        config: Path of sodarflow.yaml where the flow runs. Secrets stay in the environment there.
        start: UTC unless it names an offset. Default: the first record.
        end: Exclusive. Default: after the last record.
        stations: Default: all.
    """
    start, end = start and parse_moment(start), end and parse_moment(end)
    if start and end and end <= start:
        raise ConfigError(f"`end` ({end}) is exclusive and must be later than `start` ({start}).")
    return _run(config, Selection(tuple(stations or ()), start, end, force=True), "reprocess flow")


def _run(path: Path, selection: Selection, command: str, *, unattended: bool = False) -> RunReport:
    try:
        report, findings = _write_archive(path, quote(selection), command, unattended)
    except Exception as error:
        create_markdown_artifact(summary([], None, str(error)), key="sodarflow-summary")
        raise
    release = report.release.id if report.release else None
    create_markdown_artifact(
        summary(report.stations, release, notices=report.notices, findings=findings), key="sodarflow-summary"
    )
    for notice in report.notices:
        get_run_logger().warning(str(notice))
    # A red run is what operators' alerts look for. The other stations are published by now.
    if failed := [station for station in report.stations if station.error]:
        raise SodarflowError(" ".join(f"Station {each.name} failed: {each.error}" for each in failed))
    if left_out := [str(notice) for notice in report.notices if notice.lost]:
        raise SodarflowError(" ".join(left_out))
    return report


def _is_transient(task: Any, run: Any, state: State) -> bool:
    return isinstance(state.data, TransientError)


def _step(name: str, delays: list[float], **options: Any) -> Any:
    """A task that is never answered from a cache, since the archive alone knows what is done."""
    if delays:
        options |= {
            "retries": len(delays),
            "retry_delay_seconds": delays,
            "retry_condition_fn": _is_transient,
        }
    return task(name=name, cache_policy=NO_CACHE, persist_result=False, **options)


@_step("write archive", RUN_RETRY_SECONDS)
def _write_archive(
    path: Path, selection: Selection, command: str, unattended: bool
) -> tuple[RunReport, list[Finding]]:
    """Retried as a whole, with a new hold on the archive and a new cluster."""
    config = load_config(path)
    selection.names(config)
    with pipeline.writing(
        config, command=command, wait=LOCK_WAIT_SECONDS, flow_run=flow_run.id, always_cluster=True
    ) as job:
        stations = pipeline.update_stations(job, selection, _station_task)
        release = _publish(quote(job))
        findings = _check_health(quote(job)) if unattended else []
        if unattended:
            _collect_garbage(quote(job))
    return RunReport(stations, release, job.notices), findings


def _station_task(job: Job, name: str, selection: Selection) -> StationReport:
    return _update_station(quote(job), name, quote(selection))


@_step("update station", STATION_RETRY_SECONDS, task_run_name="station {name}")
def _update_station(job: Job, name: str, selection: Selection) -> StationReport:
    report = pipeline.update_station(job, name, selection)
    get_run_logger().info("Read %s files and computed %s days.", report.files_read, report.days_computed)
    return report


@_step("publish", [])
def _publish(job: Job) -> Release | None:
    return pipeline.publish(job)


@_step("check health", [])
def _check_health(job: Job) -> list[Finding]:
    """A finding is news about an instrument, and no failure of the run."""
    try:
        return announce_health(job)
    except SodarflowError as error:
        job.notices.append(Problem(f"The stations' health could not be checked: {error}"))
        return []


@_step("collect garbage", [])
def _collect_garbage(job: Job) -> None:
    for name in collect_garbage(job).skipped:
        get_run_logger().warning("Station %s is damaged, and was not searched. Run `sodarflow verify`.", name)


def _plainly(record: logging.LogRecord) -> bool:
    """An expected failure is logged as one message, and no message holds a secret."""
    if record.exc_info and isinstance(record.exc_info[1], SodarflowError):
        record.exc_info = None
    record.msg, record.args = redact(record.getMessage()), ()
    return True


logging.getLogger("prefect.flow_runs").addFilter(_plainly)
logging.getLogger("prefect.task_runs").addFilter(_plainly)

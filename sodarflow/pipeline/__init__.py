"""Ingest, process and publish as plain functions: find what is stale, do it, commit."""

from sodarflow.pipeline.history import collect_garbage
from sodarflow.pipeline.job import ArchiveHeld, Job, writing
from sodarflow.pipeline.publishing import publish
from sodarflow.pipeline.reports import RunReport, StationReport
from sodarflow.pipeline.running import run, update_station
from sodarflow.pipeline.selection import Selection

__all__ = [
    "ArchiveHeld",
    "Job",
    "RunReport",
    "Selection",
    "StationReport",
    "collect_garbage",
    "publish",
    "run",
    "update_station",
    "writing",
]

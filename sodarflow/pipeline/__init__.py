"""Ingest, process and publish as plain functions: find what is stale, do it, commit."""

from typing import TYPE_CHECKING

from sodarflow.lazy import lazily
from sodarflow.pipeline.reports import RunReport, StationReport
from sodarflow.pipeline.selection import Selection

if TYPE_CHECKING:
    from sodarflow.pipeline.job import ArchiveHeld, Job, writing
    from sodarflow.pipeline.publishing import publish
    from sodarflow.pipeline.running import run, update_station, update_stations

__all__ = [
    "ArchiveHeld",
    "Job",
    "RunReport",
    "Selection",
    "StationReport",
    "publish",
    "run",
    "update_station",
    "update_stations",
    "writing",
]

__getattr__ = lazily(
    __name__,
    {
        "ArchiveHeld": "job",
        "Job": "job",
        "writing": "job",
        "publish": "publishing",
        "run": "running",
        "update_station": "running",
        "update_stations": "running",
    },
)

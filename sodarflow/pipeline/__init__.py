"""Ingest, process and publish as plain functions: find what is stale, do it, commit."""

from sodarflow.pipeline.job import writing
from sodarflow.pipeline.publishing import publish
from sodarflow.pipeline.running import run, update_station, update_stations
from sodarflow.pipeline.selection import Selection

__all__ = ["Selection", "publish", "run", "update_station", "update_stations", "writing"]

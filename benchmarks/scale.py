"""The graphs of 100 stations × 10 years of pings, built and not run."""

import pickle
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import cloudpickle
from dask.base import collections_to_expr

from benchmarks.measuring import Result
from benchmarks.networks import network, run, write_ping_days
from benchmarks.station_day import Baseline
from sodarflow.archive.station.writer import StationState, StationWriter
from sodarflow.cluster.workers import Workers
from sodarflow.pipeline import writing
from sodarflow.pipeline.planning import plan
from sodarflow.pipeline.processing import checkpoints, day_orders, day_tasks

_STATIONS, _DAYS, _WORKERS = 100, 3653, 64


def _repeated(state: StationState, days: int) -> StationState:
    """The ledger of a one-day station as it would be after so many such days."""
    [original], [(first, raw)] = state.inventory.originals.values(), state.index.raw.items()
    long, written = StationState(), {}
    for number in range(days):
        shift, path = timedelta(days=number), f"{number}.csv"
        extents = tuple(
            replace(each, first=each.first + shift, last=each.last + shift) for each in raw.extents
        )
        written[first + shift] = replace(raw, extents=extents)
        moved = original.with_outcome(days=(first + shift,))
        long.inventory.originals[number] = moved.model_copy(update={"number": number, "path": path})
    long.index.update(written, {})
    return long


def measure(day: Baseline, folder: Path) -> Iterator[Result]:
    write_ping_days(day.cube, folder / "pings", 1)
    config = network(folder, ["pings"])
    run(config)
    tasks, graph = [], b""
    with writing(config, command="benchmark") as job:
        writer = StationWriter(job.archive.place, "pings", job.lock)
        state = _repeated(writer.state, _DAYS)
        with writer.checkpoint("nothing") as checkpoint:
            for _ in range(_STATIONS):
                planned = plan(state.index, state.inventory, config.stations["pings"])
                orders = day_orders(state, planned, list(planned.days))
                for batch in checkpoints(orders, Workers(_WORKERS), "pings"):
                    built = day_tasks(checkpoint.draft(), batch, planned.interval, job.run)
                    if len(built) > max(tasks, default=0):
                        graph = cloudpickle.dumps(dict(collections_to_expr(built).__dask_graph__()))
                    tasks.append(len(built))
    tracemalloc.start()
    held = pickle.loads(graph)
    memory = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    work = f"{_STATIONS} stations × 10 years on {_WORKERS} workers"
    yield Result(
        work, len(held), "tasks in the largest graph", f"{sum(tasks):,} in {len(tasks)} graphs, one at a time"
    )
    yield Result(
        work, memory / 1e6, "MB for the scheduler to hold that graph", f"{len(graph) / 1e6:.1f} MB as sent"
    )

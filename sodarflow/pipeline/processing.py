"""Raw records into interval statistics, a UTC day at a time, on the workers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from sodarflow import progress
from sodarflow.archive.keys import key_of
from sodarflow.archive.ledger import layout_key
from sodarflow.archive.manifest import DayEntry, Run, SourceVersion
from sodarflow.archive.raw import RawStore, unpacked
from sodarflow.archive.statistics import Layout, StatisticsStore, StoredDay, describe, flatten
from sodarflow.archive.writer import Draft, StationState, StationWriter
from sodarflow.cluster.workers import batches, task
from sodarflow.compute.days import DayRecords, day_parts
from sodarflow.compute.remarks import summed_up
from sodarflow.errors import Problem
from sodarflow.pipeline.job import Job
from sodarflow.pipeline.planning import Plan, PlannedDay, plan
from sodarflow.pipeline.reports import StationReport
from sodarflow.pipeline.selection import Selection
from sodarflow.records import Sourced
from sodarflow.version import METHODS_VERSION

# Rough costs, which only size the batches.
_SECONDS_PER_DAY = 0.01
_SECONDS_PER_VALUE = 6e-8
_TASK_SECONDS = 0.7
_CHECKPOINT_SECONDS = 15  # for each worker


@dataclass(frozen=True)
class DayOrder:
    """All that a worker needs to compute a day, or to clear it if nothing is planned."""

    day: date
    planned: PlannedDay | None
    sources: tuple[SourceVersion, ...]
    stored_checksum: str
    stored_size: int
    seconds: float


@dataclass(frozen=True)
class _DayResult:
    stored: StoredDay
    layout: Layout | None
    problems: list[Problem]


def process_station(job: Job, writer: StationWriter, selection: Selection, report: StationReport) -> Plan:
    state = writer.state
    planned = plan(state.index, job.config.stations[report.name], state.files)
    orders = day_orders(state, planned, list(planned.work(state.index, selection)), selection.force)
    if orders or report.files_read:
        report.problems += planned.problems
    if not orders:
        return planned
    job.workers.expect(sum(order.seconds for order in orders))
    problems: list[Problem] = []
    try:
        _compute(job, writer, orders, planned.interval, report, problems)
    finally:
        report.problems += summed_up(problems)
    return planned


def _compute(
    job: Job,
    writer: StationWriter,
    orders: Sequence[DayOrder],
    interval: timedelta,
    report: StationReport,
    problems: list[Problem],
) -> None:
    label, done, index = f"{report.name}: computing days", 0, writer.state.index
    for batch in checkpoints(orders, job.workers.share):
        progress.report(label, done, len(orders))
        with writer.checkpoint(f"Compute {batch[0].day} to {batch[-1].day}") as checkpoint:
            for draft, results in job.workers.compute(
                day_tasks(checkpoint.draft(), batch, interval, job.run)
            ):
                checkpoint.drafts.append(draft)
                for day, result in results.items():
                    report.days_computed += bool(result and result.layout)
                    report.days_cleared += bool(index.layout(day)) and not (result and result.layout)
                    problems += result.problems if result else []
                    checkpoint.stored[day] = result and (result.stored, result.layout)
        done += len(batch)
    progress.report(label, done, len(orders))


def day_orders(state: StationState, planned: Plan, days: Sequence[date], force: bool) -> list[DayOrder]:
    by_written_day: dict[date, list[SourceVersion]] = {}
    for entry in state.files.values():
        for version in entry.versions:
            for written in version.days:
                by_written_day.setdefault(written, []).append(version)
    orders = []
    for day in days:
        of_day, stored, layout = planned.days.get(day), state.index.stored.get(day), state.index.layout(day)
        feed = of_day.written_days if of_day else ()
        sources = {(v.path, v.number): v for written in feed for v in by_written_day[written]}
        orders.append(
            DayOrder(
                day=day,
                planned=of_day,
                sources=tuple(sources[key].model_copy(update={"days": ()}) for key in sorted(sources)),
                # Forcing writes the values again even if they are the same, which repairs a damaged chunk.
                stored_checksum=stored.checksum if stored and not force else "",
                stored_size=layout.size if layout else 0,
                seconds=_SECONDS_PER_DAY + _SECONDS_PER_VALUE * sum(state.index.raw[w].values for w in feed),
            )
        )
    return orders


def checkpoints(orders: Sequence[DayOrder], workers: Callable[[], int]) -> Iterator[list[DayOrder]]:
    """Work goes to Dask one checkpoint at a time, which bounds the graph whatever the archive's size."""
    return batches(orders, lambda order: order.seconds, _CHECKPOINT_SECONDS, workers)


def day_tasks(draft: Draft, orders: Sequence[DayOrder], interval: timedelta, run: Run) -> list[Delayed]:
    groups = batches(orders, lambda order: order.seconds, _TASK_SECONDS)
    return [task(_compute_days, draft, group, interval, run) for group in groups]


def _compute_days(
    draft: Draft, orders: Sequence[DayOrder], interval: timedelta, run: Run
) -> tuple[Draft, dict[date, _DayResult | None]]:
    session = draft.open()
    results: dict[date, _DayResult | None] = dict.fromkeys(order.day for order in orders)
    provenance: dict[date, DayEntry | None] = dict.fromkeys(results)
    values: dict[date, tuple[NDArray[np.float32] | None, int]] = {
        order.day: (None, order.stored_size) for order in orders
    }
    due = [(order, order.planned) for order in orders if order.planned]
    computed = day_parts(_records(RawStore(session), [planned for _, planned in due]), interval)
    for (order, planned), (statistics, problems) in zip(due, computed, strict=True):
        day, layout = order.day, None
        stored = StoredDay(
            records_key=planned.records_key,
            settings_key=planned.settings_key,
            methods_version=METHODS_VERSION,
        )
        if statistics is not None:
            layout, flat = flatten(statistics, interval)
            stored = stored.model_copy(
                update=describe(day, statistics, layout, flat) | {"layout": layout_key(layout)}
            )
            values[day] = flat, order.stored_size
            if stored.checksum == order.stored_checksum:
                del values[day]
        if layout or problems:
            provenance[day] = DayEntry(
                day=day,
                key=key_of(planned.records_key, planned.settings_key, METHODS_VERSION),
                sources=order.sources,
                settings=planned.settings.stored(),
                run=run,
                problems=tuple(problems),
            )
        results[day] = _DayResult(stored, layout, problems)
    store = StatisticsStore(session)
    store.write_values(values)
    store.write_provenance(provenance)
    return Draft(session), results


def _records(raw: RawStore, days: Sequence[PlannedDay]) -> Iterator[DayRecords]:
    """All are fetched together, but unpacked only in their turn: pings then take four times the memory."""
    packed = raw.packed_days(sorted({written for planned in days for written in planned.needed_days}))
    loaded: Mapping[date, list[Sourced]] = {}
    for planned in days:
        # Neighbouring days share written days.
        loaded = {day: loaded.get(day) or unpacked(packed[day]) for day in planned.needed_days}
        yield DayRecords(
            planned.day, [each for of_day in loaded.values() for each in of_day], planned.settings
        )

"""Raw records into interval statistics, a UTC day at a time, on the workers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from dask.delayed import Delayed

from sodarflow import progress
from sodarflow.archive.keys import key_of
from sodarflow.archive.ledger import layout_key
from sodarflow.archive.manifest import DayEntry, Run, SourceVersion
from sodarflow.archive.raw import RawStore
from sodarflow.archive.statistics import Layout, StatisticsStore, StoredDay, describe, flatten
from sodarflow.archive.writer import Draft, StationState, StationWriter
from sodarflow.cluster.workers import batches, task
from sodarflow.compute.days import day_statistics
from sodarflow.compute.findings import summed_up
from sodarflow.errors import Problem
from sodarflow.pipeline.job import Job
from sodarflow.pipeline.planning import Plan, PlannedDay, plan
from sodarflow.pipeline.reports import StationReport
from sodarflow.pipeline.selection import Selection
from sodarflow.records import Sourced
from sodarflow.version import METHODS_VERSION

# Rough costs, which only size the batches.
_SECONDS_PER_DAY = 0.03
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
    for batch in checkpoints(orders, job.workers.count()):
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


def checkpoints(orders: Sequence[DayOrder], workers: int) -> list[list[DayOrder]]:
    """Work goes to Dask one checkpoint at a time, which bounds the graph whatever the archive's size."""
    return list(batches(orders, lambda order: order.seconds, _CHECKPOINT_SECONDS * workers))


def day_tasks(draft: Draft, orders: Sequence[DayOrder], interval: timedelta, run: Run) -> list[Delayed]:
    groups = batches(orders, lambda order: order.seconds, _TASK_SECONDS)
    return [task(_compute_days, draft, group, interval, run) for group in groups]


def _compute_days(
    draft: Draft, orders: Sequence[DayOrder], interval: timedelta, run: Run
) -> tuple[Draft, dict[date, _DayResult | None]]:
    session = draft.open()
    raw, store = RawStore(session), StatisticsStore(session)
    loaded: Mapping[date, list[Sourced]] = {}
    results: dict[date, _DayResult | None] = {}
    for order in orders:
        day, planned = order.day, order.planned
        if planned is None:
            store.write_values(day, None, order.stored_size)
            store.write_provenance(day, None)
            results[day] = None
            continue
        # Neighbouring days share written days.
        loaded = {written: loaded.get(written) or raw.records(written) for written in planned.needed_days}
        sourced = [each for of_day in loaded.values() for each in of_day]
        statistics, problems = day_statistics(day, sourced, planned.settings, interval)
        stored = StoredDay(
            records_key=planned.records_key,
            settings_key=planned.settings_key,
            methods_version=METHODS_VERSION,
        )
        layout, flat = None, None
        if statistics is not None:
            layout, flat = flatten(statistics, interval)
            stored = stored.model_copy(
                update=describe(day, statistics, layout, flat) | {"layout": layout_key(layout)}
            )
        if flat is None or stored.checksum != order.stored_checksum:
            store.write_values(day, flat, order.stored_size)
        provenance = DayEntry(
            day=day,
            key=key_of(planned.records_key, planned.settings_key, METHODS_VERSION),
            sources=order.sources,
            settings=planned.settings.stored(),
            run=run,
            problems=tuple(problems),
        )
        store.write_provenance(day, provenance if layout or problems else None)
        results[day] = _DayResult(stored, layout, problems)
    return Draft(session), results

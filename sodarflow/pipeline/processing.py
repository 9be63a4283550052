"""Raw records into interval statistics, a UTC day at a time, on the workers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import chain
from typing import Any

from dask.delayed import Delayed

from sodarflow.archive.keys import key_of
from sodarflow.archive.manifest import DayEntry, Run, SourceVersion
from sodarflow.archive.station.bundles import by_writer
from sodarflow.archive.station.index import layout_key
from sodarflow.archive.station.packing import Owner
from sodarflow.archive.station.raw import RawStore, unpacked
from sodarflow.archive.station.rows import month_row
from sodarflow.archive.station.statistics import (
    DayChange,
    Held,
    Layout,
    StatisticsStore,
    StoredDay,
    describe,
    flatten,
)
from sodarflow.archive.station.writer import Draft, StationState, StationWriter
from sodarflow.cluster.workers import Workers, batches, task
from sodarflow.compute.days import DayRecords, day_parts
from sodarflow.compute.gates import check_drift
from sodarflow.compute.remarks import summed_up
from sodarflow.errors import Problem
from sodarflow.pipeline.job import StationJob
from sodarflow.pipeline.planning import Plan, PlannedDay, plan
from sodarflow.pipeline.reports import StationReport
from sodarflow.pipeline.selection import Selection
from sodarflow.records import Sourced
from sodarflow.version import METHODS_VERSION

# Rough costs, which only size the batches.
_SECONDS_PER_DAY = 0.002
_SECONDS_PER_VALUE = 6e-8
_TASK_SECONDS = 0.7
_CHECKPOINT_SECONDS = 15  # for each worker
# A day with more raw values gets no place in a bundle, whose month would then be too much for one task.
_FEW_VALUES = 2**15
_RECEIPTS = "receipts"  # the mark under which a plan's are kept


@dataclass(frozen=True)
class DayOrder:
    """All that a worker needs to compute a day, or to clear it if nothing is planned."""

    day: date
    planned: PlannedDay | None
    sources: tuple[SourceVersion, ...]
    labels: dict[Owner, tuple[str, int]]  # of all records that it needs
    held: Held | None
    may_be_bundled: bool
    beside_others: bool  # its month's bundle has days that stay as they are
    seconds: float


@dataclass(frozen=True)
class _DayResult:
    stored: StoredDay
    layout: Layout | None
    problems: list[Problem]


def process_station(
    job: StationJob, writer: StationWriter, selection: Selection, report: StationReport
) -> Plan:
    state = writer.state
    station, receipts = job.config.stations[report.name], writer.marks().get(_RECEIPTS, "")
    planned = plan(state.index, state.inventory, station, "" if selection.force else receipts)
    orders = day_orders(state, planned, list(planned.work(state.index, selection)))
    if orders or report.files_read:
        report.problems += planned.problems
    if not orders:
        return planned
    problems: list[Problem] = []
    try:
        _compute(job, writer, orders, planned, report, problems)
    finally:
        report.problems += summed_up(problems)
    return planned


def _compute(
    job: StationJob,
    writer: StationWriter,
    orders: Sequence[list[DayOrder]],
    planned: Plan,
    report: StationReport,
    problems: list[Problem],
) -> None:
    index, due = writer.state.index, {order.day for group in orders for order in group}
    gates = {layout.heights for day, layout in index.filled().items() if day not in due}
    for batch in checkpoints(orders, job.workers, report.name):
        with writer.checkpoint(f"Compute {batch[0][0].day} to {batch[-1][-1].day}") as checkpoint:
            for draft, results in job.workers.compute(
                day_tasks(checkpoint.draft(), batch, planned.interval, job.run)
            ):
                checkpoint.drafts.append(draft)
                for day, result in results.items():
                    report.days_computed += bool(result and result.layout)
                    report.days_cleared += bool(index.layout(day)) and not (result and result.layout)
                    problems += result.problems if result else []
                    checkpoint.stored[day] = result and (result.stored, result.layout)
                gates |= {result.layout.heights for result in results.values() if result and result.layout}
            check_drift(gates)
            checkpoint.marks[_RECEIPTS] = planned.receipts


def day_orders(state: StationState, planned: Plan, days: Sequence[date]) -> list[list[DayOrder]]:
    """In groups that must stay in one task."""
    index, due = state.index, set(days)
    ranked, ranks = state.inventory.ranked(), state.inventory.ranks_by_day() if days else {}
    source = cache(lambda rank: ranked[rank].source())
    months = set(map(month_row, days))
    others = (day for day in index.stored if day not in due and month_row(day) in months)
    staying = {month_row(day) for day in others if index.stored[day].bundled}
    orders = {}
    for day in days:
        of_day, stored, layout = planned.days.get(day), index.stored.get(day), index.layout(day)
        feed = of_day.written_days if of_day else ()
        needed = {rank for written in (of_day.needed_days if of_day else ()) for rank in ranks[written]}
        values = sum(index.raw[written].values for written in feed)
        orders[day] = DayOrder(
            day=day,
            planned=of_day,
            sources=tuple(map(source, sorted({rank for written in feed for rank in ranks[written]}))),
            labels={ranked[rank].owner: (ranked[rank].path, rank) for rank in needed},
            held=Held(stored, layout.size if layout else 0) if stored else None,
            may_be_bundled=values <= _FEW_VALUES or bool(stored and stored.bundled),
            beside_others=month_row(day) in staying,
            seconds=_SECONDS_PER_DAY + _SECONDS_PER_VALUE * values,
        )
    return [
        [orders[day] for day in group] for group in by_writer(days, lambda day: orders[day].may_be_bundled)
    ]


def _seconds(group: Sequence[DayOrder]) -> float:
    return sum(order.seconds for order in group)


def checkpoints(
    groups: Sequence[list[DayOrder]], workers: Workers, name: str
) -> Iterator[list[list[DayOrder]]]:
    return workers.rounds(f"{name}: computing days", groups, _seconds, _CHECKPOINT_SECONDS, len)


def day_tasks(draft: Draft, groups: Sequence[list[DayOrder]], interval: timedelta, run: Run) -> list[Delayed]:
    return [
        task(_compute_days, draft, sorted(chain(*some), key=lambda order: order.day), interval, run)
        for some in batches(groups, _seconds, _TASK_SECONDS)
    ]


def _compute_days(
    draft: Draft, orders: Sequence[DayOrder], interval: timedelta, run: Run
) -> tuple[Draft, dict[date, _DayResult | None]]:
    session = draft.open()
    by_day = {order.day: order for order in orders}
    results: dict[date, _DayResult | None] = dict.fromkeys(by_day)
    changes = {order.day: DayChange(order.held) for order in orders}
    due = {order.day: order.planned for order in orders if order.planned}
    settings = {key: one.stored() for key, one in {id(p.settings): p.settings for p in due.values()}.items()}
    labels = {owner: label for order in orders for owner, label in order.labels.items()}
    records = _records(RawStore(session), list(due.values()), labels)
    for days, statistics, problems in day_parts(records, interval):
        layout, flat = None, None
        described: list[dict[str, Any]] = [{}] * len(days)
        if statistics is not None:
            layout, flat = flatten(statistics, interval)
            named = {"layout": layout_key(layout)}
            described = [named | fields for fields in describe(days[0], statistics, layout, flat)]
        is_small = layout is None or layout.is_small
        for number, day in enumerate(days):
            order, planned, entry = by_day[day], due[day], None
            stored = StoredDay(
                records_key=planned.records_key,
                settings_key=planned.settings_key,
                methods_version=METHODS_VERSION,
                bundled=order.may_be_bundled and is_small,
                **described[number],
            )
            if layout or problems[number]:
                entry = DayEntry(
                    day=day,
                    key=key_of(planned.records_key, planned.settings_key, METHODS_VERSION),
                    sources=order.sources,
                    settings=settings[id(planned.settings)],
                    run=run,
                    problems=tuple(problems[number]),
                )
            changes[day] = DayChange(order.held, stored, None if flat is None else flat[number], entry)
            results[day] = _DayResult(stored, layout, problems[number])
    StatisticsStore(session).write(changes, [order.day for order in orders if order.beside_others])
    return Draft(session), results


def _records(
    raw: RawStore, days: Sequence[PlannedDay], labels: Mapping[Owner, tuple[str, int]]
) -> Iterator[DayRecords]:
    """All are fetched together, but unpacked only in their turn: pings then take four times the memory."""
    packed = raw.packed_days(sorted({written for planned in days for written in planned.needed_days}))
    loaded: Mapping[date, list[Sourced]] = {}
    for planned in days:
        # Neighbouring days share written days.
        loaded = {day: loaded.get(day) or unpacked(packed[day], labels) for day in planned.needed_days}
        yield DayRecords(
            planned.day, [each for of_day in loaded.values() for each in of_day], planned.settings
        )

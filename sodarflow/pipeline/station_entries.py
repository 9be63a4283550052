"""A station's entry in a release, from its ledger and its settings."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

from sodarflow.archive.manifest import StationEntry
from sodarflow.archive.station.index import Index
from sodarflow.archive.station.inventory import Inventory
from sodarflow.archive.station.writer import StationState
from sodarflow.arithmetic import signed_degrees
from sodarflow.compute.extents import named_zone
from sodarflow.config import Station
from sodarflow.config.values import offset_text
from sodarflow.errors import SodarflowError
from sodarflow.pipeline.arrivals import ReadingKeys
from sodarflow.pipeline.planning import first_days_without, plan
from sodarflow.records import STATED, Declared, Extent
from sodarflow.schema import VARIABLES

_DEFAULT_INTERVAL = timedelta(minutes=10)


def outdated_days(index: Index, inventory: Inventory, station: Station) -> tuple[date, ...]:
    keys = ReadingKeys(station)
    if all(keys.agree_with(original.outcome) for original in inventory.ranked()):
        with suppress(SodarflowError):
            return tuple(plan(index, inventory, station).outdated(index))
    # The files must be read again, or no day can be computed with these settings.
    return tuple(index.filled())


def station_entry(name: str, station: Station, state: StationState, outdated: Iterable[date]) -> StationEntry:
    inventory, index, snapshot = state.inventory, state.index, state.snapshot
    assert snapshot
    distinct, months = index.distinct_layouts(), [digest for _, digest in sorted(index.digests.items())]
    interval = next((layout.interval for layout in distinct), _DEFAULT_INTERVAL)
    spans = [month.span for month in months if month.span]
    start, end = (spans[0][0], spans[-1][1]) if spans else (None, None)
    intervals = (end - start) // interval if start and end else 1

    good, declared = Counter[float](), Counter[Declared]()
    for month in months:
        good.update(dict(month.good_by_height))
        declared.update(dict(month.declared))
    heights = tuple(sorted(good))
    variables = {variable for layout in distinct for variable in layout.names}
    extents = index.extents(None if station.changes else ())

    def known(key: str) -> Any:
        configured = getattr(station, key, None)
        return _usual(declared, key) if configured is None else configured

    return StationEntry(
        name=name,
        snapshot=snapshot,
        settings=station.stored(),
        latitude=known("latitude"),
        longitude=known("longitude"),
        altitude=known("altitude"),
        timezone=_timezone(station, known("longitude"), extents),
        instrument=known("instrument"),
        **{name: known(name) for name in STATED},
        clock_known="clock" not in first_days_without(extents, station),
        serial=station.as_written(station.serial) if station.serial else known("serial"),
        formats=tuple(sorted({each.format for each in declared})),
        has_pings=any(extent.kind == "pings" for extent in extents),
        interval=interval,
        start=start,
        end=end,
        heights=heights,
        variables=tuple(variable for variable in VARIABLES if variable in variables),
        coverage=sum(month.good for month in months) / intervals,
        height_coverage=tuple(good[height] / intervals for height in heights),
        files=inventory.count_of_files(),
        rejected=inventory.rejected(),
        outdated_days=tuple(outdated),
        months_key=index.months_key(),
    )


def _usual(declared: Counter[Declared], key: str) -> Any:
    """What the files say on most days. Positions jitter, so theirs is the middle one."""
    values: Counter[Any] = Counter()
    for each, days in declared.items():
        if (value := getattr(each, key)) is not None:
            values[value] += days
    if not values:
        return None
    [(commonest, _)] = values.most_common(1)
    return commonest if isinstance(commonest, str) else sorted(values.elements())[values.total() // 2]


def _timezone(station: Station, longitude: float | None, extents: Sequence[Extent]) -> str:
    solar = offset_text(3600 * round(signed_degrees(longitude or 0) / 15))
    return station.timezone or named_zone(station.clock, extents) or solar

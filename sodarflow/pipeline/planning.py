"""Which UTC days a station should have, and which of them are out of date. Needs only the index."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

from sodarflow.archive.keys import key_of
from sodarflow.archive.ledger import Index
from sodarflow.compute.extents import missing_settings, settings_in_force, station_interval, utc_days
from sodarflow.config import Reading, Settings, Station
from sodarflow.config.values import duration_text
from sodarflow.errors import ConfigError, Problem
from sodarflow.pipeline.selection import Selection
from sodarflow.records import Extent, stray_days
from sodarflow.version import METHODS_VERSION

_ADVICE = {
    "clock": "`clock` to the zone or offset of its stamps (UTC, '+01:00', Europe/Zagreb)",
    "stamps": "`stamps` to the moment of an average that they mark (start, middle or end)",
}


@dataclass(frozen=True)
class PlannedDay:
    day: date
    written_days: tuple[date, ...]
    settings: Settings  # those in force
    records_key: str
    settings_key: str


@dataclass(frozen=True)
class Plan:
    interval: timedelta
    days: dict[date, PlannedDay]
    problems: list[Problem]

    def outdated(self, index: Index) -> dict[date, str]:
        """Each day to compute or clear, with the reason."""
        reasons = {day: self._reason(day, index) for day in sorted(self.days.keys() | index.stored.keys())}
        return {day: reason for day, reason in reasons.items() if reason}

    def _reason(self, day: date, index: Index) -> str | None:
        planned, stored = self.days.get(day), index.stored.get(day)
        if planned is None:
            return "no record feeds it any more"
        if stored is None:
            return "new"
        changed = {
            "records": stored.records_key != planned.records_key,
            "settings": stored.settings_key != planned.settings_key,
            "methods": stored.methods_version != METHODS_VERSION,
        }
        causes = " and ".join(cause for cause, differs in changed.items() if differs)
        return f"its {causes} changed" if causes else None

    def work(self, index: Index, selection: Selection) -> dict[date, str]:
        """What a run with this selection does."""
        due = (dict.fromkeys(self.days, "forced") if selection.force else {}) | self.outdated(index)
        chosen = {day: due[day] for day in sorted(due) if selection.covers(day)}
        for day, layout in index.filled().items():
            if layout.interval != self.interval and day not in chosen:
                raise ConfigError(
                    f"The interval changes from {duration_text(layout.interval)} to "
                    f"{duration_text(self.interval)}, which concerns every day. Run without --from and --to."
                )
        return chosen


def plan(index: Index, station: Station) -> Plan:
    strays = stray_days({day: raw.records for day, raw in index.raw.items()})
    raw = {day: index.raw[day] for day in sorted(index.raw) if day not in strays}
    settings = Settings.model_construct(**{name: getattr(station, name) for name in Settings.model_fields})
    extents = [extent for day in raw.values() for extent in day.extents]
    _require_settings(extents, settings)
    interval = station_interval(extents, settings)

    feeds: dict[date, dict[date, list[Extent]]] = defaultdict(lambda: defaultdict(list))
    for written, summary in raw.items():
        for extent in summary.extents:
            for day in utc_days(extent, settings):
                feeds[day][written].append(extent)

    days: dict[date, PlannedDay] = {}
    in_force, settings_key = None, ""
    for day, feed in sorted(feeds.items()):
        of_day = settings_in_force(settings, [extent for each in feed.values() for extent in each], day)
        if of_day is not in_force and of_day != in_force:
            in_force, settings_key = of_day, _settings_key(of_day, interval)
        records_key = key_of([raw[written].key for written in feed])
        days[day] = PlannedDay(day, tuple(feed), of_day, records_key, settings_key)
    return Plan(interval, days, [Problem(reason) for reason in strays.values()])


def _settings_key(settings: Settings, interval: timedelta) -> str:
    # Reading settings act through the records. Defaults are left out, so that a new setting outdates nothing.
    ignored = {*Reading.model_fields, "interval", "changes"}
    values = settings.model_dump(mode="json", exclude=ignored, exclude_defaults=True)
    return key_of(values, settings.stored()["changes"], interval)


def _require_settings(extents: list[Extent], settings: Settings) -> None:
    missing: dict[str, date] = {}
    for extent in extents:
        for name in missing_settings(extent, settings):
            missing.setdefault(name, extent.first.date())
    if missing:
        raise ConfigError(
            f"Its files (first on {min(missing.values())}) leave open what only their owner can know. "
            f"Among the station's settings, set {', and '.join(_ADVICE[name] for name in missing)}."
        )

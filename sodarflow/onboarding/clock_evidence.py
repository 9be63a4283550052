"""Evidence of which clock wrote the stamps: the daily cycle, and the changes of daylight saving."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from sodarflow.arithmetic import signed_degrees
from sodarflow.records import Floats, Records

# Hours after solar noon at which temperature and convection usually peak.
_TEMPERATURE_LAG, _CONVECTION_LAG = 2.0, 1.0
_FEWEST_HOURS = 20
_LEAST_EXPLAINED = 0.6
_LOWEST_GATES = 5
# Weather moves a single day's peak by this much.
TOLERANCE_HOURS = 3.5
# Between standard and daylight-saving time.
LOCAL_NOON = 12.5

# One zone for each common rule, with a longitude in its middle.
_ZONES = {
    "Europe/London": -3,
    "Europe/Berlin": 12,
    "Europe/Athens": 25,
    "America/New_York": -77,
    "America/Chicago": -93,
    "America/Denver": -108,
    "America/Los_Angeles": -120,
    "Australia/Sydney": 148,
    "Pacific/Auckland": 174,
}


@dataclass(frozen=True)
class ClockChange:
    """Stamps that skip or repeat an hour just when `zones` do."""

    before: datetime
    after: datetime
    zones: tuple[str, ...]

    def zone(self, longitude: float | None) -> str | None:
        if longitude is not None:
            return min(self.zones, key=lambda zone: abs(signed_degrees(_ZONES[zone] - longitude)))
        return self.zones[0] if len(self.zones) == 1 else None


def hours_apart(hour: float, other: float) -> float:
    return abs((hour - other + 12) % 24 - 12)


def implied_offset(noon: float, longitude: float) -> float:
    """Hours east of UTC of a clock on which the sun stands highest at `noon`."""
    return (noon + longitude / 15) % 24 - 12


def solar_noon(records: Records) -> float | None:
    """The hour of the stamps at which the sun seems to stand highest; None without a clear daily cycle."""
    hours = (records.time - records.time.astype("datetime64[D]")) / np.timedelta64(1, "h")
    for values, lag in _daily_signals(records):
        if (peak := _peak_hour(hours, values)) is not None:
            return (peak - lag) % 24
    return None


def _daily_signals(records: Records) -> list[tuple[Floats, float]]:
    cells = {name: values[:, :_LOWEST_GATES] for name, values in records.cells.items()}
    signals = []
    if "ground_temperature" in records.rows:
        signals.append((records.rows["ground_temperature"][:, None], _TEMPERATURE_LAG))
    if "air_temperature" in cells:
        signals.append((cells["air_temperature"][:, :1], _TEMPERATURE_LAG))
    if "sigma_w" in cells:
        signals.append((cells["sigma_w"], _CONVECTION_LAG))
    if "radial_velocity" in cells and "zenith" in records.rows:
        vertical = records.rows["zenith"][:, None] == 0
        signals.append((np.where(vertical, np.abs(cells["radial_velocity"]), np.nan), _CONVECTION_LAG))
    return signals


def _peak_hour(hours: Floats, values: Floats) -> float | None:
    """Of the daily harmonic through the hourly medians, if it explains most of their variance."""
    valid = np.isfinite(values)
    hour_of, values = np.broadcast_to(hours.astype(int)[:, None], values.shape)[valid], values[valid]
    present = np.unique(hour_of)
    if len(present) < _FEWEST_HOURS:
        return None
    medians = np.array([np.median(values[hour_of == hour]) for hour in present])
    angle = (present + 0.5) * np.pi / 12
    design = np.column_stack([np.cos(angle), np.sin(angle), np.ones_like(angle)])
    fit = np.linalg.lstsq(design, medians)[0]
    if np.ptp(medians) < 1e-6 or np.var(design @ fit) < _LEAST_EXPLAINED * np.var(medians):
        return None
    return float(np.arctan2(fit[1], fit[0]) * 12 / np.pi % 24)


def clock_change(records: Records) -> ClockChange | None:
    if len(records) < 3 or not records.extent().unzoned:
        return None
    steps = np.diff(records.time) / np.timedelta64(1, "s")
    usual = np.median(steps)
    jumps = np.flatnonzero(np.abs(np.abs(steps - usual) - 3600) <= 5)
    for row in jumps[:1000] if 0 < usual <= 3600 else ():
        before, after = records.time[row : row + 2].astype("datetime64[us]").tolist()
        if zones := tuple(zone for zone in _ZONES if _changes_between(ZoneInfo(zone), before, after, usual)):
            return ClockChange(before, after, zones)
    return None


def _changes_between(zone: ZoneInfo, before: datetime, after: datetime, step: float) -> bool:
    """Whether the two stamps are one step apart in this zone. One may lie on the edge of the change."""
    nudge = timedelta(microseconds=1)
    for shift in (-nudge, timedelta(0)):
        earlier, later = (before + shift).replace(tzinfo=zone), (after + shift).replace(tzinfo=zone, fold=1)
        exist = all(datetime.fromtimestamp(m.timestamp(), zone).hour == m.hour for m in (earlier, later))
        if exist and abs(later.timestamp() - earlier.timestamp() - step) <= 5:
            return True
    return False

"""What a climatology is asked for: its heights and clock, and the conditions that cells must meet."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from sodarflow.climatology.interpolation import SAME_HEIGHT
from sodarflow.climatology.outline import Outline
from sodarflow.config import ClimatologySettings


@dataclass(frozen=True)
class Spec:
    """All that a published state depends on, beside the statistics."""

    heights: tuple[float, ...]
    timezone: str
    jet_ceiling: float


@dataclass(frozen=True)
class Conditions:
    """Narrows a climatology. The defaults give the published one."""

    start: datetime | None = None  # with `end`, the period that coverage refers to. Default: the station's
    end: datetime | None = None
    months: tuple[int, ...] = tuple(range(1, 13))
    hours: tuple[int, ...] = tuple(range(24))
    sectors: tuple[int, ...] | None = None  # centres, degrees
    retrieval: str | None = None  # default: direct, else vendor
    accept: int = 0  # the flags that a cell may carry
    shear_heights: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by station


EVERYTHING = Conditions()


def common_heights(stations: Iterable[Outline], settings: ClimatologySettings) -> tuple[float, ...]:
    heights = settings.heights or [height for station in stations for height in station.heights]
    return tuple(sorted(set(map(float, heights))))


def spec_for(name: str, stations: Mapping[str, Outline], settings: ClimatologySettings) -> Spec:
    """Holds only heights within the station's range, so that taller neighbours do not outdate its states."""
    station = stations[name]
    wanted = {*common_heights(stations.values(), settings), *map(float, settings.shear_heights or ())}
    lowest, highest = min(station.heights) - SAME_HEIGHT, max(station.heights) + SAME_HEIGHT
    heights = tuple(height for height in sorted(wanted) if lowest <= height <= highest)
    return Spec(heights, station.timezone, settings.jet_ceiling)

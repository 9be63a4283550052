"""Days that are computed together have the very bytes that each has alone."""

from datetime import timedelta

import numpy as np
import pytest

from sodarflow.compute import days
from sodarflow.compute.days import DayRecords, day_parts
from sodarflow.config import parse_settings
from sodarflow.records import Sourced
from sodarflow.schema import Flag
from tests.compute.made import DAY, MIDNIGHT, TEN_MINUTES, averages, pings

GATES = (40, 60, 80)
EXCLUDED = [{"start": "2024-06-03T05:00", "end": "2024-06-06T00:00", "heights": [70]}, {"sectors": [[0, 40]]}]


def rough_day(number, gates=GATES, azimuth=0.0, rows=None, **cells):
    """Noisy averages with holes, spikes and three beams."""
    random = np.random.default_rng(number)
    slots = np.flatnonzero(random.random(144) < 0.9)

    def noise(low, high):
        values = random.uniform(low, high, (len(slots), len(gates))).round(2)
        return np.where(random.random(values.shape) < 0.1, np.nan, values)

    stamps = MIDNIGHT + np.timedelta64(number, "D") + slots * np.timedelta64(10, "m")
    angles = {
        "azimuth_0": 0,
        "azimuth_1": azimuth,
        "azimuth_2": 90,
        "zenith_0": 0,
        "zenith_1": 15,
        "zenith_2": 15,
    }
    usual = {
        name: noise(0, 2) for name in ("sigma_w", "direction_std", *(f"radial_std_{n}" for n in range(3)))
    }
    usual |= {"wind_speed": noise(0, 25), "wind_from_direction": noise(0, 90)}
    return averages(
        stamps.astype(str), 10, gates, angles | (rows or {}), {"stamps": "start"}, **usual | cells
    )


def assert_as_alone(records, interval=TEN_MINUTES, **settings):
    parsed = parse_settings({"clock": "UTC", **settings})
    sourced = [Sourced(f"{number:02}", one) for number, one in enumerate(records)]
    dates = sorted({one.time[0].item().date() for one in records})
    given = [DayRecords(day, sourced, parsed) for day in dates]
    together = list(day_parts(given, interval))
    for day, (part, problems) in zip(given, together, strict=True):
        [(alone, own_problems)] = day_parts([day], interval)
        assert (part.intervals, part.axes, problems) == (alone.intervals, alone.axes, own_problems)
        assert part.arrays.keys() == alone.arrays.keys()
        assert [n for n, values in part.arrays.items() if values.tobytes() != alone.arrays[n].tobytes()] == []
    return [part for part, _ in together]


@pytest.mark.parametrize("minutes", [10, 30])
@pytest.mark.parametrize("exclude", [[], EXCLUDED], ids=["all", "excluded"])
def test_whatever_changes_from_day_to_day(minutes, exclude):
    changes = [
        *[{}] * 4,
        {"wind_speed": 7.31},
        {},
        {"rows": {"air_pressure": 1e5}},
        {"rows": {"air_pressure": 9e4}},
        {"gates": (40, 60, 90)},
        {},
        {"azimuth": 20.0},
        {"air_temperature": 280},
        {},
        {},
    ]
    records = [rough_day(number, **change) for number, change in enumerate(changes)]
    records += [pings(cycles=30, start=13 * 86400.0, noise=0.3), rough_day(14), rough_day(16)]
    parts = assert_as_alone(records, timedelta(minutes=minutes), exclude=exclude)
    assert (parts[4].arrays["quality_flag"] & Flag.STUCK).any()
    assert len({part.axes for part in parts}) == 4


def test_a_masts_spike_is_not_judged_by_the_day_before():
    declared = {"stamps": "start"}
    before = averages(["23:50"], gates=(40, 60), declared=declared, wind_speed=[[20, 20.5]])
    torn = averages(["2024-06-02T00:00"], gates=(40, 60), declared=declared, wind_speed=[[3, 20]])
    _, part = assert_as_alone([before, torn])
    assert part.arrays["quality_flag"][0].tolist() == [0, Flag.SPIKE]


def test_alike_days_share_one_computation(monkeypatch):
    calls, compute = [], days.average_statistics
    monkeypatch.setattr(days, "average_statistics", lambda *given: calls.append(1) or compute(*given))
    settings = parse_settings({"clock": "UTC"})
    given = [DayRecords(DAY + timedelta(n), [Sourced("a", rough_day(n))], settings) for n in range(5)]
    assert len(list(day_parts(given, TEN_MINUTES))) == 5
    assert len(calls) == 1

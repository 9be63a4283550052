"""Days that are computed together have the very bytes that each has alone."""

from datetime import timedelta

import numpy as np
import pytest

from sodarflow.compute import days
from sodarflow.compute.days import DayRecords, day_parts
from sodarflow.compute.schedule import Schedule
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
    """Each day's statistics."""
    parsed = parse_settings({"clock": "UTC", **settings})
    sourced = [Sourced(f"{n:02}", day) for n, one in enumerate(records) for _, day in one.by_day()]
    schedule = Schedule([(n, one.records.extent()) for n, one in enumerate(sourced)], parsed, lambda _: [])
    given = {
        one.day: DayRecords(one.day, [sourced[n] for n in one.needed], one.settings)
        for one in schedule.days()
    }
    parts = []
    for dates, run, problems in day_parts(given.values(), interval):
        for number, day in enumerate(dates):
            [(_, alone, [own_problems])] = day_parts([given[day]], interval)
            assert (problems[number], run and run.axes) == (own_problems, alone and alone.axes)
            own = (
                {name: np.split(values, len(dates))[number] for name, values in run.arrays.items()}
                if run
                else {}
            )
            assert own.keys() == (alone.arrays if alone else {}).keys()
            assert [name for name in own if own[name].tobytes() != alone.arrays[name].tobytes()] == []
            parts.append(alone)
    assert len(parts) == len(given)
    return parts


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


def troubled_days(seed, first="2024-03-24"):
    """Twelve days around a change of the clock, with holes, and flat lines that often cross midnight."""
    random = np.random.default_rng(seed)
    slots = np.flatnonzero(random.random(12 * 144) < random.choice([0.3, 0.95, 1]))
    slots = slots[slots // 144 != random.integers(20)]
    cells = {
        "wind_speed": random.uniform(0, 12, (len(slots), 3)).round(random.choice([0, 2])),
        "wind_from_direction": random.uniform(0, 360, (len(slots), 3)).round(random.choice([0, 1])),
        "sigma_w": random.uniform(0, 1, (len(slots), 3)).round(2),
    }
    for _ in range(8):
        values, length = cells[random.choice(list(cells))], random.choice([5, 7, 20, 60, 200])
        start = slots.searchsorted(144 * random.integers(12) - random.choice([1, 2, 4, 30, 100]))
        values[start : start + length, random.integers(3)] = random.choice([0, 0.4, 7.0, 7.31])
    stamps = np.datetime64(first, "m") + 10 * slots
    whole = averages(stamps.astype(str), 10, GATES, {"air_pressure": 1e5 + slots}, **cells)
    cut = random.integers(1, len(slots))
    return [whole.take(slice(cut + random.choice([0, 0, 0, 2]))), whole.take(slice(cut, None))]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "settings",
    [
        {"stamps": "start"},
        {"stamps": "end", "clock": "Europe/Zagreb", "direction_offset": 3},
        {"stamps": "end", "clock": "-07:00", "time_shift": "3min"},
        {
            "stamps": "middle",
            "time_shift": "5min",
            "changes": [{"from": "2024-03-27T09:00", "direction_offset": 9}],
        },
    ],
    ids=["plain", "summer time", "straddling", "changing"],
)
def test_days_that_are_placed_together(seed, settings):
    assert_as_alone(troubled_days(seed), **settings)


def test_flat_lines_do_not_make_days_be_placed_one_by_one(monkeypatch):
    settings, records = parse_settings({"clock": "UTC", "stamps": "start"}), rough_day(1, wind_speed=7.31)
    given = [[Sourced("a", one)] for one in (rough_day(0), records, rough_day(2))]
    monkeypatch.setattr(days, "pieces_in_view", None)
    [run] = day_parts(
        [DayRecords(DAY + timedelta(n), one, settings) for n, one in enumerate(given)], TEN_MINUTES
    )
    assert [len(problems) for problems in run.problems] == [0, 1, 0]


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
    assert [len(run.days) for run in day_parts(given, TEN_MINUTES)] == [5]
    assert len(calls) == 1

"""Lost rows never lengthen the records that are left."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sodarflow.compute.day_records import pieces_of_day
from sodarflow.compute.schedule import Schedule
from sodarflow.config import parse_settings
from sodarflow.errors import ConfigError
from sodarflow.formats.spacing import with_spacing
from sodarflow.records import Sourced
from tests.compute.made import MIDNIGHT, all_days, averages


def file_of(minutes):
    """Averages with start stamps, so many minutes after midnight, that declare no length."""
    stamps = (MIDNIGHT + np.asarray(minutes) * np.timedelta64(1, "m")).astype(str)
    records = averages(
        stamps.tolist(),
        wind_speed=5 + np.arange(len(stamps)) % 7 / 10,
        wind_from_direction=np.arange(len(stamps)) % 7,
        declared={"stamps": "start"},
    )
    return with_spacing([replace(records, rows={})])[0]


def lengths_of(files):
    """The station's interval, and the minutes given to each record."""
    sourced = [Sourced(f"{n}.csv", day) for n, file in enumerate(files) for _, day in file.by_day()]
    schedule = Schedule(list(enumerate(one.records.extent() for one in sourced)), parse_settings({}), str)
    lengths = [
        piece.lengths / 60e6
        for day, own, _, in_force in schedule.days()
        for piece in pieces_of_day(
            np.datetime64(day, "us").astype(int), [sourced[n] for n in own], in_force, schedule.interval, []
        )
    ]
    return schedule.interval / timedelta(minutes=1), np.concatenate(lengths)


@settings(max_examples=80)
@given(
    length=st.sampled_from([1, 2, 5, 10, 15, 20, 30, 60]),
    rows_a_day=st.lists(st.sampled_from([3, 4, 6, 12, 20, 50, 100, 1440]), min_size=5, max_size=6),
    hours_a_file=st.sampled_from([1, 6, 24, 200]),
    seed=st.integers(0, 10_000),
)
def test_removing_rows_changes_no_interval_and_overstates_no_coverage(length, rows_a_day, hours_a_file, seed):
    random, whole = np.random.default_rng(seed), np.arange(0, 1440, length)
    days = [np.sort(random.permutation(whole)[:rows]) + 1440 * day for day, rows in enumerate(rows_a_day)]
    minutes = np.concatenate(days)
    files = np.split(minutes, np.flatnonzero(np.diff(minutes // (60 * hours_a_file))) + 1)
    interval, lengths = lengths_of(map(file_of, files))
    assert interval == max(length, 10)
    assert lengths.tolist() == [length] * len(minutes)


@pytest.mark.parametrize(
    ("files", "length"),
    [
        ([[60 * hour] for hour in range(30)], 60),  # a file for each profile
        ([[60 * hour + 30] for hour in range(80)], 60),
        ([range(day * 1440, (day + 1) * 1440, 180) for day in range(3)], 180),
        ([range(start, start + 60, 10) for start in (0, 60, 123, 183)], 10),  # a restart
    ],
)
def test_short_files_show_their_length_together(files, length):
    interval, lengths = lengths_of(map(file_of, files))
    assert (interval, set(lengths)) == (length, {length})


def test_a_few_regular_rows_take_the_length_of_the_others_and_say_so():
    statistics, [problem] = all_days(file_of(range(0, 1440, 10)), file_of(range(1440, 2880, 360)))
    assert (statistics.attrs["interval"], statistics["time_coverage"].sum()) == ("10min", 148)
    assert (problem.file, "taken to last 10min" in problem.message) == ("b", True)


def test_a_file_that_lengthens_the_interval_or_stops_the_station_is_named():
    files = file_of(range(0, 1440, 10)), file_of(range(1440, 2880, 60))
    statistics, [problem] = all_days(*files)
    assert (statistics.attrs["interval"], problem.file) == ("1h", "b")
    assert all_days(*files, record_length="10min")[0].attrs["interval"] == "10min"
    with pytest.raises(ConfigError, match=r"^b: An interval of 10min is shorter"):
        all_days(*files, interval="10min")

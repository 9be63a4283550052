import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from sodarflow.climatology.local_time import LocalTime, standard_offset
from tests.climatology.making import climatologies, statistics


def hourly(start, end, speed):
    times = pd.date_range(start, end, freq="1h", inclusive="left")
    return statistics(speed(times), start=start, interval="1h")


@pytest.mark.parametrize(
    ("zone", "hours"),
    [
        ("Europe/Zagreb", 1),
        ("Australia/Sydney", 10),
        ("Europe/Dublin", 0),
        ("Asia/Kolkata", 5.5),
        ("-06:00", -6),
    ],
)
def test_standard_time_has_no_summer(zone, hours):
    assert standard_offset(zone).total_seconds() == hours * 3600


@given(
    st.sampled_from(["UTC", "+05:45", "-11:00", "+14:00"]),
    st.sampled_from(["10min", "45min", "3h", "24h"]),
    st.integers(0, 400),
    st.integers(1, 3000),
)
def test_possible_intervals_equal_a_count(zone, interval, skipped, length):
    step = pd.Timedelta(interval)
    starts = pd.date_range(pd.Timestamp("2023-12-30") + skipped * step, periods=length, freq=step)
    local = starts + step / 2 + standard_offset(zone)
    counted = pd.crosstab((local.year - 1970) * 12 + local.month - 1, local.hour)
    periods, within, _ = LocalTime(zone, step.to_pytimedelta()).possible(starts[0], starts[-1] + step)
    assert periods.tolist() == counted.index.tolist()
    assert within.tolist() == counted.reindex(columns=range(24), fill_value=0).values.tolist()


def test_hours_that_spill_into_the_next_local_year_do_not_spoil_january():
    results = climatologies(hourly("2023-01-01", "2024-01-01", lambda t: np.full(len(t), 5.0)), "+07:00")
    assert all((results[kind].coverage == 1).all() for kind in results)
    assert results["monthly"].complete.all()


def test_a_few_days_do_not_cover_their_month():
    results = climatologies(hourly("2024-06-01", "2024-06-04", lambda t: np.full(len(t), 5.0)))
    assert results["overall"].coverage == 1
    assert results["monthly"].coverage.values.ravel().tolist() == [0] * 5 + [0.1] + [0] * 6
    assert not results["monthly"].complete.any()
    assert results["overall"].wind_speed_momm.isnull().all()


def test_a_season_measured_twice_counts_once_and_an_incomplete_month_not_at_all():
    def speed(times):
        values = np.where(times.month <= 3, 9.0, 5.0)
        values[times >= "2024-03-01"] = 30  # the last 15 days
        return values

    overall = climatologies(hourly("2023-01-01", "2024-03-16", speed))["overall"].isel(height=0)
    assert overall.wind_speed_momm == overall.wind_speed_momm_strict == approx(6)
    assert overall.wind_speed_momm_months == 12
    assert overall.wind_speed > 7

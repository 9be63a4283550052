import numpy as np
import pytest

from sodarflow.studies.lag import find_lag
from tests.studies.made import red_noise


@pytest.mark.parametrize("steps", [-76, -1, 0, 1, 6])
def test_a_planted_lag_comes_back_through_noise_and_gaps(steps):
    rng = np.random.default_rng(0)
    wind = red_noise(rng, 1200, 30)
    a, b = (wind[100 - late : 1100 - late] + 0.15 * rng.normal(size=1000) for late in (steps, 0))
    a[rng.random(1000) < 0.3], b[400:600] = np.nan, np.nan
    assert find_lag(a, b, 144).steps == steps


@pytest.mark.parametrize("count", [3, 12, 30, 100, 300])
def test_unrelated_weather_has_no_lag_however_well_some_shift_fits(count):
    rng = np.random.default_rng(count)
    found = [find_lag(red_noise(rng, count, 60), red_noise(rng, count, 60), 144) for _ in range(100)]
    assert sum(lag is not None for lag in found) <= 1


def test_noise_on_a_smooth_wind_is_not_blamed_on_the_clock():
    rng = np.random.default_rng(0)
    wind = np.sin(np.arange(600) / 70) + np.sin(np.arange(600) / 31)
    found = [find_lag(*(wind + 0.2 * rng.normal(size=(2, 600))), 144) for _ in range(50)]
    assert [lag.steps for lag in found if lag].count(0) >= 48


@pytest.mark.parametrize("other", [np.ones(500), np.full(500, np.nan)])
def test_constant_or_absent_winds_have_no_lag(other):
    assert find_lag(np.random.default_rng(0).normal(size=500), other, 144) is None


def test_a_periodic_wind_is_not_blamed_on_the_clock():
    wind = np.sin(np.arange(1000) * 2 * np.pi / 144)
    assert find_lag(wind, wind, 144).steps == 0

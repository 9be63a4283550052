"""A simulated year, whose climate is known."""

import numpy as np
import pytest
from pytest import approx

from sodarflow.simulate import Atmosphere, Sodar, simulate_averages
from tests.climatology.making import climatologies, statistics

SCALE, SHAPE, JET_NIGHTS, CYCLE = 7.0, 2.2, 0.3, 0.5
HEIGHTS = tuple(range(30, 240, 20))
# At 90° E, solar time is the standard time of +06:00.
CLIMATE = {"speed": SCALE, "weibull_shape": SHAPE, "reference_height": 30, "longitude": 90}


def year(**climate):
    winds = simulate_averages(Atmosphere(**CLIMATE, **climate), Sodar(heights=HEIGHTS), "2023-01-01", "365d")
    return statistics(winds.wind_speed, winds.wind_from_direction, HEIGHTS, "2023-01-01")


@pytest.fixture(scope="module")
def without_jets():
    return year(daily_cycle=CYCLE)


def test_the_weibull_parameters_and_the_daily_cycle_come_back(without_jets):
    results = climatologies(without_jets, "+06:00")
    lowest = results["overall"].sel(height=30)
    assert [lowest.weibull_scale, lowest.weibull_shape] == approx([SCALE, SHAPE], rel=0.05)
    assert results["overall"].jet_frequency < 0.001

    cycle = results["diurnal"].wind_speed.mean("month")
    exponent = np.log(cycle.sel(height=150) / cycle.sel(height=30)) / np.log(150 / 30)
    planted = 0.2 * (1 - CYCLE * np.cos(2 * np.pi * (np.arange(24) + 0.5 - 14) / 24))
    assert exponent.values == approx(planted, abs=0.005)


def test_the_jet_frequency_comes_back():
    results = climatologies(year(jet_share=JET_NIGHTS), "+06:00", jet_ceiling=230)
    assert results["overall"].jet_frequency == approx(JET_NIGHTS * 8 / 24, abs=0.015)
    assert results["overall"].jet_height == approx(110, abs=5)
    by_hour = results["diurnal"].jet_frequency.mean("month")
    assert by_hour.sel(hour=2) == approx(JET_NIGHTS, abs=0.04) and by_hour.sel(hour=14) < 0.001


def test_with_half_the_winter_missing_the_mean_of_monthly_means_stays_right(without_jets):
    time = without_jets.time.dt
    winter = time.month.isin([12, 1, 2])
    speed = without_jets.wind_speed.sel(height=30) * np.where(winter, 1.8, 1)
    whole = speed.groupby("time.month").mean().mean().item()
    gappy = statistics(speed.where(~winter | (time.day % 2 == 0)), start="2023-01-01")

    results = {kind: result.isel(height=0) for kind, result in climatologies(gappy).items()}
    overall, monthly = results["overall"], results["monthly"]
    assert overall.wind_speed_momm == approx(gappy.wind_speed.groupby("time.month").mean().mean().item())
    # The weather of the 46 missing days is unknown, which leaves a sampling error of about 2%.
    assert overall.wind_speed_momm == approx(whole, rel=0.02)
    assert overall.wind_speed < 0.95 * whole and overall.wind_speed_momm_strict < 0.9 * whole
    assert overall.coverage == approx(1 - 46 / 365)
    assert monthly.coverage.values == approx([15 / 31, 0.5, *[1] * 9, 15 / 31])
    assert monthly.complete.values.tolist() == [0, 0, *[1] * 9, 0]

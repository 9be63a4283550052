"""Figures that lost gates do not bias."""

import numpy as np
import pytest
from pytest import approx

import sodarflow
from sodarflow.climatology.lost_gates import filled_winds
from tests.climatology.making import climatologies, statistics, weather
from tests.climatology.real import (
    lidar_statistics,
    losing_its_top,
    mast_speeds,
    mast_statistics,
    needs_samples,
    removals,
)
from tests.samples import SHARED

NAN = np.nan
GATES = (40, 60, 80, 100)


def sheared(days, seed=0):
    """Hourly profiles whose shear varies, and grows at night."""
    rng, hour = np.random.default_rng(seed), np.arange(24 * days) % 24
    exponent = rng.normal(0.2 + 0.1 * np.cos(hour * np.pi / 12), 0.08)[:, None]
    return (1 + 6 * rng.weibull(2, (len(hour), 1))) * (np.array(GATES) / 40) ** exponent


def of(speed, direction=270.0, **more):
    return climatologies(statistics(speed, direction, GATES, interval="1h", **more))


def test_all_four_kinds_describe_the_whole_time_when_strong_winds_take_the_top_away():
    truth = sheared(365)
    rng = np.random.default_rng(1)
    truth[:, 2:] += rng.normal(0, 0.6, (len(truth), 2)).cumsum(axis=1)
    # Strong winds favour the west, and turn with height.
    direction = (rng.normal(270, 400 / truth[:, :1]) + np.array([0, 5, 10, 20])) % 360
    speed = truth.clip(0)
    speed[truth[:, 0] > 8, 2:] = NAN
    expected, found = (
        {k: v.sel(height=100) for k, v in of(s, direction).items()} for s in (truth.clip(0), speed)
    )
    top = found["overall"]
    assert (
        top.measured_wind_speed == approx(np.nanmean(speed[:, 3]))
        and top.measured_wind_speed < 0.85 * top.wind_speed
    )
    assert top.inferred_fraction == approx(np.isnan(speed[:, 3]).mean()) == approx(1 - top.coverage)
    assert top.wind_speed_filled == top.wind_speed and top.wind_speed_filled_se == top.wind_speed_se
    tolerances = {"wind_speed": 0.005, "wind_speed_momm": 0.005, "power_density_standard": 0.02}
    tolerances |= dict.fromkeys(["wind_speed_p50", "wind_speed_p90", "weibull_shape", "wasp_scale"], 0.015)
    for name, tolerance in tolerances.items():
        assert top[name] == approx(expected["overall"][name].item(), rel=tolerance), name
    assert top.wind_from_direction == approx(expected["overall"].wind_from_direction.item(), abs=0.5)
    for kind, name, tolerance in [
        ("monthly", "wind_speed", 0.15),
        ("diurnal", "wind_speed", 0.5),
        ("sectors", "wind_speed", 0.15),
        ("sectors", "frequency", 0.001),
        ("sectors", "wasp_frequency", 0.002),
    ]:
        assert found[kind][name].values == approx(expected[kind][name].values, abs=tolerance), (kind, name)


def test_inferred_speeds_keep_the_scatter_that_lower_gates_do_not_explain():
    rng = np.random.default_rng(0)
    truth = 8 + rng.normal(0, 1, (2000, 4)).cumsum(axis=1)
    speed = truth.copy()
    speed[::2, 1:] = NAN
    winds = filled_winds(statistics(speed, heights=GATES), [100])
    assert winds.wind_speed.where(winds.inferred).std() == approx(2, rel=0.07)


def test_the_error_holds_a_loss_that_depends_on_what_no_other_gate_shows():
    rng = np.random.default_rng(0)
    truth = sheared(60)
    truth[:, 3] = (truth[:, 3] + rng.normal(0, 2.5, len(truth))).clip(0)
    by_its_own, by_chance = truth.copy(), truth.copy()
    by_its_own[truth[:, 3] > 10, 3] = NAN
    by_chance[rng.permutation(np.isnan(by_its_own[:, 3])), 3] = NAN
    top, harmless = (of(speed)["overall"].sel(height=100) for speed in (by_its_own, by_chance))
    miss = truth[:, 3].mean() - top.wind_speed
    assert 0.2 < miss < top.inference_error and harmless.inference_error < 0.7 * top.inference_error


def test_a_lost_lowest_gate_is_inferred_from_above():
    truth = sheared(30)
    speed = truth.copy()
    speed[truth[:, 1] < 5, 0] = NAN
    lowest = of(speed)["overall"].sel(height=40)
    assert lowest.measured_wind_speed > 1.1 * truth[:, 0].mean()
    assert lowest.wind_speed == approx(truth[:, 0].mean(), rel=0.003)


def test_a_month_that_lacks_a_height_counts_in_the_whole_and_has_no_figure_of_its_own():
    truth = sheared(91)
    truth[744:1440] *= 1.5
    speed = truth.copy()
    speed[744:1440, 2:] = NAN
    results = of(speed)
    top, february = results["overall"].sel(height=100), results["monthly"].sel(height=100, month=2)
    assert top.measured_wind_speed < 0.9 * truth[:, 3].mean()
    assert top.wind_speed == approx(truth[:, 3].mean(), rel=0.003)
    assert top.inferred_fraction == approx(29 / 91)
    assert (february.wind_speed_count, february.inferred_fraction) == (0, 1) and february.wind_speed.isnull()

    # The error is that of the whole time, and no longer that of the two steady months.
    assert top.wind_speed_se == approx(of(truth)["overall"].wind_speed_se.sel(height=100).item(), rel=0.1)


def test_without_gaps_it_is_the_plain_mean():
    overall = of(sheared(25))["overall"]
    assert overall.wind_speed.values == approx(overall.measured_wind_speed.values)
    assert not overall.inferred_fraction.any() and not overall.inference_error.any()


def test_a_partly_covered_interval_counts_for_all_that_the_other_gates_cover():
    record = statistics([[4, 5], [8, 11]], heights=(40, 80), time_coverage=[[1, 0.25], [1, 1]])
    top = climatologies(record)["overall"].sel(height=80)
    assert [top.measured_wind_speed, top.wind_speed, top.inferred_fraction] == approx([9.8, 8, 0])


def test_a_height_that_is_mostly_lost_has_only_its_measured_mean():
    speed = sheared(5)
    speed[36:, 3] = NAN
    results = of(speed)
    top, rose = results["overall"].sel(height=100), results["sectors"].sel(height=100)
    assert top.wind_speed_count == 36 and top.measured_wind_speed == approx(speed[:36, 3].mean())
    for name in (
        "wind_speed",
        "wind_speed_p90",
        "weibull_scale",
        "power_density_standard",
        "speed_frequency",
    ):
        assert top[name].isnull().all() and rose[name].isnull().all(), name
    assert rose.wasp_frequency.isnull().all()


def test_the_filled_series_has_the_climatologys_mean_whatever_other_heights_are_asked_for():
    record = weather(70)
    series = filled_winds(record, [70, 120])
    for heights in [(70, 120), (40, 55, 70, 100, 120)]:
        overall = climatologies(record, heights=heights)["overall"].sel(height=[70, 120])
        assert overall.wind_speed.values == approx(series.wind_speed.mean("time").values)
        assert overall.inference_error.values == approx(series.inference_error.values)
    measured = record.wind_speed.where(record.quality_flag == 0).sel(height=120)
    assert series.wind_speed.where(~series.inferred).sel(height=120).equals(measured)


def test_no_gap_counts_where_a_function_chooses_cells_by_their_own_wind():
    record = weather(10)
    assert not sodarflow.climatology_of(record, where=lambda s: ~(s.wind_speed > 5)).inferred_fraction.any()
    assert sodarflow.climatology_of(record, where=lambda s: s.time.dt.day > 2).inferred_fraction.all()


@needs_samples
@pytest.mark.parametrize(
    "rule",
    [
        "over 10 m/s at 80 m",
        "night, 20:00 to 08:00",
        "exponent under 0.1 from 40 to 60 m",
        "exponent under 0.05 from 40 to 80 m",
    ],
)
def test_a_real_masts_top_comes_back_when_the_weather_takes_it_away(rule):
    speeds = mast_speeds("N")
    truth, cube = np.nanmean(speeds[:, 2]), np.nanmean(speeds[:, 2] ** 3)
    speeds[removals(speeds)[rule], 2] = NAN
    top = sodarflow.climatology_of(mast_statistics(speeds), heights=80).squeeze()
    assert abs(top.measured_wind_speed / truth - 1) > 0.03
    assert top.wind_speed == approx(truth, rel=0.01)
    assert top.power_density_standard == approx(1.225 / 2 * cube, rel=0.03)
    assert abs(top.wind_speed - truth) < 1.6 * top.inference_error


@needs_samples
def test_so_does_a_real_lidars_gate_when_all_above_68_m_are_lost_in_strong_wind():
    truth, record = losing_its_top(lidar_statistics(), 97.5, 0.25)
    top = sodarflow.climatology_of(record, heights=97.5).squeeze()
    assert top.measured_wind_speed < 0.8 * np.nanmean(truth)
    assert top.wind_speed == approx(np.nanmean(truth), rel=0.01)
    assert top.wind_speed_cubed == approx(np.nanmean(truth**3), rel=0.03)


@needs_samples
@pytest.mark.filterwarnings("ignore::sodarflow.SodarflowWarning")
@pytest.mark.parametrize(("folder", "height"), [("sodar/asc_csv", 60), ("profilers/zephir", 140)])
def test_the_interval_holds_the_truth_where_real_gates_agree_poorly(folder, height):
    truth, record = losing_its_top(sodarflow.process(SHARED / folder, clock="UTC"), height, 0.25)
    top = sodarflow.climatology_of(record, heights=height).squeeze()
    assert abs(top.wind_speed - np.nanmean(truth)) < 1.645 * top.inference_error < 0.15 * top.wind_speed


@needs_samples
@pytest.mark.filterwarnings("ignore::sodarflow.SodarflowWarning")
def test_a_real_sodars_week_is_rid_of_the_bias_that_its_low_gate_shows():
    week = sodarflow.process(SHARED / "sodar/asc_csv/nist_smv", clock="UTC")
    speed = week.wind_speed.where(week.quality_flag == 0)
    low, reached = speed.sel(height=40, drop=True), speed.sel(height=100, drop=True).notnull()
    bias = (low.where(reached).mean() / low.mean()).item()
    assert bias == approx(1.077, abs=0.005)

    top = sodarflow.climatology_of(week, heights=100).squeeze()
    assert top.measured_wind_speed / top.wind_speed == approx(bias, abs=0.03)
    assert top.inferred_fraction == approx(1 - reached.mean().item(), abs=0.01)
    assert top.few_days and top.wind_speed_se.isnull() and 0.05 < top.inference_error < 0.4

    # The gaps of 100 m laid over 50 m, where the truth is known.
    known = week.sel(height=[30, 40, 50]).isel(time=speed.sel(height=50).notnull().values)
    hidden = known.assign(
        quality_flag=known.quality_flag.where(reached.sel(time=known.time) | (known.height < 50), 1)
    )
    truth, found = known.wind_speed.sel(height=50).mean().item(), sodarflow.climatology_of(hidden, heights=50)
    assert found.measured_wind_speed.item() > 1.03 * truth
    assert found.wind_speed.item() == approx(truth, rel=0.01)

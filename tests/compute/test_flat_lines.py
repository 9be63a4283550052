"""Stuck sensors are flagged, each in its own quantity, and true calms stay in."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sodarflow
from sodarflow.compute.stuck_sensors import flat_line_problems
from sodarflow.errors import SodarflowWarning
from tests.compute.made import FIVE, all_days, averages, cube, pings

STAMPS = pd.date_range("2024-06-01", periods=3 * 144, freq="10min").strftime("%Y-%m-%dT%H:%M").tolist()


def weather(speed=7.0):
    """Three days at 40 and 80 m."""
    random = np.random.default_rng(0)
    noise = random.normal(0, 1, (3, len(STAMPS), 2))
    return {
        "wind_speed": (speed * (1 + 0.08 * noise[0])).round(2),
        "wind_from_direction": (200 + 5 * noise[1]).round(1),
        "wind_speed_std": (0.7 + 0.1 * noise[2]).round(3),
    }


def computed(cells, **settings):
    statistics, problems = all_days(averages(STAMPS, gates=(40, 80), **cells), stamps="start", **settings)
    return statistics.sel(time=STAMPS), [problem.message for problem in problems]


def flagged(statistics, flag="quality_flag", height=40):
    return np.flatnonzero(statistics[flag].sel(height=height)).tolist()


@pytest.mark.parametrize("first", [20, 139, 141, 143])
@pytest.mark.parametrize(
    ("name", "value", "flag", "bit"),
    [("wind_speed", 6.83, "quality_flag", 1024), ("wind_from_direction", 201.3, "direction_flag", 1)],
)
def test_six_equal_values_are_stuck_wherever_midnight_falls(first, name, value, flag, bit):
    cells = weather()
    cells[name][first : first + 6, 0] = value
    cells[name][300:305, 0] = value
    statistics, [message] = computed(cells)
    assert flagged(statistics, flag) == list(range(first, first + 6))
    flags = statistics[["quality_flag", "direction_flag", "turbulence_flag"]].to_dataarray()
    assert flags.sum() == 6 * bit
    assert f"at 40 m in 6 records between {STAMPS[first].replace('T', ' ')}" in message
    assert not flagged(computed(cells, quality={"flat_records": 0})[0], flag)


def test_a_stuck_vane_costs_no_speed_at_any_gate_or_interval():
    cells = weather()
    cells["wind_from_direction"][3:, 0] = 20.0
    statistics, _ = computed(cells)
    assert not statistics["quality_flag"].any()
    assert (flagged(statistics, "direction_flag")[0], flagged(statistics, "direction_flag", 80)) == (3, [])
    hour = all_days(averages(STAMPS, gates=(40, 80), **cells), stamps="start", interval="1h")[0].isel(time=0)
    assert hour["wind_speed"][0] == pytest.approx(cells["wind_speed"][:6, 0].mean(), rel=0.005)
    assert hour["wind_from_direction"][0] == pytest.approx(200, abs=8)
    assert not hour["direction_flag"].any()


@pytest.mark.parametrize(
    ("usual", "gates", "hours", "is_stuck"),
    [
        (2.0, [0, 1], 12, False),  # a still night
        (2.0, [0], 12, False),  # calm under a light wind
        (7.0, [0, 1], 3, False),
        (9.0, [0], 1, True),  # the wind blows beside it
        (7.0, [0, 1], 7, True),  # it begins at a stroke
        (2.0, [0, 1], 18, True),
    ],
)
def test_a_flat_calm_stays_in_unless_something_belies_it(usual, gates, hours, is_stuck):
    cells, rows = weather(usual), range(141, 141 + 6 * hours)
    cells["wind_speed"][np.ix_(rows, gates)] = 0.215
    cells["wind_from_direction"][np.ix_(rows, gates)] = 33.3
    cells["wind_speed_std"][np.ix_(rows, gates)] = 0
    statistics, messages = computed(cells)
    assert flagged(statistics) == (list(rows) if is_stuck else [])
    assert len(messages) == is_stuck
    assert not statistics["direction_flag"].any()
    assert not statistics["turbulence_flag"].any()
    assert len(gates) == 2 or not flagged(statistics, height=80)


@pytest.mark.parametrize(("usual", "expected"), [(7.0, list(range(50, 56))), (1.5, [])])
def test_an_hour_of_zeros_in_a_wind_is_a_logger_without_sensors(usual, expected):
    cells = weather(usual)
    for values in cells.values():
        values[50:56] = 0
    assert flagged(computed(cells)[0]) == expected


def test_a_coarse_sensor_may_repeat_itself_but_not_for_days():
    cells = weather()
    cells["wind_speed"] = ((cells["wind_speed"] / 0.5144).round() * 0.5144).round(1)
    cells["wind_from_direction"] = cells["wind_from_direction"].round(-1)
    cells["wind_speed"][10:40, 0], cells["wind_from_direction"][10:40, 0] = 7.2, 200
    assert computed(cells)[1] == []
    cells["wind_from_direction"][100:, 1] = 250
    assert flagged(computed(cells)[0], "direction_flag", 80) == list(range(100, len(STAMPS)))


def test_a_flat_beam_or_sigma_of_averages():
    cells = weather()
    cells["radial_mean_0"] = np.random.default_rng(1).normal(0, 1, (len(STAMPS), 2)).round(2)
    cells["radial_mean_0"][50:70, 0] = 0
    cells["wind_speed_std"][200:240, 1] = 0.731
    statistics, messages = computed(cells)
    assert (flagged(statistics), flagged(statistics, height=80)) == (list(range(50, 70)), [])
    assert flagged(statistics, "turbulence_flag", 80) == list(range(200, 240))
    assert sorted(message.split(" repeats")[0] for message in messages) == ["a beam", "a sigma"]


def test_a_beam_that_dies_within_an_interval_spoils_only_the_cells_that_need_it():
    dying = cube(cycles=450)
    dying["radial_velocity"][260:, 2, 0] = 0.0
    with pytest.warns(SodarflowWarning, match="a beam repeats one value at 40 m in 2 intervals"):
        statistics = sodarflow.process(dying)
    assert (statistics["quality_flag"] & 1024 > 0).values.sum(axis=0).tolist() == [2, 0, 0, 0, 0]
    xr.testing.assert_equal(sodarflow.process(dying.chunk(time=100, height=2)).compute(), statistics)


def test_the_other_beams_stand_in_for_a_dead_one():
    five = cube(FIVE)
    five["radial_velocity"][:, 2] = 0.0
    with pytest.warns(SodarflowWarning, match="azimuth 90°, zenith 15° .* comes from the other beams"):
        statistics = sodarflow.process(five)
    assert not statistics["quality_flag"].any()
    np.testing.assert_allclose(statistics["wind_speed"], 5, atol=0.3)


@pytest.mark.filterwarnings("ignore::sodarflow.errors.SodarflowWarning")
def test_a_frozen_instrument_is_stuck_and_a_models_steady_wind_is_not():
    steady, frozen = cube(noise=0), cube(cycles=600)
    assert not sodarflow.process(steady)["quality_flag"].any()
    assert (sodarflow.process(steady.round(2))["quality_flag"] & 1024).all()
    frozen["radial_velocity"][300:] = frozen["radial_velocity"][299].values
    assert (sodarflow.process(frozen)["quality_flag"][:, 0] & 1024).values.tolist() == [0, 0, 1024, 1024]


def test_one_file_shows_its_flat_lines():
    cells, pinged = weather(), pings(noise=0.2)
    assert flat_line_problems(averages(STAMPS, gates=(40, 80), **cells)) == flat_line_problems(pinged) == []
    cells["wind_speed"][140:150, 1] = 6.83
    [problem] = flat_line_problems(averages(STAMPS, gates=(40, 80), **cells), "a.csv")
    assert str(problem).startswith("a.csv: the speed repeats one value at 80 m in 10 records")
    pinged.cells["radial_velocity"][1::3] = 0
    assert "at 40, 60 m in 150 pings" in flat_line_problems(pinged)[0].message

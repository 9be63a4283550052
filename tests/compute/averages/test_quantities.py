"""Each quantity of an interval rests on its own sound records."""

import numpy as np
import pytest

from tests.compute.made import averages, one_day

nan = np.nan
FIVE_RECORDS = ["00:02", "00:04", "00:06", "00:08", "00:10"]


def cell(stamps=FIVE_RECORDS, **cells):
    return one_day(averages(stamps, 10 / len(stamps), **cells))[0].isel(time=0, height=0)


def test_speeds_without_a_direction_count():
    found = cell(wind_speed=[4, 4, 4, 9, 9], wind_from_direction=[270, 270, 270, nan, nan])
    assert [found[name] for name in ("wind_speed", "eastward_wind", "direction_flag")] == pytest.approx(
        [6, 6, 0]
    )
    found = cell(wind_speed=[4, 4, 9, 9, 9], wind_from_direction=[270, 270, nan, nan, nan])
    assert (found["wind_speed"], found["quality_flag"], found["direction_flag"]) == pytest.approx((7, 0, 16))


def test_a_few_records_do_not_stand_for_the_vertical_wind():
    assert cell(upward_air_velocity=[1, 1, 1, nan, nan])["upward_air_velocity"] == pytest.approx(1)
    assert cell(upward_air_velocity=[1, 1, nan, nan, nan])["upward_air_velocity"].isnull()


def test_a_reversing_wind_keeps_its_scalar_speed_and_has_no_spread():
    found = cell(["00:05", "00:10"], wind_speed=[5, 6], wind_from_direction=[90, 270], direction_std=5)
    assert (found["wind_speed"], found["wind_speed_scalar"]) == pytest.approx((0.5, 5.5))
    assert found["direction_std"].isnull()


def test_a_direction_that_the_instrument_rejects_costs_no_speed():
    found = cell(wind_speed=5, wind_from_direction=[90, 90, 90, 270, 270], direction_error=[0, 0, 0, 1, 1])
    assert (found["wind_speed"], found["wind_from_direction"]) == pytest.approx((5, 90))
    found = cell(wind_speed=5, wind_from_direction=[90, 90, 90, 270, 270], direction_error=1)
    assert (found["wind_speed"], found["quality_flag"], found["direction_flag"]) == pytest.approx((5, 0, 4))


def test_a_bad_wind_costs_no_temperature_and_a_wild_record_no_mean():
    found = cell(
        wind_speed=[5, 5, 5, 99, 7], vendor_error=[0, 0, 0, 0, 1], air_temperature=[280] * 3 + [285] * 2
    )
    assert (found["wind_speed"], found["air_temperature"], found["quality_flag"]) == pytest.approx(
        (5, 282, 0)
    )


@pytest.mark.parametrize(
    ("cells", "flag"),
    [
        ({"sigma_u": 7.5}, 1),
        ({"sigma_u": 3.9}, 0),
        ({"turbulence_intensity": 12.5}, 1),
        ({"sigma_w": 0.01}, 2),
        ({"sigma_w": 0.02}, 0),
        ({"wind_speed_std": 0}, 2),
        ({"wind_speed_std": [0.3, 0.3, nan, nan, nan]}, 16),
    ],
)
def test_bad_turbulence_costs_no_wind(cells, flag):
    found = cell(wind_speed=1.9, **cells)
    assert (found["turbulence_flag"], found["quality_flag"]) == (flag, 0)


def test_sound_turbulence_takes_the_place_of_bad():
    found = cell(wind_speed=5, sigma_w=[0.4, 0.4, 0.01, 0.4, 30])
    assert (found["sigma_w"].item(), found["turbulence_flag"]) == pytest.approx((0.4, 0))


def test_laws_of_sigma_follow_the_turbulence_flag():
    heights = np.arange(1, 7) * 20
    sigma = np.where(heights == 60, 0.01, 0.2 + heights / 1000)
    profile = one_day(averages(["00:10"], gates=heights, wind_speed=5, sigma_w=[sigma]))[0].isel(time=0)
    assert (profile["fit_sigma_w_gate_count"], profile["fit_power_gate_count"]) == (5, 6)
    assert profile["fit_sigma_w_a1"] == pytest.approx(0.001)


def test_further_fields_reach_the_statistics():
    rows = {"air_pressure": [1e5, 1e5, nan, 99e3, 99e3], "air_pressure_height": 2, "battery_voltage": 12.5}
    found = cell(
        rows=rows,
        wind_speed_of_gust=[7, 11, nan, 8, 6],
        stability_class=[1, 1, 6, 6, 6],
        dissipation_rate=0.02,
    )
    expected = {
        "air_pressure": 99500,
        "air_pressure_height": 2,
        "battery_voltage": 12.5,
        "wind_speed_of_gust": 11,
        "stability_class": 6,
        "dissipation_rate": 0.02,
    }
    assert {name: found[name].item() for name in expected} == pytest.approx(expected)

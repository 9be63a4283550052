import numpy as np
import pytest

from tests.compute.made import averages, one_day

nan = np.nan


def flags(speed, settings=None, **cells):
    """The flags of one profile with gates every 20 m, where neighbours agree within 6 m/s."""
    cells = {name: [values] for name, values in cells.items()}
    records = averages(["00:10"], gates=20 * np.arange(1, len(speed) + 1), wind_speed=[speed], **cells)
    return one_day(records, **settings or {})[0]["quality_flag"][0].values.tolist()


@pytest.mark.parametrize(
    ("speed", "expected"),
    [
        ([5, 6, 2.9, 7, 8], [0, 0, 256, 0, 0]),
        ([5, 6, 3.0, 7, 8], [0, 0, 0, 0, 0]),
        ([4, 4, 1, 7, 8], [0, 0, 0, 0, 0]),
        ([6, nan, 2, nan, 7], [0, 1, 256, 1, 0]),
        ([2, 3, 27, 29, 4], [0, 0, 512, 512, 0]),
        ([30, 2, 3, 4], [512, 0, 0, 0]),
        ([2, 12, 22], [0, 512, 512]),
        ([2, 8, 14, 20.1], [0, 0, 0, 512]),
        ([2, 2, nan, nan, nan, 11], [0, 0, 1, 1, 1, 0]),
        ([59, 61], [0, 512]),
        ([5], [0]),
        ([8, 13.5, 7, 7, 7], [0, 512, 0, 0, 0]),  # agrees with the gate below, and must not stand for it
        ([1, 1, 12, 12, 12, 12, 12], [512, 512, 0, 0, 0, 0, 0]),
        ([3, 3, 25, 25, 25, 25], [0, 0, 512, 512, 512, 512]),
    ],
)
def test_fixed_echoes_and_spikes(speed, expected):
    assert flags(speed) == expected


def test_a_reversed_vane_costs_only_its_direction():
    records = averages(["00:10"], gates=(20, 40, 60), wind_speed=5, wind_from_direction=[[0, 0, 180]])
    profile = one_day(records)[0].isel(time=0)
    assert profile["quality_flag"].values.tolist() == [0, 0, 0]
    assert profile["direction_flag"].values.tolist() == [0, 0, 8]
    np.testing.assert_array_equal(profile["wind_shear"], [0, nan, nan])
    assert profile["top_height"] == 60


def test_of_two_gates_the_one_that_jumped_is_the_spike():
    speed, direction = [[8, 9], [30, 9], [8, 25], [8, 9], [8, 9]], [[0, 0]] * 4 + [[170, 0]]
    stamps = ["00:10", "00:20", "00:30", "00:40", "00:50"]
    statistics, _ = one_day(averages(stamps, gates=(40, 60), wind_speed=speed, wind_from_direction=direction))
    assert statistics["quality_flag"][1:3].values.tolist() == [[512, 0], [0, 512]]
    assert statistics["direction_flag"][4].values.tolist() == [8, 0]


def test_flagged_cells_are_no_neighbours():
    assert flags([30, 30, 3, 3], vendor_error=[1, 1, 0, 0]) == [32, 32, 0, 0]


@pytest.mark.parametrize(
    ("upward", "expected"),
    [
        ([-2, -1, -3, -4, 0], [128, 0, 128, 128, 0]),
        ([0, -1, -3, -4, -4], [0, 0, 0, 0, 0]),  # a downdraft
        ([nan, -2, -2, 0, nan], [0, 128, 128, 0, 0]),
        ([nan] * 5, [0] * 5),
    ],
)
def test_precipitation(upward, expected):
    assert flags([5] * 5, upward_air_velocity=upward) == expected


def test_thresholds_are_settings():
    assert flags([2, 12, 22], {"quality": {"spike_tolerance": 9, "max_speed": 20}}) == [0, 0, 512]


def test_exclusions_flag_every_interval_they_touch_and_keep_the_values():
    records = averages(["01:10", "01:20", "01:30", "01:40"], gates=(40, 50, 60))
    exclude = [{"from": "2024-06-01T00:15", "to": "2024-06-01T00:30", "heights": [40, 54, 60]}]
    statistics, (note,) = one_day(records, clock="+01:00", exclude=exclude)
    assert statistics["quality_flag"][:4].values.tolist() == [[0, 0, 0], [64, 0, 64], [64, 0, 64], [0, 0, 0]]
    assert statistics["wind_speed"][1, 0] == 2
    assert statistics["top_height"][:4].values.tolist() == [60, 50, 50, 60]
    assert "54 m" in note.message


def test_profile_figures_come_from_unflagged_cells():
    heights = np.array([20, 40, 60, 80, 100, 120])
    speed = 2 * heights**0.25
    speed[3] = 40
    records = averages(["00:10"], gates=heights, wind_speed=[speed], sigma_w=[0.2 + heights / 1000])
    profile = one_day(records)[0].isel(time=0)
    assert profile["shear_exponent"] == pytest.approx(0.25)
    assert profile["fit_sigma_w_gate_count"] == 5

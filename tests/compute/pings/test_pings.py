from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import sodarflow
from sodarflow.compute.days import day_statistics
from sodarflow.compute.pings.cube import day_cycles, joined_cube
from sodarflow.config import Settings
from sodarflow.errors import ConfigError
from sodarflow.records import Sourced
from sodarflow.stats.cycles import cycle_slots
from tests.compute.made import (
    DAY,
    DIRECTION,
    FIVE,
    TEN_MINUTES,
    U,
    V,
    W,
    averages,
    joined,
    one_day,
    pings,
    radial,
)


def first(*records, **settings):
    """The first interval at the lowest height."""
    return one_day(*records, **settings)[0].isel(time=0, height=0)


def assert_true_wind(statistics, speed=1e-6, degrees=1e-3):
    np.testing.assert_allclose(statistics["wind_speed"], 5, atol=speed)
    np.testing.assert_allclose(statistics["wind_from_direction"], DIRECTION, atol=degrees)


def beams(statistics):
    return list(zip(statistics["azimuth"].values, statistics["zenith"].values, strict=True))


@pytest.mark.parametrize(
    ("seconds", "beam", "slots"),
    [
        ([0, 1, 2, 3, 4, 5], [0, 1, 2, 0, 1, 2], [0, 0, 0, 1, 1, 1]),
        ([0, 2, 3, 4, 5], [0, 2, 0, 1, 2], [0, 0, 1, 1, 1]),  # a lost ping
        ([0, 1, 2, 9, 10, 11], [0, 1, 2, 0, 1, 2], [0, 0, 0, 3, 3, 3]),  # two lost cycles
        ([0, 1, 5, 6], [0, 1, 2, 0], [0, 0, 2, 2]),  # no beam repeats, but a spacing has passed
        ([0, 1.2, 1.9, 2.8, 4.3, 5.1, 6.3], [0, 1, 2, 0, 1, 2, 0], [0, 0, 0, 1, 1, 1, 2]),  # jitter
    ],
)
def test_cycles_by_hand(seconds, beam, slots):
    time = (np.array(seconds) * 1e6).astype(np.int64)
    assert cycle_slots(time, np.zeros_like(time), np.array(beam), np.array([3e6])).tolist() == slots


def test_lost_cycles_give_what_blank_ones_give():
    records = pings(noise=0.3)
    values = records.cells["radial_velocity"]
    values += np.sin(np.arange(450) / 30)[:, None]
    lost = np.repeat(np.random.default_rng(0).random(150) < 0.25, 3)
    values[lost] = np.nan
    blank, absent = (first(one).drop_vars("time_coverage") for one in (records, records.take(~lost)))
    xr.testing.assert_identical(blank, absent)
    assert absent["availability"] == pytest.approx(1 - lost.mean())
    assert absent["radial_mean_se"][0] > 2 * first(records, error_model="independent")["radial_mean_se"][0]


def test_jittering_stamps_and_lost_pings():
    records = pings(start=0.5)
    records.time[:] += np.random.default_rng(0).integers(-300, 300, 450).astype("timedelta64[ms]")
    cell = first(records.take(~np.isin(np.arange(450), [31, 100, 302])))
    assert cell["radial_count"].values.tolist() == [150, 148, 149]
    assert cell["cycle_count"] == 147


def test_stamps_in_whole_seconds():
    records = pings(cycles=250, spacing=2.4)
    cell = first(replace(records, time=records.time.astype("datetime64[s]").astype("datetime64[us]")))
    assert cell["cycle_count"] >= 249 and cell["availability"] == pytest.approx(1, abs=0.01)
    half = records.take(slice(375))
    cell = first(replace(half, time=half.time.astype("datetime64[s]").astype("datetime64[us]")))
    assert cell["availability"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("schedule", [(W, U, W, V), (W, W, U, V), (U, W, V, W)])
@pytest.mark.parametrize("lost_share", [0, 0.2])
def test_each_visit_of_the_vertical_beam_is_a_beam(schedule, lost_share):
    records = pings(schedule)
    visits = [position for position, beam in enumerate(schedule) if beam == W]
    records.cells["radial_velocity"][visits[0] :: 4] += 0.1
    records.cells["radial_velocity"][visits[1] :: 4] -= 0.1
    kept = np.random.default_rng(0).random(600) >= lost_share
    cell = first(records.take(kept))
    assert beams(cell) == [W, W, U, V]
    np.testing.assert_allclose(sorted(cell["radial_mean"].values[:2]), [0.1, 0.3])
    assert sorted(cell["radial_count"].values[:2]) == sorted(kept[visit::4].sum() for visit in visits)
    assert cell["availability"] == pytest.approx(kept.reshape(150, 4).sum(axis=0).min() / 150)
    assert_true_wind(cell)


def test_two_visits_that_share_their_cycles_stamp():
    records = pings((W, U, W, V), noise=0.1)
    statistics, problems = one_day(replace(records, time=np.repeat(records.time[::4], 4)), censoring="none")
    assert statistics["radial_count"][0, 0].values.tolist() == [150] * 4
    assert (statistics["cycle_count"][0, 0], problems) == (150, [])


def test_a_beam_that_often_fails_does_not_double_the_others():
    kept = (np.arange(450) % 3 != 2) | (np.random.default_rng(0).random(450) < 0.4)
    assert beams(first(pings().take(kept))) == [W, U, V]


def test_a_changed_ping_rate_is_no_loss_but_one_thin_interval_is():
    thin = pings(cycles=75, spacing=8, start=1200)
    parts = pings(cycles=300), thin, pings(cycles=600, start=1800), pings(cycles=120, spacing=10, start=4200)
    availability = one_day(joined(*parts))[0]["availability"][:9, 0]
    np.testing.assert_allclose(availability, [1, 1, 0.5, 1, 1, 1, 1, 1, 1])


def test_row_order_and_the_split_into_files_change_nothing():
    records = pings(FIVE, cycles=300, noise=0.3)
    shuffled = records.take(np.random.default_rng(0).permutation(len(records)))
    expected, _ = one_day(records)
    xr.testing.assert_identical(one_day(shuffled)[0], expected)
    xr.testing.assert_identical(
        one_day(shuffled.take(slice(700)), shuffled.take(slice(700, None)))[0], expected
    )


@pytest.mark.parametrize("jitter", [0.05, 0.5])
def test_jittering_angles_are_one_beam(jitter):
    records, random = pings(cycles=900), np.random.default_rng(0)
    azimuth, zenith = records.rows["azimuth"], records.rows["zenith"]
    azimuth[:] = (
        np.where(zenith == 0, random.uniform(0, 360, 2700), azimuth + random.normal(0, jitter, 2700)) % 360
    )
    zenith[:] = np.abs(zenith + random.normal(0, jitter, 2700))
    records.cells["radial_velocity"][:] = radial(azimuth, zenith)[:, None]
    statistics = one_day(records)[0].isel(time=slice(6))
    assert beams(statistics) == [W, U, V]
    assert (statistics["radial_count"] == 150).all()
    assert_true_wind(statistics, speed=0.05, degrees=0.5)


@pytest.mark.parametrize("later", [(W, (3, 15), (93, 15)), (W, (0, 17), (90, 17)), (W, (45, 20), (135, 20))])
def test_a_geometry_that_changes_within_the_day(later):
    statistics = one_day(joined(pings(cycles=375), pings(later, cycles=375, start=1500)))[0].isel(
        time=slice(5)
    )
    assert sorted(beams(statistics)) == sorted({W, U, V, *later})
    assert_true_wind(statistics.isel(time=[0, 1, 3, 4]))
    assert_true_wind(statistics.isel(time=2), speed=0.01, degrees=0.1)
    assert (statistics["quality_flag"] == 0).all()


def test_a_dated_direction_offset_turns_the_wind_from_then_on():
    statistics, _ = one_day(pings(cycles=300), changes=[{"from": "2024-06-01T00:10", "direction_offset": 4}])
    np.testing.assert_allclose(
        statistics["wind_from_direction"][:2, 0], [DIRECTION, DIRECTION + 4], atol=1e-3
    )


def test_gates_that_change_between_files_meet_by_height():
    statistics, _ = one_day(pings(gates=(40, 60)), pings(gates=(40, 61, 80), start=600))
    assert statistics["height"].values.tolist() == [40, 60, 61, 80]
    assert statistics["gate_measured"][:3].values.tolist() == [[1, 1, 0, 0], [1, 0, 1, 1], [0, 0, 0, 0]]
    assert statistics["quality_flag"][:3].values.tolist() == [[0, 0, 1, 1], [0, 1, 0, 0], [1, 1, 1, 1]]


def test_ranges_take_the_gate_nearest_to_the_vertical_beams():
    records = pings((W, (0, 30), (90, 30)), gates=(20, 40, 60, 80, 100, 120), gate_axis="range")
    records.cells["radial_velocity"][:] = records.gates / 100
    means = one_day(records)[0]["radial_mean"][0]
    assert means["height"].values.tolist() == [20, 40, 60, 80, 100, 120]
    # The tilted gates lie at 17, 35, 52, 69, 87 and 104 m.
    np.testing.assert_allclose(means[:, 1], [0.2, 0.4, 0.6, 1.0, 1.2, np.nan])


def test_beams_with_their_own_heights():
    records = pings(gates=(38, 40, 58, 60))
    vertical = (records.rows["zenith"] == 0)[:, None]
    records.cells["measured"] = (vertical == np.array([False, True, False, True])).astype(float)
    records.cells["radial_velocity"][records.cells["measured"] == 0] = np.nan
    statistics = one_day(records)[0].isel(time=0)
    assert statistics["height"].values.tolist() == [40, 60]
    assert_true_wind(statistics)


def test_five_beams_with_one_dead_for_the_whole_file():
    blank = pings(FIVE)
    blank.cells["radial_velocity"][2::5] = np.nan
    for records in (blank, blank.take(np.arange(750) % 5 != 2)):
        statistics, problems = one_day(records)
        assert_true_wind(statistics.isel(time=0))
        assert (statistics["quality_flag"][0] == 0).all() and not problems


@pytest.mark.parametrize(
    ("schedule", "words", "lost"),
    [((W, U), "fewer than three", False), ((W, U, (180, 15)), "coplanar", True)],
)
def test_beams_that_give_no_wind_say_so_and_keep_the_vertical_wind(schedule, words, lost):
    statistics, (problem,) = one_day(pings(schedule))
    assert words in problem.message and problem.lost == lost
    assert statistics["upward_air_velocity"][0, 0] == pytest.approx(0.2)
    assert statistics["quality_flag"][0, 0] == 1


def test_too_many_beams_are_left_out():
    statistics, (problem,) = one_day(pings([(azimuth, 30) for azimuth in range(0, 360, 20)], cycles=5))
    assert statistics is None and "18 beams" in problem.message


def test_the_sign_comes_from_the_format_unless_it_is_set():
    records = pings(positive="toward")
    assert first(records)["eastward_wind"] == pytest.approx(-3)
    assert first(records, positive="away")["eastward_wind"] == pytest.approx(3)


def test_doppler_shifts():
    records = pings()
    # Air that moves away lowers the frequency.
    records = replace(records, cells={"doppler_shift": -2 * 4500 / 340 * records.cells["radial_velocity"]})
    assert_true_wind(first(records, frequency=4500, sound_speed=340))
    with pytest.raises(ConfigError, match="frequency"):
        one_day(records)


def test_named_beams():
    records = pings(beam_names=("W", "U", "V", "X"))
    records = replace(records, rows={"beam": np.arange(450) % 3.0, "utc_offset": np.zeros(450)})
    records.rows["beam"][0] = 3
    known = {"W": {"zenith": 0}, "u": {"azimuth": 0, "zenith": 15}, "V": {"azimuth": 90, "zenith": 15}}
    statistics, (problem,) = one_day(records, beams=known)
    assert_true_wind(statistics.isel(time=0))
    assert "1 ping" in problem.message and "Add X" in problem.message
    with pytest.raises(ConfigError, match="setting beams"):
        one_day(records)


@pytest.mark.parametrize(("threshold", "count"), [(None, 100), ("off", 150), (5, 50)])
def test_the_signal_threshold(threshold, count):
    records = pings(snr_threshold=3)
    records.cells["snr"] = np.repeat([2.0, 3.0, 10.0], 150)[:, None] * np.ones(2)
    cell = first(records, snr_threshold=threshold)
    assert cell["radial_count"].values.tolist() == [count] * 3
    assert cell["snr"] == pytest.approx(5)


def test_the_same_pings_count_once_without_a_word():
    records = pings(noise=0.3)
    expected, _ = one_day(records)
    doubled = records.take(np.repeat(np.arange(450), 2))
    for files in [(records, records.take(slice(100, 300))), (joined(records, records),), (doubled,)]:
        statistics, problems = one_day(*files)
        xr.testing.assert_identical(statistics, expected)
        assert problems == []


def test_the_last_name_wins_a_disagreement_in_whatever_order_files_come():
    wrong = pings(cycles=100)
    wrong.cells["radial_velocity"] += 1
    sourced = [Sourced("b", pings()), Sourced("a", wrong)]
    for order in (sourced, sourced[::-1]):
        statistics, (problem, _steady) = day_statistics(DAY, order, Settings(), TEN_MINUTES)
        assert_true_wind(statistics.isel(time=0))
        assert problem.file == "a" and "300 records" in problem.message and "b, whose name" in problem.message


def test_pings_win_over_averages():
    statistics, (problem,) = one_day(pings(noise=0.01), averages(["00:10", "00:20"], sigma_w=0.5))
    np.testing.assert_allclose(statistics["wind_speed"][:2, 0], [5, 2], atol=0.02)
    assert statistics["retrieval"].values.tolist() == ["direct", "indirect", "vendor", "corrected"]
    assert statistics["sigma_w"][:2, 0, :3].notnull().values.tolist() == [
        [True, True, False],
        [False, False, True],
    ]
    assert not problem.lost and "1 average " in problem.message


def test_the_corrected_cube_gives_the_statistics_of_its_pings():
    records = pings((V, W, U), cycles=450, noise=0.3, positive="toward")
    settings = Settings(direction_offset=20)
    [cycles], _ = day_cycles(DAY, [Sourced("a", records)], settings, TEN_MINUTES)
    cube = joined_cube([cycles.take(slice(150, None))])
    assert dict(cube.sizes) == {"time": 300, "beam": 3, "height": 2}
    assert beams(cube) == [W, (20, 15), (110, 15)]
    np.testing.assert_array_equal(
        cube["radial_velocity"][0], -records.cells["radial_velocity"][[451, 452, 450]]
    )
    expected = one_day(records, direction_offset=20)[0].isel(time=[1, 2])
    xr.testing.assert_equal(sodarflow.process(cube), expected)

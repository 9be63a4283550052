import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback
from distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st

import sodarflow
from sodarflow.errors import ConfigError, SodarflowWarning
from tests.compute.made import DIRECTION, FIVE, U, V, W, cube


@pytest.fixture(scope="module")
def rough():
    """Five beams over midnight and again two days later, with gaps, spikes and a signal-to-noise ratio."""
    parts = [cube(FIVE, 400, "2024-06-01T23:47"), cube(FIVE, 100, "2024-06-04T01:00")]
    rough = xr.concat(parts, "time").assign_coords(delay=("beam", 0.2 * np.arange(5)))
    chance = np.random.default_rng(2).random(rough["radial_velocity"].shape)
    rough["radial_velocity"] = (rough["radial_velocity"] + 9 * (chance > 0.95)).where(chance > 0.1)
    rough["snr"] = rough["radial_velocity"].dims, 100 * chance
    return rough.astype("float32"), sodarflow.process(rough.astype("float32"), snr_threshold=15)


def test_the_wind_of_a_cube(rough):
    _, statistics = rough
    assert statistics["time"].to_index().strftime("%d %H:%M")[[0, -1]].tolist() == ["01 23:40", "04 01:00"]
    assert statistics.sizes["time"] == 297
    speed, direction = statistics["wind_speed"], statistics["wind_from_direction"]
    assert speed.count() == 25
    assert abs(speed - 5).max() < 0.35 and abs(direction - DIRECTION).max() < 4


@settings(max_examples=4)
@given(
    st.integers(30, 500), st.integers(1, 5), st.integers(1, 5), st.sampled_from(["synchronous", "threads"])
)
def test_chunks_and_scheduler_change_no_bit(rough, times, beams, heights, scheduler):
    pings, expected = rough
    lazy = sodarflow.process(pings.chunk(time=times, beam=beams, height=heights), snr_threshold=15)
    xr.testing.assert_identical(lazy.compute(scheduler=scheduler), expected)
    assert lazy.dtypes == expected.dtypes


def test_a_distributed_scheduler_changes_no_bit(rough):
    pings, expected = rough
    some = ["quality_flag", "wind_speed_se", "tke", "radial_kept", "shear_exponent"]
    with Client(processes=False, n_workers=2, dashboard_address=None, protocol="tcp", host="127.0.0.1"):
        result = sodarflow.process(pings.chunk(time=170, height=2), snr_threshold=15)[some].compute()
    xr.testing.assert_identical(result, expected[some])


def test_nothing_is_computed_until_asked_and_then_only_the_days_needed(rough):
    pings, expected = rough
    loaded = []

    def load(block, block_id=None):
        loaded.append(block_id[0])
        return block

    lazy = pings.chunk(time=100)
    lazy["radial_velocity"].data = lazy["radial_velocity"].data.map_blocks(
        load, meta=np.empty((0, 0, 0), "f4")
    )
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")), Callback(start=loaded.append):
        statistics = sodarflow.process(lazy, snr_threshold=15)
    assert not loaded and all(variable.chunks for variable in statistics.values())
    xr.testing.assert_identical(statistics["tke"][-1].compute(), expected["tke"][-1])
    assert loaded == [4]


@pytest.mark.parametrize("lazy", [False, True])
def test_the_order_of_dimensions_beams_heights_and_rows_changes_nothing(rough, lazy):
    pings, expected = rough
    order = {
        "time": np.random.default_rng(0).permutation(500),
        "beam": [3, 0, 4, 2, 1],
        "height": [4, 0, 3, 1, 2],
    }
    mixed = pings.isel(order).transpose("height", "time", "beam")
    result = sodarflow.process(mixed.chunk(time=200) if lazy else mixed, snr_threshold=15)
    xr.testing.assert_identical(result.compute(), expected)


def test_corrections_apply_to_a_cube():
    plain = sodarflow.process(cube())
    exclude = [{"from": "2024-05-31T22:40"}]
    turned = sodarflow.process(
        cube(),
        direction_offset=-30,
        positive="toward",
        clock="Europe/Zagreb",
        time_shift="30min",
        exclude=exclude,
    )
    np.testing.assert_array_equal(turned["time"], plain["time"] - np.timedelta64(90, "m"))
    np.testing.assert_allclose(turned["wind_from_direction"], (plain["wind_from_direction"] + 150) % 360)
    published = {"retrieval": ["direct", "indirect"]}
    np.testing.assert_allclose(turned["sigma_u"].sel(published), plain["sigma_u"].sel(published))
    assert turned["quality_flag"][:, 0].values.tolist() == [0, 64]


def test_times_with_a_zone():
    zoned = cube().assign_coords(time=cube().indexes["time"].tz_localize("Asia/Tomsk"))
    assert sodarflow.process(zoned)["time"][0] == np.datetime64("2024-05-31T17:00")


@pytest.mark.filterwarnings("ignore:a beam repeats one value")
@pytest.mark.parametrize("value", [np.nan, np.inf, 0])
def test_blank_and_calm_cubes(value):
    statistics = sodarflow.process(xr.full_like(cube(), value))
    assert statistics["wind_from_direction"].isnull().all()
    assert not any(np.isinf(variable).any() for variable in statistics.values())


def test_a_cube_without_cycles():
    statistics = sodarflow.process(cube(cycles=0))
    assert statistics.sizes["time"] == 0 and set(statistics) == set(sodarflow.process(cube()))


def test_stray_missing_and_repeated_times_are_left_out():
    pings = cube()
    time = pings["time"].values.copy()
    time[[5, 6, 7]] = np.datetime64("2014-06-01"), np.datetime64("NaT", "ns"), time[8]
    with pytest.warns(SodarflowWarning) as caught:
        statistics = sodarflow.process(pings.assign_coords(time=time))
    assert sum("turbulence" not in str(one.message) for one in caught) == 3
    xr.testing.assert_identical(statistics, sodarflow.process(pings.drop_isel(time=[5, 6, 7])))


@pytest.mark.parametrize("lazy", [False, True])
def test_the_time_between_campaigns_years_apart_takes_no_memory(lazy):
    starts = ["2022-06-01", "2024-06-01", "2024-06-02"]
    campaigns = xr.concat([cube(start=start) for start in starts], "time")
    with pytest.warns(SodarflowWarning, match="no records from 2022-06-01 to 2024-06-01"):
        statistics = sodarflow.process(campaigns.chunk() if lazy else campaigns).compute()
    expected = [
        *pd.date_range(starts[0], periods=2, freq="10min"),
        *pd.date_range(starts[1], periods=146, freq="10min"),
    ]
    assert statistics["time"].to_index().tolist() == expected
    assert (
        statistics["time_bounds"].values[:, 1] - statistics["time"].values == np.timedelta64(10, "m")
    ).all()
    xr.testing.assert_equal(statistics["tke"][-2:], sodarflow.process(cube(start=starts[2]))["tke"])


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (cube((W, U, (180, 15))), "coplanar"),
        (cube().drop_vars("zenith"), "azimuth and zenith"),
        (cube().rename(height="level"), "dimensions"),
        (cube().assign_coords(time=np.arange(300)), "datetime64"),
        (cube(heights=(40, 40)), "distinct"),
        (cube((W, U, (90, 95))), "under 90"),
        (cube([V] * 17), "17 beams"),
        (cube().assign(radial_velocity=cube()["radial_velocity"].assign_attrs(units="Hz")), "'Hz'"),
        (cube().to_dataframe(), "not a DataFrame"),
        ([cube(), cube()], "list that holds a Dataset"),
        (np.zeros(3), "Give a path"),
    ],
)
def test_what_is_no_usable_cube_is_refused(wrong, words):
    with pytest.raises(ConfigError, match=words):
        sodarflow.process(wrong)

"""What a cube or the settings declare is obeyed, or else said to have no effect."""

import numpy as np
import pytest
import xarray as xr

import sodarflow
from sodarflow import analysis
from sodarflow.errors import ConfigError, FormatError, SodarflowWarning
from tests.command import sodarflow as command
from tests.compute.made import DIRECTION, U, V, W, cube, one_day, pings, speeds, write_pings, write_winds

TURNED = [{"from": "2024-06-01T00:10", "direction_offset": 30}]


def in_other_units():
    plain = cube(noise=0, heights=(30.48, 60.96))
    toward = {"units": "cm s-1", "standard_name": "radial_velocity_of_scatterers_toward_instrument"}
    return plain.assign(radial_velocity=(-100 * plain["radial_velocity"]).assign_attrs(toward)).assign_coords(
        height=("height", [100, 200], {"units": "ft"}),
        azimuth=np.radians(plain["azimuth"]).assign_attrs(units="rad"),
        zenith=np.radians(plain["zenith"]).assign_attrs(units="radian"),
    )


@pytest.mark.parametrize("form", ["memory", "lazy", "file"])
def test_a_cubes_units_and_sign_hold_in_every_form(form, tmp_path):
    source = in_other_units()
    source.to_netcdf(tmp_path / "cube.nc", engine="scipy")
    forms = {"memory": source, "lazy": source.chunk(time=50), "file": tmp_path / "cube.nc"}
    statistics = sodarflow.process(forms[form])
    np.testing.assert_allclose(statistics["height"], [30.48, 60.96])
    np.testing.assert_allclose(statistics["eastward_wind"], 3)


def test_they_hold_in_an_analysis():
    winds = analysis.locations(in_other_units(), component="eastward")
    np.testing.assert_allclose(winds["height"], [30.48, 60.96])
    np.testing.assert_allclose(winds["classical_mean"], 3)


def test_one_selected_gate_is_a_cube():
    one = sodarflow.process(cube().sel(height=60))
    # The corrected retrieval draws on the neighbouring gates.
    published = {"retrieval": ["direct", "indirect"], "height": [60]}
    xr.testing.assert_equal(one["tke"].sel(published), sodarflow.process(cube())["tke"].sel(published))


@pytest.mark.parametrize(("zone", "first"), [(None, "2024-06-01T00:00"), ("Asia/Tomsk", "2024-05-31T17:00")])
def test_a_change_within_a_cube_turns_the_later_winds(zone, first):
    source = cube(noise=0)
    source = source.assign_coords(time=source.indexes["time"].tz_localize(zone))
    statistics = sodarflow.process(source, changes=TURNED)
    assert statistics["time"].values[0] == np.datetime64(first)
    np.testing.assert_allclose(
        statistics["wind_from_direction"][:, 0], [DIRECTION, DIRECTION + 30], atol=1e-3
    )


def test_a_lazy_cube_takes_changes_that_lie_outside_it():
    later = sodarflow.process(cube(noise=0, start="2024-06-02").chunk(), changes=TURNED)
    assert later.chunks
    np.testing.assert_allclose(later["wind_from_direction"], DIRECTION + 30, atol=1e-3)
    with pytest.raises(ConfigError, match=r"cube\.load"):
        sodarflow.process(cube().chunk(), changes=TURNED)


def test_a_clock_for_a_cubes_file_is_said_to_have_no_effect(tmp_path):
    cube().to_netcdf(tmp_path / "cube.nc", engine="scipy")
    with pytest.warns(SodarflowWarning, match="clock has no effect"):
        sodarflow.process(tmp_path / "cube.nc", clock="+02:00")


def test_a_frequency_for_velocities_is_said_to_have_no_effect():
    _, problems = one_day(pings(), frequency=4500, sound_speed=340)
    assert ["taken as m/s" in problem.message for problem in problems] == [True]


def test_cet_follows_summer_time_and_says_so(tmp_path):
    settings = {"clock": "cet", "stamps": "start", "record_length": "10min"}
    winter = write_winds(tmp_path / "winter.csv", ("2024-01-15 12:00", 5))
    assert speeds(sodarflow.process(winter, **settings)) == {"11:00": 5}
    summer = write_winds(tmp_path / "summer.csv", ("2024-07-15 12:00", 5))
    with pytest.warns(SodarflowWarning, match="CET was taken to follow summer time"):
        assert speeds(sodarflow.process(summer, **settings)) == {"10:00": 5}


@pytest.mark.parametrize("size", [2, 5, 10])
def test_the_other_beams_turns_in_bursts_are_not_lost_pings(size):
    schedule = [beam for beam in (W, U, V) for _ in range(size)]
    statistics, problems = one_day(pings(schedule, cycles=225 // size + 1, spacing=4 * size))
    np.testing.assert_allclose(statistics["availability"][:2, 0], [1, 0.5], atol=0.04)
    np.testing.assert_allclose(statistics["wind_speed"][0], 5)
    assert (statistics["quality_flag"][0] == 0).all()
    assert ["bursts" in problem.message for problem in problems] == [True]


def test_a_stations_position_is_a_setting_too():
    statistics = sodarflow.process(cube(), latitude=56.48, longitude=85.05, timezone="Asia/Tomsk")
    assert (statistics.attrs["latitude"], statistics.attrs["longitude"]) == (56.48, 85.05)
    with pytest.raises(ConfigError, match="latitude"):
        sodarflow.process(cube(), latitude=156.48, longitude=85.05)


def test_only_a_run_needs_the_secrets_of_sources_and_cluster(tmp_path):
    config = tmp_path / "sodarflow.yaml"
    config.write_text(
        "stations: {a: {source: '${SODARFLOW_UNSET}/a'}}\ncluster: {kind: '${SODARFLOW_UNSET}', "
        "workers: '${SODARFLOW_UNSET}'}\n"
    )
    path = write_pings(tmp_path / "pings.csv", pings())
    assert command("process", path, "-s", "a", "-c", config, "-o", "-").status == 0
    assert command("inspect", path, "-s", "a", "-c", config).status == 0
    assert "SODARFLOW_UNSET" not in command("status", "-c", config).err
    assert "SODARFLOW_UNSET" in command("run", "-c", config).err


def test_each_file_is_named_when_none_can_be_read(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.txt").write_text("hello\n")
    with pytest.raises(FormatError, match=r"a\.txt.*\n.*b\.txt"):
        sodarflow.process(tmp_path)


@pytest.mark.parametrize("column", [["0.83", "0.91"], ["0.1234567890123456"] * 3 + ["0.12345678901234"]])
def test_a_whole_last_value_needs_no_line_end(column, tmp_path):
    rows = [f"2024-06-01T00:00:00Z,90,14,{50 + n},{value}" for n, value in enumerate(column)]
    (tmp_path / "a.csv").write_text("\n".join(["time,azimuth,zenith,height,radial_velocity", *rows]))
    np.testing.assert_allclose(
        sodarflow.read(tmp_path / "a.csv")["radial_velocity"][0], np.array(column, float)
    )


@pytest.mark.filterwarnings("error::UserWarning", "ignore:there is no corrected turbulence")
def test_statistics_can_be_saved_by_xarray_itself(tmp_path):
    statistics = sodarflow.process(cube())
    statistics.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc"), statistics)

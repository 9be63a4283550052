import io
import json
import warnings

import dask
import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sodarflow
from sodarflow.config import Settings
from sodarflow.errors import ConfigError, FormatError, SodarflowWarning
from sodarflow.standalone import file_set, load_cube
from tests.command import sodarflow as command
from tests.compute.made import DIRECTION, STEADY, U, W, pings, speeds, write_pings, write_winds

pytestmark = pytest.mark.filterwarnings("error::sodarflow.SodarflowWarning", f"ignore:{STEADY}")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three files, each of which runs over midnight."""
    folder = tmp_path_factory.mktemp("files") / "pings [1]"
    for day in range(3):
        write_pings(folder / f"{day}.csv", pings(cycles=300, start=86400 * day + 85800, noise=0.2))
    (folder / ".DS_Store").write_text("hidden")
    return folder


@pytest.fixture
def winds(tmp_path):
    return write_winds(tmp_path / "winds.csv", ("2024-06-01 12:00", 4), ("2024-06-01 12:10", 5))


def test_a_folder_a_glob_and_a_list_give_the_same(folder, monkeypatch):
    monkeypatch.chdir(folder)
    expected = sodarflow.process(folder)
    assert expected.sizes["time"] == 290
    assert list(speeds(expected, "%d %H:%M")) == [
        "01 23:50",
        "02 00:00",
        "02 23:50",
        "03 00:00",
        "03 23:50",
        "04 00:00",
    ]
    assert expected.attrs["source_files"].splitlines() == [str(folder / f"{day}.csv") for day in range(3)]
    assert json.loads(expected.attrs["settings"])["censoring"] == "guarded"
    for source in ("*.csv", ["2.csv", folder / "0.csv", "1.csv", "0.csv"], folder.glob("*.csv")):
        xr.testing.assert_equal(sodarflow.process(source), expected)


def test_a_url_with_a_pattern(folder, tmp_path):
    remote = f"memory://{tmp_path.name}"
    for path in folder.glob("*.csv"):
        fsspec.filesystem("memory").pipe(f"{remote}/{path.name}", path.read_bytes())
    for source in (remote, f"{remote}/*.csv"):
        xr.testing.assert_equal(sodarflow.process(source), sodarflow.process(folder))


def test_the_scheduler_and_reading_twice_to_save_memory_change_nothing(folder, monkeypatch):
    expected = sodarflow.process(folder)
    monkeypatch.setattr(file_set, "_MOST_KEPT_BYTES", 0)
    monkeypatch.setattr(file_set, "_BATCH_BYTES", 0)
    with dask.config.set(scheduler="synchronous"):
        xr.testing.assert_identical(sodarflow.process(folder), expected)


def test_files_and_their_cube_give_the_same(folder, tmp_path):
    cube = load_cube(folder, Settings())
    cube.to_netcdf(tmp_path / "cube.nc")
    expected = sodarflow.process(folder)
    xr.testing.assert_equal(sodarflow.process(cube), expected)
    xr.testing.assert_equal(sodarflow.process(tmp_path / "cube.nc"), expected)


def test_utc_and_end_stamps_are_assumed_with_one_warning_at_the_callers_line(winds, tmp_path):
    write_winds(tmp_path / "more.csv", ("2024-06-02 12:00", 4), ("2024-06-02 12:10", 5))
    with pytest.warns(SodarflowWarning, match="UTC.*end") as caught:
        statistics = sodarflow.process(tmp_path)
    assert [warning.filename for warning in caught] == [__file__]
    assert speeds(statistics) == {"11:50": 4, "12:00": 5}
    assert speeds(sodarflow.process(winds, clock="+02:00", stamps="start")) == {"10:00": 4, "10:10": 5}


def test_a_bad_file_among_good_ones_is_a_warning_and_alone_an_error(folder, tmp_path):
    (bad := tmp_path / "notes.txt").write_text("Changed the fuse.\n")
    with pytest.warns(SodarflowWarning, match="notes.txt"):
        assert sodarflow.process([folder / "0.csv", bad]).sizes["time"] == 2
    for source in (bad, tmp_path / "absent.csv", tmp_path / "*.absent"):
        with pytest.raises(FormatError, match=r"notes|absent"):
            sodarflow.process(source)


def test_a_file_with_one_stamp_years_away_is_left_out(folder, tmp_path):
    stray = write_pings(tmp_path / "stray.csv", pings(cycles=1, start=0).take(slice(1)))
    stray.write_text(stray.read_text().replace("2024", "2004"))
    with pytest.warns(SodarflowWarning, match="stray.csv.*2004"):
        assert sodarflow.process([folder / "0.csv", stray]).sizes["time"] == 2


def test_coplanar_beams_are_refused(tmp_path):
    with pytest.raises(FormatError, match=r"plane.csv.*coplanar"):
        sodarflow.process(write_pings(tmp_path / "plane.csv", pings((W, U, (180, 15)))))


def test_an_unknown_setting_is_refused(winds):
    with pytest.raises(ConfigError, match="interval"):
        sodarflow.process(winds, intervall="1h")


def test_read_gives_pings_as_written_but_positive_away(tmp_path):
    records = pings(cycles=4, noise=0.1)
    path = write_pings(tmp_path / "pings.csv", records)
    dataset = sodarflow.read(path, positive="toward", direction_offset=10, time_shift="1h")
    np.testing.assert_array_equal(dataset["time"], records.time)
    np.testing.assert_allclose(dataset["radial_velocity"], -records.cells["radial_velocity"])
    assert dataset["azimuth"].values[:3].tolist() == [0, 10, 100]
    assert dataset["radial_velocity"].attrs["units"] == "m s-1"
    dataset.to_netcdf(tmp_path / "records.nc")


def test_read_gives_averages_with_components_and_dated_offsets(winds):
    dataset = sodarflow.read(winds, changes=[{"from": "2024-06-01T12:10", "direction_offset": -90}])
    assert dataset["time"].to_index().strftime("%H:%M").tolist() == ["12:00", "12:10"]
    np.testing.assert_allclose(dataset["eastward_wind"][:, 0], [4, 0], atol=1e-12)
    np.testing.assert_allclose(dataset["northward_wind"][:, 0], [0, 5], atol=1e-12)


def test_what_read_gave_can_be_masked_and_processed(folder, winds):
    records = sodarflow.read(folder / "0.csv")
    xr.testing.assert_equal(sodarflow.process(records), sodarflow.process(folder / "0.csv"))
    masked = sodarflow.process(records.where(records["height"] > 50))
    assert masked["quality_flag"][0].values.tolist() == [1, 0]
    records = sodarflow.read(winds)
    masked = sodarflow.process(records.where(records["wind_speed"] < 5), clock="UTC", stamps="start")
    assert speeds(masked) == {"12:00": 4}
    with pytest.raises(ConfigError, match="lack height"):
        sodarflow.process(records.sel(height=40))


def test_the_command_writes_no_years_of_empty_rows(folder, tmp_path):
    early = write_pings(tmp_path / "early.csv", pings(noise=0.1))
    early.write_text(early.read_text().replace("2024-", "2014-"))
    result = command("process", early, folder / "0.csv", "-o", "-")
    assert result.status == 0 and "no records from 2014-06-01 to 2024-06-01" in result.err
    assert [line[:4] for line in result.out.splitlines()[1:]] == ["2014"] * 2 + ["2024"] * 4


def test_the_command_writes_what_python_gives(folder, tmp_path):
    result = command(
        "process", folder / "0.csv", "-o", tmp_path / "out.nc", "--interval", "5min", "--censoring", "none"
    )
    assert (result.status, result.out) == (0, "")
    assert "4 × 5min" in result.err
    expected = sodarflow.process(folder / "0.csv", interval="5min", censoring="none")
    with xr.open_dataset(tmp_path / "out.nc") as written:
        np.testing.assert_allclose(written["wind_speed_se"], expected["wind_speed_se"], rtol=1e-6)


def test_the_command_takes_a_stations_settings_and_flags_override_them(folder, tmp_path):
    config = tmp_path / "sodarflow.yaml"
    config.write_text("stations:\n  hill:\n    source: x\n    direction_offset: 40\n    time_shift: 1h\n")
    arguments = "process", folder / "0.csv", "-o", "-", "--config", config, "--station"
    table = pd.read_csv(io.StringIO(command(*arguments, "hill", "--direction-offset", "-10").out))
    assert table["time"][0].startswith("2024-06-02T00:50")
    np.testing.assert_allclose(table["wind_from_direction"], DIRECTION - 10, atol=4)
    result = command(*arguments, "hil")
    assert result.status == 2 and "'hill'" in result.err


def test_the_commands_exit_statuses(winds, tmp_path):
    (bad := tmp_path / "notes.txt").write_text("Changed the fuse.\n")
    with warnings.catch_warnings(action="always"):
        assumed = command("process", winds, "-o", "-")
    assert assumed.status == 0 and assumed.err.count("Warning:") == 1
    known = "--clock", "UTC", "--stamps", "end"
    partly = command("process", winds, bad, "-o", "-", *known)
    assert partly.status == 3 and "notes.txt" in partly.err and len(partly.out.splitlines()) == 3
    assert command("process", bad, "-o", "-").status == 1
    assert command("process", winds, "-o", "-", "--interval", "1min", *known).status == 2
    assert command("process", winds, "-o", tmp_path / "out.xls", *known).status == 2

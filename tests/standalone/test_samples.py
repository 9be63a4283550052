"""Real files, against their instruments' own figures."""

import json
import lzma
import re
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sodarflow

# How each format writes its stamps in expected.json.
STAMPS = {
    "scintec_mnd": "%Y-%m-%d %H:%M:%S",
    "scintec_aprun_txt": "%Y-%m-%d %H:%M:%S",
    "metek_sdr": "%y%m%d%H%M%S",
    "remtech_dat": "%m %d %Y %H %M",
    "triton_csv": "%d.%m.%Y %H:%M",
    "asc_csv": "%m/%d/%Y,%H:%M:%S",
}


def windcube(data, stamp, kind):
    return data / "radial" / "windcube" / f"WLS71460_2022_{stamp}.{kind}.7z"


@pytest.fixture(scope="module")
def vendor(data):
    """The vendor's minutes as 10-minute vectors, where each is 90% available. Read by pandas alone."""
    with lzma.open(windcube(data, "02_02__00_01_00", "sta")) as file:
        table = pd.read_csv(file, sep="\t", skiprows=41, encoding="latin-1", index_col=0, parse_dates=True)
    starts = (table.index - timedelta(seconds=30)).floor("10min")
    winds = {}
    for height in (
        int(found[1]) for name in table if (found := re.fullmatch(r"(\d+)m Wind Speed \(m/s\)", name))
    ):
        angle = np.radians(table[f"{height}m Wind Direction (°)"])
        minutes = table[f"{height}m Wind Speed (m/s)"] * np.exp(1j * angle)
        groups = minutes.where(table[f"{height}m Data Availability (%)"] >= 90).groupby(starts)
        winds[height] = groups.mean()[groups.count() == 10]
    return pd.concat(winds).swaplevel()


def differences(statistics, vendor):
    ours = statistics["wind_speed"] * np.exp(1j * np.radians(statistics["wind_from_direction"]))
    ours = ours.to_series().reindex(vendor.index).to_numpy()
    return np.abs(np.abs(ours) - np.abs(vendor)), np.abs(np.angle(ours / vendor, deg=True))


def test_the_windcubes_pings_give_the_vendors_winds(data, vendor):
    statistics = sodarflow.process(windcube(data, "02_02__00_00_00", "rtd"))
    speed, direction = differences(statistics, vendor[vendor.index.get_level_values(0) < "2022-02-02 05:00"])
    within = (speed <= 0.10) & (direction <= 0.5)
    print(
        f"{within.sum()} of {len(within)} cells; 95th percentiles",
        np.percentile([speed, direction], 95, axis=1),
    )
    assert len(within) > 150 and within.mean() >= 0.95


def test_the_windcubes_minutes_combine_as_vectors(data, vendor):
    speed, direction = differences(sodarflow.process(windcube(data, "02_02__00_01_00", "sta")), vendor)
    assert speed.to_numpy().max() < 1e-9 and direction.max() < 1e-9


@pytest.mark.parametrize("threshold", [None, "off"])
@pytest.mark.parametrize("censoring", ["guarded", "volna", "none"])
def test_noise_gives_no_unflagged_cell(data, threshold, censoring):
    path = windcube(data, "01_11__21_04_17", "rtd")
    statistics = sodarflow.process(path, snr_threshold=threshold, censoring=censoring)
    assert (statistics["quality_flag"] != 0).all()
    assert statistics["wind_speed"].notnull().any() == (threshold == "off")


def test_meteks_wandering_beams_keep_one_label_also_through_read(data):
    path = data / "sodar" / "metek_sdr" / "pbl_met" / "0616.sdr"
    statistics = sodarflow.process(path, stamps="end")
    assert statistics["zenith"].values.tolist() == [0, 14.5, 14.5]
    assert statistics["retrieval"].values.tolist() == ["indirect", "vendor"]
    xr.testing.assert_equal(sodarflow.process(sodarflow.read(path), stamps="end"), statistics)


def utc_end(stamp, file_format):
    if file_format == "wfip2_netcdf":
        seconds, day = re.match(r"([\d.]+) seconds since ([\d-]+)", stamp).groups()
        return datetime.fromisoformat(day) + timedelta(seconds=float(seconds))
    written = datetime.strptime(stamp, STAMPS[file_format])
    if file_format != "scintec_aprun_txt":
        return written
    return written - timedelta(hours=2 if written > datetime(2025, 3, 30, 2) else 1)


@pytest.mark.filterwarnings("ignore:.*(different places|length of the averages)")
def test_the_statistics_give_back_each_files_spot_cells_at_their_utc_times(data):
    checked = 0
    for name, expected in json.loads((data / "sodar" / "expected.json").read_text())["files"].items():
        clock = "Europe/Zagreb" if expected["format"] == "scintec_aprun_txt" else "UTC"
        path = data / "sodar" / name
        # One record for each interval, so that none is averaged with another.
        length = timedelta(seconds=float(sodarflow.read(path)["duration"].min()))
        statistics = sodarflow.process(path, clock=clock, stamps="end", interval=length, record_length=length)
        assert statistics["wind_speed"].count() == expected["valid_speed_cells"], name
        for spot in expected["spot_cells"]:
            cell = statistics.sel(
                time=utc_end(spot["stamp"], expected["format"]) - length, height=spot["height_m"]
            )
            assert cell["wind_speed"] == pytest.approx(spot["speed_m_s"], abs=0.005), (name, spot)
            assert abs((cell["wind_from_direction"] - spot["direction_deg"] + 180) % 360 - 180) <= 0.05, (
                name,
                spot,
            )
            checked += 1
    print(checked, "spot cells")
    assert checked >= 40


@pytest.mark.filterwarnings("ignore::sodarflow.SodarflowWarning")
def test_files_from_eighteen_years_take_the_memory_of_their_days(data):
    folder = data / "sodar/remtech_dat/nsl_vt"
    statistics = sodarflow.process(folder, clock="UTC")
    assert not statistics.chunks and statistics.sizes["time"] <= 2 * 144 * len(list(folder.iterdir()))
    one = sodarflow.process(folder / "20190312.dat", clock="UTC")["wind_speed"]
    xr.testing.assert_equal(statistics["wind_speed"].sel(time=one["time"], height=one["height"]), one)

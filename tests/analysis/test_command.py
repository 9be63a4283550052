from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sodarflow import open_catalog
from sodarflow.config import load_config
from sodarflow.pipeline import run
from sodarflow.simulate import (
    Atmosphere,
    Sodar,
    simulate_averages,
    simulate_cube,
    write_radial_table,
    write_scintec_mnd,
)
from tests.command import sodarflow

QUICK = ["--component", "upward", "--resamples", "20"]
CONFIG = """
stations:
  pings:
    source: pings.csv
    exclude: [{heights: [60], to: 2024-06-01T00:20}]
  means: {source: means.mnd, clock: UTC, stamps: end}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analyse")
    spoilt = Sodar(heights=range(40, 121, 20), cycle=10, spikes=0.2, spike_range=(4, 12), spikes_above=70)
    spoilt = replace(spoilt, pulse=20, beam_width=8)  # as a reader assumes of these gates
    write_radial_table(simulate_cube(Atmosphere(), spoilt, "2024-06-01", "80min"), folder / "pings.csv")
    averages = simulate_averages(Atmosphere(jet_share=1), Sodar(), "2024-06-01", "12h")
    write_scintec_mnd(averages, folder / "means.mnd")
    (folder / "sodarflow.yaml").write_text(CONFIG)
    run(load_config(folder / "sodarflow.yaml"))
    return folder


@pytest.fixture(autouse=True)
def _inside(folder, monkeypatch):
    monkeypatch.chdir(folder)


def test_a_station_and_its_files_give_the_same_tables():
    period = ["-s", "pings", "--to", "2024-06-01T00:10", "--json", *QUICK]
    station, files = sodarflow("analyse", *period).json(), sodarflow("analyse", "pings.csv", *period).json()
    assert station["release"]
    for table in ("estimates", "errors"):
        pd.testing.assert_frame_equal(pd.DataFrame(station[table]), pd.DataFrame(files[table]))
    assert [row["height"] for row in station["estimates"]] == [40, 80, 100, 120]  # 60 is excluded
    top = station["estimates"][-1]
    assert top["mean"] > 1
    assert abs(top["robust"]) < 0.3
    cell = open_catalog("archive").station("pings").isel(time=0).sel(height=40, retrieval="corrected")
    assert cell.sigma_w > 0
    lowest = station["turbulence"][0]
    assert (lowest["retrieval"], lowest["sigma_w"]) == ("corrected", pytest.approx(float(cell.sigma_w)))
    assert 60 not in [row["height"] for row in station["turbulence"]]


def test_without_a_period_the_last_hour_is_printed_and_written(tmp_path):
    result = sodarflow("analyse", "-s", "pings", *QUICK, "-o", tmp_path / "out.nc")
    assert result.status == 0
    assert "from 2024-06-01T00:20 to 2024-06-01T01:20" in result.err
    assert "Bootstrap: 100/100" in result.err
    assert "mean of 6 intervals" in result.out
    assert "no ground truth" in result.out and "m/s: corrected for noise" in result.out
    with xr.open_dataset(tmp_path / "out.nc") as written:
        assert written.attrs["release"]
        assert written.time_regression_estimate.shape == (6, 5, 1, 2)
        line = next(line.split() for line in result.out.splitlines() if line.split()[:2] == ["upward", "120"])
        assert float(line[3]) == pytest.approx(
            written.classical_mean.sel(height=120).mean().item(), abs=0.005
        )
    with xr.open_dataset(tmp_path / "out-lags-in-time.nc") as lags:
        assert lags.lag[1] == 10


def test_csv_on_stdout_is_nothing_but_csv():
    result = sodarflow("analyse", "pings.csv", "--height", 40, "--interval", "30min", *QUICK, "-o", "-")
    assert [line.split(",")[1] for line in result.out.splitlines()] == ["height", "40", "40"]


def test_averages_get_what_they_allow(tmp_path):
    result = sodarflow("analyse", "-s", "means", "--json", "-o", tmp_path / "out.csv")
    assert "need single pings" in result.err
    tables = result.json()
    assert "estimates" not in tables
    assert tables["lags_in_time"][0]["lag"] == 600
    (jet,) = tables["jets"]
    assert jet["start"] == "2024-06-01T00:00:00"
    assert 80 <= jet["height"] <= 140
    assert pd.read_csv(tmp_path / "out.csv")["shear_exponent"].iloc[-20:].mean() == pytest.approx(
        0.2, abs=0.02
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Say what to analyse"),
        ("-s ping", "Did you mean 'pings'"),
        ("-s pings -s means", "one --station"),
        ("-s pings --from 2025", "They run from 2024-06-01T00:00"),
        ("-s pings --height 55", "nearest is at 60 m"),
        ("-s pings --component up", "'up'"),
        ("-s pings --clock UTC", "--clock is for files"),
        ("-s pings -o out.txt", "name that ends in"),
        ("-s pings -o - --json", "one of them"),
        ("pings.csv --release x", "not both"),
    ],
)
def test_wrong_usage(arguments, message):
    result = sodarflow("analyse", *arguments.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_the_real_jet_of_4_april_2023(data):
    """Its profiles show a nose between 250 and 470 m from 01:00 to 10:45, and none in the afternoon."""
    path = data / "sodar/scintec_mnd/arm_atmos/sodar.20230404.mnd"
    jets = pd.DataFrame(sodarflow("analyse", path, "--clock", "UTC", "--json").json()["jets"])
    assert jets["profiles"].sum() >= 25
    assert np.all(jets["height"].between(250, 470) & (jets["end"] < "2023-04-04T11"))

"""Files with known faults: small made-up cases, a real mast and real sodars."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sodarflow
from sodarflow.compute.validity import is_good, only_good
from tests.compute.made import cube
from tests.pipeline.network import Network, assert_same_results

pytestmark = pytest.mark.filterwarnings("ignore::sodarflow.errors.SodarflowWarning")


@pytest.fixture
def cases(data):
    if not (folder := data.parent / "cases").is_dir():
        pytest.skip(f"the small cases are not at {folder}")
    return folder


def processed(source, **settings):
    """The statistics without what is flagged, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as said:
        statistics = sodarflow.process(source, **{"clock": "UTC", "stamps": "end"} | settings)
    return only_good(statistics), "\n".join(str(one.message) for one in said)


def table(start, count, seed=0, step="10min"):
    noise = np.random.default_rng(seed).normal(0, 1, (2, count))
    columns = {
        "wind_speed": (7 + noise[0] / 2).round(2),
        "wind_from_direction": (200 + 9 * noise[1]).round(1),
    }
    return pd.DataFrame({"time": pd.date_range(start, periods=count, freq=step), "height": 40} | columns)


def test_frozen_cup(cases):
    good, said = processed(cases / "frozen_cup.csv")
    assert good["wind_speed"].sel(height=40).mean() == 7
    assert good["wind_speed"].count("time").values.tolist() == [72, 144]
    assert "the speed repeats one value at 40 m in 72 records" in said


def test_dead_second_day(cases):
    good, _ = processed(cases / "dead_second_day.csv")
    assert (good["quality_flag"][144:] == 1024).all()
    assert good["wind_speed"].mean() == pytest.approx(7.3, abs=0.005)


def test_dead_beam(cases):
    good, said = processed(cases / "dead_beam.csv")
    assert good["wind_speed"].count() == 0
    assert "a beam repeats one value" in said


def test_patchy_day(cases, tmp_path):
    table("2024-06-01 00:10", 288).to_csv(tmp_path / "full.csv", index=False)
    shutil.copy(cases / "patchy_day.csv", tmp_path)
    good, _ = processed(tmp_path)
    assert (good.attrs["interval"], good["time_coverage"].sel(height=40).sum()) == ("10min", 292)


def test_scattered_records(cases):
    good, _ = processed(cases / "scattered_records.csv")
    assert (good.attrs["interval"], good["time_coverage"].sum()) == ("10min", 50)


def test_centred_hours(cases):
    assert (
        "6 averages between 2022-12-31 23:30:00 and 2023-01-01 05:30:00 UTC straddle"
        in processed(cases / "centred_hours.csv", stamps="middle")[1]
    )


def test_reversing_wind(cases):
    assert processed(cases / "reversing_wind.csv")[0]["direction_std"].isnull().all()


@pytest.mark.parametrize("clock", ["UTC", "+07:00"])
def test_a_flat_line_across_two_files_gives_one_result_in_any_order(tmp_path, clock):
    days = {f"{n}.csv": table(f"2024-06-0{n}", 144, n) for n in (1, 2, 3)}
    days["1.csv"].loc[142:, "wind_speed"] = days["2.csv"].loc[:3, "wind_speed"] = 6.83
    days["4.csv"] = table("2024-06-04", 4, step="2h")
    one_by_one, at_once = Network(tmp_path / "a"), Network(tmp_path / "b")
    said = []
    for network, names in ((one_by_one, ["4.csv 1.csv", "3.csv", "2.csv"]), (at_once, [" ".join(days)])):
        network.set(clock=clock, quality={"flat_records": 6})
        for arriving in names:
            for name in arriving.split():
                network.put(name, days[name].to_csv(index=False))
            said = network.run().stations[0].problems
    assert_same_results(one_by_one, at_once)
    assert sum("repeats one value at 40 m in 6 records" in problem.message for problem in said) == 1
    archived = one_by_one.station()
    assert (archived["quality_flag"] == 1024).sum() == 6
    xr.testing.assert_allclose(
        archived, sodarflow.process(at_once.file(""), clock=clock, stamps="start"), atol=1e-5
    )
    assert one_by_one.command("verify").status == 0


def test_a_run_names_the_file_that_changes_the_interval(tmp_path):
    network = Network(tmp_path)
    network.put("usual.csv", table("2024-06-01", 24).to_csv(index=False))
    network.run()
    network.put("hours.csv", table("2024-06-02", 24, step="1h").to_csv(index=False))
    assert "hours.csv: these averages are longer" in " ".join(network.command("run").err.split())


@pytest.mark.parametrize(
    "other",
    [
        lambda one: one.assign_coords(zenith=one["zenith"].where(one["zenith"] > 0, -0.02)),
        lambda one: one.assign_coords(elevation=90 - one["zenith"]).drop_vars("zenith"),
        lambda one: one.rename(height="range"),
        lambda one: (one * -25).rename(radial_velocity="doppler_shift"),
        lambda one: one.where(one["time"].dt.second > 0, -99.0),
    ],
)
def test_an_opened_dataset_gives_what_its_path_gives(tmp_path, other):
    other(cube(cycles=150)).to_netcdf(path := tmp_path / "cube.nc")
    settings = {"frequency": 4250, "sound_speed": 340, "missing": [-99]}
    with xr.open_dataset(path) as opened:
        ours, its = (sodarflow.process(one, **settings) for one in (opened, path))
    xr.testing.assert_allclose(ours[["wind_speed", "radial_count"]], its[["wind_speed", "radial_count"]])
    np.testing.assert_allclose(ours["wind_speed"], 5, atol=0.3)


@pytest.mark.parametrize(
    ("boom", "published"), [("N", {40: 6.761, 60: 7.053, 80: 7.519}), ("S", {80: 7.390})]
)
def test_a_real_mast_with_stuck_vanes_and_a_dead_cup(data, boom, published):
    """Against the table as brightwind's own list of faults cleans it."""
    folder = data / "references" / "brightwind"
    cleaned = pd.read_csv(folder / "demo_data.csv.gz", index_col=0, parse_dates=True).filter(
        regex=f"Spd..m{boom}$"
    )
    for fault in pd.read_csv(folder / "demo_cleaning_file.csv").itertuples():
        cups = [name for name in cleaned if name.startswith(fault.Sensor) or fault.Sensor == "All"]
        cleaned.loc[pd.Timestamp(fault.Start) : pd.Timestamp(fault.Stop), cups] = np.nan
    good, _ = processed(
        folder / "demo_data.csv.gz", stamps="start", columns={"wind_speed": f"Spd{{height}}m{boom}"}
    )
    for height in (40, 60, 80):
        ours, kept = (
            good["wind_speed"].sel(height=height).to_series(),
            cleaned[f"Spd{height}m{boom}"].dropna(),
        )
        lost = ours[kept.index].isna().mean()
        print(f"{height} m {boom}: {ours.mean() / kept.mean() - 1:+.2%} in the mean, {lost:.3%} flagged")
        assert ours.mean() == pytest.approx(published.get(height, kept.mean()), rel=0.006)
        assert lost < 0.01
    directions = good["wind_from_direction"].sel(height=60).to_series().dropna()
    print(f"west at 60 m: {(west := directions.between(255, 285, 'left').mean()):.1%}")
    assert 0.11 <= west <= 0.17


@pytest.mark.parametrize(
    "folder",
    [
        "asc_csv/nist_smv/a11102[67].csv",
        "metek_sdr/*/0616.sdr",
        "remtech_dat/*/201709*",
        "scintec_mnd",
        "triton_csv",
    ],
)
def test_real_sodars_have_next_to_no_flat_lines(data, folder):
    good, _ = processed(str(data / "sodar" / folder))
    flags = good["quality_flag"]
    assert ((flags == 1024) | ((flags == 0) & (good["direction_flag"] > 0))).sum() < 0.005 * (
        flags == 0
    ).sum()


def test_real_sodars_impossible_turbulence_costs_no_wind(data):
    metek = sodarflow.process(data / "sodar/metek_sdr/pbl_met/0616.sdr", stamps="end").sel(
        retrieval="indirect"
    )
    absurd = (metek["sigma_u"] > 7) & (metek["wind_speed"] < 2) & is_good(metek, "wind_speed")
    assert absurd.any()
    assert not (absurd & is_good(metek, "sigma_u")).any()
    remtech = sodarflow.process(data / "sodar/remtech_dat/nsl_vt/20170909.dat", clock="UTC", stamps="end")
    floor = (remtech["sigma_w"].sel(retrieval="vendor") < 0.011) & is_good(remtech, "wind_speed")
    assert floor.sum() > 100
    assert only_good(remtech)["sigma_w"].min() > 0.011

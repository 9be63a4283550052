import io
import json

import numpy as np
import pandas as pd
import pytest
import windkit
import xarray as xr

from sodarflow import open_catalog
from sodarflow.climatology.lost_gates import filled_winds
from tests.command import sodarflow
from tests.export.network import AWKWARD, HEIGHTS, OFFSET, REASON


@pytest.fixture
def export(network, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = sodarflow("export", "--archive", network / "archive", *arguments)
        assert result.status == status, result.err
        return result

    return run


@pytest.fixture(scope="module")
def catalog(network):
    return open_catalog(network / "archive")


def table(result):
    return pd.read_csv(io.StringIO(result.out))


def test_a_period_height_and_variable_are_selected(export):
    def speeds(*heights):
        period = ["--from", "2024-05-31T23:50", "--to", "2024-06-01T00:10"]
        return table(export("-s", "pings", *period, "-v", "wind_speed", *heights, "-o", "-"))

    gates, between = speeds(), speeds("--height", 45)
    assert list(between.time) == ["2024-05-31T23:50:00Z", "2024-06-01T00:00:00Z"]
    assert [name for name in gates if "wind" in name or "flag" in name] == [
        "quality_flag",
        "wind_speed",
        "wind_speed_se",
    ]
    by_height = gates.pivot(index="time", columns="height", values="wind_speed")
    np.testing.assert_allclose(between.wind_speed, 0.75 * by_height[40] + 0.25 * by_height[60], rtol=1e-3)


def test_intervals_survive_the_choice_of_a_variable(export):
    rows = table(export("-s", "pings", "-v", "sigma_u", "--intervals", "--good", "-o", "-"))
    expected = rows.sigma_u_direct + 1.6 * rows.sigma_u_se_direct
    np.testing.assert_allclose(rows.sigma_u_upper90_direct, expected, rtol=1e-5, equal_nan=False)


def test_good_blanks_flagged_cells_and_keeps_their_flag(export):
    everything, good = (
        table(export("-s", AWKWARD, "-v", "wind_speed", *more, "-o", "-")) for more in ([], ["--good"])
    )
    excluded = (everything.height == 40) & everything.time.str.startswith("2024-05-31")
    assert everything.wind_speed[excluded].notna().sum() == 144
    assert good.wind_speed[excluded].isna().all()
    assert (good.quality_flag[excluded] & 64).all()
    assert good.wind_speed[good.quality_flag == 0].equals(everything.wind_speed[good.quality_flag == 0])


@pytest.mark.parametrize(("kind", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
def test_unlike_stations_share_one_table(export, catalog, kind, read):
    export("-v", "sigma_w", "-o", f"all.{kind}")
    rows = read(f"all.{kind}")
    name = "'" + AWKWARD if kind == "csv" else AWKWARD
    counts = rows.groupby("station")[["sigma_w_direct", "sigma_w_vendor", "latitude"]].count()
    assert counts.T.to_dict("list") == {name: [0, 1728, 1728], "pings": [12, 0, 12], "unplaced": [3, 0, 0]}
    assert set(rows.release) == {catalog.release.id}


def test_the_release_that_an_export_names_gives_the_same_export_again(export):
    def directions(*release):
        return table(
            export("-s", "pings", "--from", "2024-06-01", "-v", "wind_from_direction", *release, "-o", "-")
        )

    tagged, latest = directions("--release", "first"), directions()
    np.testing.assert_allclose(latest.wind_from_direction - tagged.wind_from_direction, OFFSET, atol=1e-3)
    assert directions("--release", tagged.release[0]).equals(tagged)


@pytest.mark.parametrize("kind", ["nc", "zarr", "parquet", "json", "tab"])
def test_awkward_text_stays_text_and_in_its_folder(export, catalog, tmp_path, kind):
    more = [] if kind == "tab" else ["-v", "wind_speed"]
    (name,) = export("-s", AWKWARD, "--height", 60, *more, "-o", f"a/b/{{station}}.{kind}", "--json").json()[
        "files"
    ]
    path = tmp_path / name
    assert set((tmp_path / "a" / "b").iterdir()) - {path.with_name(f"{path.name}.provenance.json")} == {path}
    assert [list(folder.iterdir()) for folder in (tmp_path, tmp_path / "a")] == [
        [tmp_path / "a"],
        [path.parent],
    ]
    if kind == "tab":
        assert path.read_text("utf-8").startswith(f"sodarflow release {catalog.release.id}: {AWKWARD}, 60 m")
    elif kind == "json":
        (location,) = json.loads(path.read_bytes())["measurement_location"]
        assert location["name"] == AWKWARD
        assert REASON in location["notes"]
        assert catalog.release.id in location["notes"]
    else:
        read = pd.read_parquet(path) if kind == "parquet" else xr.load_dataset(path)
        assert np.ravel(read.station)[0] == AWKWARD
        assert read.attrs["release"] == catalog.release.id
        assert json.loads(read.attrs["settings"])["exclude"][0]["reason"] == REASON


@pytest.mark.parametrize("kind", ["nc", "zarr"])
def test_a_climatology_reads_back_equal(export, catalog, kind):
    export("--climatology", "sectors", "-o", f"sectors.{kind}")
    read, published = xr.load_dataset(f"sectors.{kind}"), catalog.climatology("sectors")
    xr.testing.assert_equal(read.sel(station=AWKWARD), published.sel(station=AWKWARD))
    assert read.release == catalog.release.id


def test_a_climatology_as_a_table_holds_the_means_of_the_series(export):
    chosen = ["-s", AWKWARD, "--from", "2024-05-31", "-v", "wind_speed", "-o", "-"]
    series, monthly = table(export(*chosen, "--good")), table(export(*chosen, "--climatology", "monthly"))
    expected = series.groupby([pd.to_datetime(series.time).dt.month, "height"]).wind_speed.mean().dropna()
    found = monthly.set_index(["month", "height"]).wind_speed.dropna()
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_windkit_reads_the_wind_climate_of_the_series(export, catalog):
    export("-s", AWKWARD, "-o", "{height}.tab")
    series = filled_winds(catalog.station(AWKWARD), [40]).to_dataframe().dropna(subset="wind_speed")
    climate = windkit.read_bwc("40.tab", crs=4326).squeeze()
    assert (climate.south_north, climate.west_east, climate.height) == (56.5, 85, 40)

    windy = series[series.wind_speed >= 1]
    expected = pd.crosstab(windy.wind_speed // 1, (windy.wind_from_direction + 15) % 360 // 30) / len(series)
    shares = (climate.wsfreq * climate.wdfreq).transpose("wsbin", "sector").values
    expected = expected.reindex(index=range(1, len(shares)), columns=range(12), fill_value=0)
    np.testing.assert_allclose(shares[1:], expected, atol=1e-4)
    assert shares[0].sum() == pytest.approx((series.wind_speed < 1).mean(), abs=1e-4)
    assert windkit.mean_wind_speed(windkit.read_bwc("40.tab", crs=4326)).item() == pytest.approx(
        series.wind_speed.mean(), abs=0.05
    )


def test_iea_metadata_name_the_columns_of_the_wide_table(export, tmp_path):
    result = export("-o", "network.json")
    assert "Left out: 'unplaced' has no position" in result.err
    document = json.loads((tmp_path / "network.json").read_bytes())
    assert set(document) == {"author", "organisation", "date", "version", "measurement_location"}
    location = next(place for place in document["measurement_location"] if place["name"] == "pings")
    assert (location["latitude_ddeg"], location["longitude_ddeg"]) == (52.5, -9.5)
    (logger,) = location["logger_main_config"]
    assert (logger["date_from"], logger["date_to"]) == ("2024-05-31T23:40:00", "2024-06-01T00:20:00")
    assert (logger["averaging_period_minutes"], logger["timestamp_is_end_of_period"]) == (10, False)

    wide, long = table(export("-s", "pings", "--wide", "-o", "-")), table(export("-s", "pings", "-o", "-"))
    speeds = {}
    for point in location["measurement_point"]:
        columns = point["logger_measurement_config"][0]["column_name"]
        values = {column["statistic_type_id"]: list(wide[column["column_name"]]) for column in columns}
        if point["measurement_type_id"] == "wind_speed":
            speeds[point["height_m"]] = values["avg"]
    assert speeds == {height: list(long.wind_speed[long.height == height]) for height in HEIGHTS}


def test_heights_and_variables_take_commas(export):
    rows = table(
        export("-s", "pings", "--height", "50,70", "-v", "wind_speed,wind_from_direction", "-o", "-")
    )
    assert set(rows.height) == {50, 70}
    assert {"wind_speed", "wind_from_direction"} < set(rows.columns)


def test_a_station_without_data_in_the_period_is_left_out_with_a_warning(export):
    result = export("--from", "2024-07-01", "-v", "wind_speed", "-o", "-")
    assert set(table(result).station) == {"unplaced"}
    assert "Left out: 'pings' has data from 2024-05-31 23:40" in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--intervals -o all.nc", "-o '{station}.nc'"),
        ("--height 60 -o all.tab", "-o '{station}.tab'"),
        ("--network -o all.json", "--network does not apply"),
        ("-s pings -o one.tab", "holds one height"),
        ("-s pings -o {height}.csv", "is for .tab files"),
        ("-s unplaced --height 40 -o one.tab", "has no position"),
        ("-s pings --height 40 --intervals -o one.tab", "--intervals does not apply"),
        ("-s pings --wide -o one.nc", "--wide does not apply"),
        ("-s pngs -o one.csv", "Did you mean 'pings'"),
        ("-v wind_sped -o one.csv", "Did you mean 'wind_speed'"),
        ("--climatology montly -o one.csv", "Did you mean 'monthly'"),
        ("--from 2030 -o one.csv", "has data from"),
        ("--height 500 -o one.csv", "from 40 to 80 m"),
        ("--release frist -o one.csv", "Did you mean 'first'"),
        ("-o one.xlsx", "name that ends in"),
    ],
)
def test_a_wrong_request_is_explained_and_writes_nothing(export, tmp_path, arguments, message):
    assert message in export(*arguments.split(), status=2).err
    assert not list(tmp_path.iterdir())


def test_a_release_is_not_written_into(export, catalog, network):
    target = network / "archive" / "releases" / catalog.release.id / "overall.zarr"
    assert "never changes" in export("--climatology", "overall", "-o", target, status=2).err

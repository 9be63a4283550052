import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.task_spec import Alias

import sodarflow
from sodarflow import SodarflowError, SodarflowWarning
from sodarflow.archive import StationReader
from tests.pipeline.network import Network, averages, pings

THREE = ["sodar", "mast", "askew"]


def refuse(*_, **__):
    raise AssertionError("something was computed")


def test_stations_of_different_intervals_and_gates_stand_side_by_side(catalog, folder):
    with dask.config.set(scheduler=refuse):
        network = catalog.network(stations=THREE, heights=[50, 80, 120])
    assert network["wind_speed"].dims == ("station", "time", "height")
    assert network.attrs["interval"] == "30min"
    np.testing.assert_equal(network["latitude"].values, [45, 46, np.nan])
    network = network.sel(time=slice("2024-05-28", "2024-06-01")).load()

    rows = pd.read_csv(folder / "sodar/winds.csv", parse_dates=["time"], index_col="time").query(
        "height == 80"
    )
    vectors = (rows.wind_speed * np.exp(1j * np.radians(rows.wind_from_direction))).loc[:"2024-06-01"]
    expected = vectors.to_numpy().reshape(-1, 3).mean(axis=1)
    sodar = network.sel(station="sodar", height=80)
    np.testing.assert_allclose(sodar["wind_speed"], np.abs(expected), rtol=1e-5)
    np.testing.assert_allclose(sodar["wind_from_direction"], np.degrees(np.angle(expected)) % 360, atol=1e-3)
    assert (sodar["wind_speed_coverage"] == 1).all()

    mast = catalog.station("mast", end="2024-06-02", good=True)["wind_speed"]
    np.testing.assert_equal(network["wind_speed"].sel(station="mast", height=[50, 80]).values, mast.values)
    assert not network["wind_speed_coverage"].sel(station="mast", height=120).any()


def test_coverage_tells_what_the_rain_took(catalog):
    options = {
        "stations": "sodar",
        "heights": 80,
        "interval": "3h",
        "start": "2024-06-02T08",
        "end": "2024-06-02T13",
    }
    network = catalog.network(["wind_speed", "sigma_w"], **options).squeeze()
    assert network["time"].dt.hour.values.tolist() == [9, 12]
    np.testing.assert_allclose(network["sigma_w_coverage"], [1 / 3, 1])
    assert catalog.network(min_coverage=0.5, **options)["wind_speed"].isnull().values.ravel().tolist() == [
        1,
        0,
    ]
    np.testing.assert_allclose(catalog.network(good=False, **options)["wind_speed_coverage"], 1)


def test_a_worker_gets_the_same_and_keeps_no_session_in_its_tasks(catalog):
    speed = catalog.network("wind_speed", stations="mast")["wind_speed"].data
    sent = pickle.loads(pickle.dumps(speed))
    np.testing.assert_equal(sent.compute(), speed.compute())
    readers = [task.func.args[0] for key, task in sent.dask.items() if key[0].startswith("read")]
    assert ["session" in vars(reader) for reader in readers] == [False, False]


def test_a_station_without_a_variable_has_none_of_it(catalog):
    network = catalog.network(["sigma_w", "shear_exponent"], stations=THREE, heights=80).load()
    assert (network["sigma_w"].count(["time", "height"]) > 0).values.tolist() == [True, False, False]
    assert network["shear_exponent"].dims == ("station", "time")


def test_jets_of_stations_whose_intervals_differ(catalog):
    jets = catalog.network(["jet_height", "top_height"], stations=THREE, end="2024-05-29").load()
    assert jets["jet_height"].dims == ("station", "time") and jets.attrs["interval"] == "30min"
    assert jets["top_height"].max("time").values.tolist() == [120, 80, 120]


def test_medians_by_hour_stay_lazy_across_chunks(catalog):
    for speed in (catalog.station("sodar")["wind_speed"], catalog.network(stations="sodar")["wind_speed"][0]):
        by_hour = speed.sel(height=80).groupby("time.hour")
        with dask.config.set(scheduler=refuse):
            median, top = by_hour.median(), by_hour.quantile(0.9)
        series = speed.sel(height=80).to_series()
        assert len(speed.chunksizes["time"]) > 1
        np.testing.assert_allclose(median, series.groupby(series.index.hour).median())
        np.testing.assert_allclose(top, series.groupby(series.index.hour).quantile(0.9))


def test_months_without_records_are_not_read(tmp_path):
    sparse = Network(tmp_path, ("mast", "late"))
    sparse.put("a.csv", averages("2006-03-10", 2))
    sparse.put("b.csv", averages("2024-06-10", 2, speed=7))
    sparse.put("c.csv", averages("2024-07-10", 2, speed=9), "late")
    sparse.run()
    speed = sodarflow.open_catalog(tmp_path / "archive").network("wind_speed", heights=40)["wind_speed"]
    tasks = [key for key, task in speed.data.dask.items() if not isinstance(task, Alias)]
    assert sum(key[0].startswith("read") for key in tasks) == 3
    assert len(tasks) < 12  # of 2 × 221 months
    np.testing.assert_allclose(speed.mean(["time", "height"]), [6.4, 9.4], rtol=1e-6)

    result = sparse.command("export", "-s", "mast", "-v", "wind_speed", "-o", tmp_path / "mast.csv")
    assert "no records for over 90 days" in result.err
    table = pd.read_csv(tmp_path / "mast.csv")
    assert (len(table), table["wind_speed"].count()) == (2 * (144 + 12), 48)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": "10min"}, "'mast' has intervals of 30min.*Ask for 30min"),
        ({"interval": "7h"}, "must divide a day"),
        ({"interval": 30}, "no duration"),
        ({"variables": "wind_sped"}, "Did you mean 'wind_speed'"),
        ({"variables": "radial_mean"}, r"catalog.station\(\) gives it"),
        ({"variables": "fit_power_coefficient"}, "does not follow from those of shorter ones"),
        ({"variables": "air_pressure"}, "none of the stations has air_pressure"),
        ({"min_coverage": 80}, "from 0 to 1"),
        ({"start": "2030-01-01"}, "has data from"),
    ],
)
def test_a_network_that_cannot_be_had_says_why(catalog, options, message):
    with pytest.raises(SodarflowError, match=message):
        catalog.network(**options)


def test_a_station_outside_the_period_is_left_out(catalog):
    with pytest.warns(SodarflowWarning, match="'=pings' has data from 2024-07-01"):
        assert set(catalog.network(end="2024-06-01")["station"].values) == set(THREE)


def test_variables_come_with_their_errors_and_flags(catalog):
    options = {"heights": [50], "good": True}
    some = catalog.station("=pings", variables=["wind_from_direction"], **options)
    whole = catalog.station("=pings", **options)
    companions = {"wind_from_direction_se", "quality_flag", "direction_flag"}
    assert set(some) == {"wind_from_direction"} | companions & set(whole)
    for name in some:
        xr.testing.assert_equal(some[name], whole[name])
    with pytest.raises(SodarflowError, match="'mast' has no tke"):
        catalog.station("mast", variables="tke")


def test_lazy_pings_equal_those_in_memory_and_are_processed_lazily(tmp_path, monkeypatch):
    network = Network(tmp_path)
    network.put("a.csv", pings("2024-06-01T23:50", 20))
    network.put("b.csv", pings("2024-06-04", 10, east=9, heights=(40, 60)))
    network.run()
    catalog = sodarflow.open_catalog(tmp_path / "archive")
    lazy, eager = (catalog.pings("mast", "2024-06-01T23:55", lazy=lazy) for lazy in (True, False))
    assert lazy.chunksizes["time"] == (75, 150, 150)
    xr.testing.assert_identical(lazy, eager)
    with dask.config.set(scheduler=refuse), monkeypatch.context() as patch:
        patch.setattr(StationReader, "written", refuse)
        result = sodarflow.process(lazy.chunk(height=2), interval="5min")
    names = ["wind_speed", "sigma_u"]
    xr.testing.assert_allclose(result[names], sodarflow.process(eager, interval="5min")[names])
    np.testing.assert_allclose(result["wind_speed"].sel(time="2024-06-04", height=60), 9, atol=0.4)


def test_a_catalog_shows_its_stations(catalog):
    [line] = [line for line in repr(catalog).splitlines() if line.startswith("mast")]
    assert line.split()[1:9] == ["2024-05-28", "2024-06-05", "30min", "50", "to", "80", "m", "averages"]
    entry = catalog.entry("mast")
    marked = catalog.release.model_copy(update={"stations": {"<b>&": entry}})
    assert "&lt;b&gt;&amp;" in type(catalog)(catalog.archive, marked)._repr_html_()


def test_a_list_where_one_name_is_expected_is_explained(catalog):
    for ask in (catalog.station, catalog.entry, catalog.pings):
        with pytest.raises(SodarflowError, match=r"name of one station.*catalog.network"):
            ask(["sodar", "mast"])
    with pytest.raises(SodarflowError, match="name of one climatology"):
        catalog.climatology(["overall"])
    assert catalog.station(catalog.climatology()["station"][0]).attrs["station"] == "sodar"

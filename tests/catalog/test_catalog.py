import shutil

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import sodarflow
from sodarflow import SodarflowError, SodarflowWarning
from sodarflow.errors import ConfigError

pytestmark = pytest.mark.filterwarnings("error::sodarflow.SodarflowWarning")


@pytest.fixture(scope="module")
def written(catalog, folder):
    """The sodar's file at 80 m, with plain local times and sectors."""
    rows = pd.read_csv(folder / "sodar" / "winds.csv", parse_dates=["time"]).query("height == 80")
    local = rows.time + pd.Timedelta(hours=1)
    sector = ((rows.wind_from_direction + 15) // 30 % 12 * 30).where(rows.wind_speed >= 0.5)
    return rows.assign(
        month=local.dt.month, hour=local.dt.hour, sector=sector, rain=rows.upward_air_velocity < -3
    )


@pytest.mark.parametrize("kind", ["overall", "monthly", "diurnal", "sectors"])
def test_on_demand_equals_published(catalog, kind):
    published = catalog.climatology(kind)
    # No cell carries this flag, but asking for it has everything computed anew.
    computed = catalog.climatology(kind, accept="excluded")
    xr.testing.assert_allclose(computed, published, rtol=1e-6)
    assert computed.release == published.release == catalog.release.id
    assert published.station.values.tolist() == ["sodar", "mast", "askew", "=pings"]


@pytest.mark.parametrize(
    ("filters", "rows", "possible"),
    [
        (
            {"start": "2024-05-30T06:05", "end": "2024-06-03"},
            "'2024-05-30 06:05' <= time < '2024-06-03'",
            539,
        ),
        ({"start": "2024-05-20"}, "height > 0", 16 * 144),
        ({"months": 6}, "month == 6", 4 * 144 + 6),
        ({"months": [5], "hours": [23, 0]}, "month == 5 and hour in (23, 0)", 7 * 6),
        ({"hours": range(9, 15)}, "9 <= hour < 15", 8 * 36),
    ],
)
def test_filters_of_time(catalog, written, filters, rows, possible):
    expected = written.query(f"not rain and ({rows})")
    figures = catalog.climatology(stations="sodar", heights=80, **filters).squeeze()
    assert figures.wind_speed_count == len(expected)
    assert [figures.wind_speed, figures.sigma_w] == approx(
        [expected.wind_speed.mean(), expected.sigma_w.mean()]
    )
    assert figures.coverage == approx(len(expected) / possible)


def test_sectors_choose_winds_and_leave_coverage_and_frequency_alone(catalog, written):
    dry = written.query("not rain")
    expected = dry[dry.sector.isin([0, 240])]
    overall = catalog.climatology(stations="sodar", heights=80, sectors=[240, 360]).squeeze()
    assert overall.wind_speed == approx(expected.wind_speed.mean())
    assert overall.coverage == approx(len(dry) / len(written))
    assert overall.included_sectors == "0 240"
    rose = catalog.climatology("sectors", stations="sodar", heights=80, sectors=[240, 360])
    assert rose.frequency.sum() == approx(len(expected) / len(dry))


@pytest.mark.parametrize("accept", ["precipitation", np.int16(128), ["spike", "128"]])
def test_accepted_flags(catalog, written, accept):
    figures = catalog.climatology(stations="sodar", heights=80, accept=accept).squeeze()
    assert written.rain.sum() == 12
    assert figures.upward_air_velocity == approx(written.upward_air_velocity.mean())


def test_retrieval(catalog):
    series = catalog.station("=pings").sigma_u.sel(height=40).mean("time")
    for asked, used in [(None, "corrected"), ("direct", "direct"), ("indirect", "indirect")]:
        figures = catalog.climatology(stations="=pings", heights=40, retrieval=asked).squeeze()
        assert figures.retrieval == used
        assert figures.sigma_u == approx(float(series.sel(retrieval=used)))


def test_shear_keeps_the_published_layer_unless_asked(catalog):
    means = catalog.station("sodar", good=True).wind_speed.mean("time").compute()
    for asked, (lower, upper) in [(None, (40, 120)), ((100, 60), (60, 100))]:
        figures = catalog.climatology(stations="sodar", heights=87, shear_heights=asked)
        expected = np.log(means.sel(height=upper) / means.sel(height=lower)) / np.log(upper / lower)
        assert figures.shear_exponent.item() == approx(float(expected))


def test_a_series_at_hub_height_is_lazy_and_blanks_flagged_cells(catalog, folder):
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        hub = catalog.station("sodar", start="2024-06-02", end="2024-06-03", heights=87, good=True)
        gate = catalog.station("sodar", heights=[80], good=True)
    table = pd.read_csv(folder / "sodar" / "winds.csv", parse_dates=["time"])
    speeds = table.pivot(index="time", columns="height", values="wind_speed").loc["2024-06-02"]
    expected = (0.65 * speeds[80] + 0.35 * speeds[100]).mask(speeds.index.hour.isin([10, 11]))
    assert hub.wind_speed.values.ravel() == approx(expected.values, nan_ok=True)
    assert (hub.release, hub.station, hub.wind_speed.units) == (catalog.release.id, "sodar", "m s-1")
    assert (gate.wind_speed.isnull() == (gate.quality_flag == 128)).all()
    assert catalog.station("sodar").wind_speed.notnull().all()


def test_pings_are_corrected_and_give_the_archives_statistics(catalog):
    cube = catalog.pings("=pings", "2024-07-01T00:10", "2024-07-01T00:20")
    assert cube.sizes["time"] == 150
    assert sorted(cube.azimuth.values[cube.zenith > 0] % 90) == [10, 10]
    stored = catalog.station("=pings").wind_speed.isel(time=1).values
    assert sodarflow.process(cube).wind_speed.values.ravel() == approx(stored)


@pytest.mark.parametrize(
    ("conditions", "names"),
    [
        ({}, ["sodar", "mast", "askew", "=pings"]),
        ({"height": 87}, ["sodar", "askew"]),
        ({"height": [40, 80]}, ["sodar", "askew"]),
        ({"start": "2024-06-20"}, ["=pings"]),
        ({"variable": "sigma_w"}, ["sodar", "=pings"]),
        ({"bbox": (10, 45.5, 20, 50)}, ["mast"]),
        ({"bbox": (170, -20, -170, 0)}, ["=pings"]),
        ({"bbox": (-180, -90, 180, 90)}, ["sodar", "mast", "=pings"]),
        ({"near": (46.1, 16), "radius": 200}, ["mast", "sodar"]),
        ({"height": 80, "min_coverage": 1}, ["mast", "askew"]),
        ({"start": "2024-06-02", "end": "2024-06-03", "min_coverage": 0.95}, ["mast", "askew"]),
    ],
)
def test_search(catalog, conditions, names):
    assert catalog.search(**conditions).index.tolist() == names


def test_search_measures_coverage_and_distance(catalog):
    found = catalog.search(height=87, start="2024-06-02", end="2024-06-07", near=(44, 16))
    assert found.loc["sodar", "coverage"] == approx((72 - 2) / 120)
    assert found.loc["sodar", "distance"] == approx(111.2, abs=0.05)


def test_an_empty_search_says_why(catalog):
    with pytest.warns(SodarflowWarning, match="'mast' measures from 50 to 80 m only") as caught:
        assert catalog.search(height=500).empty
    assert caught[0].filename == __file__


def test_a_height_that_no_station_reaches_is_named(catalog):
    with pytest.warns(SodarflowWarning, match="reaches 900 m"):
        catalog.climatology(stations="mast", heights=[60, 900])


def test_a_station_that_cannot_answer_is_named(catalog):
    with pytest.warns(SodarflowWarning, match="'=pings' has data from 2024-07-01 to 2024-07-01 00:30"):
        figures = catalog.climatology(months=5)
    assert figures.wind_speed_count.sum("height").values.astype(bool).tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("ask", "why"),
    [
        (lambda c: c.climatology(stations="mast", months=1), "no unflagged wind for the chosen months"),
        (lambda c: c.climatology(start="2024-06-01T00:01", end="2024-06-01T00:02"), "for the chosen period"),
        (lambda c: c.climatology(stations="idle"), "'idle' has no statistics"),
        (lambda c: c.climatology(end="2020"), "'sodar' has data from 2024-05-28 to 2024-06-05 only"),
        (lambda c: c.climatology(heights=-5), "measures from 40 to 120 m only"),
        (lambda c: c.station("mast", heights=100), "measures from 50 to 80 m only"),
        (lambda c: c.station("mast", start="2024-06-01T00:05", end="2024-06-01T00:10"), "none of the 30min"),
        (lambda c: c.pings("mast", "2024-06-01", "2024-06-02"), "averages only"),
        (lambda c: c.compare("sodar", "=pings"), "'=pings' has data from 2024-07-01"),
        (lambda c: c.compare("sodar", "mast", heights=100), "'mast' measures from 50 to 80 m"),
    ],
)
def test_an_empty_answer_says_why(catalog, ask, why):
    with pytest.raises(SodarflowError, match=why):
        ask(catalog)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ({"kind": "diurnl"}, "Did you mean 'diurnal'"),
        ({"stations": ["Sodr"]}, "Did you mean 'sodar'"),
        ({"retrieval": "vender"}, "Did you mean 'vendor'"),
        ({"accept": "percipitation"}, "Did you mean 'precipitation'"),
        ({"stations": []}, "list of stations is empty"),
        ({"accept": 4096}, "no quality flag"),
        ({"months": 0}, "from 1 to 12"),
        ({"hours": [1.5]}, "from 0 to 23"),
        ({"hours": []}, "from 0 to 23"),
        ({"sectors": 45}, "as centres"),
        ({"heights": "high"}, "numbers of metres"),
        ({"heights": [np.nan]}, "numbers of metres"),
        ({"shear_heights": (80, 80)}, "two different"),
        ({"start": "June"}, "no date"),
        ({"end": "9999"}, "out of range"),
        ({"start": "2024-06-02", "end": "2024-06-01"}, "must be later"),
    ],
)
def test_a_wrong_argument_gets_a_remedy(catalog, arguments, remedy):
    with pytest.raises(ConfigError, match=remedy):
        catalog.climatology(**arguments)


def test_a_copied_archive_opens_by_its_catalog_file(catalog, folder, tmp_path):
    shutil.copytree(folder / "archive", tmp_path / "copy")
    copy = sodarflow.open_catalog(tmp_path / "copy" / "catalog.yaml", release=catalog.release.id)
    xr.testing.assert_identical(
        copy.climatology(stations="mast", hours=3), catalog.climatology(stations="mast", hours=3)
    )

"""Questions to an archive, in Python and from the command line."""

import tarfile

import distributed
import numpy as np
import pytest
import xarray as xr
from pytest import approx

from sodarflow import SodarflowWarning, climatology_of, open_catalog
from sodarflow.catalog.climate.on_demand import climatologies
from sodarflow.catalog.climate.questions import question
from sodarflow.report.page import write_report
from tests.archive.fixture import FIXTURES
from tests.archives import publish, write_winds
from tests.climatology.making import weather
from tests.command import sodarflow

ZONE = "+02:00"


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    """Over the end of winter. The gates of `moved` change with the month."""
    folder = tmp_path_factory.mktemp("questions")
    files = {
        "site/a.csv": weather(6, start="2024-02-27"),
        "moved/a.csv": weather(2, 1, (40, 60, 80), "2024-02-28"),
        "moved/b.csv": weather(2, 2, (50, 70, 90), "2024-03-01"),
    }
    for name, record in files.items():
        write_winds(record[["wind_speed", "wind_from_direction"]], folder / name)
    shared = {"clock": "UTC", "stamps": "start", "timezone": ZONE, "latitude": 45, "longitude": 16}
    return publish(folder, {name: {"source": name, **shared} for name in ("site", "moved")})


def query(catalog, line):
    return sodarflow("query", *line.split(), "--archive", catalog.archive.url)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"by": "day_night", "jet_ceiling": 80},
        {
            "by": lambda s: s.time.dt.month,
            "where": lambda s: s.wind_speed > 3,
            "variables": {"square": lambda s: s.wind_speed**2},
            "start": "2024-02-28T12:00",
        },
    ],
)
def test_an_archive_answers_as_its_statistics_do(catalog, options):
    found = catalog.climatology(stations="moved", heights=[60, 70], **options)
    pair = [found[f"shear_height_{end}"].max().item() for end in ("lower", "upper")]
    expected = climatology_of(
        catalog.station("moved"), heights=[60, 70], timezone=ZONE, shear_heights=pair, **options
    )
    xr.testing.assert_allclose(found, expected, rtol=1e-4)
    assert found.wind_speed_count.all() and found.attrs.get("jet_ceiling") == options.get("jet_ceiling")


def test_a_network_has_the_climatology_of_its_stations(catalog):
    found = climatology_of(catalog.network(["wind_speed", "wind_from_direction"], heights=[60, 70]))
    expected = catalog.climatology(heights=[60, 70])
    for name in ("measured_wind_speed", "wind_speed_count", "latitude"):
        assert found[name].values == approx(expected[name].values)
    assert "wind_speed_coverage" not in found and (found.retrieval == "as given").all()


def test_several_kinds_at_once_equal_each_alone(catalog):
    options = {"sectors": [180, 210], "hours": range(12)}
    kinds = ["overall", "sectors", "monthly"]
    for kind, found in climatologies(catalog, kinds, catalog.entries(None), question(**options)).items():
        xr.testing.assert_identical(found, catalog.climatology(kind, **options))


def test_the_command_groups_and_computes_on_a_running_scheduler(catalog):
    expected = catalog.climatology(by="season", stations="site", heights=80).wind_speed.squeeze()
    local = {"processes": False, "n_workers": 1, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with distributed.LocalCluster(protocol="tcp", **local) as cluster:
        line = f"--by season -s site --height 80 --json --scheduler {cluster.scheduler_address}"
        rows = query(catalog, line).json()["rows"]
        assert cluster.scheduler.n_tasks
    assert {row["season"]: row["wind_speed"] for row in rows} == approx(
        expected.to_series().dropna().to_dict()
    )


def test_the_command_takes_other_sectors_and_further_statistics(catalog):
    line = "sectors -s site --height 80 --sector-count 16 --sector 180-225 --calm 0 -v availability --json"
    rows = query(catalog, line.replace("availability", "time_coverage")).json()["rows"]
    assert [(row["sector"], row["time_coverage"]) for row in rows] == [(180, 1), (202.5, 1), (225, 1)]
    assert "0, 22.5, … 337.5" in query(catalog, "--sector-count 16 --sector 30").err
    assert "--by choose figures" in query(catalog, "stations --by year").err


def test_a_short_record_is_marked(catalog):
    result = query(catalog, "-s site --height 80 -v wasp_shape")
    assert result.out.split()[-2:] == ["6", "1"] and "under 20 days" in result.err


def test_an_earlier_release_gives_its_own_figures_also_to_order(tmp_path):
    with tarfile.open(FIXTURES / "format-1.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    earlier = open_catalog(tmp_path / "archive")
    for kind in ("overall", "sectors"):
        published, computed = earlier.climatology(kind), earlier.climatology(kind, variables="wasp_shape")
        assert "wasp_shape" not in published and "wasp_shape" in computed
        assert computed.measured_wind_speed.values == approx(published.wind_speed.values, nan_ok=True)
        assert computed.wind_speed_count.values == approx(published.wind_speed_count.values)
    assert "weibull_shape" in query(earlier, "").out


def test_an_earlier_release_says_when_lost_gates_bias_it(tmp_path, monkeypatch):
    with tarfile.open(FIXTURES / "format-2.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    earlier = open_catalog(tmp_path / "archive")
    published, stored = earlier.climatology(), earlier.archive.climatology
    biased = published.assign(wind_speed=0.8 * published.wind_speed_filled)
    monkeypatch.setattr(
        earlier.archive, "climatology", lambda *own: biased if own[1] == "overall" else stored(*own)
    )
    with pytest.warns(SodarflowWarning, match="by up to 20%"):
        assert earlier.climatology().wind_speed.equals(biased.wind_speed)
    with pytest.warns(SodarflowWarning, match="by up to 20%"):
        write_report(earlier, tmp_path / "report.html")
    assert "by up to 20%" in (tmp_path / "report.html").read_text()


def test_a_long_term_mean_is_no_surer_than_the_speeds_that_were_inferred(tmp_path):
    winds = weather(130, heights=(40, 80))[["wind_speed", "wind_from_direction"]].isel(time=slice(0, None, 6))
    write_winds(winds.where((winds.height < 80) | (winds.wind_speed < 9)), tmp_path / "a" / "1.csv")
    write_winds(winds, tmp_path / "b" / "1.csv")
    catalog = publish(tmp_path, {name: {"source": name, "clock": "UTC", "stamps": "start"} for name in "ab"})
    error = catalog.climatology(stations="a", heights=80).inference_error.item()
    with pytest.warns(SodarflowWarning):
        result = catalog.longterm("a", reference="b", height=80, reference_height=40)
    assert 0.01 < error < 1.05 * result.long_term_mean_se
    assert result.long_term_mean_high - result.long_term_mean > 1.6 * error


def test_a_large_network_is_published_at_round_heights_and_a_station_still_has_its_own(tmp_path):
    gates = {name: tuple(np.arange(lowest, 130, 2.5)) for name, lowest in [("a", 31), ("b", 42)]}
    for name, heights in gates.items():
        write_winds(
            weather(1, heights=heights)[["wind_speed", "wind_from_direction"]], tmp_path / name / "1.csv"
        )
    catalog = publish(tmp_path, {name: {"source": name, "clock": "UTC", "stamps": "start"} for name in gates})
    network = catalog.climatology()
    assert network.height.values.tolist() == [40, 50, 60, 70, 80, 90, 100, 120]
    assert [network[f"shear_height_{end}"].values.tolist() for end in ("lower", "upper")] == [
        [50, 50],
        [120, 120],
    ]
    assert tuple(catalog.climatology(stations="b").height.values) == gates["b"]

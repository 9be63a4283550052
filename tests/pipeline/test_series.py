"""series/ equals the published release, whatever happened before."""

import json
import shutil
import tarfile

import numpy as np
import pystac
import pytest
import xarray as xr

import sodarflow
from sodarflow.archive.storage.place import Place
from sodarflow.pipeline import series_contents
from tests.archive.fixture import FIXTURES
from tests.export.test_conventions import assert_compliant
from tests.pipeline.network import Network, averages, pings
from tests.series import assert_series_follow, open_series


@pytest.fixture(scope="module", autouse=True)
def short_chunks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(series_contents, "_MOST_TIMES", 1)
        yield


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """`mast` has three chunks of time, the middle one empty."""
    network = Network(tmp_path_factory.mktemp("series"), ("mast", "sodar"))
    network.set("sodar", latitude=50, longitude=10)
    network.put("april.csv", averages("2024-04-01T06:20", 3))
    network.put("june.csv", averages("2024-06-10T22:00", 4))
    network.put("a.csv", pings("2024-06-01", 10), "sodar")
    network.run()
    return network


@pytest.fixture
def network(built, tmp_path):
    shutil.copytree(built.folder, tmp_path, dirs_exist_ok=True)
    network = Network(tmp_path, ("mast", "sodar"))
    network.set("sodar", latitude=50, longitude=10)
    return network


def catalog_of(network):
    return sodarflow.open_catalog(network.folder / "archive")


def series_files(network):
    folder = network.folder / "archive/series"
    files = network.stored_files().items()
    return {str(path.relative_to(folder)): stamp for path, stamp in files if path.is_relative_to(folder)}


@pytest.mark.filterwarnings("ignore:The ioos_sos checker", "ignore:Passing the dataset to every single check")
def test_a_series_is_plain_and_describes_itself(built, tmp_path):
    catalog = catalog_of(built)
    assert_series_follow(catalog)
    series = open_series(catalog, "sodar")
    assert {"wind_speed", "wind_speed_se", "sigma_w", "tke", "quality_flag"} <= set(series)
    assert series.sizes["retrieval"] == 1
    assert series["quality_flag"].dtype == np.int16
    assert series.attrs["geospatial_lat_min"] == 50
    # The checker reads netCDF, in which CF wants labels as characters.
    undecoded = xr.open_zarr(built.folder / "archive/series/sodar.zarr", chunks=None, decode_times=False)
    for name, variable in undecoded.variables.items():
        variable.encoding = {"_FillValue": None} if name in undecoded.coords else {}
        if "flag_masks" in variable.attrs:  # JSON keeps no types
            variable.attrs["flag_masks"] = np.array(variable.attrs["flag_masks"], variable.dtype)
    undecoded["retrieval"] = undecoded["retrieval"].astype(object)
    undecoded.to_netcdf(tmp_path / "series.nc", encoding={"retrieval": {"dtype": "S1"}})
    assert_compliant(tmp_path / "series.nc")

    path = built.folder / "archive/releases" / catalog.release.id / "collection.json"
    asset = pystac.Collection.from_file(path).assets["series_mast"]
    assert xr.open_zarr(asset.get_absolute_href()).attrs["station"] == "mast"


def test_a_new_hour_writes_its_own_chunk_and_the_metadata_last(network, monkeypatch):
    before, written, replace = series_files(network), [], Place.replace_files

    def noting(place, folder, files):
        written.extend(f"{folder}/{name}" for name in files)
        replace(place, folder, files)

    monkeypatch.setattr(Place, "replace_files", noting)
    network.put("later.csv", averages("2024-06-11T02:00", 1, speed=9))
    network.run()
    after = series_files(network)
    changed = {name for name in after if after[name] != before.get(name) and ".written" not in name}
    assert not {name for name in changed if "sodar" in name}
    catalog = catalog_of(network)
    named = [open_series(catalog, name).attrs["release"] for name in ("mast", "sodar")]
    assert named == [catalog.release.id, catalog.release.parent]
    assert {name.split("/")[2] for name in changed if name.count("/") == 2} == {".zarray", "2", "2.0"}
    of_mast = [name for name in written if "mast" in name]
    assert of_mast.index("series/mast.zarr/.zmetadata") == len(of_mast) - 1
    assert "mast.zarr/wind_speed/1.0" not in after
    assert_series_follow(catalog_of(network))

    network.run()
    assert series_files(network) == after


def test_it_follows_earlier_files_new_gates_forget_and_rollback(network):
    first = catalog_of(network).release.id
    network.put("march.csv", averages("2024-03-30", 1, heights=(20, 40)))
    network.put("july.csv", averages("2024-07-20", 1))
    for command in (["run"], ["forget", "--station", "mast", "july.csv", "april.csv"], ["rollback", first]):
        result = network.command(*command)
        assert result.status == 0, result.err
        assert_series_follow(catalog_of(network))
    assert network.command("verify").status == 0


def test_an_open_series_keeps_its_numbers_or_fails(network):
    def opened():
        series = xr.open_zarr(network.folder / "archive/series/mast.zarr", chunks=None)["wind_speed"]
        return series, series.copy(deep=True).load()

    def outcomes(series, values):
        for day in ("2024-04-01", "2024-05-15", "2024-06-10"):
            try:
                now = series.sel(time=day).values
            except ValueError:
                yield "error"
            else:
                yield "same" if np.array_equal(now, values.sel(time=day), equal_nan=True) else "other"

    first = opened()
    network.put("later.csv", averages("2024-06-12", 1, speed=9))
    network.run()
    assert set(outcomes(*first)) == {"same"}
    # Earlier by exactly one chunk, and then so much later that the store needs fewer chunks.
    network.put("march.csv", averages("2024-03-02T06:20", 3, speed=12))
    network.run()
    second = opened()
    assert set(outcomes(*first)) == {"error"}
    assert network.command("forget", "--station", "mast", "march.csv", "april.csv").status == 0
    assert {*outcomes(*first), *outcomes(*second)} <= {"error", "same"}
    assert_series_follow(catalog_of(network))
    assert network.command("verify").status == 0
    before = series_files(network)
    network.run()
    assert series_files(network) == before


@pytest.mark.parametrize("writes", [0, 1])
def test_an_update_that_is_cut_short_says_so_and_is_finished(network, monkeypatch, writes):
    left, replace = iter(range(writes)), Place.replace_files

    def failing(place, folder, files):
        if "mast" in folder and len(files) > 1 and next(left, None) is None:
            replace(place, folder, dict(list(files.items())[: len(files) // 2]))
            raise KeyboardInterrupt
        replace(place, folder, files)

    earlier = catalog_of(network)
    network.set(direction_offset=20)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Place, "replace_files", failing)
        network.run()
    series = open_series(earlier, "mast")
    assert series.attrs["release"] == "changing"
    verified = network.command("verify")
    assert (verified.status, "cut short" in verified.out + verified.err) == (0, True)
    assert network.command(*(["run"] if writes % 2 else ["rollback"])).status == 0
    assert_series_follow(catalog_of(network))


def test_verify_finds_what_is_lost_or_altered_and_a_run_mends_it(network):
    network.run()
    store = network.folder / "archive/series/mast.zarr"
    (store / "wind_speed/0.0").unlink()
    shutil.copy(store / "eastward_wind/2.0", store / "eastward_wind/1.0")
    shutil.rmtree(store.with_name("sodar.zarr"))
    found = network.command("verify")
    assert found.status != 0
    for text in ("eastward_wind/1.0, wind_speed/0.0", "sodar.zarr/.zmetadata is missing"):
        assert text in " ".join((found.out + found.err).split())
    assert network.run().release is None
    assert_series_follow(catalog_of(network))
    assert network.command("verify").status == 0


def test_a_run_with_news_of_one_station_writes_the_deleted_series_of_another(network):
    network.run()
    shutil.rmtree(network.folder / "archive/series/sodar.zarr")
    network.put("later.csv", averages("2024-06-11T02:00", 1, speed=9))
    assert network.run().release
    assert_series_follow(catalog_of(network))


def test_chunks_of_another_length_are_no_fault_and_an_update_cuts_them_anew(network, monkeypatch):
    monkeypatch.setattr(series_contents, "_MOST_TIMES", 12)
    assert network.command("verify").status == 0
    network.put("later.csv", averages("2024-06-11T02:00", 1, speed=9))
    network.run()
    speeds = xr.open_zarr(network.folder / "archive/series/mast.zarr")["wind_speed"]
    assert speeds.data.numblocks == (1, 1)
    assert_series_follow(catalog_of(network))
    assert network.command("verify").status == 0


def test_the_configuration_chooses_what_is_published(network):
    def publishing(**choice):
        network.document["publish"] = choice
        network.save()
        network.run()
        return catalog_of(network)

    catalog = publishing(variables="all")
    assert set(open_series(catalog, "sodar")) == set(catalog.station("sodar"))
    assert_series_follow(catalog)
    del network.document["stations"]["mast"]
    catalog = publishing(variables=["sigma_w"])
    series = open_series(catalog, "sodar")
    assert ({name for name in series if "flag" not in name}, "indirect" in series["retrieval"]) == (
        {"sigma_w"},
        True,
    )
    assert_series_follow(catalog)

    archive = network.folder / "archive"
    release = publishing(series=False).release.id
    assert not (archive / "series").exists()
    assert "series/" not in (archive / "catalog.yaml").read_text()
    assert len(json.loads((archive / "releases" / release / "collection.json").read_bytes())["assets"]) == 4


def test_an_earlier_archive_gets_its_series_with_its_next_run(tmp_path):
    with tarfile.open(FIXTURES / "format-1.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    network = Network(tmp_path, ("mast", "sodar"))
    earlier = catalog_of(network).release.id
    assert network.command("verify").status == 0
    network.run()
    assert_series_follow(catalog_of(network))
    assert network.command("rollback", earlier).status == 0
    assert_series_follow(catalog_of(network))

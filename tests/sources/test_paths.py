import functools
import http.server
import threading
import zipfile

import fsspec
import numpy as np
import pytest
import xarray as xr

from sodarflow.config import Reading, Station
from sodarflow.errors import FormatError
from sodarflow.sources.listing import fetch, list_sources
from sodarflow.sources.paths import list_files, read_file
from tests.infra.servers import PASSWORD, ftp_server, write_tree
from tests.pipeline.network import averages


@pytest.fixture
def folder(tmp_path):
    names = ["old/b.csv", ".hidden.csv", "archive/catalog.yaml", "archive/releases/1/release.json"]
    folder = write_tree(tmp_path / "site", names)
    (folder / "a.csv").write_text(averages("2024-06-01", 1))
    return folder


def count(path):
    return sum(map(len, read_file(path, Reading()).records))


def test_names_stay_as_the_user_spelled_them(folder, monkeypatch):
    monkeypatch.chdir(folder / "old")
    assert list_files("..") == list_files("../*") == ["../a.csv", "../old/b.csv"]
    assert list_files([".", "b.csv", "absent.csv"]) == ["absent.csv", "b.csv"]
    with pytest.raises(FormatError, match="no file is there"):
        list_files("absent/*.csv")


def test_any_url_of_fsspec(folder, tmp_path):
    fsspec.filesystem("memory").pipe(f"/{tmp_path.name}/a.csv", (folder / "a.csv").read_bytes())
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as packed:
        packed.write(folder / "a.csv", "in/a.csv")
    for url in (
        f"file://{folder}/*.csv",
        f"simplecache::memory://{tmp_path.name}/*.csv",
        f"memory:///{tmp_path.name}/",
        f"zip://in/a.csv::file://{tmp_path}/all.zip",
    ):
        assert [count(file) for file in list_files(url)] == [6], url


def test_web_and_ftp_servers(folder):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, ftp_server(folder) as ftp:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        web = f"http://127.0.0.1:{server.server_port}"
        try:
            for url in (f"{web}/a.csv?token=1", f"{web}/a*.csv", f"{ftp}/*.csv", f"{ftp}/a.csv"):
                assert [count(file) for file in list_files(url)] == [6], url
            for url in (web, ftp):
                with pytest.raises(FormatError, match=r"absent\.csv") as error:
                    count(f"{url}/absent.csv")
                assert PASSWORD not in str(error.value)
        finally:
            server.shutdown()


def test_a_zarr_store_is_one_file_for_a_station_too(tmp_path):
    times = np.datetime64("2024-06-01", "ns") + np.arange(5) * np.timedelta64(4, "s")
    beams = {"azimuth": ("beam", [0.0, 0, 90]), "zenith": ("beam", [0.0, 15, 15])}
    cube = xr.Dataset(
        {"radial_velocity": (("time", "beam", "height"), np.ones((5, 3, 2)))},
        {"time": times, "height": [40.0, 80], **beams},
    )
    cube.to_zarr(store := tmp_path / "cube.zarr", zarr_format=2)
    assert list_files(tmp_path) == list_files(store) == list_files(tmp_path / "*.zarr") == [str(store)]
    assert count(store) == 15

    [before] = list_sources(Station(source=str(tmp_path)))
    data = fetch(before)
    (cube * 2).to_zarr(store, zarr_format=2, mode="w")
    [after] = list_sources(Station(source=f"{tmp_path}/*.zarr"))
    assert (after.path, after.fingerprint != before.fingerprint, fetch(after) != data) == (
        "cube.zarr",
        True,
        True,
    )

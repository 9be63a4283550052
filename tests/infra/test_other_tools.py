"""A colleague who has only xarray, Zarr, fsspec and Intake opens a series, wherever the archive lies."""

import json
import os
import pickle
import subprocess
import sys
from importlib.metadata import version

import pytest
import xarray as xr

import sodarflow
from sodarflow.sources import s3
from tests.pipeline.network import Network, averages, pings
from tests.series import assert_equals_station, assert_series_follow
from tests.web import serving, without_keys

pytestmark = pytest.mark.infra

COLLEAGUE = """
import importlib.util, pickle, sys
import intake, xarray as xr

assert not any(map(importlib.util.find_spec, ["sodarflow", "icechunk", "dask"]))
archive = sys.argv[1]
found = {}
for name in ("mast", "sodar"):
    found[name] = xr.open_zarr(f"{archive}/series/{name}.zarr").load().drop_encoding()
    entry = intake.open_catalog(f"{archive}/catalog.yaml")[f"series_{name}"]
    xr.testing.assert_identical(entry.read(), found[name])
pickle.dump(found, sys.stdout.buffer)
"""


@pytest.fixture(scope="module")
def bare_python(tmp_path_factory):
    """With fsspec's own drivers for S3 and HTTP. In our versions, so that its datasets unpickle here."""
    folder = tmp_path_factory.mktemp("colleague")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    names = ("xarray", "zarr", "fsspec[http]", "s3fs", "intake", "numpy", "pandas")
    pins = [f"{name}=={version(name.partition('[')[0])}" for name in names]
    python = folder / "bin/python"
    subprocess.run(
        [sys.executable, "-m", "uv", "pip", "install", "-q", "--python", python, *pins], check=True
    )
    return python


def build(folder, archive):
    network = Network(folder, ("mast", "sodar"), archive)
    network.put("april.csv", averages("2024-04-01T06:20", 3))
    network.put("a.csv", pings("2024-06-01", 10), "sodar")
    network.run()
    network.put("june.csv", averages("2024-06-10T22:00", 4))
    network.run()
    return network


def assert_opens(python, url, catalog):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run([python, "-c", COLLEAGUE, url], capture_output=True, cwd="/", env=environment)
    assert done.returncode == 0, done.stderr.decode()
    found = pickle.loads(done.stdout)
    for name in catalog.stations:
        assert_equals_station(found[name], catalog, name)


def test_from_a_disk_and_a_web_server(bare_python, tmp_path):
    catalog = sodarflow.open_catalog(build(tmp_path, "archive").config.archive)
    assert_opens(bare_python, catalog.archive.url, catalog)
    with serving(tmp_path) as root:
        assert_opens(bare_python, f"{root}/archive", catalog)


def test_from_s3(bare_python, tmp_path, s3_url):
    network = build(tmp_path, s3_url)
    assert_opens(bare_python, s3_url, sodarflow.open_catalog(s3_url))
    for command in ("rollback", "verify"):
        assert network.command(command).status == 0
    assert_series_follow(sodarflow.open_catalog(s3_url))


def test_a_public_bucket_is_read_without_keys(tmp_path, s3_url, monkeypatch):
    client, bucket = s3.service().client, "public-winds"
    client.create_bucket(Bucket=bucket)
    expected = build(tmp_path, f"s3://{bucket}/archive").station().load()
    rule = {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject"}
    policy = {"Version": "2012-10-17", "Statement": [rule | {"Resource": f"arn:aws:s3:::{bucket}/*"}]}
    client.put_bucket_policy(Bucket=bucket, Policy=json.dumps(policy))
    without_keys(monkeypatch, os.environ["AWS_ENDPOINT_URL"], tmp_path)
    catalog = sodarflow.open_catalog(f"s3://{bucket}/archive")
    xr.testing.assert_equal(catalog.station("mast"), expected)
    assert len(catalog.archive.releases()) == 2
    assert catalog.climatology()["wind_speed"].sel(station="mast", height=80) == pytest.approx(5.8)
    with pytest.raises(sodarflow.SodarflowError, match="refuses access"):
        sodarflow.open_catalog(s3_url)

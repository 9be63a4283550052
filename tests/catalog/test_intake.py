import shutil
import subprocess
import sys

import intake
import pytest

import sodarflow
from tests.pipeline.network import Network, averages
from tests.samples import ROOT

ODD_NAME = "{env(HOME)} ../«мачта»"


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """The top-level catalog beside an archive that was built elsewhere and moved."""
    network = Network(tmp_path_factory.mktemp("built"), ("mast", ODD_NAME))
    network.put("a.csv", averages("2024-06-01", 24, speed=5))
    network.put("a.csv", averages("2024-06-01", 24, speed=8), ODD_NAME)
    network.run()
    folder = tmp_path_factory.mktemp("a checkout")
    shutil.move(network.folder / "archive", folder / "demo/archive")
    shutil.copy(ROOT / "catalog.yaml", folder)
    return folder


def test_the_climatology_opens_without_sodarflow(checkout):
    script = (
        "import sys; sys.modules['sodarflow'] = sys.modules['icechunk'] = None; import intake\n"
        "for path in sys.argv[1:]:\n"
        "    overall = intake.open_catalog(path).overall.read()\n"
        "    print(round(float(overall.wind_speed.sel(station='mast', height=40)), 3))\n"
    )
    paths = [checkout / "catalog.yaml", checkout / "demo/archive/catalog.yaml"]
    done = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True, cwd="/")
    assert (done.stdout, done.stderr) == ("5.4\n5.4\n", "")


def test_sodarflow_opens_the_top_level_catalog_too(checkout):
    assert sodarflow.open_catalog(checkout / "catalog.yaml").stations == ["mast", ODD_NAME]


def test_the_top_level_catalog_takes_any_archive(checkout):
    catalog = intake.open_catalog(ROOT / "catalog.yaml")(archive=str(checkout / "demo/archive"))
    assert {"month", "hour"} < set(catalog.diurnal.read().dims)
    assert "sector" in catalog.sectors.read().dims
    assert "hour" not in catalog.monthly.read().dims
    station = catalog.archive.read()[f"station_{ODD_NAME}"].read()
    assert float(station["wind_speed"].sel(height=40).mean()) == pytest.approx(8.4)

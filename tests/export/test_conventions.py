"""Outside readers accept what is written."""

import json
import re
import shutil

import pystac
import pystac.validation
import pytest
import xarray as xr
from pystac.extensions.datacube import DatacubeExtension

from sodarflow import open_catalog
from sodarflow.export import write
from sodarflow.schema import VARIABLES
from tests.command import sodarflow
from tests.export.network import AWKWARD, HEIGHTS
from tests.export.samples import findings, random_statistics

pytestmark = pytest.mark.filterwarnings(
    "ignore:The ioos_sos checker is deprecated", "ignore:Passing the dataset to every single check"
)


def assert_compliant(path):
    # This one check takes minutes on a hundred variables. It is about coordinates, which small files share.
    with xr.open_dataset(path) as dataset:
        skipped = ["check_grid_coordinates"] if len(dataset) > 10 else []
    assert findings(path, "cf:1.11", skipped) == []
    # ACDD wants a standard name on every variable, and CF has none for many of ours.
    nameless = r'variable "(?!wind_speed"|wind_from_direction").*: standard_name'
    assert [text for text in findings(path, "acdd:1.3") if not re.fullmatch(nameless, text)] == []


@pytest.mark.parametrize("first", range(0, len(VARIABLES), 24))
def test_every_statistic_is_compliant(tmp_path, first):
    """In several files, because the checker's time grows with the square of the number of variables."""
    write(random_statistics(["wind_speed", *list(VARIABLES)[first : first + 24]]), tmp_path / "all.nc")
    assert_compliant(tmp_path / "all.nc")


@pytest.mark.parametrize(
    "arguments",
    [
        ["-s", "pings", "-v", "tke", "-v", "radial_count", "-v", "jet_height", "--intervals"],
        ["-s", "unplaced", "-v", "wind_speed"],
        ["-s", AWKWARD, "-v", "wind_speed", "--height", "50", "--good"],
        ["--climatology", "overall"],
        ["--climatology", "monthly", "-v", "wind_speed", "-v", "complete"],
        ["--climatology", "diurnal", "-v", "wind_speed", "--intervals"],
        ["--climatology", "sectors", "-v", "frequency", "-v", "speed_frequency", "-v", "wasp_frequency"],
    ],
)
def test_exports_are_compliant(network, tmp_path, arguments):
    result = sodarflow("export", "--archive", network / "archive", *arguments, "-o", tmp_path / "out.nc")
    assert result.status == 0, result.err
    assert_compliant(tmp_path / "out.nc")


def test_a_published_climatology_can_be_saved_with_xarray(network, tmp_path):
    overall = open_catalog(network / "archive").climatology()[["wind_speed"]]
    overall.to_zarr(tmp_path / "own.zarr", consolidated=False)
    xr.testing.assert_equal(
        xr.open_zarr(tmp_path / "own.zarr", consolidated=False).wind_speed, overall.wind_speed
    )


def test_pystac_finds_the_climatologies_in_a_moved_release(network, tmp_path):
    release = open_catalog(network / "archive").release.id
    moved = shutil.copytree(network / "archive" / "releases" / release, tmp_path / "moved")
    collection = pystac.Collection.from_file(moved / "collection.json")
    assert release in collection.id
    # The core schemas come with pystac; an extension's would be fetched.
    assert pystac.validation.validate_dict(
        json.loads((moved / "collection.json").read_bytes()), extensions=[]
    )
    assert collection.extent.spatial.bboxes == [[-9.5, 52.5, 85, 56.5]]
    (span,) = collection.extent.temporal.intervals
    assert [moment.isoformat() for moment in span] == [
        "2024-05-30T00:00:00+00:00",
        "2024-07-01T00:10:00+00:00",
    ]

    dimensions = DatacubeExtension.ext(collection).dimensions
    assert dimensions["height"].values == list(HEIGHTS)
    assert AWKWARD in dimensions["station"].values
    kinds = {"overall", "monthly", "diurnal", "sectors"}
    assert set(collection.assets) == kinds | {f"series_{name}" for name in ("pings", "unplaced", AWKWARD)}
    for asset in map(collection.assets.get, kinds):
        speed = DatacubeExtension.ext(asset).variables["wind_speed"]
        stored = xr.open_zarr(asset.get_absolute_href(), chunks=None).wind_speed
        assert (speed.dimensions, speed.unit) == (list(stored.dims), "m s-1")

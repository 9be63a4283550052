import shutil

import numpy as np
import pytest
import xarray as xr

from sodarflow.config import Reading
from sodarflow.errors import FormatError
from sodarflow.sources.paths import read_file
from tests.formats.tables.fuzzing import fuzz
from tests.formats.tables.tables import same

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

VALUES = np.arange(12.0).reshape(2, 3, 2)
TIMES = np.array(["2024-06-13T00:00:00", "2024-06-13T00:00:04.1"], "datetime64[ns]")


@pytest.fixture
def cube():
    return xr.Dataset(
        {"radial_velocity": (("time", "beam", "height"), VALUES.copy())},
        {"time": TIMES, "height": [50, 60], "azimuth": ("beam", [0, 0, 90]), "zenith": ("beam", [0, 14, 14])},
    )


def saved(cube, folder, form="NETCDF4"):
    path = folder / "cube"
    if form.startswith("NETCDF"):
        cube.to_netcdf(
            path, format=form, encoding={"time": {"units": "seconds since 2024-06-01", "dtype": "f8"}}
        )
        return path
    cube.to_zarr(path, zarr_format=2 if form == "zarr 2" else 3)
    return shutil.make_archive(folder / "packed", "zip", folder, "cube") if form == "zip" else path


def records(path):
    (found,) = read_file(path, Reading()).records
    return found


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT", "zarr 2", "zarr 3", "zip"])
def test_a_cube_in_any_order_of_dimensions(cube, tmp_path, form):
    found = records(saved(cube.transpose("height", "time", "beam").isel(height=[1, 0]), tmp_path, form))
    assert (found.kind, found.declared.format) == ("pings", "cube")
    same(found.time, TIMES.repeat(3))
    same(found.gates, [50, 60])
    same(found.cells["radial_velocity"], VALUES.reshape(6, 2))
    np.testing.assert_equal(
        found.rows, {"azimuth": [0, 0, 90] * 2, "zenith": [0, 14, 14] * 2, "utc_offset": [0] * 6}
    )


def test_units_sign_and_undeclared_fill(cube, tmp_path):
    cube["radial_velocity"][0, 0, 0] = 9.96921e36
    cube["radial_velocity"].attrs = {
        "units": "cm s-1",
        "standard_name": "radial_velocity_of_scatterers_toward_instrument",
    }
    found = records(saved(cube, tmp_path))
    same(found.cells["radial_velocity"][0], [np.nan, 0.01])
    assert found.declared.positive == "toward"


def test_beams_may_be_named(cube, tmp_path):
    found = records(saved(cube.drop_vars(["azimuth", "zenith"]).assign_coords(beam=list("WUV")), tmp_path))
    assert (found.declared.beam_names, found.rows["beam"].tolist()) == (("W", "U", "V"), [0, 1, 2] * 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cube: cube.drop_vars("zenith"), "azimuth and zenith"),
        (lambda cube: cube.isel(beam=0), "dimensions time, beam and height"),
        (lambda cube: cube.drop_vars("height"), "coordinates time and height"),
        (lambda cube: cube.assign_coords(height=[50, 50]), "given once"),
        (lambda cube: cube.reindex(height=range(1001)), "limit of 1,000"),
    ],
)
def test_refusals_name_their_cause(cube, tmp_path, change, message):
    with pytest.raises(FormatError, match=message):
        records(saved(change(cube), tmp_path))


def test_a_small_store_that_declares_a_huge_array_is_refused(cube, tmp_path):
    path = saved(cube, tmp_path, "zarr 2")
    for name in ("time", "radial_velocity"):
        metadata = path / name / ".zarray"
        metadata.write_text(metadata.read_text().replace('"shape": [\n    2', '"shape": [\n    2000000000'))
    with pytest.raises(FormatError, match="2 GiB"):
        records(path)


@pytest.mark.parametrize(("form", "rounds"), [("NETCDF4", 5), ("NETCDF3_64BIT", 40), ("zip", 30)])
def test_fuzzing_yields_records_or_a_refusal(cube, tmp_path, form, rounds):
    fuzz((tmp_path / saved(cube, tmp_path, form)).read_bytes(), rounds)


def test_a_file_on_which_hdf5_never_returns_is_refused(cube, tmp_path):
    path = saved(cube, tmp_path)
    data = bytearray(path.read_bytes())
    # An object of no size in the global heap: the library steps over it for ever.
    first_object = data.index(b"GCOL") + 16
    data[first_object : first_object + 16] = bytes(16)
    path.write_bytes(data)
    with pytest.raises(FormatError, match="cannot be read as a cube"):
        records(path)


def test_packed_integers_with_a_fill_value(cube, tmp_path):
    cube["radial_velocity"][0, 0, 0] = np.nan
    cube["radial_velocity"].encoding = {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -32768}
    same(records(saved(cube, tmp_path)).cells["radial_velocity"][0], [np.nan, 1])

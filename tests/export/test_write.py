import csv
import io
from datetime import timedelta

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import xarray as xr

from sodarflow.errors import SodarflowError, SodarflowWarning
from sodarflow.export import write
from sodarflow.export.datasets import with_limits
from sodarflow.export.tables import write_csv
from sodarflow.output_files import file_name_part
from tests.export.samples import random_statistics

KINDS = ["nc", "zarr", "csv", "parquet"]
READERS = {"csv": pd.read_csv, "parquet": pd.read_parquet}


def content(path):
    return {file: file.read_bytes() for file in [path, *path.rglob("*")] if file.is_file()}


@pytest.mark.parametrize("kind", ["nc", "zarr"])
@pytest.mark.parametrize("lazy", [False, True])
def test_arrays_read_back_equal_across_a_month_edge(tmp_path, kind, lazy):
    statistics = random_statistics().assign_attrs(release="r1", settings={"clock": None})
    write(statistics.chunk(time=3) if lazy else statistics, tmp_path / f"out.{kind}")
    with xr.open_dataset(tmp_path / f"out.{kind}", decode_coords="all") as read:
        xr.testing.assert_equal(read, statistics)
        assert read.quality_flag.dtype == np.int16
        assert read.sigma_u.sel(retrieval="indirect").shape == (4, 2)
        assert (read.release, read.settings) == ("r1", '{"clock": null}')
        assert (read.time_coverage_start, read.time_coverage_end) == (
            "2024-01-31T23:40:00Z",
            "2024-02-01T00:20:00Z",
        )
    assert "Conventions" not in statistics.attrs


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_table_has_a_row_per_time_and_height(tmp_path, kind):
    statistics = random_statistics().assign_attrs(release="r1")
    write(statistics, tmp_path / f"out.{kind}")
    table = READERS[kind](tmp_path / f"out.{kind}")
    assert list(table)[:3] == ["time", "time_end", "height"]
    assert list(table.height) == [40, 62.5] * 4
    assert pd.Timestamp(table.time[5]) == pd.Timestamp("2024-02-01T00:00Z")
    assert pd.Timestamp(table.time_end[5]) == pd.Timestamp("2024-02-01T00:10Z")
    np.testing.assert_allclose(table.wind_speed, statistics.wind_speed.values.ravel(), rtol=1e-14)
    np.testing.assert_allclose(table.sigma_u_indirect, statistics.sigma_u.values[:, :, 1].ravel(), rtol=1e-14)
    np.testing.assert_allclose(table.jet_height, statistics.jet_height.values.repeat(2), rtol=1e-14)
    assert list(table.radial_kept_beam2) == list(statistics.radial_kept.values[:, :, 2].ravel())
    assert set(table.azimuth_beam2) == {90}
    assert set(table.release) == {"r1"}


def test_parquet_carries_units_and_attributes(tmp_path):
    write(random_statistics().assign_attrs(release="r1"), tmp_path / "out.parquet")
    assert (
        pyarrow.parquet.read_schema(tmp_path / "out.parquet").field("wind_speed").metadata[b"units"]
        == b"m s-1"
    )
    assert pd.read_parquet(tmp_path / "out.parquet").attrs["release"] == "r1"


def test_numbered_dimensions_add_rows_and_named_ones_columns(capsys):
    values = np.arange(6.0).reshape(1, 2, 3)
    coords = {"height": [50.0], "component": ["east", "up"], "lag": [0.0, 4, 8]}
    write(xr.Dataset({"r": (tuple(coords), values)}, coords), "-")
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table[["lag", "r_east", "r_up"]].values.tolist() == [[0, 0, 3], [4, 1, 4], [8, 2, 5]]


@pytest.mark.parametrize("kind", ["nc", "zarr", "csv"])
def test_fractions_of_a_second_survive(tmp_path, kind):
    time = np.array(["2024-01-31T23:59:59", "2024-02-01T00:00:01.3"], "datetime64[ns]")
    path = tmp_path / f"out.{kind}"
    write(xr.Dataset({"x": ("time", [1.0, 2.0])}, {"time": time}), path)
    read = pd.read_csv(path).time.str[:-1] if kind == "csv" else xr.load_dataset(path).time
    assert list(np.array(read, "datetime64[ns]")) == list(time)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("limits", "expected"),
    [({"PIECE_BYTES": 100}, [[2], [29], [31]]), ({"_MOST_MONTHS": 2}, [[2, 29], [31]]), ({}, [[2, 29, 31]])],
)
def test_lazy_data_are_loaded_once_and_in_bounded_pieces(tmp_path, monkeypatch, kind, limits, expected):
    for name, limit in limits.items():
        monkeypatch.setattr(f"sodarflow.export.months.{name}", limit)
    statistics = random_statistics(["wind_speed"], times=62, interval=timedelta(days=1))
    loads = []

    def block(values):
        loads[-1].append(len(values))
        return values

    def scheduler(graph, keys, **options):
        loads.append([])
        return dask.get(graph, keys)

    lazy = da.from_array(statistics.wind_speed.values, chunks=((2, 29, 31), 2)).map_blocks(
        block, meta=np.empty(0)
    )
    with dask.config.set(scheduler=scheduler):
        write(statistics.assign(wind_speed=(("time", "height"), lazy)), tmp_path / f"out.{kind}")
    assert [sorted(load) for load in loads] == expected


@pytest.mark.parametrize("kind", KINDS)
def test_an_earlier_export_is_replaced_only_by_a_whole_one(tmp_path, kind):
    path, statistics = tmp_path / f"out.{kind}", random_statistics(["wind_speed"])
    write(random_statistics(["wind_speed", "jet_height"]), path)
    before = content(tmp_path)

    def fails_in_february(values, block_id):
        if block_id[0]:
            raise SodarflowError("the archive went away")
        return values

    broken = statistics.wind_speed.chunk(time=2).data.map_blocks(fails_in_february, meta=np.empty(0))
    with pytest.raises(SodarflowError, match="went away"):
        write(statistics.assign(wind_speed=(("time", "height"), broken)), path)
    assert content(tmp_path) == before

    write(statistics, path)
    assert "jet_height" not in READERS.get(kind, xr.load_dataset)(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("other", ["same format", "text", "folder"])
def test_what_is_no_export_is_never_replaced(tmp_path, kind, other):
    path, theirs = tmp_path / f"theirs.{kind}", xr.Dataset({"radial_velocity": ("time", [1.0])})
    if other == "same format":
        table = theirs.to_pandas()
        {"nc": theirs.to_netcdf, "zarr": theirs.to_zarr, "csv": table.to_csv, "parquet": table.to_parquet}[
            kind
        ](path)
    elif other == "text":
        path.write_bytes(b"field notes \xff\n")
    else:
        path.mkdir()
        (path / "notes.txt").write_text("field notes")
    before = content(tmp_path)
    with pytest.raises(SodarflowError, match="no earlier export"):
        write(random_statistics(["wind_speed"]), path)
    assert content(tmp_path) == before


def test_a_store_that_someone_put_a_file_into_is_kept(tmp_path):
    write(random_statistics(["wind_speed"]), tmp_path / "out.zarr")
    (tmp_path / "out.zarr" / "notes.txt").write_text("field notes")
    with pytest.raises(SodarflowError, match="no earlier export"):
        write(random_statistics(["wind_speed"]), tmp_path / "out.zarr")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("out.xlsx", "name that ends in .nc"),
        ("file/out.nc", "cannot be written"),
        ("memory://out.csv", "local disk"),
    ],
)
def test_an_impossible_target_is_explained(tmp_path, monkeypatch, name, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(SodarflowError, match=message):
        write(random_statistics(["wind_speed"]), name)


def test_asking_for_intervals_without_errors_warns():
    with pytest.warns(SodarflowWarning, match="no standard errors"):
        with_limits(random_statistics(["wind_speed"]))


def test_a_frame_becomes_csv_in_which_text_is_no_formula(capsys):
    names = ["=1+1", "+x", "-x", "@x", " =x", "\tx", 'a,"b"\nc', "Томск", None]
    frame = pd.DataFrame(
        {"=head": -1.5, "time": pd.Timestamp("2024-06-01T02:00+02:00")}, pd.Index(names, name="name")
    )
    write_csv(frame, "-")
    header, *rows = csv.reader(io.StringIO(capsys.readouterr().out))
    assert header == ["name", "'=head", "time"]
    assert [row[0] for row in rows] == ["'=1+1", "'+x", "'-x", "'@x", "' =x", "'\tx", 'a,"b"\nc', "Томск", ""]
    assert {tuple(row[1:]) for row in rows} == {("-1.5", "2024-06-01T00:00:00Z")}


def test_numbers_print_with_the_digits_that_they_have(capsys):
    write_csv(
        pd.DataFrame({"stored": np.float32([1.53, np.nan]).astype(float), "exact": [1 / 3, 1e300]}), "-"
    )
    assert capsys.readouterr().out == "stored,exact\n1.53,0.3333333333333333\n,1e+300\n"


def test_names_become_distinct_plain_file_names():
    names = ["..", ".", "../a", "a/b", "a%2Fb", "a_b", "a\\b", "-rf", "C:x", "{height}", "Томск-2"]
    parts = [file_name_part(name) for name in names]
    assert len(set(parts)) == len(names)
    assert not any(set(part) & set("/\\:{") or part[0] in ".-" for part in parts)
    assert parts[-1] == "Томск-2"

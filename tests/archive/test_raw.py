from datetime import date

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sodarflow.archive.keys import folder_name
from sodarflow.archive.packing import pack, unpack
from sodarflow.archive.place import Place
from sodarflow.archive.raw import RawStore
from sodarflow.archive.repository import ARRAYS, Repository
from sodarflow.archive.rows import ArraySpec, DamagedChunk, Rows, create_array
from sodarflow.records import Declared, Records

DAY = date(2024, 6, 1)


def records(values):
    count, gates = values.shape
    time = np.datetime64(DAY, "us") + np.arange(count)[::-1] * np.timedelta64(1_333_333, "us")
    rows = {"azimuth": np.arange(count) % 3 * 90.0, "utc_offset": np.full(count, np.nan)}
    cells = {"radial_velocity": values}
    return Records("pings", time, 10.0 + np.arange(gates) / 3, rows, cells, Declared("radial_table"))


def assert_same(one, other):
    assert (one.kind, one.declared) == (other.kind, other.declared)
    np.testing.assert_equal(
        (one.time, one.gates, one.rows, one.cells), (other.time, other.gates, other.rows, other.cells)
    )


@pytest.fixture
def session(tmp_path):
    return Repository(Place(str(tmp_path)), "one", create=True).writable()


@given(arrays(float, (7, 3), elements=st.floats()), st.sampled_from([None, 0, 2, 4]))
def test_packing_loses_nothing(values, decimals):
    if decimals is not None:
        values = np.round(np.clip(values, -1e12, 1e12), decimals)
    original = records(values + 0.0)
    assert_same(unpack(pack("a", original)), original)


@pytest.mark.parametrize(
    ("odd_value", "dtype"), [(1.25, "int16"), (-327.68, "int32"), (0.0001, "int32"), (1 / 3, "float64")]
)
def test_one_odd_value_among_many_decides_the_type(odd_value, dtype):
    values = np.round(np.random.default_rng(0).normal(0, 4, (3000, 40)), 2)
    values[1234, 7], values[5] = odd_value, np.nan
    packed = pack("a", records(values))
    assert packed.segment.fields[-1].dtype == dtype
    np.testing.assert_array_equal(unpack(packed).cells["radial_velocity"], values)


def test_a_day_keeps_other_files_when_one_is_replaced(session):
    store = RawStore(session)
    a, b, later_b = (records(np.full((size, 2), value)) for size, value in [(4, 1.5), (9, 1 / 3), (2, 7.0)])
    store.update(DAY, set(), [pack("b", b), pack("a", a)])
    summary = store.update(DAY, {("b", 0)}, [pack("b", later_b)])

    first, second = store.records(DAY)
    assert (first.file, second.file, summary.records) == ("a", "b", 6)
    assert_same(first.records, a)
    assert_same(second.records, later_b)
    assert store.update(DAY, {("a", 0), ("b", 0)}, []) is None
    assert store.records(DAY) == []


def test_a_row_that_shrinks_leaves_no_chunks_behind(session):
    spec = ArraySpec("documents", "uint8", 16)
    create_array(session, spec)
    rows = Rows(session, spec)
    rows.write_document(3, b"x" * 100)
    rows.write_document(9, b"y" * 30)
    assert rows.read_documents([3, 4, 9]) == {3: b"x" * 100, 9: b"y" * 30}

    rows.write_document(3, b"short")
    rows.write_document(9, b"")
    session.commit("shrunk")
    assert rows.chunks() == [(3, 0)]


@pytest.mark.parametrize("spec", ARRAYS, ids=lambda spec: spec.path)
def test_zarr_reads_what_is_written_and_the_reverse(session, spec):
    values = (np.arange(spec.chunk + 50) % 200).astype(spec.dtype)
    rows, array = Rows(session, spec), zarr.open_array(session.store, path=spec.path, mode="r+")
    rows.write(7, values)
    array[9, : len(values)] = values[::-1]

    np.testing.assert_array_equal(array[7, : len(values) + 2], [*values, 0, 0])
    expected = np.stack([values, 0 * values, values[::-1]])[:, 3:]
    np.testing.assert_array_equal(rows.read([7, 8, 9], 3, len(values), if_any=True), expected)
    with pytest.raises(DamagedChunk, match="is missing"):
        rows.read([8], 0, 1)


def test_any_name_is_one_folder_of_its_own():
    names = ["tomsk", "..", ".", "a/b", "a\\b", "a-b", "a b", "Томск", "Омск", "=1+1", "x" * 300, "x" * 301]
    folders = [folder_name(name) for name in names]
    assert len(set(folders)) == len(names)
    assert folders[0] == "tomsk"
    assert all(folder[0].isalnum() and folder.isascii() and len(folder) < 70 for folder in folders)
    assert not set("".join(folders)) & set("/\\ ")

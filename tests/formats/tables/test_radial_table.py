import io

import numpy as np
import pandas as pd
import pytest

from sodarflow.errors import FormatError
from tests.formats.tables.fuzzing import fuzz
from tests.formats.tables.tables import LONG, RADIALS, WIDE, assert_alike, lost, read, records, same

HEADER, *ROWS = LONG.splitlines(keepends=True)


def parquet(text, zone=None):
    frame = pd.read_csv(io.StringIO(text), parse_dates=["time"])
    frame["time"] = frame["time"].dt.tz_localize(zone)
    return frame.set_index("time").to_parquet()


@pytest.mark.parametrize("table", [LONG, WIDE, parquet(LONG), parquet(WIDE)], ids=range(4))
def test_long_and_wide_csv_and_parquet(table):
    found = records(table)
    assert (found.kind, found.declared.format, found.declared.positive) == ("pings", "radial_table", "away")
    same(found.time, np.datetime64("2024-06-13") + np.array([1300, 2600, 3900], "m8[ms]"))
    same(found.gates, [50, 1200])
    same(found.cells["radial_velocity"], RADIALS)
    np.testing.assert_equal(found.rows, {"azimuth": [0, 90, 180], "zenith": [0, 14.5, 14.5]})


def test_parquet_stamps_with_a_zone_keep_their_instant():
    found = records(parquet(LONG, "Asia/Tomsk"))
    assert (found.time[0], found.rows["utc_offset"][0]) == (np.datetime64("2024-06-12T17:00:01.3"), 0)


@pytest.mark.filterwarnings("error")
def test_damaged_parquet():
    with pytest.raises(FormatError, match=r"as Parquet.* cut off"):
        read(parquet(LONG)[:-20])
    fuzz(parquet(LONG), 100)


def test_beam_names_range_and_doppler_shift():
    found = records(
        "time,beam,range,doppler_shift\n2024-06-13T00:00:01,W,50,99.9\n2024-06-13T00:00:02,U,50,-7\n"
    )
    assert [found.declared.beam_names[int(beam)] for beam in found.rows["beam"]] == ["W", "U"]
    assert found.declared.gate_axis == "range"
    same(found.cells["doppler_shift"], [[99.9], [-7]])


def test_elevation_gives_the_same_beam_as_zenith():
    table = "time,azimuth,elevation,50\n2024-06-13T00:00:01,,90,1\n2024-06-13T00:00:02,90,75.1,1\n"
    np.testing.assert_equal(records(table).rows, {"azimuth": [0, 90], "zenith": [0, 14.9]})


def test_wide_signal_for_each_gate_or_for_the_ping():
    row = "\n2024-06-13T00:00:01,W,1,2,30"
    same(records(f"time,beam,50,60,snr{row}\n").cells["snr"], [[30, 30]])
    same(records(f"time,beam,50,60,snr_60m,snr_50m{row},20\n").cells["snr"], [[20, 30]])


def test_wide_doppler_shifts():
    same(records("time,beam,50 [Hz]\n2024-06-13T00:00:01,W,12\n").cells["doppler_shift"], [[12]])


def test_columns_may_be_mapped():
    table = LONG.replace("radial_velocity", "Vd").replace("time", "t")
    found = records(table, format="radial_table", columns={"time": "t", "radial_velocity": "vd"})
    assert_alike(found, records(LONG))


def test_rows_ordered_by_height():
    assert_alike(records(HEADER + "".join(ROWS[::2] + ROWS[1::2])), records(LONG))


def test_an_absent_row_is_an_unmeasured_gate():
    same(records(HEADER + "".join(ROWS[1:])).cells["measured"], [[0, 1], [1, 1], [1, 1]])


@pytest.mark.parametrize("copies", [ROWS[:1], ROWS])
def test_repeated_rows_count_once(copies):
    assert_alike(records(LONG + "".join(copies)), records(LONG))


def test_a_stray_row_that_contradicts_another_is_reported():
    contents = read(LONG + ROWS[0].replace("0.83", "5"))
    assert lost(contents) == [8]
    same(contents.records[0].cells["radial_velocity"], RADIALS)


def test_the_repeated_autumn_hour_stays_in_row_order():
    def hour(values):
        return "".join(
            f"2024-10-27 02:{minute}:05,0,0,{height},{value}\n"
            for minute in (10, 40)
            for height, value in values.items()
        )

    first, second = hour({50: 1, 60: 2}), hour({50: 1, 60: 4, 70: 5})
    found = records("time,azimuth,zenith,height,radial_velocity\n" + first + second)
    same(found.cells["radial_velocity"], [[1, 2, np.nan]] * 2 + [[1, 4, 5]] * 2)


def rows(count, template):
    return "".join(template.format(n=n) for n in range(count))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("time,azimuth,height,radial_velocity\n2024-06-13,0,50,1\n", "azimuth and zenith"),
        ("time,azimuth,zenith,height\n2024-06-13,0,0,50\n", "no velocities"),
        ("time,beam,50,50.0m\n2024-06-13,W,1,2\n", "two columns hold the radial_velocity at 50 m"),
        ("time,beam,z,height,vr\n2024-06-13,W,1,2,3\n", "both 'z' and 'height'"),
        ("time,beam,50\n" + rows(9, "2024-06-13 00:00,W,{n}\n"), "lost their seconds"),
        ("time,beam,50\n" + rows(17, "2024-06-13 00:00:01,B{n},1\n"), "limit of 16"),
        ("time,beam,z,vr\n" + rows(1001, "2024-06-13,W,{n},1\n"), "limit is 1,000"),
    ],
    ids=range(7),
)
def test_refusals_name_their_cause(table, message):
    with pytest.raises(FormatError, match=message):
        read(table)


def test_a_grid_that_would_be_nearly_all_holes_is_refused():
    body = "".join(f"{1717200000 + n},W,{n % 1000},1\n" for n in range(11_000))
    with pytest.raises(FormatError, match="the same stamp"):
        read("time,beam,height,radial_velocity\n" + body)

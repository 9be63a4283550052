import numpy as np
import pytest

from sodarflow.errors import FormatError
from tests.formats.tables.tables import lost, read, records


def table(*stamps, heading="time"):
    return f"{heading};ws40;wd40\n" + "".join(f"{stamp};5.5;180\n" for stamp in stamps)


@pytest.mark.parametrize(
    ("stamp", "written", "offset"),
    [
        ("2024-06-01T12:30:05.25Z", "2024-06-01T12:30:05.25", 0),
        ("2024-06-01 12:30:05,123456789", "2024-06-01T12:30:05.123457", None),
        ("2024-06-01T12:30:00+05:30", "2024-06-01T12:30", 19800),
        ("2024-06-01 12:30 -0400", "2024-06-01T12:30", -14400),
        ("2024-06-01 12:30:00 UTC+1", "2024-06-01T12:30", 3600),
        ("2024/6/1 2:30", "2024-06-01T02:30", None),
        ("2024-06-01 24:00", "2024-06-02T00:00", None),
        ("20240601T123005Z", "2024-06-01T12:30:05", 0),
        ("202406011230", "2024-06-01T12:30", None),
        ("Jun 1, 2024 12:30 AM", "2024-06-01T00:30", None),
        ("1 June 2024 1:30:00 pm", "2024-06-01T13:30", None),
        ("01-Jun-24 12:30", "2024-06-01T12:30", None),
        ("6/13/24 12:30", "2024-06-13T12:30", None),
        ("06.06.2024 12:30", "2024-06-06T12:30", None),
        ("1717245005", "2024-06-01T12:30:05", 0),
        ("1717245005250", "2024-06-01T12:30:05.25", 0),
    ],
)
def test_spellings(stamp, written, offset):
    found = records(table(stamp), date_order="day-first" if "Jun-" in stamp else None)
    assert found.time[0] == np.datetime64(written)
    assert found.rows.get("utc_offset", [None])[0] == offset


def test_a_heading_may_name_the_zone():
    assert records(table("2024-06-01 12:30", heading="Time (UTC-03:30)")).rows["utc_offset"][0] == -12600


def test_a_stamp_may_be_spread_over_columns():
    found = records(table("2024;6;1;2;30", heading="Year;Month;Day;Hour;Minute"))
    assert found.time[0] == np.datetime64("2024-06-01T02:30")


@pytest.mark.parametrize("stamp", ["01/02/2024 00:10", "01.02.2024 00:10", "1-2-2024 00:10"])
def test_an_ambiguous_date_is_never_guessed(stamp):
    with pytest.raises(
        FormatError, match=rf"line 2: '{stamp}' could be day-first or month-first.*date_order"
    ):
        read(table(stamp))
    assert records(table(stamp), date_order="day-first").time[0] == np.datetime64("2024-02-01T00:10")
    assert records(table(stamp), date_order="month-first").time[0] == np.datetime64("2024-01-02T00:10")


def test_a_short_year_may_come_first():
    with pytest.raises(FormatError, match="day-first or year-first"):
        read(table("24/06/01 00:10"))
    assert records(table("24/06/01 00:10"), date_order="year-first").time[0] == np.datetime64(
        "2024-06-01T00:10"
    )


def test_a_later_day_settles_the_order():
    assert records(table("12/02/2024 23:50", "13/02/2024 00:00")).time[0] == np.datetime64("2024-02-12T23:50")


def test_one_damaged_date_settles_nothing():
    with pytest.raises(FormatError, match="date_order"):
        read(table("01/02/2024 00:10", "01/22/2024 00:20", "01/02/2024 00:30"))


def test_a_setting_that_the_dates_contradict_is_refused():
    with pytest.raises(FormatError, match=r"line 3: .* is day-first, but date_order is month-first"):
        read(table("12/02/2024 23:50", "13/02/2024 00:00", "13/02/2024 00:10"), date_order="month-first")


def test_dates_in_both_orders_are_refused():
    with pytest.raises(FormatError, match="other dates are"):
        read(table("13/02/2024 00:00", "13/02/2024 00:10", "02/14/2024 00:00", "02/14/2024 00:10"))


@pytest.mark.parametrize("stamp", ["2024-02-30 00:20", "2024-02-01 25:00", "2024-02-01 00:20 CET", "45323.5"])
def test_a_wrong_stamp_costs_only_its_line(stamp):
    contents = read(table("2024-02-01 00:10", stamp, "2024-02-01 00:30"))
    assert (len(contents.records[0]), lost(contents)) == (2, [3])

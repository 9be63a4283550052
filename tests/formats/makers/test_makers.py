"""Files unlike the real samples in gates, columns, zones, units and locale."""

import io
import re
from datetime import datetime

import numpy as np
import pytest
import xarray as xr

from sodarflow.errors import FormatError
from tests.formats import synthetic as made
from tests.formats.synthetic import HEIGHTS, TIMES, every, only, read, true_winds, winds

LATER = every(10, 3, datetime(2021, 7, 15))
SAVINGS = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CRLF twice over": lambda text: text.replace("\n", "\r\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "trimmed": lambda text: re.sub(r"[ \t]+\n", "\n", text).encode(),
    "double spaced": lambda text: text.replace("\n", "\n\n").encode(),
    "padded by a power cut": lambda text: text.encode() + bytes(300),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text).encode(),
}


@pytest.mark.parametrize("write", made.ALL)
def test_each_format_is_told_by_content_and_gives_its_winds(write):
    contents = read(write(), "misleading.mnd")
    assert {records.declared.format for records in contents.records} == {write.__name__}
    assert (winds(contents), contents.problems) == (made.winds_of(write), [])


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("write", made.MAKERS_TEXT)
def test_saving_again_changes_nothing(write, saving):
    contents = read(SAVINGS[saving](write()))
    assert (winds(contents), contents.problems) == (true_winds(), [])
    assert contents.records[0].declared == only(write()).declared


@pytest.mark.parametrize("separator", [";", ","])
@pytest.mark.parametrize(
    "write", [made.scintec_aprun_txt, made.windcube_rtd, made.windcube_sta, made.windcube_v1_sta]
)
def test_tabs_may_have_become_other_separators(write, separator):
    assert winds(read(write().replace("\t", separator))) == true_winds()


def test_a_makers_headings_may_be_retyped():
    retyped = only(made.windcube_sta().replace("Z-wind", "Z wind")).cells
    assert (retyped["upward_air_velocity"] == only(made.windcube_sta()).cells["upward_air_velocity"]).all()
    text = made.zephir_csv(vane=lambda time: 60 if time == TIMES[0] else 250)
    [records] = read(text.replace("(", "\uff08").replace(")", "\uff09")).records
    assert records.cells["direction_error"][:, 0].tolist() == [1, 0, 0, 0]


def test_dates_of_another_locale_are_read_but_never_guessed():
    def day_first(times):
        return re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", made.scintec_aprun_txt(times))

    assert winds(read(day_first(TIMES))) == true_winds()
    doubtful = every(10, 3, datetime(2021, 2, 1))
    with pytest.raises(FormatError, match=r"line 9: .*date_order"):
        read(day_first(doubtful))
    assert winds(read(day_first(doubtful), date_order="day-first")) == true_winds(doubtful)


@pytest.mark.parametrize("write", [*made.MAKERS_TEXT, made.wfip2_netcdf])
def test_joined_files_with_other_gates_are_aligned_by_height(write):
    contents = read(write() + write(LATER, (25, 61)))
    assert (winds(contents), contents.problems) == (true_winds() | true_winds(LATER, (25, 61)), [])


def test_a_gate_that_a_profile_lacks_is_not_measured():
    records = only(made.remtech_dat(TIMES[:1]) + made.remtech_dat(TIMES[1:2], (25, 61)))
    assert records.gates.tolist() == [25, 45, 61, 125]
    assert records.cells["measured"].tolist() == [[1, 1, 0, 1], [1, 0, 1, 0]]


@pytest.mark.parametrize("write", [made.scintec_mnd, made.scintec_aprun_txt])
def test_scintec_units_come_from_the_header(write):
    assert only(write(unit="km/h")).cells["wind_speed"][0, 0] == pytest.approx(made.speed(TIMES[0], 25) / 3.6)
    with pytest.raises(FormatError, match="furlongs"):
        read(write(unit="furlongs"))


def test_a_missing_code_holds_for_its_own_column_only():
    records = only(made.scintec_mnd().replace(" 0.52 ", " 77.77 ", 1))
    assert np.isnan(records.cells["sigma_east"]).sum() == 1
    assert (records.cells["echo_strength"] == 99.99).all()
    assert (records.declared.serial, records.declared.altitude) == ("X-1", 212)


def test_sigmas_along_a_turned_antenna_are_not_called_east():
    assert "sigma_east" not in only(made.scintec_mnd(azimuth=40)).cells


def test_values_for_a_whole_profile_are_no_gates():
    text = made.scintec_mnd().replace("Main Data", "Main Data\nmixing height # h_mix # m # NS # 0 # 99999")
    assert winds(read(text.replace("00:10:00\n", "00:10:00\n# h_mix\n 640\n"))) == true_winds()


def test_the_legend_says_what_a_stamp_marks_and_the_temperature_unit():
    records = only(made.scintec_aprun_txt(moment="start"))
    assert records.declared.stamps == "start"
    assert records.cells["air_temperature"] == pytest.approx(np.full((4, 3), 288.65))


def test_the_repeated_autumn_hour_keeps_its_row_order():
    times = [datetime(2021, 10, 31, hour, minute) for hour in (1, 2, 2, 3) for minute in (0, 20, 40)]
    lines = made.scintec_aprun_txt(times).splitlines(keepends=True)
    # An exact copy of a profile counts once, and an hour later the air is cooler.
    records = only("".join([*lines[:-18], *(line.replace("15.5", "15.1") for line in lines[-18:])]))
    assert records.time.tolist() == times
    assert (records.rows["spacing"] == 1200).all()


@pytest.mark.parametrize(("zone", "hours"), [("UTC", 0), ("MEZ", 1), ("UTC-05:30", -5.5), ("LOC", np.nan)])
def test_metek_zones(zone, hours):
    np.testing.assert_equal(only(made.metek_sdr(zone=zone)).rows["utc_offset"], hours * 3600)


def test_metek_signs_masks_and_blanks():
    text = made.metek_sdr().replace("ER2     0     0", "ER2     0 01420", 1)
    text = text.replace("S 3  0.40  0.40", "S 3 -0.40      ", 1)
    records = only(text)
    assert records.gates.tolist() == list(HEIGHTS)
    assert records.cells["vendor_error"][0].tolist() == [0, 0o1420, 0]
    np.testing.assert_equal(records.cells["sigma_w"][0], [np.nan, np.nan, 0.4])
    assert (records.cells["upward_air_velocity"] == -0.25).all()


def test_remtech_sigmas_are_dropped_beside_the_covariance_columns():
    assert (only(made.remtech_dat()).cells["sigma_u"] == 0.61).all()
    assert "sigma_u" not in only(made.remtech_dat().replace(" S DIR", "  U'W'")).cells


def test_remtech_sites_go_by_their_first_fix():
    fixes = [(999, 999), (51.5, -1.25), (51.5003, -1.2504), (-999, -999)]
    text = "".join(made.remtech_dat([time], position=fix) for time, fix in zip(TIMES, fixes, strict=True))
    found = read(text + made.remtech_dat(LATER, position=(51.6, -1.25))).records
    assert [(len(records), records.declared.latitude) for records in found] == [(4, 51.5), (3, 51.6)]


def test_windcube_header_values_are_used():
    records = only(made.windcube_rtd())
    declared = records.declared
    assert (declared.latitude, declared.longitude, declared.snr_threshold) == (-33.5, -70.25, -20)
    assert records.rows["zenith"].tolist() == [0, 15, 15, 15]
    assert records.rows["azimuth"].tolist() == [0, 0, 90, 270]
    assert (records.rows["utc_offset"] == -3 * 3600).all()


@pytest.mark.parametrize(
    ("header", "setting"),
    [({"DirectionOffset (°)": "12"}, "direction_offset: 12"), ({"CNRThreshold": "NA"}, "snr_threshold")],
)
def test_windcube_says_what_it_assumes(header, setting):
    (problem,) = read(made.windcube_rtd(header=header)).problems
    assert setting in problem.message and not problem.lost


def test_windcube_z_points_down():
    cells = only(made.windcube_sta()).cells
    assert (cells["upward_air_velocity"] == -0.3).all() and (cells["availability"] == 0.85).all()


def test_netcdf_zone_bounds_and_undeclared_fill():
    records = only(made.wfip2_netcdf(TIMES[:1], zone="-8:00", bounds=(0, 15), speeds=[[1.1, 9.96921e36, 3]]))
    assert (records.rows["utc_offset"][0], records.rows["duration"][0]) == (-8 * 3600, 900)
    assert records.declared.stamps == "start"
    np.testing.assert_equal(records.cells["wind_speed"], [[1.1, np.nan, 3]])


def test_wfip2_saved_again_as_netcdf4(tmp_path):
    classic = made.wfip2_netcdf(zone="+00:00")
    xr.open_dataset(io.BytesIO(classic), engine="scipy").to_netcdf(tmp_path / "again.nc")
    again, first = only((tmp_path / "again.nc").read_bytes()), only(classic)
    np.testing.assert_equal([again.time, again.cells, again.rows], [first.time, first.cells, first.rows])

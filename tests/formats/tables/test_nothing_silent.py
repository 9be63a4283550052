"""What a table says is obeyed or reported, and following a message's advice leads somewhere."""

import re

import numpy as np
import pytest
import yaml

from sodarflow.errors import FormatError
from tests.formats.tables.tables import LONG, MAST, WIDE, assert_alike, lost, read, records, same

BOOMS = """\
time,Spd80mN,Spd80mS,Spd80mSStd,Spd80mNStd,Spd80mSMax,Spd40mN,Spd40mS,Spd40mSStd,Dir80m,Dir40m
2024-06-13 00:10,8,7,0.7,0.8,9,6,5,0.5,200,190
2024-06-13 00:20,8,7,0.7,0.8,9,6,5,0.5,200,190
"""
TWO = """\
time,LiDAR - 97.5m Wind Speed Mean,LiDAR - 97.5m Windvane,Mast - 96m Wind Speed,Mast - 92m Direction,T2m (C)
2024-06-13 00:10,8,200,7,190,10
"""


def table(heading, *columns):
    rows = (
        f"2024-06-13 {n // 6:02}:{n % 6}0," + ",".join(map(str, row))
        for n, row in enumerate(zip(*columns, strict=True))
    )
    return "\n".join([f"time,{heading}", *rows, ""])


def said(content, **settings):
    try:
        return " ".join(problem.message for problem in read(content, **settings).problems)
    except FormatError as error:
        return str(error)


def advised(content, **settings):
    """The first setting that the messages spell out."""
    return yaml.safe_load(
        re.search(r"(columns|units): \{.*?\}+|column_group: \w+", said(content, **settings))[0]
    )


def first(found):
    return {name: values[0].tolist() for name, values in (found.cells | found.rows).items()}


def test_a_sigma_and_a_gust_come_from_the_sensor_of_their_speed():
    north, south = first(records(BOOMS)), first(records(BOOMS, columns={"wind_speed": "Spd{height}mS"}))
    same(north["wind_speed_std"], [np.nan, 0.8])
    assert "wind_speed_of_gust" not in north and north["wind_speed_std_2"] == [0.5, 0.7]
    same([south["wind_speed"], south["wind_speed_std"]], [[5, 7], [0.5, 0.7]])
    same(south["wind_speed_of_gust"], [np.nan, 9])
    assert first(records(BOOMS, columns={"wind_speed": {81: "Spd80mS"}}))["wind_speed_std"] == [0.7]


def test_a_sigma_that_could_be_of_either_cup_is_only_named():
    text = BOOMS.replace("Spd40mSStd", "Spd40mStd")
    assert np.isnan(first(records(text))["wind_speed_std"][0]) and "'Spd40mStd'" in said(text)
    assert first(records(text.replace("Spd40mS,", "other,")))["wind_speed_std"][0] == 0.5


def test_a_change_remaps_the_heights_that_it_names_from_its_stamp_on():
    changes = [{"from": "2024-06-13 00:20", "columns": {"wind_speed": {80: "Spd80mS"}}}]
    before, after = map(first, read(BOOMS, changes=changes).records)
    assert (before["wind_speed"], after["wind_speed"], after["wind_speed_std"][1]) == ([6, 8], [6, 7], 0.7)


def test_a_change_may_rename_columns_so_that_the_old_mapping_fails():
    settings = {
        "columns": {"wind_speed": {40: "old"}},
        "changes": [{"from": "2024-06-13", "columns": {"wind_speed": {40: "new"}}}],
    }
    contents = read("time,new,wd40\n2024-06-13 00:10,5,90\n", **settings)
    assert (first(contents.records[0])["wind_speed"], contents.problems) == ([5], [])
    with pytest.raises(FormatError, match="no wind speed"):
        read("time,new,wd40\n2024-06-12 00:10,5,90\n", **settings)


def test_a_table_of_two_instruments_is_read_one_at_a_time():
    assert "LiDAR, Mast" in said(TWO)
    lidar, mast = records(TWO, **advised(TWO)), records(TWO, column_group="mast")
    assert (lidar.gates, lidar.declared.instrument, first(lidar)["wind_from_direction"]) == (
        97.5,
        "LiDAR",
        [200],
    )
    assert (mast.gates, first(mast)["wind_from_direction"], first(mast)["ground_temperature"]) == (
        96,
        [190],
        283.15,
    )
    assert "Did you mean 'Mast'?" in said(TWO, column_group="mats")
    assert records(TWO, columns={"wind_speed": "Mast - {height}m Wind Speed"}).declared.instrument == "Mast"


def test_plain_headings_come_before_a_group_which_is_named():
    text = "time,ws40,wd40,Lidar_WS_100m\n2024-06-13,5,90,7\n"
    assert records(text).gates == [40] and "column_group: Lidar" in said(text)


@pytest.mark.parametrize("heading", ["WS_2", "Rotor wind speed", "QC 80m", "Status", "w 120m", "Quality 80m"])
def test_a_column_that_looks_wanted_is_named(heading):
    assert f"'{heading}'" in said(table(f"ws80,wd80,{heading}", [5], [90], [1]))


@pytest.mark.parametrize("heading", ["RECORD", "Spd80mNMin", "PrcpTot", "wind_speed_se", "Window"])
def test_other_columns_are_not(heading):
    assert said(table(f"ws80,wd80,{heading}", [5], [90], [1])) == ""


def test_a_mark_without_a_height_holds_for_the_whole_row():
    assert first(records(table("ws40,wd40,ws80,wd80,Quality (%)", *[[12]] * 5)))["vendor_quality"] == [12, 12]


def test_a_mark_of_pings_is_named_and_counts_once_it_is_mapped():
    text = LONG.replace("snr", "status").replace("12.5", "0")
    assert "'status'" in said(text)
    same(records(text, columns={"vendor_error": "status"}).cells["radial_velocity"][0], [0.83, np.nan])


@pytest.mark.parametrize(
    ("heading", "columns", "name", "expected"),
    [
        ("ws40,wd40", [[5] * 12, np.linspace(np.pi, 4, 12)], "wind_from_direction", 180),
        ("ws40,wd40", [[5] * 3, [np.pi, 3.2, 3.3]], "wind_from_direction", 180),
        ("ws40,wd40", [range(500, 512), [90] * 12], "wind_speed", 5),
        ("ws40,wd40,TI 40m", [[5], [90], [12.5]], "turbulence_intensity", 0.125),
        ("ws40,wd40,Availability 40m", [[5], [90], [85]], "availability", 0.85),
        ("ws40,wd40,T2m", [[5], [90], [10]], "ground_temperature", 283.15),
        ("ws40,wd40,P2m", [[5], [90], [98.5]], "air_pressure", 98500),
    ],
)
def test_values_that_betray_a_unit(heading, columns, name, expected):
    text = table(heading, *columns)
    settings = advised(text)
    assert list(settings) == ["units"] and said(text, **settings) == ""
    assert np.ravel(first(records(text, **settings))[name]) == pytest.approx(expected)


def test_a_dead_vane_is_no_reason_to_refuse_a_file():
    assert len(records(table("ws40,wd40", [5] * 12, np.linspace(0, 0.3, 12)))) == 12


def test_beams_in_radians_are_refused_until_the_unit_is_set():
    text = WIDE.replace(",90,14.5", ",1.5708,0.25").replace(",180,14.5", ",3.1416,0.25")
    assert records(text, **advised(text)).rows["azimuth"] == pytest.approx([0, 90, 180], abs=1e-3)


def test_a_bare_column_beside_others_in_knots_is_not_taken_for_metres_a_second():
    text = table("ws40 (knots),wd40,ws80,wd80", *[[9]] * 4)
    assert first(records(text, **advised(text)))["wind_speed"] == pytest.approx([4.63, 4.63])


@pytest.mark.parametrize(("heading", "written"), [("zenith", "-0.02"), ("elevation", "90.02")])
def test_a_hair_past_the_zenith_is_vertical(heading, written):
    text = WIDE.replace("zenith", heading).replace("01.3,0,0", f"01.3,,{written}")
    assert (records(text).rows["zenith"][0], len(records(text))) == (0, 3)


@pytest.mark.parametrize(
    "text",
    [
        "time,speed,dir\n2024-06-13,5,90\n",
        'time,"Wind speed [m/s]",dir\n2024-06-13,5,90\n',
        "time,ws10\n2024-06-13,5\n",
        "time,speed,speed_std\n2024-06-13,5,1\n",
    ],
)
def test_following_the_advice_on_columns_reads_the_table(text):
    columns = advised(text)["columns"]
    if "no wind direction" in said(text, columns=columns):
        columns |= advised(text, columns=columns)["columns"]
    found = records(text, columns=columns)
    assert (found.gates, first(found)["wind_speed"]) == (10, [5])


def test_temperatures_keep_their_own_heights():
    text = table("ws40,wd40,T2m (C),T40m (C),T78m (C),T20m (C)", [5], [90], [10], [9], [8], [7])
    found = first(records(text))
    assert (found["ground_temperature"], found["ground_temperature_height"]) == (283.15, 2)
    assert (found["mast_temperature"], found["mast_temperature_height"]) == (281.15, 78)
    assert found["air_temperature"] == [282.15] and "at 20 m was passed over" in said(text)
    mapped = records(table("ws40,wd40,x", [5], [90], [280]), columns={"air_temperature": {2: "x"}})
    assert first(mapped)["ground_temperature"] == 280


def test_a_long_table_repeats_its_ground_sensors():
    text = "time,z,ws,wd,temp (C),pressure (hPa)\n2024-06-13,80,6,9,10,990\n2024-06-13,40,5,9,10,995\n"
    found = first(records(text))
    assert (found["ground_temperature"], found["air_pressure"], found["air_pressure_height"]) == (
        283.15,
        99500,
        40,
    )
    assert first(records(text.replace("10,990", "9,990")))["air_temperature"] == [283.15, 282.15]


@pytest.mark.parametrize(
    ("heading", "cell"), [("T2m (C)", "Err"), ("T2m (C)", 700), ("T2m (counts)", 7), ("T2m", 77)]
)
def test_a_bad_thermometer_costs_no_wind(heading, cell):
    text = table(f"ws40,wd40,{heading}", [5], [90], [cell])
    found = first(records(text))
    assert found["wind_speed"] == [5] and np.isnan(found.get("ground_temperature", np.nan))
    assert f"'{heading}'" in said(text)


@pytest.mark.parametrize(
    ("title", "hours"),
    [
        ("Time Zone:\tUTC-05:00", -5),
        ("# timezone = GMT+5:30", 5.5),
        ("Site Timezone,-7,Data Timezone,0", 0),
        ("All times are in UTC.", 0),
        ("UTC offset (h): 2", 2),
        ("UTC offset (minutes): -300", -5),
        ("Dates: 06/13/2024 through 06/14/2024 in UTC", 0),
        ("elevation,utc_offset_seconds,timezone\n12,25200,Asia/Bangkok", 7),
        ("Source,Time Zone,Local Time Zone\nNSRDB,0,-7", 0),
        ("Times are in local time (UTC+7)", 7),
        ("Time zone,UTC+1\nHeight,80", 1),
        ("Logger clock set to GMT+5:30", 5.5),
        ("Zeitzone: UTC+1", 1),
        ("Time offset: -05:00", -5),
        ("Time offset: UTC-5", -5),
        ("Time offset: 12\nTime zone: UTC+1", 1),
        ("Offset from UTC: -5 h", -5),
        ("Time Zone: Eastern Standard Time (UTC-5)", -5),
        ("Data are in local standard time, UTC-4", -4),
        ("Time\xa0zone: UTC−3", -3),
    ],
)
@pytest.mark.parametrize("text", [MAST, LONG], ids=["averages", "pings"])
def test_a_zone_above_the_headings_is_obeyed(text, title, hours):
    assert records(f"{title}\n{text}").rows["utc_offset"][0] == hours * 3600


@pytest.mark.parametrize(
    "zone", ["Mars/Gale", "EST", "UTC+1 with summer time", "5.30", "Europe/Rome (UTC+1)"]
)
def test_a_zone_that_is_no_certain_offset_is_reported(zone):
    text = f"Time zone: {zone}\n{MAST}"
    assert "utc_offset" not in records(text).rows and records(text).declared.zone == zone
    assert f"'{zone}'" in said(text)


@pytest.mark.parametrize(
    ("text", "quote"),
    [
        (f"Time offset: -5\n{MAST}", "Time offset: -5"),
        (f"# Clock offset (h) = +2\n{LONG}", "Clock offset (h) = +2"),
        (f"Zone,3\n{MAST}", "Zone,3"),
        (table("ws40,wd40,Zone", [5, 6], [9, 9], [-5, -5]), "Zone: -5"),
        (table("ws40,wd40,Time offset", [5, 6], [9, 9], [1, 2]), "Time offset: 1 or Time offset: 2"),
    ],
)
def test_a_number_that_may_be_a_zone_or_a_correction_is_named_and_not_obeyed(text, quote):
    assert "utc_offset" not in records(text).rows and records(text).declared.clock is None
    assert re.search(f"'{re.escape(quote)}' is no certain offset.*`clock`", said(text))


def test_a_bare_zone_counts_if_its_value_is_a_time_zone():
    assert records(f"Zone: Europe/Zagreb\n{MAST}").declared.clock == "Europe/Zagreb"
    assert records(table("ws40,wd40,Zone", [5], [9], ["Asia/Tomsk"])).declared.clock == "Asia/Tomsk"
    found = records(table("ws40,wd40,Zone", [5, 5, 5], [9, 9, 9], ["CEST", "UTC+1", "-05:00"]))
    assert found.rows["utc_offset"].tolist() == [7200, 3600, -18000]
    for other in (
        f"UTM zone: 33\n{MAST}",
        f"Zone: North field\n{MAST}",
        table("ws40,wd40,Zone", [5], [9], ["A"]),
    ):
        assert records(other).declared.zone is None and not said(other)


def test_the_sites_time_need_not_be_that_of_the_stamps():
    text = f"Local time = UTC+2\n{MAST}"
    assert "utc_offset" not in records(text).rows and "'UTC+2'" in said(text)


@pytest.mark.parametrize(
    "title", ["Wind speeds are given in km/h", "Wind speed (km/h)", "Units: kilometres per hour"]
)
def test_a_title_may_give_the_unit_of_all_speeds(title):
    same(first(records(f"{title}\n{MAST}"))["wind_speed"], [6.1 / 3.6, 7.25 / 3.6])


def test_a_zone_may_stand_in_a_column_or_below_the_rows():
    assert records(table("ws40,wd40,TZ", [5, 5], [9, 9], ["CEST", "+1"])).rows["utc_offset"].tolist() == [
        7200,
        3600,
    ]
    assert records(table("ws40,wd40,timezone", [5], [9], ["asia/tomsk"])).declared.clock == "Asia/Tomsk"
    assert records(table("ws40,wd40,UTC offset (min)", [5], [9], [120])).rows["utc_offset"][0] == 7200
    assert records(f"{MAST}# All times are in UTC+2\n").rows["utc_offset"][0] == 7200


@pytest.mark.parametrize(
    ("heading", "cause"),
    [("Tid,ws40,wd40", "winds, but no date and time"), ("time,Fart,Retning", "a time, but no wind speed")],
)
def test_a_table_that_is_not_understood_is_told_what_it_lacks(heading, cause):
    assert re.search(f"line 2 .*{cause}.*columns", said(f"Title\n{heading}\n2024-06-13,5,90\n"))


def test_the_other_declarations_of_titles():
    titles = "Latitude = N 44.5\nLongitude = W 73.25\nElevation = 1,000 ft\nUnits: km/h\nMissing value: 6.1\n"
    text = f"{titles}Timestamps mark the end of an interval\nDirection offset: -12\n{MAST}"
    found = records(text)
    declared = found.declared
    assert (declared.latitude, declared.longitude, declared.altitude, declared.stamps) == (
        44.5,
        -73.25,
        304.8,
        "end",
    )
    same(first(found)["wind_speed"], [np.nan, 7.25 / 3.6])
    assert "direction_offset: -12" in said(text)
    assert "position was not understood" in said(f"Latitude: 44° 30' N\nLongitude: 73° 15' W\n{MAST}")


def test_stamps_that_step_back_are_reported_but_not_the_end_of_summer_time():
    def stamps(day):
        return "time,ws40,wd40\n" + "".join(f"{day} 02:{m}0,5,9\n" for m in [*range(6), *range(6)])

    assert "step back from 2024-06-13 02:50:00 to 2024-06-13 02:00:00" in said(stamps("2024-06-13"))
    assert said(stamps("2024-10-27")) == "" and not lost(read(stamps("2024-06-13")))


def test_a_spreadsheets_letters_mean_nothing():
    text = "A,B,C,H,U\n2024-06-13,5,90,7,1\n"
    assert "at which height" in said(
        text, columns={"time": "A", "wind_speed": "B", "wind_from_direction": "C"}
    )


def test_the_clocks_heading_may_declare_as_much():
    def with_heading(heading):
        return records(MAST.replace("Timestamp", heading))

    assert with_heading("Time (UTC+5.5)").rows["utc_offset"][0] == 19800
    assert with_heading("Timestamp (end of interval)").declared.stamps == "end"
    assert with_heading("Time [EST]").declared.zone == "EST"


def test_titles_that_only_describe_the_file_declare_nothing():
    titles = "First timestamp: 2024-06-13, end: 2024-06-14\nMissing values: 268\n"
    titles += "Exported (UTC): 2024-07-01\nTime zone:\nSaved 2024-07-01 10:00 UTC+1\n"
    assert_alike(records(titles + MAST), records(MAST))
    assert np.isnan(first(records("Missing values: -5\n" + MAST.replace("6.10", "-5")))["wind_speed"][0])


def test_a_bare_letter_beside_one_cup_is_no_wind():
    text = table("ws80,wd78,V,W", [5], [90], [12.5], [3])
    same(records(text).cells, {"wind_speed": [[5]], "wind_from_direction": [[90]]})
    assert "'V', 'W'" in said(text)

import math
from datetime import datetime

import pytest

from tests.command import sodarflow
from tests.formats import synthetic as made
from tests.formats.synthetic import every

DAY = every(30, 48, datetime(2021, 7, 14))


@pytest.fixture
def inspect(tmp_path):
    def run(files, *options):
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        return sodarflow("inspect", tmp_path, *options)

    return run


def warnings_of(result):
    return "\n".join(warning for file in result.json() for warning in file["warnings"])


def warmest_at(hour):
    return lambda time: 15 + 6 * math.cos((time.hour + time.minute / 60 - hour) * math.pi / 12)


def test_a_sound_file_is_summed_up_without_warnings(inspect):
    result = inspect({"20210714.rtd": made.windcube_rtd()})
    assert result.status == 0 and "warning" not in result.out
    for fact in ("windcube_rtd", "4 pings", "2021-07-14 10:00:00 to 2021-07-14 10:30:00", "-03:00"):
        assert fact in result.out
    assert "3 gates at 25-125 m" in result.out and "0/0, 0/15, 90/15, 270/15" in result.out


def test_json(inspect):
    (file,) = inspect({"a.mnd": made.scintec_mnd()}, "--json").json()
    assert (file["format"], file["records"], file["heights"]) == ("scintec_mnd", 4, [25, 45, 125])
    assert (file["first"], file["last"], file["error"]) == (
        "2021-07-14T10:00:00",
        "2021-07-14T10:30:00",
        None,
    )
    (part,) = file["parts"]
    assert (part["serial"], part["clock"], part["stamps"], part["record_length"]) == ("X-1", None, "end", 600)


def test_exit_status_tells_none_from_some(inspect):
    refused = inspect({"notes.txt": "Dear colleague\n"})
    assert refused.status == 1 and "notes.txt: not a sodar file" in refused.err
    assert inspect({"a.mnd": made.scintec_mnd()}).status == 3


def test_damage_is_listed_by_line(inspect):
    result = inspect({"a.txt": made.scintec_aprun_txt().replace("15.5", "1\x1b[2J", 1)})
    assert result.status == 3 and "line 9:" in result.out and "\x1b" not in result.out


@pytest.mark.parametrize(
    ("name", "doubt"),
    [
        ("210714.dat", None),
        ("140721.dat", None),
        ("sodar_2021-07-15T00.dat", None),
        ("serial123456.dat", None),
        ("20210801.dat", "the name says 2021-08-01, but the stamps begin on 2021-07-14"),
        ("20410227.dat", "time_shift: 7168d"),
    ],
)
def test_a_name_that_disagrees_with_the_stamps(inspect, name, doubt):
    found = warnings_of(inspect({name: made.remtech_dat()}, "--json"))
    assert doubt in found if doubt else not found


@pytest.mark.parametrize("absent", [0, 4, 7, 17])
def test_an_absent_row_is_no_change_of_gates(inspect, absent):
    rows = [f"2024-06-01T00:{step}0Z,{height},5,270" for step in range(6) for height in (40, 60, 80)]
    del rows[absent]
    table = "\n".join(["time,height,wind_speed,wind_from_direction", *rows, ""])
    assert "gates change" not in warnings_of(inspect({"a.csv": table}, "--json"))


def test_moves_and_gate_changes_within_and_between_files(inspect):
    first = made.remtech_dat(DAY[:2]) + made.remtech_dat(DAY[2:4], (25, 45))
    found = warnings_of(
        inspect({"a": first, "b": made.remtech_dat(DAY[9:], (30,), position=(52, 0))}, "--json")
    )
    assert "the gates change within the file, first at 2021-07-14 01:00" in found
    assert "moved since a: from 51.5000, -1.2500 to 52.0000, 0.0000" in found
    assert "from 3 gates at 25-125 m to 1 gate at 30 m" in found


@pytest.mark.parametrize(
    ("warmest", "clock", "doubt"),
    [
        (14, "UTC", "near UTC-7, not UTC"),
        (21, "UTC", None),
        (14, "-07:00", None),
        (21, "-07:00", "not UTC-7"),
    ],
)
def test_a_daily_cycle_that_suggests_another_clock(inspect, warmest, clock, doubt):
    text = made.remtech_dat(DAY, position=(40, -105), temperature=warmest_at(warmest))
    found = warnings_of(inspect({"a": text}, "--json", "--clock", clock))
    assert doubt in found if doubt else not found


@pytest.mark.parametrize(
    ("day", "stamps", "zone"),
    [
        ("2021-03-28", "01:20 01:40 02:00 03:20 03:40", "Europe/Berlin"),
        ("2021-03-28", "01:20 01:40 03:00 03:20 03:40", "Europe/Berlin"),
        ("2021-10-31", "01:00 01:20 01:40 01:00 01:20 01:40", "Europe/London"),
        ("2021-03-21", "01:20 01:40 02:00 03:20 03:40", None),
    ],
)
def test_daylight_saving_is_told_from_a_gap(inspect, day, stamps, zone):
    times = [datetime.fromisoformat(f"{day} {stamp}") for stamp in stamps.split()]
    found = warnings_of(inspect({"a": made.scintec_mnd(times)}, "--json"))
    assert zone in found if zone else not found


@pytest.mark.parametrize(
    ("name", "doubt"),
    [
        ("20200626.dat", "GPS week rollover"),
        ("20170907.dat", "gates change within the file, first at 2017-09-07 13:20"),
        ("20170908.dat", "suggests a clock near UTC-5"),
        ("20161108.dat", "moved within the file"),
        ("20020117.dat", "no valid speed"),
        ("250330.txt", "daylight saving"),
        ("0616.sdr", "zenith angle varies"),
        ("Triton*.csv", "the name says 2017-03-13"),
        ("*01_11__21_04_17.rtd.7z", "no valid radial"),
    ],
)
def test_the_real_samples_faults_are_pointed_out(data, name, doubt):
    assert doubt in warnings_of(sodarflow("inspect", *data.glob(f"**/{name}"), "--json"))

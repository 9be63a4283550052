import sys
from datetime import date, datetime

import numpy as np
import pytest
import xarray as xr

import sodarflow
from sodarflow.archive.station.raw import RawStore
from sodarflow.errors import TransientError
from sodarflow.pipeline import file_reading, planning, processing, station_update
from tests.pipeline.network import Network, assert_same_results, averages, pings


def speed(network, time, height=40):
    return float(network.station()["wind_speed"].sel(time=time, height=height))


def test_the_archive_gives_the_numbers_of_process(network):
    network.set(clock="Europe/Zagreb", direction_offset=10)
    network.put("a.csv", pings("2024-06-01T01:45", 30))
    network.run()

    direct = sodarflow.process(network.file("a.csv"), clock="Europe/Zagreb", direction_offset=10)
    lazy = sodarflow.open_catalog(network.config.archive).station("mast")
    assert lazy["wind_speed"].chunks == ((2, 2), (2,))
    assert set(lazy.data_vars) == set(direct.data_vars)
    for name, expected in direct.data_vars.items():
        np.testing.assert_array_equal(lazy[name].values, expected.values.astype("float32"), err_msg=name)
    np.testing.assert_array_equal(lazy["time"], direct["time"])
    np.testing.assert_allclose(lazy["wind_from_direction"], 280, atol=4)


def test_a_run_with_nothing_new_opens_and_writes_nothing(network, monkeypatch):
    network.put("a.csv", averages("2024-06-01", 2))
    network.put("bad.csv", "not a wind\n")
    network.run()
    before = network.stored_files()
    monkeypatch.setattr(station_update, "open_station", None)

    assert network.run().release is None
    assert network.stored_files() == before


def test_a_growing_file_redoes_only_its_last_day_and_is_traced_to_its_present_content(network, monkeypatch):
    network.put("log.csv", averages("2024-06-01", 60))
    network.run()
    network.put("log.csv", averages("2024-06-01", 66))
    touched, update = [], RawStore.update_days
    monkeypatch.setattr(
        RawStore, "update_days", lambda self, days: touched.extend(days) or update(self, days)
    )

    assert network.run().stations[0].days_computed == 1
    assert touched == [date(2024, 6, 3)]
    reader = network.archive.station(network.archive.release(), "mast")
    assert reader.entry.end == datetime(2024, 6, 3, 18)
    assert {source.size for day in reader.days() for source in day.sources} == {
        network.file("log.csv").stat().st_size
    }


def test_a_reused_name_that_repeats_the_last_stamp_loses_nothing(network):
    network.put("today.csv", averages("2024-06-01", 1))
    network.run()
    network.put("today.csv", averages("2024-06-01T00:50", 1))
    network.run()
    assert int(network.station()["wind_speed"].count()) == 2 * 11


def test_deleted_and_spoiled_files_leave_their_records(network):
    network.put("a.csv", averages("2024-06-01", 1))
    network.put("b.csv", averages("2024-06-02", 1))
    network.run()
    before = network.station()
    network.file("a.csv").unlink()
    network.put("b.csv", "\0\0\0")

    result = network.command("run")
    assert result.status == 3
    assert "b.csv" in result.err
    xr.testing.assert_identical(network.station(), before)
    assert list(network.command("status", "--json").json()["stations"][0]["rejected_files"]) == ["b.csv"]


def test_the_last_name_wins_whichever_file_came_first(network):
    network.put("b.csv", averages("2024-06-01", 1, speed=9))
    network.run()
    network.put("a.csv", averages("2024-06-01", 1, speed=5))
    problems = network.run().stations[0].problems

    assert speed(network, "2024-06-01T00:00") == pytest.approx(9.4)
    assert any("a.csv" in str(problem) and "b.csv" in str(problem) for problem in problems)


def test_an_earlier_day_a_new_height_and_a_new_beam_may_arrive(network):
    network.put("late.csv", pings("2024-06-01", 10))
    network.run()
    more_beams = ((0, 0), (0, 15), (90, 15), (270, 15))
    network.put("early.csv", pings("2023-12-31T23:50", 10, east=3, heights=(20, 40), beams=more_beams))
    network.run()

    station = sodarflow.open_catalog(network.config.archive).station("mast")
    assert station["height"].values.tolist() == [20, 40, 80]
    assert station["radial_count"].sel(time="2024-06-01T00:00", height=40).values.tolist() == [
        150,
        150,
        150,
        0,
    ]
    assert station["quality_flag"].sel(time="2024-03-01T00:00").values.tolist() == [1, 1, 1]
    assert speed(network, "2023-12-31T23:50", 20) == pytest.approx(3, abs=0.3)


def test_a_correction_needs_no_source_file_and_clears_the_days_it_leaves(network):
    network.put("a.csv", averages("2024-06-01", 2))
    network.run()
    network.file("a.csv").unlink()
    network.set(time_shift="7d")

    [report] = network.run().stations
    assert (report.days_computed, report.days_cleared) == (1, 1)
    assert network.station()["time"].values[0] == np.datetime64("2024-06-08")


def test_a_dated_change_and_an_exclusion_redo_only_their_days(network):
    network.put("a.csv", averages("2024-06-01", 24 * 9))
    network.run()
    network.set(changes=[{"from": "2024-06-08", "direction_offset": 10}])
    assert network.run().stations[0].days_computed == 2
    network.set(exclude=[{"from": "2024-06-02T03:00", "to": "2024-06-02T05:00"}])
    assert network.run().stations[0].days_computed == 1


def test_only_the_months_near_a_change_are_planned_and_none_that_is_stale_is_missed(network, monkeypatch):
    network.set(clock="+02:00")
    for month in range(1, 7):
        network.put(f"{month}.csv", averages(f"2024-{month:02}-01", 4))
    network.put("z.csv", averages("2024-02-01", 4, speed=9))
    network.run()
    planned, usual = [], planning.PlannedDay
    monkeypatch.setattr(planning, "PlannedDay", lambda day, *rest: planned.append(day) or usual(day, *rest))
    network.put("6.csv", averages("2024-06-01", 5))
    assert network.run().stations[0].days_computed == 2
    assert {day.month for day in planned} == {5, 6}

    network.file("z.csv").unlink()
    network.run(start=datetime(2024, 2, 1))
    network.run()
    assert speed(network, "2024-01-31T22:00") == speed(network, "2024-02-01T00:00") == pytest.approx(5.4)


def test_partial_reprocessing_says_which_days_are_outdated(network):
    network.put("a.csv", averages("2024-06-01", 72))
    network.run()
    network.set(direction_offset=10)
    preview = network.command("run", "--dry-run")
    assert "redo 3 days (its settings changed): 2024-06-01 to 2024-06-03" in preview.out

    release = network.run(start=datetime(2024, 6, 2), end=datetime(2024, 6, 3)).release
    assert release.stations["mast"].outdated_days == (date(2024, 6, 1), date(2024, 6, 3))
    assert "stale: 2024-06-01, 2024-06-03" in network.command("status").out
    days = network.archive.station(release, "mast").days()
    assert [day.settings["direction_offset"] for day in days] == [0, 10, 0]
    assert network.run().release.stations["mast"].outdated_days == ()


def test_a_new_interval_is_refused_for_part_of_the_days(network):
    network.put("a.csv", averages("2024-06-01", 48))
    network.run()
    network.set(interval="1h")

    result = network.command("run", "--from", "2024-06-02")
    assert (result.status, "without --from" in result.err) == (2, True)
    network.run()
    assert network.station().sizes["time"] == 48


def raise_version(monkeypatch, constant):
    for name, module in list(sys.modules.items()):
        if name.startswith("sodarflow.") and constant in vars(module):
            monkeypatch.setattr(module, constant, 99)


def test_new_methods_redo_every_day(network, monkeypatch):
    network.put("a.csv", averages("2024-06-01", 48))
    network.run()
    raise_version(monkeypatch, "METHODS_VERSION")
    assert "redo 2 days (its methods changed)" in network.command("run", "--dry-run").out
    report = network.run()
    assert (report.stations[0].days_computed, report.release.run.methods_version) == (2, 99)
    assert network.run().release is None


def test_new_readers_read_every_file_again_without_the_source(network, monkeypatch):
    network.put("a.csv", averages("2024-06-01", 1, speed=5))
    network.run()
    network.file("a.csv").unlink()
    raise_version(monkeypatch, "READERS_VERSION")
    read = file_reading.read_bytes
    monkeypatch.setattr(
        file_reading, "read_bytes", lambda data, *more: read(data.replace(b"5.40", b"7"), *more)
    )
    network.run()
    assert speed(network, "2024-06-01T00:00") == 7
    assert network.run().release is None


def test_new_states_are_summed_up_and_published_again(network, monkeypatch):
    network.put("a.csv", averages("2024-06-01", 1))
    network.run()
    states = set(network.archive.place.children("states/mast"))
    raise_version(monkeypatch, "STATE_VERSION")
    report = network.run()
    assert (report.stations[0].days_computed, report.release is not None) == (0, True)
    assert states.isdisjoint(network.archive.place.children("states/mast"))
    assert network.run().release is None


def test_a_rejected_file_is_retried_when_its_settings_change_and_a_misreading_is_undone(network):
    text = averages("2024-02-01", 1).replace("2024-02-01", "01/02/2024")
    network.put("a.csv", text)
    assert "date_order" in network.command("run").err
    network.set(date_order="month-first")
    network.run()
    assert network.station()["time"].values[0] == np.datetime64("2024-01-02")
    network.set(date_order="day-first")
    network.run()
    assert network.station()["time"].values[0] == np.datetime64("2024-02-01")


def test_one_failing_station_stops_no_other(tmp_path):
    network = Network(tmp_path, ("mast", "vague"))
    for name in ("mast", "vague"):
        network.put("a.csv", averages("2024-06-01", 1), name)
    network.set("vague", stamps=None)

    result = network.command("run")
    assert result.status == 3
    assert "vague" in result.err
    assert "`stamps`" in result.err
    assert list(network.archive.release().stations) == ["mast"]
    assert network.command("run", "--station", "vague").status == 2


def test_an_interrupted_run_shows_nothing_and_keeps_its_checkpoints(network, tmp_path, monkeypatch):
    network.put("a.csv", averages("2024-06-01", 2))
    first = network.run().release
    network.put("b.csv", averages("2024-06-29", 72))
    compute = processing.day_parts

    def failing(days, interval):
        days = list(days)
        if date(2024, 7, 1) in [one.day for one in days]:
            raise TransientError("away")
        return compute(days, interval)

    with monkeypatch.context() as patch:
        patch.setattr(processing, "day_parts", failing)
        patch.setattr(processing, "_CHECKPOINT_SECONDS", 0)
        assert network.command("run").status == 1
    assert network.archive.release() == first

    [report] = network.run().stations
    assert (report.files_read, report.days_computed) == (0, 1)
    afresh = Network(tmp_path / "afresh")
    afresh.set(source=str(network.file("")))
    afresh.run()
    assert_same_results(network, afresh)


def test_a_lone_record_years_away_is_reported_and_left_out(network):
    network.set(record_length="10min")
    network.put("a.csv", averages("2024-06-01", 2))
    network.put("stray.csv", averages("2004-06-01", 1 / 6))

    report = network.run()
    assert "2004-06-01" in report.stations[0].problems[0].message
    assert report.release.stations["mast"].coverage == 1


def test_a_second_source_folder_does_not_keep_old_records_under_old_names(network, tmp_path):
    network.put("z.csv", averages("2024-06-01", 1, speed=5))
    network.run()
    (tmp_path / "more").mkdir()
    network.set(source=["incoming0", "more"])
    network.put("z.csv", averages("2024-06-01", 1, speed=9))
    network.run()
    assert speed(network, "2024-06-01T00:00") == pytest.approx(9.4)


def test_status_tells_monitoring_of_a_silent_station(network):
    network.put("a.csv", averages("2024-06-01", 1))
    network.run()
    assert network.command("status").status == 0
    assert network.command("status", "--silent-after", "36500d").status == 0
    silent = network.command("status", "--silent-after", "6h")
    assert (silent.status, silent.err) == (3, "Silent for over 6h: mast\n")

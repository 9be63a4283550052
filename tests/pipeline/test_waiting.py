"""What operators are told about stations and work that no release holds yet."""

import re
import shutil
from datetime import date, datetime

import pytest

from sodarflow.pipeline import arrivals, processing, run, station_update
from tests.command import sodarflow
from tests.pipeline.network import Network, averages


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    network = Network(tmp_path_factory.mktemp("built"), ("mast", "empty"))
    network.put("a.csv", averages("2024-06-01", 1))
    network.run()
    return network


@pytest.fixture
def network(built, tmp_path):
    shutil.copytree(built.folder, tmp_path, dirs_exist_ok=True)
    return Network(tmp_path, ("mast", "empty"))


def test_a_station_without_files_is_known_to_readers_and_monitoring(built):
    archive = ["--archive", built.config.archive]
    assert "'empty' has no data yet" in sodarflow("query", "--station", "empty", *archive).err
    assert sodarflow("status", "--silent-after", "36500d", *archive).err == "Silent for over 36500d: empty\n"
    assert built.command("run", "--dry-run").out == "mast: up to date\nempty: no file matches its `source`\n"


def test_a_dry_run_names_changes_that_redo_no_day(network):
    network.document["climatology"] = {"heights": [50]}
    network.save()
    assert "mast: publish (the climatology's settings changed)" in network.command("run", "--dry-run").out
    network.set(altitude=12)
    assert "mast: publish (its settings changed)" in network.command("run", "--dry-run").out
    del network.document["stations"]["mast"]
    network.save()
    assert "mast: leave the release" in network.command("run", "--dry-run").out


def test_retrying_stamps_that_still_lie_ahead_writes_nothing(network, monkeypatch):
    network.put("ahead.csv", averages("2199-06-01", 1), "empty")
    network.run()
    before = network.stored_files()
    monkeypatch.setattr(arrivals, "utc_now", lambda: datetime(2198, 1, 1))
    assert network.run().stations[1].files_rejected == 1
    assert network.stored_files() == before


def test_a_bug_in_one_station_stops_no_other(network, monkeypatch):
    def inherit(job, writer, report):
        assert report.name != "mast"

    network.put("b.csv", averages("2024-06-02", 1))
    monkeypatch.setattr(station_update, "inherit", inherit)
    assert [bool(each.error) for each in run(network.config).stations] == [True, False]


def test_a_release_whose_records_are_gone_is_not_published_again(network):
    shutil.rmtree(network.folder / "archive/stations/mast")
    current = network.run().release
    assert network.command("rollback").status == 1
    assert network.archive.release() == current


def test_a_damaged_tag_is_named_and_stops_collection(network):
    (network.folder / "archive/tags").mkdir()
    (network.folder / "archive/tags/paper.json").write_text('{"tag": "pa')
    assert "tags/paper.json is damaged" in network.command("gc").err


def test_a_killed_forced_run_goes_on_and_a_finished_one_begins_again(network, monkeypatch):
    network.put("b.csv", averages("2024-06-29", 49), "empty")
    network.run()
    compute = processing.day_parts

    def killed_on_the_last_day(days, interval):
        days = list(days)
        if date(2024, 7, 1) in [one.day for one in days]:
            raise KeyboardInterrupt
        return compute(days, interval)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(processing, "_CHECKPOINT_SECONDS", 0)
        patch.setattr(processing, "day_parts", killed_on_the_last_day)
        network.run(force=True)
    assert [each.days_computed for each in network.run(force=True).stations] == [0, 1]
    assert [each.days_computed for each in network.run(force=True).stations] == [1, 3]


def test_a_run_records_the_version_of_the_time_zone_database(built):
    assert re.match(r"20\d\d[a-z]", built.archive.release().run.libraries["tzdata"])

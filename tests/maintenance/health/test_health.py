"""Faults planted in a simulated network, from files to findings."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr
import yaml

import sodarflow as package
from sodarflow import pipeline
from sodarflow.config import load_config
from tests.archives import publish, write_winds
from tests.command import sodarflow
from tests.maintenance.health.made import FAULTS, START, planted, winds
from tests.pipeline.network import Network, averages
from tests.report.conftest import browser  # noqa: F401
from tests.report.firefox import opened_in_firefox
from tests.report.pages import opened, sticking_out

FAILURE = START + timedelta(days=9, hours=7)
DAYS = 12


@pytest.fixture(scope="module")
def ailing(tmp_path_factory):
    """One sound station, and one named after each fault. The turned one's clock is local, with end stamps."""
    folder, stations = tmp_path_factory.mktemp("ailing"), {}
    for seed, name in enumerate(["sound", *FAULTS]):
        data = winds(DAYS, seed)
        data = planted(data, name, FAILURE) if name in FAULTS else data
        stations[name] = {
            "source": name,
            "clock": "UTC",
            "stamps": "start",
            "latitude": 50 + seed / 50,
            "longitude": 0,
        }
        if name == "turn":
            data["time"] = data["time"].to_index() + timedelta(hours=2, minutes=10)
            stations[name] |= {"clock": "+02:00", "stamps": "end", "direction_offset": 3}
        write_winds(data, folder / name / "winds.csv")
    publish(folder, stations)
    return folder


def findings(folder, *arguments):
    done = sodarflow("health", "--config", folder / "sodarflow.yaml", "--json", *arguments)
    assert done.status == (3 if done.json()["findings"] else 0)
    return done.json()["findings"]


def test_each_fault_is_named_a_day_after_its_start_and_nothing_else_is(ailing):
    found = findings(ailing, "--at", FAILURE + timedelta(days=1))
    assert [(each["station"], each["check"]) for each in found] == [(name, name) for name in FAULTS]
    for each in found:
        assert abs(datetime.fromisoformat(each["since"]) - FAILURE) <= timedelta(hours=2), each
        assert each["until"] is None
        assert each["advice"]


def test_nothing_is_found_before_the_faults(ailing):
    assert findings(ailing, "--at", FAILURE) == []


def test_the_suggested_settings_mend_the_faults(ailing, tmp_path):
    folder, at = shutil.copytree(ailing, tmp_path / "copy"), ("--at", START + timedelta(days=DAYS))
    document = yaml.safe_load((folder / "sodarflow.yaml").read_text())
    mended = {
        each["station"]: yaml.safe_load(each["settings"])
        for each in findings(folder, *at)
        if each["settings"]
    }
    assert set(mended) == {"flat_line", "low_gate", "turn"}
    assert mended["turn"]["changes"][0]["direction_offset"] == pytest.approx(3 - 25, abs=3)
    assert mended["turn"]["changes"][0]["from"] == "2024-03-10T09:01"
    for name, settings in mended.items():
        document["stations"][name] |= settings
    document["health"] = {"ignore": {"noise": ["noise"]}}
    (folder / "sodarflow.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    assert {each["station"] for each in findings(folder, *at) if each["check"] == "stale_days"} == set(mended)
    pipeline.run(load_config(folder / "sodarflow.yaml"))
    assert {each["station"] for each in findings(folder, *at)} == FAULTS.keys() - mended.keys() - {"noise"}


def test_screening_finds_faults_that_have_ended_and_a_gate_that_was_always_a_little_low(tmp_path):
    data, day = winds(16, 1), timedelta(days=1)
    data["wind_speed"] *= [1, 0.96, 1, 1, 1, 1, 1]
    data = planted(
        planted(data, "no_data", START + 7 * day, START + 9 * day),
        "no_valid_wind",
        FAILURE + day,
        FAILURE + 4 * day,
    )
    write_winds(data, tmp_path / "a/winds.csv")
    catalog = publish(tmp_path, {"a": {"source": "a", "clock": "UTC", "stamps": "start"}})
    found = package.health(catalog, end=START + 16 * day).set_index("check")
    assert list(found.index) == ["low_gate", "no_data", "no_valid_wind"]
    assert found.loc["low_gate", "heights"] == (60,)
    assert found.loc["no_data", ["since", "until"]].tolist() == [START + 7 * day, START + 9 * day]
    since, until = found.loc["no_valid_wind", ["since", "until"]]
    assert max(abs(since - FAILURE - day), abs(until - FAILURE - 4 * day)) <= timedelta(hours=3)  # a shower
    assert package.health(tmp_path / "sodarflow.yaml", at=START + 16 * day)["check"].tolist() == ["low_gate"]


def test_an_echo_that_the_flags_remove_is_still_reported(tmp_path):
    data = winds(DAYS, 1)
    spoilt = (data["time"] >= np.datetime64(FAILURE)) & (data["height"] == 80)
    data["wind_speed"] *= xr.where(spoilt, 0.1, 1)
    write_winds(data, tmp_path / "a/winds.csv")
    catalog = publish(tmp_path, {"a": {"source": "a", "clock": "UTC", "stamps": "start"}})
    found = package.health(catalog, at=START + timedelta(DAYS))
    assert found[["check", "heights"]].values.tolist() == [["low_gate", (80,)]]


def test_rejected_files_a_station_without_files_and_prometheus(tmp_path):
    network = Network(tmp_path, ['a "b"\\', "empty"])
    network.put("good.csv", averages("2024-06-01", 2), 'a "b"\\')
    network.put("bad.csv", "time,height,wind_speed\nnonsense\n", 'a "b"\\')
    network.run()
    done = network.command("health", "--at", "2024-06-01T03:00", "--prometheus", "-o", tmp_path / "m.prom")
    assert done.status == 3
    assert (tmp_path / "m.prom").read_text() == done.out

    from prometheus_client.parser import text_string_to_metric_families as parsed

    samples = {family.name: family.samples for family in parsed(done.out)}
    raised = {tuple(each.labels.values()) for each in samples["sodarflow_health_findings"] if each.value}
    assert raised == {('a "b"\\', "rejected_files"), ("empty", "no_data")}
    assert [each.value for each in samples["sodarflow_last_data_timestamp_seconds"]] == [1717207200]


def test_the_page_leads_from_the_grid_to_a_day_and_keeps_a_peak_at_any_zoom(ailing, browser, tmp_path):  # noqa: F811
    path, at = tmp_path / "health.html", START + timedelta(days=DAYS)
    sodarflow("health", "--archive", ailing / "archive", "--at", at, "-o", path)
    speeds = (
        package.open_catalog(ailing / "archive")
        .station("sound", heights=100, good=True)["wind_speed"]
        .compute()
    )
    with opened(browser, path, width=420) as page:
        assert page.locator("#grid tbody tr").count() == 10
        assert page.locator(".finding").count() == len(FAULTS)
        assert page.locator("#grid tbody tr:has-text('no_valid_wind') .amiss").count() == 3
        assert page.locator("#grid tbody tr:has-text('sound') .amiss").count() == 0
        page.get_by_label("flat_line, 2024-03-11").click()
        assert page.locator("#chosen").inner_text() == "flat_line, 2024-03-11"
        assert page.locator("#day canvas").count() == 4
        assert "direction flagged" in page.locator("[data-chart=flags] figcaption").inner_text()

        peak = speeds.idxmax("time").dt.strftime("%Y-%m-%d").item()
        page.get_by_label(f"sound, {peak}").click()
        series = page.locator("[data-chart=series]")
        lengths = []
        for _ in range(2):
            assert f"to {float(speeds.max()):.2f} in this view" in series.inner_text()
            lengths.append(series.locator("svg > text", has_text="UTC").text_content())
            page.click("#closer")
        assert lengths[0] != lengths[1]
        page.evaluate("document.getElementById('grid').remove()")  # it scrolls by design
        assert sticking_out(page) == []


@pytest.fixture(scope="module")
def old_faults(tmp_path_factory):
    """A mast of 520 days with hourly records. Its 60 m vane sticks on day 20, for good, and it has a gap."""
    folder, day = tmp_path_factory.mktemp("old"), timedelta(days=1)
    data = winds(40, 1).isel(time=slice(None, None, 6), height=[0, 1, 2])
    years = [data.assign_coords(time=data["time"].to_index() + 40 * n * day) for n in range(13)]
    data = planted(xr.concat(years, "time"), "flat_line", START + 20 * day)
    data = planted(data, "no_data", START + 50 * day, START + 53 * day)
    write_winds(data[["wind_speed", "wind_from_direction"]], folder / "mast/winds.csv")
    publish(folder, {"mast": {"source": "mast", "clock": "UTC", "stamps": "start"}})
    arguments = ("--from", START, "--to", START + 520 * day, "-o", folder / "whole.html")
    sodarflow("health", "--archive", folder / "archive", *arguments)
    return folder


def test_a_fault_is_dated_from_its_start_however_long_ago(old_faults):
    found = findings(old_faults, "--at", START + timedelta(days=300))
    assert [(each["check"], each["since"][:10]) for each in found] == [("flat_line", "2024-03-21")]


def test_the_printed_settings_are_accepted_as_they_are_pasted(tmp_path):
    data = planted(planted(winds(DAYS, 1), "flat_line", FAILURE), "low_gate", FAILURE)
    write_winds(data, tmp_path / "a/winds.csv")
    config = tmp_path / "sodarflow.yaml"
    config.write_text("stations:\n  a:\n    source: a\n    clock: UTC\n    stamps: start\n")
    pipeline.run(load_config(config))
    printed = sodarflow("health", "--config", config, "--at", START + timedelta(days=DAYS)).out
    (block,) = [part for part in printed.split("\n\n") if "exclude:" in part]
    config.write_text(config.read_text().replace("source: a\n", f"source: a\n{block}\n"))
    assert [each.heights for each in load_config(config).stations["a"].exclude] == [(60,), (80,)]


def leads_to_the_evidence(value_of):
    def text(selector):
        return value_of(f"document.querySelector('{selector}').textContent")

    assert text("#chosen") == "mast, 2024-03-21"
    assert text("#variable :checked") == "Wind direction (°) at 60 m, flagged or not"
    assert "direction flagged" in text("[data-chart=flags] figcaption")
    assert value_of("document.querySelector('[data-chart=upward_air_velocity]').hidden")
    value_of("[...document.querySelectorAll('.finding a')].find(a => /no data/.test(a.text)).click()")
    assert text("#chosen") == "mast, 2024-04-19"
    assert value_of("document.querySelectorAll('#day canvas').length") == 3


def test_each_finding_of_a_long_record_leads_to_its_own_evidence(old_faults, browser):  # noqa: F811
    with opened(browser, old_faults / "whole.html") as page:
        leads_to_the_evidence(page.evaluate)


def test_it_does_so_in_firefox_too(old_faults, tmp_path):
    with opened_in_firefox(old_faults / "whole.html", tmp_path) as value_of:
        leads_to_the_evidence(value_of)


def test_findings_come_first_and_the_calendar_is_one_stop(old_faults, browser):  # noqa: F811
    with opened(browser, old_faults / "whole.html", width=390) as page:
        assert page.locator(".finding").first.bounding_box()["y"] < 300
        assert page.locator("#grid button").first.bounding_box()["width"] >= 24
        assert page.get_by_label("2024-04-01: not on this page").count() == 1
        page.keyboard.press("Tab")
        assert page.evaluate("document.activeElement.dataset.finding") == "0"
        page.focus("#grid [tabindex='0']")
        page.keyboard.press("ArrowRight")
        assert page.inner_text("#chosen") == "mast, 2024-03-22"
        page.keyboard.press("End")
        assert page.inner_text("#chosen") == "mast, 2025-08-02"
        page.keyboard.press("Tab")
        assert page.evaluate("document.activeElement.id") == "variable"


def test_a_long_silence_is_dated_from_the_last_record(tmp_path):
    network = Network(tmp_path)
    network.put("a.csv", averages("2024-01-01", 2))
    network.put("b.csv", averages("2024-12-01", 2))
    network.run()
    found = package.health(tmp_path / "archive", at="2024-11-01")
    assert found[["check", "since"]].values.tolist() == [["no_data", datetime(2024, 1, 1, 2)]]

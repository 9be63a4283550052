import json
import pickle
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from sodarflow.config import Station, load_config, parse_settings
from sodarflow.errors import ConfigError
from tests.config.example import EXAMPLE


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "sodarflow.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path)

    return load


@pytest.fixture
def station(load):
    return lambda line: load(f"stations:\n  a:\n    source: x\n    {line}\n").stations["a"]


def test_the_example(load, tmp_path):
    config = load(EXAMPLE)
    ridge = config.stations["ridge"]
    assert (config.archive, ridge.source) == (f"{tmp_path}/archive", (f"{tmp_path}/incoming/ridge/**/*.csv",))
    assert (ridge.record_length, ridge.beams["V"].azimuth) == (timedelta(minutes=10), 90)
    assert (ridge.changes[0].start, ridge.changes[0].given()) == (
        datetime(2024, 6, 1),
        {"direction_offset": 31},
    )


def test_defaults_merge_key_by_key(load):
    stations = load(
        EXAMPLE.replace("censoring: guarded", "censoring: volna") + "    censoring: guarded\n"
    ).stations
    assert [(s.censoring, s.quality.min_availability, s.quality.max_speed) for s in stations.values()] == [
        ("volna", 0.4, 40),
        ("guarded", 0.4, 50),
    ]


def test_settings_survive_being_stored_and_sent(load):
    for own in load(EXAMPLE).stations.values():
        assert Station.model_validate(json.loads(json.dumps(own.stored())) | {"source": own.source}) == own
        assert pickle.loads(pickle.dumps(own)) == own


SAVINGS = {
    "byte-order mark": EXAMPLE.encode("utf-8-sig"),
    "UTF-16": EXAMPLE.encode("utf-16"),
    "CRLF": EXAMPLE.replace("\n", "\r\n"),
    "no-break spaces": EXAMPLE.replace(" ", "\xa0"),
    "decimal commas": EXAMPLE.replace("45.54", "45,54"),
    "letter case": EXAMPLE.replace("processing", "Processing")
    .replace("max_speed", "Max-Speed")
    .replace("toward", "TOWARD")
    .replace("Europe/Zagreb", "europe/zagreb"),
    "backslashes": EXAMPLE.replace("incoming/ridge/**/", "incoming\\ridge\\**\\"),
    "an empty section": EXAMPLE + "cluster:\n",
    "an anchor": EXAMPLE.replace("U: {", "U: &tilted {").replace("90, zenith: 16}", "90, <<: *tilted}"),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_saving_changes_nothing(load, saving):
    assert load(SAVINGS[saving]) == load(EXAMPLE)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Томск", "cp1251"), ("Køge", "cp1252"), ("Уфа", "cp1251"), ("Køge", "utf-8"), ("Юг", "cp1251")],
)
def test_code_pages(load, name, encoding):
    assert list(load(f"stations:\n  {name}: {{source: x}}\n".encode(encoding)).stations) == [name]


def test_names_stay_as_written(load):
    names = ["no", "010", "1e3", "2024-06-01", "1.10", "null", "12:30", "A", "a"]
    stations = load("stations:\n" + "".join(f"  {name}: {{source: 2024}}\n" for name in names)).stations
    assert list(stations) == names
    assert Path(stations["no"].source[0]).name == "2024"


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("clock: +01:00", "+01:00"),
        ("clock: -10:30", "-10:30"),
        ("clock: +0100", "+01:00"),
        ("clock: UTC+7", "+07:00"),
        ("direction_offset: 010", 10),
        ("direction_offset: −1,5", -1.5),
        ("serial: 0017", "0017"),
        ("snr_threshold: off", "off"),
        ("shared_source: Yes", True),
        ("record_length: 00:10:00", timedelta(minutes=10)),
        ("time_shift: -1,5 h", timedelta(minutes=-90)),
    ],
)
def test_yaml_makes_no_guesses(station, line, value):
    assert getattr(station(line), line.partition(":")[0]) == value


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("latitde: 5", "unknown key 'latitde'. Did you mean 'latitude'"),
        ("quality: {max_sped: 5}", "Did you mean 'max_speed'"),
        ("beams: {U: {zenit: 5}}", "Did you mean 'zenith'"),
        ("columns: {windspeed: a}", "Did you mean 'wind_speed'"),
        ("min_availability: 0.5", "goes under quality"),
        ("source: y", "already given on line 3"),
        ("censoring: volan", "Did you mean 'volna'"),
        ("record_length: 0s", "longer than 0s"),
        ("record_length: 10", "with a unit"),
        ("time_shift: 99999999999999d", "longer than a century"),
        ("interval: 7min", "divide a day"),
        ("clock: localtime", "between computers"),
        ("clock: MSK", "Write it like Europe/Zagreb"),
        ("clock: Tomsk", "Asia/Tomsk"),
        ("altitude: 1,200", "two readings"),
        ("altitude: .nan", "expected a number"),
        ("direction_offset:", "no value"),
        ("frequency: 4.5", "at least 100"),
        ("beams: {U: {zenith: 14}}", "needs an azimuth"),
        ("quality: {max_censored: 0,5}", "decimals with a point"),
        ("exclude: [{heights: [60, 40]}]", "from low to high"),
        ("exclude: [{from: 01/02/2024}]", "like 2024-06-01"),
        ("exclude: [{from: 2024-02-30}]", "no date"),
        ("changes: [{from: 2024-06-01}]", "changes nothing"),
        ("changes: [{from: 2024-06-01T00:00+07:00, clock: UTC}]", "has an offset"),
        ("ignore: “*.log”", "quotes are curly"),
        ("stamps:\tend", "spaces, not tabs"),
        ("ignore: *.log", "put quotes"),
        ("ignore: [a,", "not valid YAML"),
        ('ignore: "new\\temp"', "single quotes"),
        ("ignore: !!python/name:os.getcwd", "tags are not supported"),
        ("ignore: &self [*self]", "nest too deeply"),
        ("serial: ${SODARFLOW_UNSET}", "SODARFLOW_UNSET is empty or not set"),
    ],
)
def test_a_mistake_is_named_with_its_line(station, line, message):
    with pytest.raises(ConfigError, match=r"sodarflow\.yaml, line 4: ") as raised:
        station(line)
    assert message in str(raised.value)
    assert "\n" not in str(raised.value)


def test_all_mistakes_are_listed_at_once(load):
    with pytest.raises(ConfigError, match=r"line 4: .*\n.*line 15: "):
        load(EXAMPLE.replace("latitude", "lat").replace("guarded", "x"))


def test_a_tab_does_not_indent(load):
    with pytest.raises(ConfigError, match=r"line 3: .*spaces, not tabs"):
        load("stations:\n  a:\n\tsource: x\n")


def test_a_repeated_list_is_to_be_joined_so_that_no_entry_is_lost(station):
    with pytest.raises(ConfigError, match=r"line 5: 'exclude' is already given on line 4\. Join the two"):
        station("exclude: [{to: 2024}]\n    exclude: [{from: 2025}]")


def test_paths(load, monkeypatch):
    monkeypatch.setenv("HOME", "/home/owner")
    config = load("archive: s3://bucket/a\nstations: {a: {source: [~/in, /data/../in]}}")
    assert (config.archive, config.stations["a"].source) == ("s3://bucket/a", ("/home/owner/in", "/in"))
    with pytest.raises(ConfigError, match="line 1: this is a Windows path"):
        load("stations: {a: {source: 'C:\\data'}}")


def test_sources_are_found_beside_a_file_whose_folder_looks_like_a_pattern(tmp_path):
    from sodarflow.sources.listing import list_sources

    folder = tmp_path / "site [1]*"
    (folder / "in").mkdir(parents=True)
    (folder / "in/a.csv").write_text("x")
    (folder / "sodarflow.yaml").write_text("stations: {a: {source: in/*.csv}}")
    assert [file.path for file in list_sources(load_config(folder).stations["a"])] == ["a.csv"]


def test_options_for_other_libraries_keep_plain_types(load):
    options = load(EXAMPLE + "cluster: {options: {cores: 4, walltime: 12:00:00, nanny: false, account: '7'}}")
    assert options.cluster.options == {"cores": 4, "walltime": "12:00:00", "nanny": False, "account": "7"}


def test_a_missing_file_says_how_to_get_one(tmp_path):
    with pytest.raises(ConfigError, match=r"sodarflow init.*sodarflow demo"):
        load_config(tmp_path / "sodarflow.yaml")


def test_keyword_settings():
    settings = parse_settings({"interval": np.timedelta64(30, "m"), "censoring": None, "snr_threshold": "3"})
    assert (settings.interval, settings.censoring, settings.snr_threshold) == (
        timedelta(minutes=30),
        "guarded",
        3,
    )
    with pytest.raises(ConfigError, match=r"unknown key 'intervall'\. Did you mean 'interval'"):
        parse_settings({"intervall": "30min"})

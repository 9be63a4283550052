from datetime import datetime

import pytest

import sodarflow
from sodarflow.compute.validity import only_good
from sodarflow.config import Station, load_config, parse_settings
from sodarflow.errors import ConfigError
from tests.compute.masts.made import mast, processed
from tests.pipeline.network import Network

pytestmark = pytest.mark.filterwarnings("ignore::sodarflow.SodarflowWarning")
HEAD = "Sensor,Start,Stop,Reason\n"


def written(folder, text, encoding="utf-8"):
    (folder / "cleaning.csv").write_bytes(text.encode(encoding))
    return folder / "cleaning.csv"


@pytest.mark.parametrize(
    ("sensor", "lost"),
    [
        ("All", {"wind_speed": [40, 80], "wind_from_direction": [40, 80], "ground_temperature": [40, 80]}),
        ("Spd", {"wind_speed": [40, 80], "ground_temperature": []}),
        ("spd80m", {"wind_speed": [80], "wind_speed_std": [80]}),
        ("Spd80mN", {"wind_speed": [], "wind_speed_std": [], "first_cup_speed": [80]}),
        ("Dir78m", {"wind_speed": [], "wind_from_direction": [80]}),
        ("T2m", {"wind_speed": [], "ground_temperature": [40, 80]}),
    ],
)
def test_a_row_costs_its_sensors_between_the_stamps_as_written(tmp_path, sensor, lost):
    table = written(tmp_path, f"{HEAD}{sensor},2024-01-02 00:30,2024-01-02 01:30,Birds\n")
    good = only_good(processed(mast()[0], tmp_path, exclude=table, clock="+01:00", stamps="end"))
    for name, heights in lost.items():
        missing = good[name].isnull().broadcast_like(good["wind_speed"]).to_series()
        cells = [(f"{time:%d %H:%M}", height) for time, height in missing[missing].index]
        stamps = ["01 23:20", "01 23:30", "01 23:40", "01 23:50", "02 00:00", "02 00:10"]
        assert cells == [(stamp, height) for stamp in stamps for height in heights], name


def test_a_name_of_no_column_is_told(tmp_path):
    with pytest.warns(sodarflow.SodarflowWarning, match="exclude names 'Cup7'"):
        processed(mast(days=1)[0], tmp_path, exclude=written(tmp_path, f"{HEAD}Cup7,,,\n"))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("sensor;start;stop;reason\r\n\r\nSpd;09.03.2016 6:20;;Eis ü\r\n;;;\r\n", "cp1252"),
        ('"Sensor","Start","Stop","Reason"\n"Spd","2016-03-09 06:20:00","","Eis ü"', "utf-8-sig"),
        (
            "Exported today\nData Column\tFlag Name\tStart Time\tEnd Time\nSpd\tEis ü\t2016-03-09 06:20\t\n"
            "Spd\tSynthesized\t2016-01-01\t2016-02-01\n",
            "utf-16",
        ),
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, text, encoding):
    read = parse_settings({"exclude": written(tmp_path, text, encoding), "date_order": "day-first"})
    entry = {"from": "2016-03-09 06:20", "columns": "Spd", "as_written": True, "reason": "Eis ü"}
    assert read.exclude == parse_settings({"exclude": [entry]}).exclude


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "cleaning.csv is no cleaning table"),
        (f"{HEAD}Spd,03/09/2016,,\n", "line 2: .* date_order"),
        (f"{HEAD}\nSpd,2016-02-01,2016-01-01,\n", "line 3: the period ends before"),
        (f"{HEAD},2016-02-01,,\n", "line 2: no sensor"),
        (f"{HEAD}Spd,2016-02-01,soon,\n", "line 2: 'soon' is no date"),
        (f"{HEAD}Spd,2016-02-01,,\nAll\n", "line 3: no start"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(ConfigError, match=message):
        parse_settings({"exclude": written(tmp_path, text)})


@pytest.mark.parametrize(
    "period",
    ["09/03/2016 6:20,19/03/2016 24:00", "3/9/2016 6:20 AM,3/20/2016", "9 Mar 2016 06:20+01:00,20160320"],
)
def test_its_stamps_are_spelled_like_a_tables(tmp_path, period):
    text = f"{HEAD}Spd,{period},\nDir,,{period.split(',')[1]},\n"
    first, _ = parse_settings({"exclude": written(tmp_path, text)}).exclude
    assert (first.start, first.end) == (datetime(2016, 3, 9, 6, 20), datetime(2016, 3, 20))


def test_stored_settings_never_open_a_file(tmp_path):
    with pytest.raises(ValueError, match="exclude"):
        Station.model_validate({"source": ".", "exclude": [str(written(tmp_path, HEAD))]})


def test_an_archive_follows_the_table_beside_its_configuration(tmp_path):
    network = Network(tmp_path)
    network.put("mast.csv", mast(days=5)[0].round(3).to_csv())
    network.set(exclude=["cleaning.csv", {"to": "2024-01-01 01:00"}])
    written(tmp_path, HEAD)
    network.run()
    written(tmp_path, f"{HEAD}Spd40m,2024-01-03 10:00,2024-01-03 12:00,Birds\n")
    assert network.run().stations[0].days_computed == 1
    assert (network.station()["quality_flag"] > 0).sum("time").values.tolist() == [18, 6]
    (tmp_path / "cleaning.csv").unlink()
    with pytest.raises(ConfigError, match=r"line \d+: .*cleaning.csv cannot be opened"):
        load_config(network.path)

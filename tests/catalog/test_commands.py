import csv
import io

import pytest
from pytest import approx

from tests.command import sodarflow


@pytest.fixture
def command(catalog, folder):
    return lambda line: sodarflow(*line.split(), "--archive", folder / "archive")


def test_table_csv_and_json_give_the_same_figure(command, catalog):
    question = "query -s sodar --height 87 --hour 22-1 --month may-jun"
    expected = catalog.climatology(stations="sodar", heights=87, hours=[22, 23, 0, 1]).wind_speed.item()
    table, answer = command(question), command(f"{question} --json").json()
    [row] = csv.DictReader(io.StringIO(command(f"{question} --csv").out))
    assert table.out.splitlines()[1].split()[:3] == ["sodar", "87", f"{expected:.3f}"]
    assert [float(row["wind_speed"]), answer["rows"][0]["wind_speed"]] == approx([expected] * 2)
    assert row["release"] == answer["release"] == catalog.release.id and catalog.release.id in table.err
    assert (answer["units"]["wind_speed"], answer["included_hours"]) == ("m s-1", "0 1 22 23")
    assert answer["rows"][0]["wind_speed_se"] is None


@pytest.mark.parametrize("kind", ["overall", "monthly", "diurnal", "sectors"])
def test_every_figure_prints(command, kind):
    rows = command(f"query {kind} --height 60 -v all --json").json()["rows"]
    assert {row["station"] for row in rows} == {"sodar", "mast", "askew", "=pings"}
    assert any(row["tke"] for row in rows) and all(row["coverage"] for row in rows)


def test_a_figure_comes_with_its_count_and_its_retrieval(command):
    rows = command("query --height 60 -v sigma_w --json").json()["rows"]
    assert [(row["station"], row["sigma_w_count"], row["retrieval"]) for row in rows] == [
        ("sodar", 8 * 144 - 12, "vendor"),
        ("=pings", 3, "corrected"),
    ]


def test_search_options_list_stations_or_narrow_the_figures(command):
    for kind in ("stations", "overall"):
        rows = command(f"query {kind} --height 80 --bbox 0,40,20,50 --min-coverage 0.999 --json").json()[
            "rows"
        ]
        assert [row["station"] for row in rows] == ["mast"]


@pytest.mark.parametrize("kind", ["stations", "overall"])
def test_a_name_does_not_become_a_formula(command, kind):
    assert command(f"query {kind} -s =pings --csv").out.splitlines()[1].startswith("'=pings,")


@pytest.mark.parametrize(
    ("question", "why"),
    [
        ("stations -v snr", "'sodar' has no snr"),
        ("--near 0,0 --radius 5", "km away"),
        ("--from 2031", "has data from 2024-05-28"),
        ("-s mast -v tke", "none of these stations has tke"),
    ],
)
def test_an_empty_answer_says_why(command, question, why):
    plain, answer = command(f"query {question}"), command(f"query {question} --json").json()
    assert (plain.status, plain.out, answer["rows"]) == (0, "", [])
    assert why in plain.err and why in answer["why"]


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("query montly", "Did you mean 'monthly'?"),
        ("query -s mst", "Did you mean 'mast'?"),
        ("query -v weibul_shape", "Did you mean 'weibull_shape'?"),
        ("query stations -v sigmaw", "Did you mean 'sigma_w'?"),
        ("query diurnal -v weibull_shape", "Ask for overall or monthly or sectors"),
        ("query stations --hour 3", "choose figures"),
        ("query --hour 24", "--hour takes 0, 1, … 23"),
        ("query --month 3-", "--month takes"),
        ("query --height tall", "--height takes numbers"),
        ("query --min-coverage 80", "from 0 to 1"),
        ("query --bbox 1,2,3", "west, south, east, north"),
        ("query --radius 5", "needs its centre"),
        ("query --csv --json", "Choose one"),
        ("compare sodar mats", "Did you mean 'mast'?"),
    ],
)
def test_wrong_usage_gets_a_remedy(command, line, remedy):
    result = command(line)
    assert (result.status, result.out) == (2, "")
    assert remedy in result.err


def test_compare_says_what_to_correct(command):
    result = command("compare askew sodar --height 80")
    assert "stamped 3h later" in result.err and "add -3h to its `time_shift`" in result.err
    assert "add -17.0 to its `direction_offset`" in result.err
    assert command("compare sodar mast --json").json()["findings"] == []

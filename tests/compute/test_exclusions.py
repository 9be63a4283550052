import numpy as np
import pytest

from sodarflow.compute.exclusions import excluded_speeds
from sodarflow.compute.validity import only_good
from sodarflow.config import parse_settings
from sodarflow.errors import ConfigError
from tests.compute.made import averages, one_day

NAMES = [
    "wind_speed",
    "wind_from_direction",
    "turbulence_intensity",
    "upward_air_velocity",
    "air_temperature",
]


def computed(*exclude, direction=(355, 10, 180, 230), **settings):
    cells = {"wind_speed_std": 0.3, "upward_air_velocity": 0.1, "air_temperature": 290}
    stamps, rows = ["00:10", "00:20", "00:30", "00:40"], {"ground_temperature": 288}
    records = averages(stamps, gates=(40, 80), rows=rows, wind_from_direction=direction, **cells)
    return one_day(records, exclude=exclude, **settings)[0].isel(time=slice(4))


@pytest.mark.parametrize(
    ("exclude", "kept"),
    [
        ([{}], "-----  -"),
        ([{"heights": [40]}], "-----  g"),
        ([{"variables": "speed"}], "----T  g"),
        ([{"variables": ["Direction"]}], "s-iwT  g"),
        ([{"variables": ["wind_from_direction"]}, {"variables": ["wind_speed"]}], "----T  g"),
        ([{"variables": ["sigma_w"]}], "sd-wT  g"),
        ([{"variables": ["upward_air_velocity", "temperature"]}], "sdi--  -"),
        ([{"sectors": [[0, 360]]}], "----T  g"),
        ([{"sectors": [[0, 360]]}, {}], "-----  -"),
    ],
)
def test_an_exclusion_costs_what_it_names(exclude, kept):
    good = only_good(computed(*exclude)).isel(time=0, height=0)
    found = [bool(good[name].notnull()) for name in [*NAMES, "ground_temperature"]]
    assert found == [letter != "-" for letter in kept.replace(" ", "")]


@pytest.mark.parametrize(
    ("sectors", "expected"),
    [
        ([[350, 20]], [1, 1, 0, 0]),
        ([-10, 10], [1, 0, 0, 0]),
        (["170-230", {"from": 0, "to": 15}], [0, 1, 1, 0]),
        ("230 to 180", [1, 1, 0, 1]),
    ],
)
def test_sectors_run_clockwise(sectors, expected):
    statistics = computed({"sectors": sectors, "heights": [80]})
    assert (statistics["quality_flag"].values.T // 64).tolist() == [[0] * 4, expected]
    settings = parse_settings({"exclude": [{"sectors": sectors}]})
    assert excluded_speeds(settings.exclude[0], statistics)[:, 1].tolist() == expected
    assert parse_settings(settings.stored()).exclude == settings.exclude


def test_a_sector_is_judged_by_the_nearest_sound_vane():
    vanes = [[200, 10], [10, 200], [np.nan, 200], [np.nan, np.nan]]
    loose = {"heights": [40], "variables": ["direction"]}
    statistics = computed({"sectors": [170, 230], "heights": [40]}, loose, direction=vanes)
    assert statistics["quality_flag"][:, 0].values.tolist() == [0, 64, 64, 0]


def test_a_mean_speed_does_not_rest_on_excluded_directions():
    records = averages(["00:05", "00:10"], 5, wind_speed=6, wind_from_direction=[0, 170])
    cell = one_day(records, exclude=[{"variables": ["direction"]}])[0].isel(time=0, height=0)
    assert (cell["wind_speed"], cell["quality_flag"], cell["direction_flag"]) == (6, 0, 2)


@pytest.mark.parametrize(
    ("exclusion", "advice"),
    [
        ({"variables": ["directon"]}, "Did you mean 'direction'"),
        ({"variables": []}, "list is empty"),
        ({"sectors": [180]}, r"like \[170, 230\]"),
        ({"sectors": [[90, 90]]}, "not 90 to 90"),
        ({"sectors": [[0, 400]]}, "not 0 to 400"),
    ],
)
def test_a_wrong_exclusion_is_explained(exclusion, advice):
    with pytest.raises(ConfigError, match=advice):
        parse_settings({"exclude": [exclusion]})

"""Each variable follows its own flags."""

import numpy as np
import pytest
import xarray as xr

from sodarflow.compute.validity import is_good, only_good

CELL = ("time", "height")


@pytest.fixture
def statistics():
    """Gates: sound; bad wind, direction, turbulence, indirect sigmas; the wind excluded, all excluded."""
    ones = np.ones((1, 7))
    flags = {
        "quality_flag": [0, 512, 0, 0, 0, 64, 64],
        "direction_flag": [0, 0, 1, 0, 0, 0, 2],
        "turbulence_flag": [0, 0, 0, 1, 32, 0, 4],
    }
    names = ("wind_speed", "wind_speed_se", "wind_from_direction", "direction_std", "air_temperature", "snr")
    return xr.Dataset(
        {name: (CELL, np.array([values], "int16")) for name, values in flags.items()}
        | dict.fromkeys(names, (CELL, ones))
        | {"sigma_u": ((*CELL, "retrieval"), np.ones((1, 7, 2))), "top_height": ("time", [70.0])},
        {"height": np.arange(7) * 10.0, "retrieval": ["direct", "indirect"]},
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_a_fault_costs_only_the_quantities_that_it_touches(statistics, lazy):
    good = only_good(statistics.chunk() if lazy else statistics).squeeze("time").notnull()
    assert bool(good.chunks) == lazy
    assert good.wind_speed.values.tolist() == good.wind_speed_se.values.tolist() == [1, 0, 1, 1, 1, 0, 0]
    assert good.wind_from_direction.values.tolist() == [1, 0, 0, 1, 1, 0, 0]
    assert good.direction_std.values.tolist() == [1, 0, 0, 0, 1, 0, 0]
    assert good.sigma_u.values.T.tolist() == [[1, 0, 1, 0, 1, 0, 0], [1, 0, 1, 0, 0, 0, 0]]
    assert good.air_temperature.values.tolist() == [1, 1, 1, 1, 1, 1, 0]
    assert good.snr.all()
    assert good.top_height


def test_masks_follow_a_selection(statistics):
    assert not is_good(statistics.sel(retrieval="indirect", height=40), "sigma_u").item()
    assert is_good(statistics.sel(retrieval="direct", height=40), "sigma_u").item()
    assert is_good(statistics, "top_height").dims == ("time",)


def test_statistics_of_an_earlier_release_have_one_flag(statistics):
    earlier = statistics.drop_vars(["direction_flag", "turbulence_flag"])
    assert is_good(earlier, "direction_std").values.tolist() == [[1, 0, 1, 1, 1, 0, 0]]
    assert is_good(earlier, "air_temperature").values.tolist() == [[1, 1, 1, 1, 1, 0, 0]]

"""A fixed echo that lasts is in the flags, so every reader of the statistics agrees on it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sodarflow
from tests.archives import publish, write_winds
from tests.command import sodarflow as run
from tests.compute.made import all_days, averages

GATES = np.array([50, 60, 70, 80, 90])
TIMES = pd.date_range("2024-06-01", periods=3 * 144, freq="10min")
RANDOM = np.random.default_rng(0)
# A fresh day, a day that never reaches the 4 m/s of the test of one profile, and a nearly calm one.
WIND = np.repeat([7, 2, 0.6], 144) * RANDOM.uniform(0.5, 1.5, len(TIMES))
TRUE = WIND[:, None] * (GATES / 70) ** 0.2
SPOILT = TRUE * [1, 1, 0.1, 1, 1]


def echoes(speeds):
    records = averages(TIMES.astype(str), gates=GATES, wind_speed=speeds)
    flags = all_days(records, stamps="start")[0]["quality_flag"]
    return (flags.values & 256) > 0


def test_the_gate_is_flagged_in_any_wind_and_no_other_is():
    assert (echoes(SPOILT) == (GATES == 70)).all()
    assert not echoes(TRUE).any()


def test_an_echo_beyond_the_days_range_is_judged_by_the_gate_below():
    assert (echoes(np.where(GATES > 70, np.nan, SPOILT)) == (GATES == 70)).all()


@pytest.mark.parametrize(("hours", "flagged"), [(2, 12), (8, 144)])
def test_an_echo_of_some_hours_costs_the_day_only_if_it_is_frequent(hours, flagged):
    speeds = 2 * TRUE
    speeds[: 6 * hours, 2] *= 0.1
    assert echoes(speeds).sum(axis=0).tolist() == [0, 0, flagged, 0, 0]


def test_the_chance_minima_of_a_calm_are_no_echo():
    assert not echoes(np.random.default_rng(1).rayleigh(0.5, TRUE.shape)).any()


def test_series_export_climatology_and_site_all_leave_the_gate_out(tmp_path):
    cells = {
        "wind_speed": SPOILT,
        "wind_from_direction": RANDOM.uniform(200, 300, (len(TIMES), 1)) + 0 * TRUE,
    }
    winds = xr.Dataset(
        {k: (("time", "height"), v) for k, v in cells.items()}, {"time": TIMES, "height": GATES}
    )
    write_winds(winds, tmp_path / "winds.csv")
    settings = {"clock": "UTC", "stamps": "start"}
    catalog = publish(tmp_path, {"silo": {"source": "winds.csv", **settings}})

    series = catalog.station("silo", good=True)
    assert series["wind_speed"].count("time").values.tolist() == [432, 432, 0, 432, 432]
    alone = sodarflow.process(tmp_path / "winds.csv", **settings)
    np.testing.assert_array_equal(alone["quality_flag"], series["quality_flag"])
    run("export", "--archive", tmp_path / "archive", "--good", "--height", 70, "-o", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["wind_speed"].isna().tolist() == [True] * 432
    assert catalog.climatology().sel(height=70)["measured_wind_speed"].isnull().all()
    with pytest.warns(sodarflow.SodarflowWarning):
        assert catalog.site("silo", 70).wind_speed == pytest.approx(TRUE[:, 2].mean(), rel=0.01)

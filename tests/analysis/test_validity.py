"""An analysis loses only the quantity that a flag concerns."""

import numpy as np

from sodarflow import analysis
from sodarflow.analysis.span import without_excluded
from sodarflow.schema import DirectionFlag, Flag, TurbulenceFlag
from sodarflow.simulate import Atmosphere, Sodar, simulate_cube
from tests.studies.made import statistics


def test_a_stuck_vane_leaves_the_vertical_wind():
    wind = np.random.default_rng(0).normal(size=(20, 1))
    stuck = (np.arange(20)[:, None] >= 12) * np.int16(DirectionFlag.STUCK)
    data = statistics([40], 5 + wind, eastward_wind=wind, upward_air_velocity=wind, direction_flag=stuck)
    pairs = analysis.structure(data, lags=1).pair_count.isel(lag=1).squeeze()
    assert pairs.to_series().to_dict() == {"eastward": 11, "upward": 19}


def test_an_excluded_direction_leaves_the_vertical_beam():
    heights = [40, 60, 80, 100]
    cube = simulate_cube(Atmosphere(), Sodar(heights=heights), "2021-01-01", "10min")
    flags = {
        "quality_flag": [[Flag.SPIKE, Flag.EXCLUDED, 0, 0]],
        "direction_flag": [[DirectionFlag.STUCK, 0, DirectionFlag.EXCLUDED, 0]],
        "turbulence_flag": [[TurbulenceFlag.FLOOR, 0, 0, TurbulenceFlag.EXCLUDED]],
    }
    winds = analysis.cycle_winds(without_excluded(cube, statistics(heights, [5] * 4, **flags)))
    kept = winds.notnull().any("time").sel(component=["eastward", "upward"])
    assert kept.values.tolist() == [[True, True], [False, False], [False, True], [False, False]]

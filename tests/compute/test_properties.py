"""Whatever mixture of records a day holds."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from sodarflow.compute.days import day_statistics
from sodarflow.config import Settings
from sodarflow.records import Sourced
from tests.compute.made import DAY, FIVE, MIDNIGHT, TEN_MINUTES, U, V, W, averages, pings

SCHEDULES = [(W,), (U, V), (W, U, V), (W, U, W, V), FIVE, FIVE[1:], (W, (2, 16), (92, 16))]
GATES = [(40,), (40, 60), (35, 60, 61, 200)]
AVERAGED = (
    "wind_speed wind_from_direction upward_air_velocity wind_speed_std turbulence_intensity direction_std "
    "sigma_u sigma_v sigma_w sigma_east sigma_north availability radial_mean_0 radial_std_0 radial_std_1 "
    "radial_std_2 vendor_error turbulence_quality snr"
)


def ragged(random):
    """Records with rows lost, repeated and shuffled, and with blank cells and absent gates."""
    gates = GATES[random.integers(len(GATES))]
    if random.random() < 0.5:
        schedule, axis = SCHEDULES[random.integers(len(SCHEDULES))], random.choice(["height", "range"])
        timing = random.choice([1, 3, 60]), random.choice([0, 0.001, 4, 30]), random.integers(1200)
        records = pings(schedule, *timing, gates, noise=1, gate_axis=axis)
    else:
        count = random.choice([1, 2, 12])
        stamps = (MIDNIGHT + random.integers(1, 40, count).astype("timedelta64[m]")).astype(str)
        cells = {name: random.integers(0, 3, (count, len(gates))) for name in AVERAGED.split()}
        cells = {name: values for name, values in cells.items() if random.random() < 0.6}
        rows = {"zenith_0": 0, "azimuth_1": 0, "zenith_1": random.choice([15, 16, np.nan], count)}
        rows |= {"azimuth_2": 90, "zenith_2": 15}
        records = averages(stamps, random.choice([1, 5, 30, np.nan], count), gates, rows, **cells)
    shape, blank = (len(records), len(gates)), random.choice([0, 0.3, 1], p=[0.4, 0.5, 0.1])
    cells = {name: np.where(random.random(shape) < blank, np.nan, one) for name, one in records.cells.items()}
    if random.random() < 0.3:
        cells["measured"] = (random.random(shape) < 0.5).astype(float)
    return replace(records, cells=cells).take(random.integers(len(records), size=len(records)))


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 2**32))
def test_no_mixture_gives_an_infinity_or_depends_on_the_order_of_files(seed):
    random = np.random.default_rng(seed)
    sourced = [Sourced(str(random.integers(3)), ragged(random)) for _ in range(random.integers(1, 5))]
    statistics, problems = day_statistics(DAY, sourced, Settings(), TEN_MINUTES)
    again, same_problems = day_statistics(DAY, sourced[::-1], Settings(), TEN_MINUTES)
    assert problems == same_problems and (statistics is None) == (again is None)
    if statistics is not None:
        xr.testing.assert_identical(statistics, again)
        assert not any(
            np.isinf(variable.values).any()
            for variable in statistics.variables.values()
            if variable.dtype.kind == "f"
        )
        assert ((statistics["quality_flag"] & 1 == 1) == statistics["wind_speed"].isnull()).all()
        assert ((statistics["time_coverage"] > 0) == statistics["wind_speed"].notnull()).all()

import dask
import numpy as np
import pytest
import xarray as xr
from pytest import approx

from sodarflow.climatology.interpolation import at_heights
from tests.climatology.making import climatologies, statistics, weather

NAN = np.nan
GATES = (40, 60, 80, 100)


@pytest.mark.parametrize(
    ("profile", "height", "expected"),
    [
        ([4, 6, 8, 12], 87, 9.4),
        ([4, 6, 8, 12], 100, 12),
        ([4, 6, 8, 12], 39, NAN),
        ([4, 6, 8, 12], 101, NAN),
        ([4, NAN, 8, 12], 50, 5),
        ([4, NAN, 8, 12], 60, NAN),
        ([4, NAN, NAN, 12], 50, NAN),
        ([4, 6, 8, NAN], 87, NAN),
        ([NAN, 6, NAN, NAN], 60, 6),
    ],
)
def test_reach(profile, height, expected):
    record = statistics(profile, heights=GATES)
    cell = at_heights(record, [height])
    assert cell.wind_speed.item() == approx(expected, nan_ok=True)
    assert cell.quality_flag.item() == np.isnan(expected)
    overall = climatologies(record, heights=(height,))["overall"]
    assert overall.wind_speed.item() == approx(expected, nan_ok=True)


def test_gates_that_the_record_never_had_are_not_missing():
    record = statistics([4, NAN, NAN, 10], heights=GATES, gate_measured=[1, 0, 0, 1])
    assert at_heights(record, [60, 90]).wind_speed.values.ravel() == approx([6, 9])


def test_a_flagged_gate_keeps_its_value_and_flag_and_feeds_no_other_height():
    cells = at_heights(statistics([4, 0.2, 8, 9], heights=GATES, quality_flag=[0, 256, 0, 0]), [60, 70])
    assert cells.wind_speed.values.ravel() == approx([0.2, 7])
    assert cells.quality_flag.values.ravel().tolist() == [256, 0]


def test_direction_passes_through_north_and_speed_does_not_dip():
    cell = at_heights(statistics([8, 8], [330, 50], heights=(40, 60)), [50])
    assert (cell.wind_from_direction.item(), cell.wind_speed.item()) == approx((10, 8))


def test_lazy_statistics_stay_lazy_and_give_the_same():
    def refuse(*_, **__):
        raise AssertionError("computed")

    record = weather(3)
    with dask.config.set(scheduler=refuse):
        lazy = at_heights(record.chunk(time=25), [87, 40])
    xr.testing.assert_identical(lazy.compute(), at_heights(record, [40, 87]))
    assert lazy.sigma_u.dims == ("time", "height", "retrieval")
    assert lazy.quality_flag.attrs.keys() == record.quality_flag.attrs.keys()

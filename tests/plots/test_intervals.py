"""Figures of one interval: profiles, and single pings."""

import numpy as np
import pytest

import sodarflow
from sodarflow import plots
from sodarflow.errors import ConfigError
from tests.plots.made import axes, line, statistics

NAN = np.nan


@pytest.fixture(scope="module")
def processed(cube):
    return sodarflow.process(cube)


def test_direct_stands_beside_indirect_with_90_percent_intervals(processed):
    ax = plots.profile(
        processed, "sigma_u", time="2024-06-01T00:13", retrieval=["direct", "indirect"], ax=axes()
    )
    cell = processed.sel(time="2024-06-01T00:10")
    for retrieval, bars in zip(("direct", "indirect"), ax.collections, strict=True):
        value, error = (cell[name].sel(retrieval=retrieval).values for name in ("sigma_u", "sigma_u_se"))
        np.testing.assert_array_equal(line(ax, retrieval).get_xdata(), value)
        ends = np.array(bars.get_segments())[..., 0]
        np.testing.assert_allclose(ends, np.column_stack([value - 1.6 * error, value + 1.6 * error]))
    assert ax.get_title("left") == "2024-06-01 00:10 to 00:20 UTC"


def test_the_default_interval_is_the_latest_of_the_fullest():
    data = statistics([[1, 2], [3, 4], [5, 6], *[[NAN, NAN]] * 300], flag=np.arange(303)[:, None] == [2, -1])
    assert plots.profile(data, ax=axes()).lines[0].get_xdata().tolist() == [3, 4]


def test_flagged_gates_are_hollow_and_break_the_line():
    ax = plots.profile(statistics([[4, 30, 6]], flag=[[0, 512, 0]], heights=(40, 60, 80)), ax=axes())
    good, flagged = ax.lines
    np.testing.assert_array_equal([good.get_xdata(), flagged.get_xdata()], [[4, NAN, 6], [NAN, 30, NAN]])
    assert flagged.get_markerfacecolor() == "white"


def test_a_profile_through_north_stays_in_one_piece():
    ax = plots.profile(statistics([[5, 5]], [[340, 10]]), "wind_from_direction", ax=axes())
    lower, upper = ax.lines[0].get_xdata()
    assert upper - lower == pytest.approx(30)
    assert ax.xaxis.get_major_formatter()(upper, 0) == "10"


def test_a_law_is_drawn_only_over_the_gates_that_it_was_fitted_to():
    fit = {"fit_power_coefficient": [2.0], "shear_exponent": [0.25], "fit_power_rms_error": [0.0]}
    data = statistics([[4, 6, 30]], flag=[[0, 0, 512]], heights=(16, 81, 120), **fit)
    curve = line(plots.fits(data, ax=axes()), "power, exponent 0.25")
    np.testing.assert_allclose(curve.get_xydata()[[0, -1]], [[4, 16], [6, 81]])


def test_the_spreads_agree_in_a_steady_wind(processed):
    ax = plots.spreads(processed, ax=axes())
    curves = [drawn.get_xdata() for drawn in ax.lines if "not corrected" in drawn.get_label()]
    last = processed.sel(retrieval="corrected").isel(time=-1)
    # To second order, since the wind swings farther in a lull.
    corrected = last["intensity_v"] * (1 + 1.5 * last["intensity_u"] ** 2)
    np.testing.assert_allclose(
        line(ax, "circular σ of Iv, corrected").get_xdata(), np.degrees(corrected), rtol=0.02
    )
    assert len(curves) == 5
    np.testing.assert_allclose(np.median(np.divide(curves[1:], curves[0]), axis=1), 1, rtol=0.15)


def test_the_censor_rejects_the_planted_spikes(cube):
    sample = cube.isel(time=slice(60)).copy(deep=True)
    values = np.random.default_rng(0).normal(2, 0.3, 60)
    values[[7, 30]], values[11] = [9, -5], NAN
    sample["radial_velocity"].loc[{"beam": 1, "height": 80}] = values
    ax = plots.pings(sample, height=80, beam=1, ax=axes())

    assert line(ax, "rejected: 2").get_ydata().tolist() == [9, -5]
    kept, limits = line(ax, "kept: 57").get_ydata(), ax.patches[0]
    assert (limits.get_y(), limits.get_height()) == pytest.approx((kept.min(), np.ptp(kept)))


def test_spikes_move_the_mean_but_neither_the_robust_location_nor_the_mode(cube):
    # The true vertical wind is zero, and a tenth of the pings are 6 to 9 m/s too high.
    ax = plots.robust(cube.isel(height=[0, 3]), ax=axes())
    assert line(ax, "mean").get_xdata().mean() > 0.45
    assert np.abs(line(ax, "robust").get_xdata()).max() < 0.25
    modes = line(plots.densities(cube, ax=axes()), "prominent mode").get_xdata()
    assert np.sum(np.abs(modes) < 0.5) == cube.sizes["height"]


def test_the_wrong_kind_of_data_is_explained(cube, processed):
    with pytest.raises(ConfigError, match="takes a cube"):
        plots.pings(processed)
    with pytest.raises(ConfigError, match="takes interval statistics"):
        plots.section(processed["wind_speed"])
    with pytest.raises(ConfigError, match="takes interval statistics"):
        plots.profile(cube)
    with pytest.raises(ConfigError, match=r'climatology\("sectors"\)'):
        plots.rose(processed)

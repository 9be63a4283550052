"""What must hold for any cube, through `sodarflow.process`."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sodarflow
from sodarflow.schema import DIRECT, VARIABLES
from tests.stats.cases import CENSORS, ERROR_MODELS, FIVE, THREE, cube, gusty, processed, project, statistics

pytestmark = pytest.mark.filterwarnings("error", "ignore:there is no corrected turbulence")
few = settings(max_examples=10)
seeds, models = st.integers(0, 10_000), st.sampled_from(ERROR_MODELS)
OF_CELLS = list(statistics(gusty(0, FIVE), FIVE))
STEADY = {"quality": {"flat_pings": 0}}
DIRECTIONS = ("wind_from_direction", "direction_mean")


@st.composite
def geometries(draw):
    """3 to 16 beams, spread round the circle, with or without a vertical one."""
    count, start = draw(st.integers(3, 15)), draw(st.floats(0, 359))
    azimuth, zenith = (start + np.arange(count) * 360 / count) % 360, np.full(count, draw(st.floats(8, 40)))
    return (np.r_[0, azimuth], np.r_[0, zenith]) if draw(st.booleans()) else (azimuth, zenith)


any_geometry = st.sampled_from([THREE, FIVE]) | geometries()


def spoilt(seed, geometry):
    return gusty(seed, geometry, cells=3, gaps=0.03, spikes=0.03)


def shared(results):
    return [name for name in OF_CELLS if name in results]


@few
@given(seeds, any_geometry, st.floats(1, 359), models)
def test_turning_the_instrument_turns_only_the_directions(seed, geometry, turn, model):
    radials = spoilt(seed, geometry)
    before = processed(radials, geometry, error_model=model)
    after = processed(radials, ((geometry[0] + turn) % 360, geometry[1]), error_model=model)
    assert shared(before) == shared(after)
    for name in shared(before):
        if name in DIRECTIONS:
            assert_allclose((after[name] - before[name] - turn + 180) % 360, 180, atol=1e-3)
        elif name.startswith("radial"):
            assert_allclose(np.sort(after[name]), np.sort(before[name]), err_msg=name)
        elif "east" not in name and "north" not in name:
            assert_allclose(after[name], before[name], rtol=1e-3, atol=1e-4, err_msg=name)


@few
@given(seeds, any_geometry, models)
def test_the_order_of_beams_rows_and_heights_changes_nothing(seed, geometry, model):
    pings, random = cube(spoilt(seed, geometry), geometry), np.random.default_rng(seed)
    pings = pings.assign_coords(delay=("beam", 0.2 * pings.beam.values)).drop_vars("beam", errors="ignore")
    shuffled = pings.isel({dim: random.permutation(size) for dim, size in pings.sizes.items()})
    xr.testing.assert_equal(*(sodarflow.process(c, error_model=model) for c in (pings, shuffled)))


@settings(max_examples=4)
@given(seeds, st.integers(40, 400), st.integers(1, 3), models)
def test_chunking_changes_nothing(seed, times, heights, model):
    pings = cube(gusty(seed, FIVE, cells=3, cycles=500, gaps=0.1, spikes=0.05), FIVE)
    chunked = sodarflow.process(pings.chunk(time=times, height=heights, beam=2), error_model=model)
    xr.testing.assert_equal(chunked.compute(), sodarflow.process(pings, error_model=model))


@few
@given(seeds, any_geometry, st.floats(0.8, 3), st.sampled_from(CENSORS), models)
def test_scaling_velocities_scales_results(seed, geometry, factor, censoring, model):
    radials = spoilt(seed, geometry)
    before, after = (
        processed(radials * f, geometry, censoring=censoring, error_model=model) for f in (1, factor)
    )
    # A faster wind carries other air through the beams, which the correction allows for.
    before, after = (found.drop_sel(retrieval="corrected") for found in (before, after))
    for name in set(shared(before)) - {
        "quality_flag",
        *DIRECT,
        *(name for name in VARIABLES if "dissipation" in name),
    }:
        power = {"m s-1": 1, "m2 s-2": 2}.get(VARIABLES[name].units, 0)
        assert_allclose(after[name], before[name] * factor**power, rtol=1e-7, atol=1e-9, err_msg=name)


def test_359_and_1_degrees_average_to_0():
    angle = np.radians([359, 1] * 75)
    winds = -8 * np.array([np.sin(angle), np.cos(angle), 0 * angle])
    found = processed([project(winds, THREE)], **STEADY).squeeze()
    assert [found[name].item() for name in DIRECTIONS] == pytest.approx([0, 0], abs=1e-9)
    assert found["direct_direction_std"].item() == pytest.approx(1, abs=1e-4)


def steady(east, north, up):
    return project(np.tile([[east], [north], [up]], 150), FIVE)


@pytest.mark.parametrize("censoring", CENSORS)
@pytest.mark.parametrize("model", ERROR_MODELS)
def test_degenerate_cells_give_missing_values_and_no_infinity_or_warning(censoring, model):
    one_ping = np.full((5, 150), np.nan)
    one_ping[1, 7] = 1
    cells = [steady(3.3, -4.4, 0.1), steady(0, 0, 0), steady(0, 0, 0.7), np.full((5, 150), np.nan), one_ping]
    results = processed(
        [*cells, np.full((5, 150), np.inf)], FIVE, censoring=censoring, error_model=model, **STEADY
    )
    assert not any(np.isinf(values).any() for values in results.data_vars.values())
    constant, calm, rising, *empty = (results.isel(time=0, height=gate) for gate in range(6))

    assert constant["wind_speed"] == pytest.approx(5.5)
    for name in ("radial_std", "sigma_u", "sigma_w", "tke", "direct_direction_std", "direct_wind_speed_std"):
        assert (constant.drop_sel(retrieval="corrected")[name] == 0).all(), name
    for name in shared(results):
        if any(word in name for word in ("skewness", "kurtosis", "anisotropy", "correlation")):
            assert constant[name].isnull().all(), name
        if any(word in name for word in ("direction", "intensity")):
            assert calm[name].isnull().all() and rising[name].isnull().all(), name
    assert calm["wind_speed"] == rising["wind_speed"] == 0
    assert all(cell["quality_flag"] == 1 and cell["wind_speed"].isnull() for cell in empty)


def test_absurd_magnitudes_are_flagged_and_never_infinite():
    radials = gusty(1, cells=3) * np.array([1e30, 1e150, 1e300])[:, None, None]
    for model in ERROR_MODELS:
        found = statistics(radials, error_model=model)
        assert found["quality_flag"].all()
        assert not any(np.isinf(values).any() for values in found.values())


def test_masked_values_are_gaps():
    radials = gusty(2, gaps=0.3)
    pings = cube(radials)
    masked = np.ma.masked_equal(np.nan_to_num(radials.T, nan=-999), -999)
    found = sodarflow.process(pings.assign(radial_velocity=(pings.radial_velocity.dims, masked)))
    xr.testing.assert_equal(found, sodarflow.process(pings))


def test_coplanar_beams_give_a_clear_message():
    geometry = (np.array([0.0, 30, 210]), np.array([0.0, 20, 20]))
    with pytest.raises(sodarflow.SodarflowError, match="plane"):
        processed(gusty(3, geometry), geometry)

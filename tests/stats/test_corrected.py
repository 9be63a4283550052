"""The corrected retrieval, judged by a point anemometer in simulated eddies and by real pings."""

import warnings
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import sodarflow
from sodarflow.simulate import Atmosphere, Mann, Sodar, simulate_anemometer, simulate_cube
from sodarflow.stats.corrected.covariances import BAND_EDGES, FARTHEST_GATE, covariances
from sodarflow.stats.corrected.evidence import pulse_and_width
from sodarflow.stats.papers.beams import describe_beams
from sodarflow.stats.papers.wind import mean_wind
from tests.stats.cases import THREE, gusty

pytestmark = pytest.mark.filterwarnings("error")
START = "2024-06-01"
AIR = Atmosphere(shear_exponent=0, veer=0, sigma_v=0.71, sigma_w=0.52, eddies=Mann())
VOLNA = ((0, 0), (0, 14), (90, 14))
CROSS = ((0, 20), (90, 20), (180, 20), (270, 20))
SIDES = (45, 135, 225, 315)
SODAR = Sodar(beams=VOLNA, heights=range(40, 161, 10), pulse=10, noise=0.1)


def pings(duration="8h", air=AIR, **changes):
    return simulate_cube(air, replace(SODAR, **changes), START, duration)


def corrected(cube, **settings):
    return sodarflow.process(cube, **settings).sel(retrieval="corrected")


@cache
def anemometer():
    return simulate_anemometer(AIR, SODAR, START, "8h")


@cache
def from_side(direction):
    return sodarflow.process(pings(air=replace(AIR, direction=direction)))


def assert_agrees(found, limits=(0.15, 0.2, 0.1)):
    for k, limit in zip("uvw", limits, strict=True):
        assert found[f"sigma_{k}"].mean() / anemometer()[f"sigma_{k}"].mean() == approx(1, abs=limit), k
    assert found["sigma_u"].count() > 0.7 * found["wind_speed"].count()


@pytest.mark.parametrize("direction", SIDES)
def test_three_steep_beams_agree_with_an_anemometer_from_every_side(direction):
    found = from_side(direction)
    assert_agrees(found.sel(retrieval="corrected"))
    assert found["sigma_u"].sel(retrieval="direct").mean() > 1.5 * anemometer()["sigma_u"].mean()


@pytest.mark.parametrize(
    "changes",
    [
        {"noise": 0.3, "gaps": 0.2, "spikes": 0.1},
        {"cycle": 9},
        {"cycle": 1},
        {"beams": ((0, 0), (0, 14), (0, 0), (90, 14))},
        {"beams": ((0, 0), *CROSS)},
        {"beams": CROSS},
        {"beams": ((0, 20), (120, 20), (240, 20))},
        {"beams": ((0, 0), *((24 * turn, 15) for turn in range(15)))},
    ],
    ids=["faults", "slow", "quick", "vertical twice", "five", "no vertical", "three tilted", "sixteen"],
)
def test_other_instruments_agree_too(changes):
    assert_agrees(corrected(pings(**changes)), (0.2, 0.2, 0.1))


def test_the_intervals_hold_the_anemometers_long_run_sigma():
    found = xr.concat([from_side(direction) for direction in SIDES], "time").sel(retrieval="corrected")
    for k in "uvw":
        truth = (anemometer()[f"sigma_{k}"] ** 2).mean() ** 0.5
        assert (abs(found[f"sigma_{k}"] - truth) <= 1.6 * found[f"sigma_{k}_se"]).mean() >= 0.8, k
        assert 1.6 * found[f"sigma_{k}_se"].median() < 0.45 * truth, k
    assert_allclose(found["intensity_u"], found["sigma_u"] / found["wind_speed"])
    assert_allclose(found["tke"], sum(found[f"sigma_{k}"] ** 2 for k in "uvw") / 2)


def test_sigma_w_is_right_in_moderate_noise_and_withheld_in_more():
    for noise in (0, 0.3):
        assert corrected(pings(noise=noise))["sigma_w"].mean() / anemometer()["sigma_w"].mean() == approx(
            1, abs=0.1
        )
    with pytest.warns(sodarflow.SodarflowWarning, match="noise"):
        assert corrected(pings(noise=0.6))["sigma_w"].notnull().mean() < 0.05


@pytest.mark.parametrize("instrument", [{"pulse": 30}, {"beam_width": 10}], ids=str)
def test_what_the_instrument_blurs_is_restored_if_it_is_known(instrument):
    cube = pings(**instrument)
    known, unknown = corrected(cube), corrected(cube, pulse_length=10, beam_width=0)
    assert_agrees(known)
    assert unknown["sigma_w"].mean() < 0.97 * known["sigma_w"].mean()


@pytest.mark.parametrize(
    "instrument", [{"pulse": 30, "noise": 0.25}, {"beam_width": 4}, {"beam_width": 12}], ids=str
)
def test_an_instrument_that_nobody_describes_gives_right_sigmas(instrument):
    assert_agrees(
        corrected(pings(**{"beam_width": 8} | instrument).drop_attrs(deep=False)), (0.15, 0.2, 0.12)
    )


def test_a_guessed_pulse_and_beam_widen_the_errors_even_where_the_guess_is_right():
    cube = pings("2h", beam_width=8)
    stated, guessed = corrected(cube), corrected(cube.drop_attrs(deep=False))
    for name in ("sigma_u_se", "sigma_w_se", "log_dissipation_rate_se"):
        assert guessed[name].mean() > stated[name].mean(), name


def test_unless_told_a_sodars_pulse_spans_a_gate_and_a_lidar_has_its_own():
    heights = np.arange(40.0, 161, 20)
    assert (
        pulse_and_width(heights, None, None, None) == pulse_and_width(heights, "sodar", None, None) == (20, 8)
    )
    assert pulse_and_width(heights, "lidar", None, None) == (25, 0)
    cube = pings("20min").drop_attrs(deep=False)
    assert_array_equal(
        corrected(cube, instrument_kind="lidar", pulse_length=25)["sigma_u"],
        corrected(cube, pulse_length=25, beam_width=0)["sigma_u"],
    )


@pytest.mark.parametrize(("pulse", "stated"), [(20, True), (20, False), (30, False)])
def test_noise_that_gates_share_is_not_published_as_turbulence(pulse, stated):
    weak = replace(AIR, sigma_u=0.2, sigma_v=0.16, sigma_w=0.1)
    cube = pings("3h", weak, noise=0.3, pulse=pulse, beam_width=7)
    with pytest.warns(sodarflow.SodarflowWarning, match="cannot be told from the instrument's noise") as told:
        found = corrected(cube if stated else cube.drop_attrs(deep=False))
    assert ("`pulse_length`" in str(told[0].message)) != stated
    assert found["wind_speed"].notnull().all()
    assert found["sigma_w"].notnull().mean() < 0.1 and found["turbulence_intensity"].notnull().mean() < 0.1


def test_noise_that_is_half_as_strong_again_as_the_air_hardly_ever_passes_for_eddies():
    weak = replace(AIR, sigma_u=0.38, sigma_v=0.28, sigma_w=0.2)
    with warnings.catch_warnings(action="ignore"):
        found = corrected(pings("24h", weak, noise=0.3, pulse=25, cycle=8, beams=((0, 0), *CROSS)))
    assert found["wind_speed"].notnull().mean() > 0.9
    for name in ("sigma_w", "dissipation_rate", "log_dissipation_rate_se"):
        assert found[name].notnull().mean() < 0.03, name


def test_the_dissipation_rate_is_that_of_manns_spectrum():
    # Mann (1998): at this Γ, σw² is 0.85 times the isotropic variance, which is 0.688·α·(ε·L)^⅔ with α = 1.5.
    rate = (AIR.sigma_w**2 / 0.85 / 0.688 / 1.5) ** 1.5 / 33.6
    found = from_side(45)
    assert abs(found["log_dissipation_rate"].mean() - np.log10(rate)) < np.log10(1.5)
    assert_allclose(10 ** found["log_dissipation_rate"], found["dissipation_rate"])
    assert (
        abs(found["log_dissipation_rate"] - np.log10(rate)) < 1.6 * found["log_dissipation_rate_se"]
    ).mean() > 0.8


def test_small_eddies_read_low_but_the_dissipation_rates_interval_says_so():
    small = replace(AIR, eddies=Mann(length=8))
    rate = (AIR.sigma_w**2 / 0.85 / 0.688 / 1.5) ** 1.5 / 8
    found = corrected(pings("3h", small, pulse=20, beam_width=8))
    value, log_error = found["dissipation_rate"], found["log_dissipation_rate_se"]
    assert (abs(np.log10(value / rate)) < 1.6 * log_error).sum() > 0.8 * value.count()
    assert_allclose(value + 1.6 * found["dissipation_rate_se"], value * 10 ** (1.6 * log_error), rtol=1e-5)


def test_the_covariances_are_means_over_the_pairs_that_exist():
    radials, stride, heights = (
        np.concatenate([gusty(seed, gaps=0.2) for seed in (0, 1)]),
        2,
        np.array([60.0, 70]),
    )
    with np.errstate(all="ignore"):
        beams = describe_beams(radials, "none", "independent")
        wind, probe = mean_wind(beams, *THREE), np.array([[1.0, 0, 0]] * 2)
    variance = np.nanvar(radials[:, 0], axis=1)
    found = covariances(beams, wind, probe, variance, np.full(2, stride), heights, np.ones(2, bool), 10.0)
    lower, upper = (radials - np.nanmean(radials, axis=2, keepdims=True))[:, 0]
    for index, lag in enumerate((1, 2 * stride)):
        halves = (lower[lag:] - lower[:-lag]) ** 2 / 2 / variance[0]
        assert found.in_time[0, index] == approx(np.nanmean(halves))
    one, two = np.sqrt(variance)
    assert found.in_height[:, 0] == approx(
        (np.nanmean((upper - lower) ** 2) - (one - two) ** 2) / (2 * one * two)
    )
    assert found.distances[0].tolist() == [10, *[FARTHEST_GATE] * 4]


@pytest.mark.parametrize("lost", [0, 0.2])
def test_the_lasting_wind_is_the_mean_product_over_each_bands_lags(lost):
    radials, stride = gusty(0, gaps=0), 2
    radials[..., np.random.default_rng(0).random(radials.shape[-1]) < lost] = np.nan
    beams = describe_beams(radials, "none", "independent")
    wind, probe = mean_wind(beams, *THREE), np.array([[1.0, 0, 0]])
    found = covariances(
        beams, wind, probe, np.ones(1), np.array([stride]), np.array([60.0]), np.ones(1, bool), 10.0
    )
    deviations = radials[0] - np.nanmean(radials[0], axis=1, keepdims=True)
    for axis, one in enumerate([*wind.turned[:2, 0] @ deviations, deviations[0]]):
        for band, (near, far) in enumerate(pairwise(BAND_EDGES)):
            products = [one[:-lag] * one[lag:] for lag in range(near * stride + 1, far * stride + 1)]
            assert found.lasting[0, axis, band] == approx(np.nanmean(np.concatenate(products)))


def test_slow_horizontal_motion_that_the_vertical_beam_cannot_see_counts():
    cube = pings()
    seconds = (cube.time - cube.time[0]) / np.timedelta64(1, "s") + cube.delay
    across = 1.5 * np.sqrt(2) * np.sin(2 * np.pi * seconds / 200)
    seen = np.sin(np.radians(cube.zenith)) * np.cos(np.radians(cube.azimuth - AIR.direction - 90))
    found = corrected(cube.assign(radial_velocity=cube.radial_velocity + across * seen))
    assert found["sigma_v"].mean() == approx(np.hypot(1.5, anemometer()["sigma_v"].mean().item()), rel=0.25)


@pytest.mark.parametrize(
    ("changes", "settings", "reason"),
    [
        ({"cycle": 25}, {}, "at least every 20 s"),
        ({}, {"interval": "1min"}, "under 20 values"),
        ({}, {"pulse_length": 100}, "set `pulse_length`"),
        ({"beams": ((0, 20), (90, 20), (180, 20))}, {}, "evenly all round"),
        ({"beams": ((0, 0), (0, 60), (90, 60))}, {}, "tilted by 10 to 45°"),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_where_the_correction_cannot_work_there_is_no_value_but_a_reason(changes, settings, reason, lazy):
    cube = pings("10min", **changes)
    with pytest.warns(sodarflow.SodarflowWarning, match=f"no corrected turbulence.*{reason}"):
        found = sodarflow.process(cube.chunk(time=50) if lazy else cube, **settings).compute()
    assert found["sigma_u"].sel(retrieval="direct").notnull().all()
    found = found.sel(retrieval="corrected")
    assert all(found[one].isnull().all() for one in ("sigma_w", "tke", "wind_speed_std", "dissipation_rate"))


def test_bursts_give_no_value(tmp_path):
    cube = pings("10min", cycle=1)
    rows = ["time,azimuth,zenith," + ",".join(f"{height:g}" for height in cube.height.values)]
    for second, time in enumerate(cube.time.values):
        beam = second // 10 % 3
        values = ",".join(f"{value:.3f}" for value in cube.radial_velocity.values[second, beam])
        rows.append(f"{np.datetime_as_string(time, 's')}Z,{VOLNA[beam][0]},{VOLNA[beam][1]},{values}")
    (tmp_path / "bursts.csv").write_text("\n".join(rows) + "\n")
    with pytest.warns(sodarflow.SodarflowWarning, match="bursts"):
        found = corrected(tmp_path / "bursts.csv")
    assert found["sigma_u"].isnull().all()


def test_an_excluded_gate_does_not_touch_its_neighbours():
    cube = pings("30min")
    spoilt = cube.copy(deep=True)
    spoilt["radial_velocity"].loc[{"height": 80}] += np.sin(np.arange(cube.sizes["time"]) / 9)[:, None]
    found = corrected(spoilt, exclude=[{"heights": [80]}]).drop_sel(height=80)
    assert_array_equal(found["sigma_u"], corrected(cube.drop_sel(height=80))["sigma_u"])
    assert (corrected(spoilt)["sigma_u"].sel(height=90) != found["sigma_u"].sel(height=90)).all()


def test_chunks_other_intervals_and_the_error_model_change_no_value():
    cube = pings("30min", beams=((0, 0), *CROSS), gaps=0.1)
    whole = corrected(cube)
    assert whole["sigma_u"].notnull().all()
    xr.testing.assert_identical(corrected(cube.chunk(time=70, height=2, beam=2)).compute(), whole)
    assert_array_equal(corrected(cube.isel(time=slice(150, 300)))["sigma_u"], whole["sigma_u"][1:2])
    assert_array_equal(corrected(cube, error_model="independent")["sigma_u"], whole["sigma_u"])


def test_absurd_speeds_give_nothing_infinite():
    cube = pings("10min")
    with warnings.catch_warnings(action="ignore"):
        found = corrected(cube.assign(radial_velocity=cube.radial_velocity + 5e305 * (cube.zenith > 0)))
    assert not np.isinf(found[["sigma_u", "sigma_w", "tke_se"]].to_dataarray()).any()


def test_momentum_flux_keeps_its_sign_and_vanishes_without_shear():
    five = ((0, 0), *CROSS)
    sheared = sodarflow.process(pings(beams=five))
    assert sheared["momentum_flux_u"].mean() == approx(
        anemometer()["momentum_flux_u"].mean().item(), rel=0.15
    )
    heading = np.radians(AIR.direction + 180)
    for name, share in [("east", np.sin(heading)), ("north", np.cos(heading)), ("v", 0)]:
        assert sheared[f"momentum_flux_{name}"].mean() == approx(-0.25 * share, abs=0.04), name
    isotropic = sodarflow.process(pings(air=replace(AIR, eddies=Mann(gamma=0)), beams=five))
    flux = isotropic["momentum_flux_u"]
    assert abs(flux.mean()) < 0.02 and isotropic["opposed_friction_velocity"].mean() > 0.2
    assert 0.85 < (abs(flux) <= 1.6 * isotropic["momentum_flux_u_se"]).mean() < 0.97


def test_three_beams_of_a_real_lidar_agree_with_its_five(data):
    def horizontal(statistics):
        return np.hypot(statistics["sigma_u"], statistics["sigma_v"]) / np.sqrt(2)

    with warnings.catch_warnings(action="ignore"):
        rows = sodarflow.read(data / "radial/windcube/WLS71460_2022_02_01__21_04_51.rtd.7z")
        five = corrected(rows)
        for first in (0, 90, 180, 270):
            kept = (rows.zenith == 0) | rows.azimuth.isin([first, (first + 90) % 360])
            three = horizontal(sodarflow.process(rows.isel(time=kept.values)))
            both = (five["quality_flag"] == 0) & (three.sum("retrieval", skipna=False) + horizontal(five) > 0)
            assert both.sum() > 150
            for reference in (horizontal(five), five["opposed_sigma_horizontal"]):
                ratio = three.where(both).mean(["time", "height"]) / reference.where(both).mean()
                assert ratio.sel(retrieval="corrected") == approx(1, abs=0.12)
                assert ratio.sel(retrieval="direct") > 1.3

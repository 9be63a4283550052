"""The simulator's frozen eddies."""

import hashlib
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from sodarflow import SodarflowError
from sodarflow.simulate import Atmosphere, Mann, Sodar, expected_sigmas, simulate_anemometer, simulate_cube

START = "2024-06-01"
AIR = Atmosphere(direction=180, shear_exponent=0, veer=0, eddies=Mann())
SODAR = Sodar(heights=range(40, 161, 10))


def test_the_anemometer_finds_the_airs_sigmas_and_manns_flux():
    found = simulate_anemometer(AIR, SODAR, START, "8h", interval="2h").mean()
    assert_allclose([found[f"sigma_{k}"] for k in "uvw"], [1, 0.8, 0.5], rtol=0.06)
    assert found["wind_speed"] == approx(8, abs=0.1)
    # Mann (1998) has u and w correlate by -0.46 at this Γ.
    assert found["momentum_flux_u"] == approx(-0.46 * 0.5, abs=0.04)
    assert found["momentum_flux_v"] == approx(0, abs=0.03)


def test_a_vertical_beam_sees_the_anemometers_air_less_what_its_pulse_blurs():
    sodar = replace(SODAR, beams=[(0, 0)], cycle=1)
    anemometer = simulate_anemometer(AIR, sodar, START, "10min")["sigma_w"][0]
    point, blurred = (
        simulate_cube(AIR, replace(sodar, pulse=pulse), START, "10min").radial_velocity.std("time")[0]
        for pulse in (0, 20)
    )
    assert_allclose(point, anemometer, rtol=1e-6)
    assert 0.75 < (blurred / point).mean() < 0.92


def test_gates_whose_pulses_overlap_share_their_air_in_a_tilted_beam_too():
    sodar = Sodar(beams=[(0, 0), (0, 20)], heights=[100, 106], cycle=1, pulse=40)
    air = replace(AIR, sigma_u=0.5, sigma_v=0.5, eddies=Mann(gamma=0), shear_exponent=0, veer=0)
    upright, tilted = simulate_cube(air, sodar, START, "2h").radial_velocity.diff("height").std("time")
    assert tilted.item() == approx(upright.item(), rel=0.1)


def test_a_wide_beam_blurs_more_the_higher_it_looks():
    sodar = Sodar(beams=[(0, 0)], heights=[30, 200], cycle=1)
    pencil, wide = (
        simulate_cube(AIR, replace(sodar, beam_width=one), START, "1h").std("time") for one in (0, 10)
    )
    low, high = (wide / pencil).radial_velocity.values[0]
    assert 0.55 < high < low - 0.1 < 0.9


def test_gates_share_their_noise_as_far_as_their_pulses_overlap():
    still, sodar = replace(AIR, sigma_u=0, sigma_v=0, sigma_w=0), replace(SODAR, noise=0.3, pulse=30)
    noise = simulate_cube(still, sodar, START, "4h").radial_velocity.values[:, 0]
    assert_allclose(np.cov(noise.T)[0, :5] / 0.09, [1, 2 / 3, 1 / 3, 0, 0], atol=0.06)


def test_the_default_air_has_eddies():
    assert simulate_cube(Atmosphere(), SODAR, START, "1min").identical(
        simulate_cube(Atmosphere(eddies=Mann()), SODAR, START, "1min")
    )


def test_air_reaches_a_downwind_beam_later_and_each_beam_fires_in_its_turn():
    # At 80 m the beam looks 44 m downwind: 5.5 s at 8 m/s, of which its own delay makes up half a second.
    sodar = replace(SODAR, beams=[(0, 0), (0, np.degrees(np.arctan(44 / 80)))], cycle=1)
    cube = simulate_cube(replace(AIR, sigma_u=0, sigma_v=0), sodar, START, "1h").sel(height=80)
    vertical, tilted = cube.radial_velocity.values.T
    correlations = [np.corrcoef(vertical[:-10], tilted[lag : lag - 10])[0, 1] for lag in range(10)]
    assert cube.delay.values.tolist() == [0, 0.5]
    assert np.argmax(correlations) == 5 and correlations[5] > 0.8 and correlations[0] < 0.4


def test_mistakes_are_named():
    with pytest.raises(SodarflowError, match=r"Mann\.length"):
        Mann(length=0)
    with pytest.raises(SodarflowError, match="eddies=Mann"):
        simulate_anemometer(Atmosphere(coherence=1), SODAR, START, "1h")
    with pytest.raises(SodarflowError, match="simulate_anemometer"):
        expected_sigmas(AIR, SODAR, [START])


def test_in_simple_air_a_cube_is_what_the_first_release_gave():
    cube = simulate_cube(Atmosphere(coherence=0.7), Sodar(noise=0.1, spikes=0.1, gaps=0.1), START, "1min", 3)
    assert "delay" not in cube.coords
    hundredths = cube.radial_velocity.fillna(99).values.round(2) + 0.0
    assert hashlib.sha256(hundredths.tobytes()).hexdigest()[:12] == "6a18a60bc62e"

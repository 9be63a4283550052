"""The plain names hold what a cup and a vane would read, in new statistics and in an earlier release's."""

import tarfile

import numpy as np
import pytest
from pytest import approx

import sodarflow
from sodarflow.simulate import Atmosphere, Mann, Sodar, simulate_anemometer, simulate_cube
from sodarflow.stats.corrected.anemometer import anemometer_statistics
from tests.archive.fixture import FIXTURES


@pytest.mark.parametrize(("u", "v", "within"), [(0.5, 0.3, 0.005), (1.5, 1.2, 0.02), (3, 3, 0.08)])
def test_the_figures_are_those_of_a_sample_of_normal_winds(u, v, within):
    along, across = np.random.default_rng(0).normal(0, [[u], [v]], (2, 400_000))
    level = 5 + along + 1j * across
    north_and_east = level * np.exp(1j * np.radians(30 + 180))
    speeds, length = np.abs(level), np.abs(np.mean(level / np.abs(level)))
    sigmas = {"sigma_u": u, "sigma_v": v, "sigma_u_se": 0.1, "sigma_v_se": 0.1}
    found = anemometer_statistics(np.array(5.0), np.array(30.0), sigmas)
    expected = {
        "wind_speed_scalar": speeds.mean(),
        "wind_speed_std": speeds.std(),
        "turbulence_intensity": speeds.std() / speeds.mean(),
        "direction_std": np.degrees(np.sqrt(-2 * np.log(length))),
        "direction_variance": 1 - length,
        "sigma_north": north_and_east.real.std(),
        "sigma_east": north_and_east.imag.std(),
    }
    assert {name: float(found[name]) for name in expected} == approx(expected, rel=within)
    assert found["direction_spread"][3] == approx(np.degrees(np.angle(level).std()), rel=within)


def test_the_plain_names_agree_with_an_anemometer_where_the_papers_figures_do_not():
    run = Atmosphere(eddies=Mann(), direction=270, veer=0), Sodar(noise=0.2, pulse=10), "2024-06-01", "4h"
    found, true = sodarflow.process(simulate_cube(*run)).mean(), simulate_anemometer(*run).mean()
    expected = {
        "wind_speed_std": true.sigma_u,
        "turbulence_intensity": true.sigma_u / true.wind_speed,
        "direction_std": np.degrees(true.sigma_v / true.wind_speed),
        "sigma_east": true.sigma_u,
        "sigma_north": true.sigma_v,
    }
    for name, value in expected.items():
        assert float(found[name]) == approx(float(value), rel=0.2), name
        assert found[f"direct_{name}"] > 1.5 * value, name


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_release_does_not_pass_the_papers_figures_off_as_corrected(version, tmp_path):
    with tarfile.open(FIXTURES / f"format-{version}.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    catalog = sodarflow.open_catalog(tmp_path / "archive")
    stored, anew = catalog.station("sodar").load(), sodarflow.process(catalog.pings("sodar"))
    for name in ("direct_turbulence_intensity", "direct_direction_std_se", "direct_direction_spread"):
        # The first release's censor was another.
        assert stored[name].values == approx(anew[name].values, rel=1e-4 if version > 1 else 0.1)
    corrected = stored.sigma_u.reindex(retrieval=["corrected"]).values[..., 0]
    assert stored.wind_speed_std.values == approx(corrected, rel=0.02, nan_ok=True)

    heights = stored.height.values.tolist()
    for retrieval, name in [(None, "wind_speed_std"), ("direct", "direct_wind_speed_std")]:
        network = catalog.network("wind_speed_std", stations="sodar", heights=heights, retrieval=retrieval)
        assert network.wind_speed_std.values[0] == approx(stored[name].values, nan_ok=True)

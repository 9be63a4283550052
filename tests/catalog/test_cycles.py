import dask
import numpy as np
import pytest

import sodarflow
from sodarflow.simulate import Atmosphere, Sodar, simulate_cube, write_radial_table
from tests.pipeline.network import Network


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    network = Network(tmp_path_factory.mktemp("cycles"))
    for name, start, heights in [("a", "2024-06-01T23:40", (40, 60)), ("b", "2024-06-04", (60, 80))]:
        cube = simulate_cube(Atmosphere(), Sodar(heights=heights, spikes=0.05), start, "40min", seed=1)
        write_radial_table(cube.round(2), network.file(f"{name}.csv"))
    network.set(exclude=[{"from": "2024-06-04T00:10", "to": "2024-06-04T00:20"}])
    network.run()
    return sodarflow.open_catalog(network.folder / "archive")


def test_a_reduction_over_the_cycles_gives_the_published_statistics(catalog):
    cycles = catalog.cycles("mast", good=False)
    stored = catalog.station("mast").sel(time=cycles["time"]).compute()
    radials = cycles["radial_velocity"]
    assert radials.dims == ("time", "cycle", "beam", "height")
    assert (stored["radial_kept"] < stored["radial_count"]).any()
    by_beam = radials.transpose("time", "height", "beam", "cycle")
    np.testing.assert_array_equal(by_beam.count("cycle"), stored["radial_kept"])
    np.testing.assert_allclose(by_beam.mean("cycle"), stored["radial_mean"], atol=1e-5)
    np.testing.assert_allclose(
        cycles["wind_speed"].mean("cycle"), stored["direct_wind_speed_scalar"], atol=1e-4
    )


def test_flagged_cells_are_blank_and_a_day_takes_a_few_tasks(catalog):
    cycles = catalog.cycles("mast", start="2024-06-01T23:50")
    speed = cycles["wind_speed"].max("cycle")
    assert cycles.chunksizes["time"] == (1, 2, 4)
    assert len(dask.optimize(speed.data)[0].dask) <= 3 * 8
    assert speed.sel(height=60).notnull().values.tolist() == [True] * 4 + [False, True, True]


@pytest.mark.parametrize("kind", ["station", "cycles", "pings"])
def test_medians_by_the_clock_need_no_rechunking(catalog, kind):
    lazy = catalog.pings("mast", lazy=True) if kind == "pings" else getattr(catalog, kind)("mast")
    name = "radial_velocity" if kind == "pings" else "wind_speed"
    values = lazy[name].sel(height=60).isel(beam=1, cycle=0, missing_dims="ignore").dropna("time")
    series = values.to_series()
    for grouped, expected in [
        (values, series),
        (values.groupby("time.hour"), series.groupby(series.index.hour)),
        (values.resample(time="2D"), series.resample("2D")),
    ]:
        np.testing.assert_allclose(grouped.median(), expected.median(), rtol=1e-6)
        np.testing.assert_allclose(grouped.quantile(0.9), expected.quantile(0.9), rtol=1e-6)
    assert lazy[[name]].groupby("time.hour").median()[name].chunks

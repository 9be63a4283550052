"""What the simulator writes, the real readers read."""

import numpy as np
import pytest

import sodarflow
from sodarflow.config import Settings, load_config
from sodarflow.simulate import (
    FIVE_BEAMS,
    Atmosphere,
    Sodar,
    demo,
    simulate_averages,
    simulate_cube,
    truth,
    write_demo,
    write_radial_table,
    write_scintec_mnd,
)

START = "2024-06-01"


@pytest.mark.parametrize(
    ("name", "form"),
    [("a.csv", {}), ("a.parquet", {}), ("a.csv", {"wide": True, "clock": "Asia/Tomsk"})],
)
def test_a_radial_table_gives_the_statistics_of_its_cube(tmp_path, name, form):
    cube = simulate_cube(Atmosphere(), Sodar(beams=FIVE_BEAMS, heights=[40, 82.5], gaps=0.1), START, "20min")
    path = write_radial_table(cube, tmp_path / "new" / name, **form)
    from_file, direct = sodarflow.process(path, clock=form.get("clock")), sodarflow.process(cube)
    np.testing.assert_array_equal(from_file.time, direct.time)
    np.testing.assert_array_equal(from_file.radial_count, direct.radial_count)
    np.testing.assert_allclose(from_file.wind_speed, direct.wind_speed, atol=1e-3)


def test_main_data_give_back_their_averages(tmp_path):
    averages = simulate_averages(Atmosphere(), Sodar(gaps=0.1), START, "2h", interval="30min")
    read = sodarflow.process(
        write_scintec_mnd(averages, tmp_path / "a.mnd", clock="-05:00"), clock="-05:00", stamps="end"
    )
    np.testing.assert_array_equal(read.time, averages.time)
    for name in ("wind_speed", "eastward_wind", "upward_air_velocity", "sigma_u", "sigma_v", "sigma_w"):
        np.testing.assert_allclose(read[name].squeeze(), averages[name], atol=0.015)


def test_the_demos_configuration_undoes_its_clocks_and_its_turned_antenna(tmp_path):
    config = write_demo(tmp_path)
    stations = load_config(config).stations
    for name, (air, _) in {"steppe": demo.STEPPE, "coast": demo.COAST, "valley": demo.VALLEY}.items():
        settings = {
            key: value for key, value in stations[name].stored().items() if key in Settings.model_fields
        }
        result = sodarflow.process(min((tmp_path / "incoming" / name).iterdir()), **settings).sel(
            height=[100]
        )
        true = truth(air, result.time + np.timedelta64(5, "m"), [100])
        assert result.time[0] == np.datetime64(START)
        for component in ("eastward_wind", "northward_wind"):
            assert np.nanmedian(np.abs(result[component].values - true[component].values)) < 0.25


def test_the_demo_never_overwrites_a_real_configuration(tmp_path):
    (tmp_path / "sodarflow.yaml").write_text("stations: {mine: {source: data}}")
    with pytest.raises(sodarflow.SodarflowError, match="folder of its own"):
        write_demo(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["sodarflow.yaml"]

import numpy as np
import pytest

import sodarflow
from tests.pipeline.network import Network


def test_pings_and_averages_go_into_one_archive(data, tmp_path):
    network = Network(tmp_path, ("lidar", "mfas"))
    network.set("lidar", source=str(data / "radial/windcube/*.rtd.7z"), clock=None, stamps=None)
    network.set("mfas", source=str(data / "sodar/scintec_mnd"), stamps="end")
    assert network.command("run").status == 0

    catalog = sodarflow.open_catalog(tmp_path / "archive/catalog.yaml")
    # The file's line for 06:30 at 140 m.
    cell = catalog.station("mfas").sel(time="2023-04-04T06:15", height=140)
    assert (float(cell["wind_speed"]), float(cell["wind_from_direction"])) == pytest.approx((15.48, 189))

    direct = sodarflow.process(data / "radial/windcube/WLS71460_2022_02_02__00_00_00.rtd.7z")
    stored = catalog.station("lidar").sel(time=direct["time"], height=direct["height"])
    for name in ("wind_speed", "wind_speed_se", "sigma_u", "quality_flag"):
        np.testing.assert_allclose(stored[name], direct[name], rtol=1e-6)
    assert catalog.climatology()["wind_speed"].sel(height=100).notnull().values.tolist() == [True, True]

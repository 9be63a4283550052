import signal
import subprocess
import sys

import duckdb
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sodarflow import open_catalog
from tests.command import sodarflow
from tests.export.network import AWKWARD
from tests.export.test_conventions import assert_compliant
from tests.pipeline.network import Network, averages

CHOICE = ["--height", "50,80", "--interval", "1h", "-v", "wind_speed,sigma_w"]


@pytest.mark.filterwarnings("ignore:The ioos_sos checker", "ignore:Passing the dataset to every single check")
@pytest.mark.parametrize("name", ["network.nc", "network.zarr"])
def test_arrays_equal_the_network(network, tmp_path, name):
    result = sodarflow("export", "--archive", network / "archive", *CHOICE, "-o", tmp_path / name)
    assert result.status == 0, result.err
    catalog = open_catalog(network / "archive")
    expected = catalog.network(["wind_speed", "sigma_w"], heights=[50, 80], interval="1h")
    with xr.open_dataset(tmp_path / name, decode_coords="all") as written:
        assert AWKWARD in written["station"]
        xr.testing.assert_equal(written, expected)
    if name.endswith(".nc"):
        assert_compliant(tmp_path / name)


def test_duckdb_and_pandas_query_the_partitions(tmp_path):
    network, target = Network(tmp_path, ("mast", AWKWARD)), tmp_path / "network.parquet"
    network.put("a.csv", averages("2023-12-31T21:00", 4.5))
    network.put("a.csv", averages("2024-01-05", 2, speed=8, heights=(20, 40)), AWKWARD)
    network.run()
    for _ in range(2):
        result = network.command("export", "--height", "40,80", "--interval", "1h", "-o", target)
        assert result.status == 0, result.err
    query = """SELECT station, year, count(*), round(avg(wind_speed), 3), round(min(wind_speed_coverage), 3)
               FROM read_parquet(?, hive_partitioning = true) GROUP BY ALL ORDER BY ALL"""
    assert duckdb.execute(query, [f"{target}/**/*.parquet"]).fetchall() == [
        (AWKWARD, 2024, 2, 8.4, 1),
        ("mast", 2023, 6, 5.6, 1),
        ("mast", 2024, 4, 5.6, 0.5),
    ]
    np.testing.assert_allclose(pd.read_parquet(target).query("station != 'mast'")["wind_from_direction"], 270)

    wide = network.command("export", "--height", "40,80", "--interval", "1h", "--wide", "-o", "-").out
    assert len(wide.splitlines()) == 1 + 5 + 2
    (target / "notes.txt").write_text("mine")
    assert "no earlier export" in network.command("export", "--network", "-o", target).err


def test_an_export_that_is_ended_leaves_nothing(tmp_path):
    script = (
        "import os, sys, time; from sodarflow.output_files import replacing\n"
        "with replacing(sys.argv[1], lambda path: False) as scratch:\n"
        "    scratch.write_text('half'); os.kill(os.getpid(), 15); time.sleep(60)\n"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "out.csv"])
    assert (done.returncode, list(tmp_path.iterdir())) == (128 + signal.SIGTERM, [])

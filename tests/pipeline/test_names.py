"""Records follow a station to its new name, and a forgotten content stays out under any name."""

import os
import shutil

import numpy as np
import pytest

from tests.pipeline.network import Network, averages

WRONG = averages("2024-06-03", 1, speed=30)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The logger reuses a name, so the archive alone holds the first day."""
    network = Network(tmp_path_factory.mktemp("built"))
    network.put("today.csv", averages("2024-06-01", 1, speed=1))
    network.run()
    network.put("today.csv", averages("2024-06-02", 1, speed=2))
    network.put("wrong.csv", WRONG)
    network.run()
    return network


@pytest.fixture
def network(built, tmp_path):
    shutil.copytree(built.folder, tmp_path, dirs_exist_ok=True)
    return Network(tmp_path)


def speeds(network, name="mast", release=None):
    """One for each day."""
    values = network.station(name, release)["wind_speed"].sel(height=40).dropna("time").values
    return np.round(values[::6] - 0.4).tolist()


def rename(network, **settings):
    network.document["stations"] = {"hill": network.document["stations"]["mast"]}
    network.set("hill", **settings)


def test_a_renamed_station_keeps_its_records(network):
    before = network.archive.release().id
    rename(network, formerly="mast")
    assert "hill: take over the records of 'mast'" in network.command("run", "--dry-run").out
    report = network.run()
    assert (report.stations[0].files_read, report.notices) == (0, [])
    assert speeds(network, "hill") == speeds(network, "mast", before) == [1, 2, 30]
    assert network.command("forget", "wrong.csv").status == 0
    assert network.run().release is None
    assert speeds(network, "hill") == [1, 2]


def test_a_station_that_leaves_is_announced_and_can_be_claimed_later(network):
    rename(network)
    network.put("today.csv", averages("2024-06-04", 1, speed=4))
    said = network.command("run").err
    assert "mast: it is no longer configured, and left the release" in said and "formerly" in said
    network.put("today.csv", averages("2024-06-05", 1, speed=5))
    network.set("hill", formerly="mast")
    network.run()
    assert speeds(network, "hill") == [1, 2, 30, 4, 5]
    assert network.command("verify", "--recompute").status == 0


def test_a_forgotten_content_survives_touching_and_copying_until_it_is_taken_back(network):
    network.command("forget", "wrong.csv")
    os.utime(network.file("wrong.csv"))
    network.put("copy/wrong.csv", WRONG)
    assert "copy/wrong.csv: its content was forgotten" in network.command("run").err
    assert speeds(network) == [1, 2]
    assert network.command("forget", "--undo", "wrong.csv").status == 0
    assert speeds(network) == [1, 2, 30]


@pytest.mark.parametrize(("seen", "named"), [(True, "wrong.csv"), (False, "moved.csv")])
def test_a_file_that_has_moved_is_forgotten_by_either_name(network, seen, named):
    network.file("wrong.csv").rename(network.file("moved.csv"))
    if seen:
        network.run()
    assert network.command("forget", named).status == 0
    assert network.run().release is None
    assert speeds(network) == [1, 2]

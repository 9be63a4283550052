"""Stations as tasks of a cluster, whose workers are threads of the test."""

import distributed
import pytest

from sodarflow import pipeline, progress
from sodarflow.archive.station.writer import StationWriter
from sodarflow.cluster import delegation
from sodarflow.errors import TransientError
from sodarflow.pipeline import station_update
from tests.pipeline.network import Network, assert_same_results, averages, pings


def filled(folder, **cluster):
    network = Network(folder, ["mast", "sodar"])
    network.document["cluster"] = cluster
    network.save()
    for day in (1, 2, 3):
        network.put(f"{day}.csv", averages(f"2024-06-0{day}", 8, 3 + day), "mast")
    network.put("a.csv", pings("2024-06-01", 20), "sodar")
    return network


@pytest.mark.parametrize("is_shared_out", [False, True])
def test_workers_do_all_of_a_station_and_give_what_the_client_would(tmp_path, monkeypatch, is_shared_out):
    alone = filled(tmp_path / "alone", workers=1)
    alone.run()
    clustered = filled(tmp_path / "cluster", workers=3, options={"processes": False})
    monkeypatch.setattr(delegation, "_WORTH_SHARING_SECONDS", 0 if is_shared_out else 1e9)
    usual, shares, heard = station_update.process_station, [], set()

    def on_a_worker(job, *arguments):
        assert distributed.get_worker()
        shares.append(job.workers.share())
        return usual(job, *arguments)

    monkeypatch.setattr(station_update, "process_station", on_a_worker)
    with progress.listening(lambda *step: heard.add(step)):
        clustered.run()
    assert (max(shares) > 1) == is_shared_out
    assert ("mast: reading files", 3, 3) in heard
    assert_same_results(alone, clustered)


def test_a_worker_that_was_given_up_writes_nothing_over_its_successor(tmp_path):
    network = filled(tmp_path, workers=1)
    network.run()
    with pipeline.writing(network.config, command="test") as job:
        lost, successor = (StationWriter(job.archive.place, "mast", job.lock) for _ in range(2))
        with successor.checkpoint("in time") as checkpoint:
            checkpoint.marks["by"] = "successor"
        with pytest.raises(TransientError, match="given up"), lost.checkpoint("late"):
            pass

import os
import signal

import pytest

import sodarflow
from tests import command
from tests.infra.network import BackgroundRun, contents, published
from tests.infra.servers import until

pytestmark = pytest.mark.infra


def test_a_second_run_names_the_first_or_waits_for_it(network, archive_url, tmp_path):
    config = network.copy_to(archive_url, tmp_path / "sodarflow.yaml")
    first = BackgroundRun(config, "--station", "pings")
    until(first.has_begun, "the first run to begin")
    os.kill(first.process.pid, signal.SIGSTOP)
    try:
        patient = BackgroundRun(config, "--station", "averages", "--wait", "5min")
        refused = command.sodarflow("run", "--config", config, "--wait", "2s")
        assert not patient.has_begun()
    finally:
        os.kill(first.process.pid, signal.SIGCONT)
    assert refused.status == 1
    assert f"held by 'run --station pings' (process {first.process.pid} " in refused.err
    assert (first.wait(), patient.wait()) == (0, 0)
    assert published(archive_url) == network.new


def test_runs_that_start_together_do_the_work_once(network, archive_url, tmp_path):
    config = network.copy_to(archive_url, tmp_path / "sodarflow.yaml")
    runs = [BackgroundRun(config, "--wait", "5min") for _ in range(3)]
    assert [run.wait() for run in runs] == [0, 0, 0]
    assert sorted(run.work_done() > 0 for run in runs) == [False, False, True]
    assert network.finish(config) == 0


def test_a_reader_sees_the_old_release_or_the_new(network, archive_url, tmp_path):
    config = network.copy_to(archive_url, tmp_path / "sodarflow.yaml")
    opened_before = sodarflow.open_catalog(archive_url)
    run, seen = BackgroundRun(config), []
    until(run.has_begun, "the run to begin")
    while run.process.is_alive():
        seen.append(contents(sodarflow.open_catalog(archive_url)))
    assert run.wait() == 0
    assert seen[0] == network.old
    assert all(each in (network.old, network.new) for each in seen)
    assert contents(opened_before) == network.old
    assert published(archive_url) == network.new

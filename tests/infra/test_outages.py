import os
import shutil
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import distributed
import pytest

from sodarflow import progress
from sodarflow.cluster import startup
from tests import command
from tests.infra.network import BackgroundRun, checkpoint_often, published
from tests.infra.servers import free_ports, running, until

pytestmark = pytest.mark.infra

CHECKPOINT_OFTEN = """
from sodarflow.pipeline import ingestion, processing
ingestion._CHECKPOINT_SECONDS = processing._CHECKPOINT_SECONDS = 0
"""
_SMALL_DISK = "SODARFLOW_TEST_SMALL_DISK"


def run_and(happen, config, monkeypatch, after_checkpoints=2):
    """`sodarflow run`, with something happening just after it has gone on from a checkpoint."""
    checkpoint_often(monkeypatch.setattr)
    reports, timer = [], threading.Timer(0.03, happen)

    def report(label, done, total):
        if done:
            reports.append(label)
            if len(reports) == after_checkpoints:
                timer.start()

    with monkeypatch.context() as patch:
        patch.setattr(progress, "report", report)
        result = command.sodarflow("run", "--config", config)
    timer.join()
    return result


@pytest.mark.parametrize("checkpoints", [2, 9])
def test_an_s3_outage(network, s3_url, relay, tmp_path, monkeypatch, checkpoints):
    config = network.copy_to(s3_url, tmp_path / "sodarflow.yaml")
    result = run_and(relay.cut, config, monkeypatch, checkpoints)
    assert result.status == 1
    assert "cannot be reached" in result.err
    relay.mend()
    assert published(s3_url) == network.old
    assert network.finish(config) <= network.work - checkpoints


@pytest.fixture
def dask(tmp_path):
    """A scheduler and two workers that nobody restarts."""
    port = free_ports(1)
    address, program = f"tcp://127.0.0.1:{port}", Path(sys.executable).with_name("dask")
    private = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    worker = "worker", address, "--nthreads", 1, "--no-nanny", "--preload", CHECKPOINT_OFTEN
    commands = [["scheduler", "--port", port], worker, worker]
    with ExitStack() as stack:
        scheduler, *workers = (
            stack.enter_context(running([program, *arguments, *private], tmp_path / f"dask-{number}.log"))
            for number, arguments in enumerate(commands)
        )
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers, client=client)


def test_a_worker_killed_in_a_task_does_not_stop_the_run(network, dask, tmp_path):
    url = str(tmp_path / "archive")
    config = network.copy_to(url, tmp_path / "sodarflow.yaml", cluster={"scheduler": dask.address})
    process_ids, run = dask.client.run(os.getpid), BackgroundRun(config)

    def computing():
        return run.work_done() and [worker for worker, keys in dask.client.processing().items() if keys]

    [busy, *_] = until(computing, "a worker to be past its first checkpoint")
    next(worker for worker in dask.workers if worker.pid == process_ids[busy]).kill()
    assert run.wait() == 0
    assert len(dask.client.nthreads()) == 1
    assert network.finish(config) == 0


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_a_lost_cluster_ends_the_run(network, dask, tmp_path, monkeypatch, lost):
    monkeypatch.setitem(startup.WORKER_SECONDS, "address", 3)
    monkeypatch.setattr(startup, "CONNECT_SECONDS", 3)
    dask.client.close()
    url = str(tmp_path / "archive")
    config = network.copy_to(url, tmp_path / "sodarflow.yaml", cluster={"scheduler": dask.address})
    victims = dask.workers if lost == "workers" else [dask.scheduler]
    result = run_and(lambda: [victim.kill() for victim in victims], config, monkeypatch)
    assert result.status == 1
    assert "Dask" in result.err and "Traceback" not in result.err
    assert published(url) == network.old
    assert network.finish(config) <= network.work - 2


def test_a_full_disk(request, tmp_path):
    if _SMALL_DISK not in os.environ:
        return _again_with_a_small_disk(request, tmp_path)
    network, disk = request.getfixturevalue("network"), Path(os.environ[_SMALL_DISK])
    url, ballast = str(disk / "archive"), disk / "ballast"

    def fresh():
        shutil.rmtree(url, ignore_errors=True)
        return network.copy_to(url, tmp_path / "sodarflow.yaml")

    config, free = fresh(), shutil.disk_usage(disk).free
    network.finish(config)
    needed = free - shutil.disk_usage(disk).free
    work_left = []
    for share in (0, 0.002, 0.01, 0.02, 0.04, 0.07, 0.1, 0.5, 0.9):
        config = fresh()
        ballast.write_bytes(bytes(shutil.disk_usage(disk).free - int(share * needed)))
        result = command.sodarflow("run", "--config", config)
        assert result.status == 1
        assert "no room left" in result.err and "damaged" not in result.err
        assert published(url) == network.old
        ballast.unlink()
        work_left.append(network.finish(config))
    assert (work_left[0], work_left[-1]) == (network.work, 0)
    return None


def _again_with_a_small_disk(request, folder):
    """Run the calling test where `folder` is a real file system of 32 MB, mounted for that process alone."""
    mount = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        'mount -t tmpfs -o size=32m disk "$0" && "$@"',
    ]
    if not shutil.which("unshare") or subprocess.run([*mount, folder, "true"]).returncode:
        pytest.skip("this system lets no user mount a small file system")
    test = [sys.executable, "-m", "pytest", "-q", "-m", "infra", request.node.nodeid]
    environment = os.environ | {_SMALL_DISK: str(folder)}
    done = subprocess.run([*mount, folder, *test], env=environment, cwd=request.config.rootpath)
    assert done.returncode == 0

import os
import sys
from types import SimpleNamespace

import psutil
import pytest

from sodarflow.cluster import allocator, startup
from sodarflow.config import Cluster
from sodarflow.errors import ConfigError, SodarflowError, TransientError
from tests.infra.servers import free_ports

ON_LOOPBACK = {"scheduler_options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}}


def refusal(expected, **settings):
    with pytest.raises(expected) as error, startup.connect(Cluster(**settings)):
        pass
    return str(error.value)


def test_a_local_cluster_is_private_and_leaves_no_worker():
    with startup.connect(Cluster(workers=1)) as client:
        worker = psutil.Process(client.submit(os.getpid).result())
        assert worker.pid != os.getpid()
        links = worker.net_connections() + psutil.Process().net_connections()
        assert {link.laddr.ip for link in links if link.status == "LISTEN"} == {"127.0.0.1"}
    assert not worker.is_running()


def test_only_workers_that_we_started_get_our_memory_settings(monkeypatch):
    calls = []
    monkeypatch.setattr(allocator, "ctypes", SimpleNamespace(CDLL=calls.append))
    in_this_process = Cluster(workers=1, options={"processes": False})
    with startup.connect(in_this_process) as client:
        scheduler = client.cluster.scheduler
        [ours] = [name for name in scheduler.worker_plugins if "KeepFreedMemory" in name]
        client.unregister_worker_plugin(ours)
        with startup.connect(Cluster(scheduler=scheduler.address)):
            assert not any("KeepFreedMemory" in name for name in scheduler.worker_plugins)
    assert calls == []


@pytest.mark.parametrize(
    ("kind", "module"), [("slurm", "dask_jobqueue"), ("kubernetes", "dask_kubernetes.operator")]
)
def test_a_missing_extra_is_named(monkeypatch, kind, module):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install '.[{kind}]'" in refusal(ConfigError, kind=kind)


def test_an_absent_scheduler(monkeypatch):
    monkeypatch.setattr(startup, "CONNECT_SECONDS", 0.2)
    assert "No Dask scheduler answers" in refusal(
        TransientError, scheduler=f"tcp://127.0.0.1:{free_ports(1)}"
    )


def test_wrong_settings():
    assert "tcp://127.0.0.1:8786" in refusal(ConfigError, scheduler="http://127.0.0.1:1")
    assert "image" in refusal(ConfigError, kind="kubernetes")
    assert "cluster.options" in refusal(ConfigError, options={"memory_limit": "plenty"})


def test_a_job_that_slurm_refuses_ends_the_run_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "sbatch" in refusal(ConfigError, kind="slurm", options=ON_LOOPBACK)
    (tmp_path / "sbatch").write_text("#!/bin/sh\necho 'invalid partition specified' >&2\nexit 1\n")
    (tmp_path / "sbatch").chmod(0o755)
    assert "(invalid partition specified)" in refusal(SodarflowError, kind="slurm", options=ON_LOOPBACK)

"""A real Slurm of one node. `make test-slurm` runs this in namespaces, so that it meets nothing else."""

import os
import secrets
import socket
import subprocess
from contextlib import ExitStack

import pytest

from sodarflow.config import load_config
from sodarflow.pipeline import run
from tests.infra.network import published, write_config
from tests.infra.servers import until

pytestmark = [
    pytest.mark.infra,
    pytest.mark.skipif(not os.environ.get("SODARFLOW_OWN_SLURM"), reason="run by `make test-slurm`"),
]

SETTINGS = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
MailProg=/bin/true
KillWait=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    settings, key = tmp_path / "slurm.conf", tmp_path / "key"
    settings.write_text(SETTINGS.format(host=socket.gethostname().partition(".")[0], folder=tmp_path))
    key.write_bytes(secrets.token_bytes(128))
    monkeypatch.setenv("SLURM_CONF", str(settings))
    files = [f"--{name}-file={tmp_path / name}" for name in ("key", "pid", "seed")]
    with ExitStack() as daemons:

        def start(*command):
            daemons.callback(daemons.enter_context(subprocess.Popen(command)).terminate)

        start("munged", "--foreground", "--force", f"--socket={tmp_path}/munge", *files)
        until((tmp_path / "munge").exists, "munge", 60)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        until(lambda: output("sinfo", "--noheader", "--format=%T") == ["idle"], "the node", 60)
        yield


STUCK_IN_THE_FIRST_JOB = """
import os, time
from sodarflow.pipeline import processing
if os.environ["SLURM_JOB_ID"] == "1":
    processing.day_tasks = lambda *_: time.sleep(3600)
"""


def test_a_build_outlasts_its_first_workers(slurm, network, tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK_IN_THE_FIRST_JOB)
    options = {
        "cores": 2,
        "processes": 2,
        "walltime": "00:01:00",
        "worker_extra_args": ["--preload", str(tmp_path / "stuck.py")],
        "log_directory": str(tmp_path),
        "scheduler_options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
    }
    cluster = {"kind": "slurm", "workers": 2, "options": options}
    config = write_config(
        tmp_path / "c.yaml", tmp_path / "archive", network.folder / "incoming", cluster=cluster
    )

    report = run(load_config(config))

    assert [station.error for station in report.stations] == [None, None]
    assert published(tmp_path / "archive") == network.new
    until(lambda: not output("squeue", "--noheader"), "the jobs to end", 60)
    states = output("squeue", "--noheader", "--states=all", "--sort=i", "--format=%T")
    assert (states[0], states[-1]) == ("TIMEOUT", "CANCELLED")

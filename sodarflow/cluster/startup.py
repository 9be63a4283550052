"""The Dask cluster of a configuration: local processes, a running scheduler, Slurm or Kubernetes."""

import logging
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import dask
import distributed
from dask.system import CPU_COUNT
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError

from sodarflow.cluster.allocator import KeepFreedMemory
from sodarflow.cluster.credentials import NoWebPages, pem_of_this_run, security
from sodarflow.config import Cluster
from sodarflow.config.secrets import redact
from sodarflow.errors import ConfigError, SodarflowError, TransientError, causes
from sodarflow.version import VERSION

CONNECT_SECONDS = 15
# How long to go without any worker. Batch queues take their time.
WORKER_SECONDS = {"local": 120, "address": 60, "slurm": 3600, "kubernetes": 600}

_SETTINGS = {
    "distributed.scheduler.worker-ttl": "10 minutes",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "100MB",
    # At their usual pace, Dask's checks on itself take several times the client's own work.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "500ms",
    "distributed.client.scheduler-info-interval": "10s",
}


@contextmanager
def connect(cluster: Cluster) -> Iterator[distributed.Client]:
    """A client of a cluster with at least one worker. What was started for it is stopped afterwards."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        for name in ("distributed", "tornado.application", "asyncio"):
            stack.enter_context(_quiet(name))
        stack.enter_context(explained())
        if cluster.scheduler:
            client = stack.enter_context(_client_of(cluster.scheduler))
        else:
            client = stack.enter_context(distributed.Client(_start(cluster, stack)))
        patience = WORKER_SECONDS["address" if cluster.scheduler else cluster.kind]
        if cluster.scheduler or cluster.kind != "local":
            _await_worker(client, patience)
        if not cluster.scheduler:  # A running cluster is not ours to change.
            client.register_plugin(KeepFreedMemory())
            client.register_plugin(NoWebPages())
        done = threading.Event()
        stack.callback(done.set)
        threading.Thread(target=_close_when_deserted, args=(client, patience, done), daemon=True).start()
        yield client


@contextmanager
def explained() -> Iterator[None]:
    """Turn the loss of workers or of the scheduler into a TransientError."""
    try:
        yield
    except distributed.KilledWorker as error:
        raise TransientError(
            f"Dask workers died repeatedly in the task {error.task}. Finished work is kept: run again. "
            "If memory ran out, set fewer `cluster.workers` or give them more."
        ) from None
    except (CancelledError, CommClosedError, ClosedClientError):
        raise TransientError(
            "Dask's scheduler or all of its workers went away. Finished work is kept: run again."
        ) from None


def _client_of(address: str) -> distributed.Client:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS)
    except OSError:
        raise TransientError(
            f"No Dask scheduler answers at {redact(address)}. Start it, or correct the address"
            + (" or the certificate." if address.startswith("tls://") else ".")
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise ConfigError(
            redact(f"'{address}' is no usable scheduler address ({error}). ")
            + "Write it like tcp://127.0.0.1:8786. For tls://, name its certificate in Dask's settings."
        ) from None


def _close_when_deserted(client: distributed.Client, patience: float, done: threading.Event) -> None:
    """Dask would wait for a worker for ever, and the run would hold the archive as long."""
    with suppress(OSError, RuntimeError, CancelledError, ClosedClientError):  # The run notices these itself.
        last_seen = time.monotonic()
        while not done.wait(patience / 10):
            if client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > patience:
                client.close()
                return


def _await_worker(client: distributed.Client, patience: float) -> None:
    try:
        client.wait_for_workers(1, timeout=patience)
    except TimeoutError:
        raise TransientError(
            f"No Dask worker joined within {patience} s. Start one, or look at the workers' logs."
        ) from None

    # Nested, so that it travels as code and also runs where sodarflow is missing.
    def installed_version() -> str:
        try:
            return __import__("sodarflow").__version__
        except ImportError:
            return "none"

    for worker, version in client.run(installed_version, on_error="ignore").items():
        if version != VERSION:
            raise ConfigError(
                f"The worker {worker} needs sodarflow {VERSION}, and has {version}. Install it."
            )


def _start(cluster: Cluster, stack: ExitStack) -> Any:
    start = {"local": _local, "slurm": _slurm, "kubernetes": _kubernetes}[cluster.kind]
    if not _wants_dashboard(cluster):
        stack.enter_context(dask.config.set({"distributed.scheduler.http.routes": []}))
    try:
        pem_file = stack.enter_context(pem_of_this_run(_shared_folder(cluster)))
        return stack.enter_context(start(cluster, pem_file))
    except SodarflowError:
        raise
    except Exception as error:
        *_, cause = causes(error)
        detail = " ".join(str(cause).rpartition("stderr:")[2].split())
        message = redact(
            f"The {cluster.kind} Dask cluster did not start ({detail}). Check `cluster.options`."
        )
        is_wrong_option = isinstance(cause, TypeError | ValueError | KeyError)
        raise (ConfigError if is_wrong_option else SodarflowError)(message) from None


def _wants_dashboard(cluster: Cluster) -> bool:
    """It knows no password, so there is none unless it is asked for."""
    return "dashboard_address" in {*cluster.options, *cluster.options.get("scheduler_options", ())}


def _shared_folder(cluster: Cluster) -> str | None:
    """Where the workers can read a file of ours. None stands for this machine's temporary folder."""
    if cluster.kind != "slurm":
        return None
    usual = dask.config.get("jobqueue.slurm.shared-temp-directory", None) or "~"
    return str(Path(os.path.expandvars(cluster.options.get("shared_temp_directory", usual))).expanduser())


def _local(cluster: Cluster, pem_file: str) -> distributed.LocalCluster:
    defaults = {
        "n_workers": cluster.workers or CPU_COUNT,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "security": security(pem_file),
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": _wants_dashboard(cluster)},
        "silence_logs": logging.CRITICAL,
    }
    _start_resource_tracker()
    # Ctrl-C reaches the whole process group. Workers inherit the blocked signal, and are stopped by us.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        return distributed.LocalCluster(**defaults | cluster.options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_resource_tracker() -> None:
    """Ahead of the workers, since its start unblocks Ctrl-C. It tidies up after killed ones, silently."""
    sys.warnoptions.append(silence := "ignore::UserWarning:multiprocessing.resource_tracker")
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.remove(silence)


def _slurm(cluster: Cluster, pem_file: str) -> Any:
    options = {"cores": 1, "memory": "4GB", "security": security(pem_file), **cluster.options}
    dashboard = {"dashboard_address": "127.0.0.1:0", "dashboard": _wants_dashboard(cluster)}
    options["scheduler_options"] = dashboard | cluster.options.get("scheduler_options", {})
    _extra("dask_jobqueue", "slurm")
    from sodarflow.cluster.slurm import RenewedCluster

    if not shutil.which(RenewedCluster.job_cls.submit_command):
        raise ConfigError(
            "`cluster.kind: slurm` needs Slurm's `sbatch`. Run this on a node that can submit jobs."
        )
    started = RenewedCluster(**options)
    try:
        started.sync(started.submit, cluster.workers or 1)
    except BaseException:
        started.close()
        raise
    return started


def _kubernetes(cluster: Cluster, pem_file: str) -> Any:
    _extra("dask_kubernetes.operator", "kubernetes")
    from sodarflow.cluster.kubernetes import BoundedCluster

    if not {"image", "custom_cluster_spec"} & set(cluster.options):
        raise ConfigError(
            "A Kubernetes cluster needs `cluster.options.image`: an image that holds sodarflow."
        )
    defaults = {"n_workers": cluster.workers or 1, "quiet": True, "shutdown_on_close": True}
    return BoundedCluster(WORKER_SECONDS["kubernetes"], pem_file, **defaults | cluster.options)


def _extra(module: str, extra: str) -> None:
    try:
        import_module(module)
    except ImportError:
        raise ConfigError(
            f"`cluster.kind: {extra}` needs sodarflow's `{extra}` extra. "
            f"In its checkout, run: pip install '.[{extra}]'"
        ) from None


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Dask logs a traceback for each fault that it also raises or repairs."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)

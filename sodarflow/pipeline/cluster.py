"""The Dask cluster of a configuration: local processes, a running scheduler, Slurm or Kubernetes."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from multiprocessing import resource_tracker
from typing import Any

import dask
import distributed
from dask.system import CPU_COUNT
from distributed.client import FutureCancelledError
from distributed.comm import CommClosedError

from sodarflow.config import Cluster
from sodarflow.config.secrets import redact
from sodarflow.errors import ConfigError, SodarflowError, TransientError
from sodarflow.version import VERSION

CONNECT_SECONDS = 15
# How long to wait for the first worker. Batch queues take their time.
WORKER_SECONDS = {"address": 60, "slurm": 3600, "kubernetes": 600}

_SETTINGS = {
    "distributed.scheduler.worker-ttl": "10 minutes",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "100MB",
}


@contextmanager
def connect(cluster: Cluster) -> Iterator[distributed.Client]:
    """A client of a cluster with at least one worker. What was started for it is stopped afterwards."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        stack.enter_context(_quiet("distributed"))
        stack.enter_context(_quiet("tornado"))
        if cluster.scheduler:
            client = stack.enter_context(_client_of(cluster.scheduler))
            _await_worker(client, "address")
        else:
            client = stack.enter_context(distributed.Client(stack.enter_context(_start(cluster))))
            if cluster.kind != "local":
                _await_worker(client, cluster.kind)
        with explained():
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
    except (FutureCancelledError, CommClosedError, distributed.client.ClosedClientError) as error:
        raise TransientError(
            f"The Dask cluster went away ({type(error).__name__}). Finished work is kept: run again."
        ) from None


def _client_of(address: str) -> distributed.Client:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS)
    except OSError:
        raise TransientError(
            f"No Dask scheduler answers at {redact(address)}. Start it, or correct the address."
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise ConfigError(
            redact(
                f"'{address}' is no usable scheduler address ({error}). Write it like tcp://127.0.0.1:8786."
            )
        ) from None


def _await_worker(client: distributed.Client, kind: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS[kind])
    except TimeoutError:
        raise TransientError(
            f"No Dask worker joined within {WORKER_SECONDS[kind]} s. Start one, or look at the workers' logs."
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


def _start(cluster: Cluster) -> Any:
    try:
        return {"local": _local, "slurm": _slurm, "kubernetes": _kubernetes}[cluster.kind](cluster)
    except SodarflowError:
        raise
    except Exception as error:
        cause = error.__cause__ or error
        message = redact(f"The {cluster.kind} Dask cluster did not start ({cause}). Check `cluster.options`.")
        raise (ConfigError if isinstance(cause, TypeError | ValueError) else SodarflowError)(
            message
        ) from None


def _local(cluster: Cluster) -> distributed.LocalCluster:
    defaults = {
        "n_workers": cluster.workers or CPU_COUNT,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": "dashboard_address" in cluster.options},
        "silence_logs": logging.CRITICAL,
    }
    # Ctrl-C reaches the whole process group. Workers inherit the blocked signal, and are stopped by us.
    resource_tracker.ensure_running()  # Its start would unblock it again.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        return distributed.LocalCluster(**defaults | cluster.options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _slurm(cluster: Cluster) -> Any:
    defaults = {"cores": 1, "memory": "4GB", "scheduler_options": {"dashboard_address": "127.0.0.1:0"}}
    defaults |= {"n_workers": cluster.workers or 1}
    return _extra("dask_jobqueue", "slurm").SLURMCluster(**defaults | cluster.options)


def _kubernetes(cluster: Cluster) -> Any:
    kind = _extra("dask_kubernetes.operator", "kubernetes").KubeCluster
    if not {"image", "custom_cluster_spec"} & set(cluster.options):
        raise ConfigError(
            "A Kubernetes cluster needs `cluster.options.image`: an image that holds sodarflow."
        )
    defaults = {"n_workers": cluster.workers or 1, "quiet": True, "shutdown_on_close": True}
    return kind(**defaults | cluster.options)


def _extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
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

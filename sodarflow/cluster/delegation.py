"""A station's work as one task on a worker, which shares it out further if other workers are idle."""

import math
import pickle
import secrets
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from contextvars import copy_context
from typing import Any, TypeVar

import distributed
from dask.delayed import Delayed

from sodarflow import progress
from sodarflow.cluster.startup import CONNECT_SECONDS, explained
from sodarflow.cluster.workers import Workers

Result = TypeVar("Result")

_TOPIC = "sodarflow-progress"
_STATION = "station-"  # how the keys of such tasks begin
# Less work than this would cost the scheduler more than sharing it out could gain.
_WORTH_SHARING_SECONDS = 2


class Delegator:
    """The client's side."""

    def __init__(self, client: distributed.Client) -> None:
        self._client, self._context = client, copy_context()
        self._has_advanced: dict[str, bool] = {}  # by the keys of the tasks that are out
        client.subscribe_topic(_TOPIC, self._hear)

    @property
    def is_alive(self) -> bool:
        return self._client.status == "running"

    def run(self, work: Callable[[Workers], Result]) -> Result:
        # As bytes, which the scheduler passes on without looking into them.
        sealed = pickle.dumps(work)
        with explained():
            while True:
                key = _STATION + secrets.token_hex(16)
                self._has_advanced[key] = False
                try:
                    return self._client.submit(_on_a_worker, sealed, key, key=key).result()
                except distributed.KilledWorker:
                    # A long station outlives any number of workers whose wall time runs out.
                    if not self._has_advanced[key]:
                        raise
                finally:
                    del self._has_advanced[key]

    def _hear(self, event: tuple[float, tuple[str, str, int, int]]) -> None:
        _, (key, label, done, total) = event
        if key in self._has_advanced:
            self._has_advanced[key] |= 0 < done < total
            self._context.run(progress.report, label, done, total)


def _on_a_worker(sealed: bytes, key: str) -> Any:
    worker = distributed.get_worker()

    def report(label: str, done: int, total: int) -> None:
        worker.log_event(_TOPIC, (key, label, done, total))

    with ExitStack() as stack, progress.listening(report):
        return pickle.loads(sealed)(_OtherWorkers(worker, stack))


class _OtherWorkers(Workers):
    """While the cluster has a station for each worker, the scheduler sees none of a station's own tasks."""

    def __init__(self, worker: distributed.Worker, stack: ExitStack) -> None:
        super().__init__(threads=1)
        self._worker, self._stack = worker, stack
        self._client: distributed.Client | None = None
        self._is_sharing = False

    def expect(self, seconds: float) -> None:
        if seconds > _WORTH_SHARING_SECONDS and not self._client:
            with explained():
                self._client = self._stack.enter_context(_client_of(self._worker))
        self.share()

    def share(self) -> int:
        if not self._client:
            return 1
        with explained():
            keys = [key for own in self._client.processing().values() for key in own]
            stations = sum(str(key).startswith(_STATION) for key in keys)
            share = math.ceil(sum(self._client.nthreads().values()) / max(stations, 1))
        if share > 1 and not self._is_sharing:
            distributed.secede()  # From now on it mostly waits, so its worker takes other tasks too.
            self._is_sharing = True
        return max(share, 1)

    def compute(self, tasks: Sequence[Delayed]) -> list[Any]:
        if not (self._client and self._is_sharing):
            return super().compute(tasks)
        with explained():
            return self._client.gather(self._client.compute(list(tasks)))

    def persist(self, tasks: Sequence[Delayed]) -> list[Delayed]:
        if not (self._client and self._is_sharing):
            return super().persist(tasks)
        with explained():
            return self._client.persist(list(tasks))

    def _in_threads(self) -> dict[str, Any]:
        return {"scheduler": "synchronous"}


def _client_of(worker: distributed.Worker) -> distributed.Client:
    """Not Dask's `get_client`, which needs a client's certificate. A worker may have only its own."""
    own: Any = worker.security
    security = distributed.Security(
        require_encryption=own.require_encryption,
        tls_ca_file=own.tls_ca_file,
        tls_client_cert=own.tls_worker_cert,
        tls_client_key=own.tls_worker_key,
    )
    return distributed.Client(
        worker.scheduler.address,
        security=security,
        timeout=CONNECT_SECONDS,
        set_as_default=False,
        direct_to_workers=True,
    )

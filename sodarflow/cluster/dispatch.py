"""Where a station's work runs: in the client while there is little to do, else on a worker of the cluster."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, TypeVar

from dask.system import CPU_COUNT

from sodarflow.cluster.workers import Workers
from sodarflow.config import Cluster
from sodarflow.threads import in_callers_thread, stop_if_abandoned

if TYPE_CHECKING:
    from sodarflow.cluster.delegation import Delegator

Result = TypeVar("Result")

# Local worker processes take some seconds to start, which less work than this would not repay.
_WORTH_PROCESSES_SECONDS = 15
# Each station at work in the client holds its ledger in the client's memory.
_STATIONS_IN_THE_CLIENT = (4, 16)
_WORKERS_OF_AN_UNKNOWN_CLUSTER = 128


class _Outgrown(BaseException):
    """Ends work in the client that belongs on the cluster."""


class Dispatcher:
    """Starts the cluster when it is first needed, so that a run with nothing to do asks for none.

    The threads of `side_by_side` may share it.
    """

    def __init__(self, cluster: Cluster, *, always_cluster: bool = False) -> None:
        self._cluster, self.threads = cluster, cluster.workers or CPU_COUNT
        self.is_cluster_only = always_cluster or cluster != Cluster(workers=cluster.workers)
        fewest, most = _STATIONS_IN_THE_CLIENT
        workers = _WORKERS_OF_AN_UNKNOWN_CLUSTER if cluster.scheduler else self.threads
        # More than there are workers, since a station also waits for its source and its commits.
        self.stations_at_once = 1 if cluster.workers == 1 else max(2 * workers, fewest)
        self._room = threading.Semaphore(min(self.stations_at_once, most))
        self.in_the_client: set[int] = set()
        self._expected_seconds, self._is_outgrown = 0.0, False
        self._delegator: Delegator | None = None
        self._open = ExitStack()

    def run(self, work: Callable[[Workers], Result]) -> Result:
        """`work` may be ended wherever it announces more, and is then begun again on the cluster."""
        with self._room, suppress(_Outgrown):
            stop_if_abandoned()
            if not self._is_outgrown:
                self.in_the_client.add(threading.get_ident())
                try:
                    return work(_ClientThreads(self))
                finally:
                    self.in_the_client.remove(threading.get_ident())
        delegator = self._delegator
        return (delegator if delegator and delegator.is_alive else in_callers_thread(self._connect)).run(work)

    def expect(self, seconds: float) -> None:
        self._expected_seconds += seconds
        is_much = self.threads > 1 and self._expected_seconds > _WORTH_PROCESSES_SECONDS
        if seconds and (self.is_cluster_only or is_much):
            self._is_outgrown = True
            raise _Outgrown

    def close(self) -> None:
        self._delegator = None
        self._open.close()

    def _connect(self) -> "Delegator":
        # Importing `distributed` takes a while.
        from sodarflow.cluster.delegation import Delegator
        from sodarflow.cluster.startup import connect

        if not (self._delegator and self._delegator.is_alive):
            self.close()
            self._delegator = Delegator(self._open.enter_context(connect(self._cluster)))
        return self._delegator


class _ClientThreads(Workers):
    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__(dispatcher.threads)
        self._dispatcher = dispatcher

    def expect(self, seconds: float) -> None:
        self._dispatcher.expect(seconds)

    def share(self) -> int:
        return max(super().share() // len(self._dispatcher.in_the_client), 1)

"""Running tasks on Dask: in threads when there is little to do, else on the cluster."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

import dask
import dask.threaded
from dask.delayed import Delayed
from dask.system import CPU_COUNT

from sodarflow.config import Cluster
from sodarflow.threads import in_callers_thread, stop_if_abandoned

Item = TypeVar("Item")

# Local worker processes take some seconds to start, which less work than this would not repay.
_WORTH_PROCESSES_SECONDS = 15
# Each station at work holds its ledger in the client's memory.
_STATIONS_AT_ONCE = (4, 16)


def task(function: Callable[..., Any], *arguments: Any, after: Sequence[Delayed] = ()) -> Delayed:
    """`function(*arguments, *results of after)`. The arguments are bound first, or Dask would search them."""
    return dask.delayed(partial(function, *arguments), name=function.__name__.strip("_"), pure=False)(*after)


def batches(
    items: Iterable[Item], cost: Callable[[Item], float], most: float, times: Callable[[], int] = lambda: 1
) -> Iterator[list[Item]]:
    """The items in order, in groups that cost at most `most`, or hold just one.

    `times` multiplies that limit, and is asked anew for each group.
    """
    batch: list[Item] = []
    room = 0.0
    for item in items:
        if batch and cost(item) > room:
            yield batch
            batch = []
        if not batch:
            room = most * times() * (1 + 1e-9)  # so that rounding keeps no item out
        batch.append(item)
        room -= cost(item)
    if batch:
        yield batch


class Workers:
    """Starts the cluster when it is first needed, so that a run with nothing to do asks for none.

    The threads of `side_by_side` may share it.
    """

    def __init__(self, cluster: Cluster, *, always_cluster: bool = False) -> None:
        self._cluster = cluster
        self._needs_cluster = always_cluster or cluster != Cluster(workers=cluster.workers)
        self._threads = cluster.workers or CPU_COUNT
        self._expected_seconds = 0.0
        self._client: Any = None
        self._open = ExitStack()
        self._own = threading.local()
        self._sharers: set[int] = set()
        # Each station starts threads of its own, unless one worker is all that may run.
        self._turn: AbstractContextManager[Any] = threading.Lock() if cluster.workers == 1 else nullcontext()

    @property
    def stations_at_once(self) -> int:
        """More than there are workers, since a station also waits for its source and its commits."""
        fewest, most = _STATIONS_AT_ONCE
        if self._cluster.workers == 1:
            return 1
        return most if self._cluster.scheduler else min(max(2 * self._threads, fewest), most)

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Count this thread among those that `share` divides the workers between."""
        self._sharers.add(threading.get_ident())
        try:
            yield
        finally:
            self._sharers.discard(threading.get_ident())

    def expect(self, seconds: float) -> None:
        """Announce work, in seconds of one core. It stays where it begins, whatever others announce."""
        self._expected_seconds += seconds
        self._needs_cluster |= self._threads > 1 and self._expected_seconds > _WORTH_PROCESSES_SECONDS
        self._own.needs_cluster = self._needs_cluster

    def count(self) -> int:
        """How many tasks can run at once."""
        client = self._connected()
        running = sum(client.nthreads().values()) if client else self._threads
        return max(running, self._cluster.workers or 1)

    def share(self) -> int:
        """How many of them fall to each station that is at work."""
        return max(self.count() // max(len(self._sharers), 1), 1)

    def compute(self, tasks: Sequence[Delayed]) -> list[Any]:
        if not tasks:
            return []
        with self._scheduler() as scheduler:
            return list(dask.compute(*tasks, **scheduler))

    def persist(self, tasks: Sequence[Delayed]) -> list[Delayed]:
        """Compute, but leave the results on the workers for later tasks."""
        with self._scheduler() as scheduler:
            return list(dask.persist(*tasks, **scheduler))

    def close(self) -> None:
        self._client = None
        self._open.close()

    def _connected(self) -> Any:
        stop_if_abandoned()
        if not getattr(self._own, "needs_cluster", self._needs_cluster):
            return None
        client = self._client
        return (
            client if client is not None and client.status == "running" else in_callers_thread(self._connect)
        )

    def _connect(self) -> Any:
        if self._client is not None and self._client.status != "running":
            self.close()
        if self._client is None:
            from sodarflow.cluster.startup import connect  # importing `distributed` takes a while

            self._client = self._open.enter_context(connect(self._cluster))
        return self._client

    @contextmanager
    def _scheduler(self) -> Iterator[dict[str, Any]]:
        if client := self._connected():
            from sodarflow.cluster.startup import explained

            with explained():
                yield {"scheduler": client}
        else:
            before_each_task = (None, None, lambda *_: stop_if_abandoned(), None, None)
            with self._turn:
                yield {
                    "scheduler": dask.threaded.get,
                    "num_workers": self._threads,
                    "callbacks": [before_each_task],
                }

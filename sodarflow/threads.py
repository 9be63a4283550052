"""Stations side by side. Each gets a thread, which mostly waits for the storage or for Dask."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from contextvars import ContextVar, copy_context
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

AT_ONCE = 8
# Time for a write that has begun to end. A thread that takes longer is waiting, and stops at its next step.
_PARTING_SECONDS = 3
_WAKE_SECONDS = 0.2

_Work = tuple[Future[Any], Callable[[], Any]]


class Abandoned(BaseException):
    """Ends a thread whose caller has failed or was interrupted."""


class _Team:
    def __init__(self) -> None:
        self.abandoned = threading.Event()
        # Work for the caller's thread. None only wakes it.
        self.errands: SimpleQueue[_Work | None] = SimpleQueue()

    def work_through(self, waiting: deque[_Work]) -> None:
        with suppress(IndexError):
            while not self.abandoned.is_set():
                _settle(*waiting.popleft(), BaseException)
                self.errands.put(None)

    def await_result(self, future: Future[Result]) -> Result:
        while not future.done():
            try:
                # A Ctrl-C that comes just before a wait is noticed only after it, so none may be endless.
                errand = self.errands.get(timeout=_WAKE_SECONDS)
            except Empty:
                continue
            if errand:
                _settle(*errand, Exception)
        return future.result()

    def in_own_context(self, work: Callable[[], Result]) -> Callable[[], Result]:
        context = copy_context()
        context.run(_team.set, self)
        return partial(context.run, work)


_team: ContextVar[_Team | None] = ContextVar("team", default=None)


def _settle(future: Future[Result], work: Callable[[], Result], caught: type[BaseException]) -> None:
    try:
        future.set_result(work())
    except caught as error:
        future.set_exception(error)


def side_by_side(
    work: Callable[[Item], Result], items: Iterable[Item], at_once: int = AT_ONCE
) -> Iterator[Result]:
    """The results in order. A slow item takes up one thread, and the others go on."""
    items = list(items)
    if min(at_once, len(items)) <= 1:
        yield from map(work, items)
        return
    team = _Team()
    waiting: deque[_Work] = deque((Future(), team.in_own_context(partial(work, item))) for item in items)
    futures = deque(future for future, _ in waiting)
    # Not a pool's, which Python would wait for at its exit, however long a server keeps them.
    threads = [
        threading.Thread(target=team.work_through, args=[waiting], daemon=True) for _ in items[:at_once]
    ]
    try:
        for thread in threads:
            thread.start()
        while futures:
            yield team.await_result(futures.popleft())
    finally:
        team.abandoned.set()
        deadline = time.monotonic() + _PARTING_SECONDS
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(deadline - time.monotonic(), 0))


def stop_if_abandoned() -> None:
    if (team := _team.get()) and team.abandoned.is_set():
        raise Abandoned


def in_callers_thread(work: Callable[[], Result]) -> Result:
    """For what only one may do at a time, and Ctrl-C must be able to undo: it reaches no other thread."""
    if (team := _team.get()) is None:
        return work()
    future: Future[Result] = Future()
    team.errands.put((future, work))
    while not wait([future], timeout=_WAKE_SECONDS).done:
        stop_if_abandoned()
    return future.result()

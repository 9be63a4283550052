"""One writer at a time: an OS lock on disk, an expiring lease on S3."""

import fcntl
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol

from sodarflow.archive.faults import explained
from sodarflow.archive.lease import Lease
from sodarflow.archive.place import Place
from sodarflow.errors import TransientError

LOCK_NAME = ".lock"
_POLL_SECONDS = 0.5


class ArchiveBusy(TransientError):
    """Another run holds the archive."""


class Lock(Protocol):
    def take(self) -> dict[str, Any] | None:
        """Try once. None if that worked, else what the present holder wrote about itself."""

    def check(self) -> None:
        """Raise unless the archive is still ours. Call it before each step that others can see."""

    def release(self) -> None: ...


@contextmanager
def hold(place: Place, holder: str, *, wait: float = 0) -> Iterator[Lock]:
    """Be the archive's only writer, waiting up to `wait` seconds for another to finish."""
    card = {"holder": holder, "host": socket.gethostname(), "pid": os.getpid()}
    deadline = time.monotonic() + wait
    with explained(place):
        while True:
            card["since"] = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}"
            lock: Lock = _FileLock(place, card) if place.is_local else Lease(place, LOCK_NAME, card)
            if (other := lock.take()) is None:
                break
            if time.monotonic() >= deadline:
                raise ArchiveBusy(f"The archive {place} is held by {_who(other)}. Try again when it is done.")
            time.sleep(_POLL_SECONDS)
    try:
        yield lock
    finally:
        lock.release()


def _who(card: dict[str, Any]) -> str:
    try:
        return "'{holder}' (process {pid} on {host}, since {since} UTC)".format_map(card)
    except KeyError:
        return "another run"


class _FileLock:
    """The OS frees it when its process dies, so a file that stays behind holds nobody up."""

    def __init__(self, place: Place, card: dict[str, Any]) -> None:
        self._path = Path(place.url, LOCK_NAME)
        self._card = card

    def take(self) -> dict[str, Any] | None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        while True:
            self._file = open(self._path, "a+b", buffering=0)  # noqa: SIM115, PTH123
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return self._other_holder()
            # The last holder may have removed the file between our opening and locking it.
            if self._is_in_place():
                break
            self._file.close()
        # Only a courtesy, which must not keep `gc` from freeing a full disk.
        with suppress(OSError):
            self._file.truncate(0)
            self._file.write(json.dumps(self._card).encode())
        return None

    def check(self) -> None:
        if not self._is_in_place():
            raise TransientError(f"{self._path} was removed during the run, which stopped here. Run again.")

    def release(self) -> None:
        with self._file, suppress(OSError):
            if self._is_in_place():
                self._path.unlink()

    def _other_holder(self) -> dict[str, Any]:
        with self._file, suppress(ValueError):
            self._file.seek(0)
            return json.loads(self._file.read())
        return {}

    def _is_in_place(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._file.fileno()), self._path.stat())
        except FileNotFoundError:
            return False

"""One writer at a time: an OS lock on disk, an expiring lease on S3."""

import fcntl
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import psutil

from sodarflow.archive.storage import lease
from sodarflow.archive.storage.faults import explained
from sodarflow.archive.storage.lease import Lease
from sodarflow.archive.storage.place import Place
from sodarflow.errors import TransientError, warn
from sodarflow.threads import stop_if_abandoned

LOCK_NAME = ".lock"
_POLL_SECONDS = 0.5
# Mount options of NFS and Lustre under which each node has locks of its own.
_NODE_LOCAL = {"nolock", "local_lock=flock", "local_lock=all", "localflock"}


class ArchiveBusy(TransientError):
    """Another run holds the archive."""


class Lock(Protocol):
    def check(self) -> None:
        """Raise unless the archive is still ours. Call it before each step that others can see."""


class _Holder(Lock, Protocol):
    def take(self) -> dict[str, Any] | None:
        """Try once. None if that worked, else what the present holder wrote about itself."""

    def release(self) -> None: ...


@contextmanager
def hold(place: Place, holder: str, *, wait: float = 0) -> Iterator[Lock]:
    """Be the archive's only writer, waiting up to `wait` seconds for another to finish."""
    card = {"holder": holder, "host": socket.gethostname(), "pid": os.getpid()}
    deadline = time.monotonic() + wait
    with explained(place):
        while True:
            card["since"] = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}"
            lock: _Holder = _FileLock(place, card) if place.is_local else Lease(place, LOCK_NAME, card)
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


def _node_local_option(folder: Path) -> str | None:
    mounts = [each for each in psutil.disk_partitions(all=True) if folder.is_relative_to(each.mountpoint)]
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    return min(_NODE_LOCAL.intersection(mount.opts.split(",")), default=None) if mount else None


def _card_in(path: Path) -> dict[str, Any]:
    # Opened afresh, since NFS would otherwise answer from its cache.
    with suppress(ValueError, FileNotFoundError):
        return dict(json.loads(path.read_bytes()))
    return {}


class _SeenFile(NamedTuple):
    """The client's lock, as a worker can check it."""

    path: Path
    token: str

    def check(self) -> None:
        if _card_in(self.path).get("token") != self.token:
            raise TransientError(
                f"A worker does not find this run's hold in {self.path}, and stopped. Every worker must see "
                "the archive under that path, and its disk must have room. Then run again."
            )


class _FileLock:
    """The OS frees it when its process dies, so a file that stays behind holds nobody up.

    Where the OS's lock ends at the node, the file serves as a lease too.
    """

    def __init__(self, place: Place, card: dict[str, Any]) -> None:
        self._path = Path(place.url, LOCK_NAME)
        self._card = card | {"token": uuid.uuid4().hex}
        self._released, self._is_signed = threading.Event(), False

    def __reduce__(self) -> tuple[Any, ...]:
        return _SeenFile, (self._path, self._card["token"])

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
        if option := _node_local_option(self._path.parent):
            warn(
                f"{self._path.parent} is mounted with `{option}`, so its locks do not reach other nodes. "
                "Two runs that start together could damage it: run from one node, or change the mount."
            )
            other, age = _card_in(self._path), time.time() - self._path.stat().st_mtime
            if other.get("host", self._card["host"]) != self._card["host"] and age < lease.LIFETIME_SECONDS:
                return self._other_holder()
            threading.Thread(target=self._keep_renewing, name="lease", daemon=True).start()
        # Mostly a courtesy, which must not keep `gc` from freeing a full disk.
        with suppress(OSError):
            self._file.truncate(0)
            self._file.write(json.dumps(self._card).encode())
            os.fsync(self._file.fileno())
            self._is_signed = True
        return None

    def check(self) -> None:
        stop_if_abandoned()
        if not self._is_in_place():
            raise TransientError(f"{self._path} was removed during the run, which stopped here. Run again.")
        if other := self._intruder():
            raise TransientError(
                f"{_who(other)} took {self._path} too, so this run stopped. The file system's locks do not "
                "reach across nodes: run from one node, or mount it with locking."
            )

    def release(self) -> None:
        self._released.set()
        with self._file, suppress(OSError):
            if self._is_in_place() and not self._intruder():
                self._path.unlink()

    def _intruder(self) -> dict[str, Any] | None:
        card = _card_in(self._path)
        return (
            card
            if self._is_signed and card.get("token", self._card["token"]) != self._card["token"]
            else None
        )

    def _keep_renewing(self) -> None:
        while not self._released.wait(lease.RENEWAL_SECONDS):
            with suppress(OSError):
                os.utime(self._path)

    def _other_holder(self) -> dict[str, Any]:
        with self._file:
            return _card_in(self._path)

    def _is_in_place(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._file.fileno()), self._path.stat())
        except FileNotFoundError:
            return False

"""A lock on S3: one object, made and renewed by conditional writes, void when no longer renewed."""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from sodarflow.archive.storage.faults import explained
from sodarflow.archive.storage.place import Place
from sodarflow.errors import ArchiveError, SodarflowError, TransientError
from sodarflow.sources import s3
from sodarflow.threads import stop_if_abandoned

LIFETIME_SECONDS = 90
RENEWAL_SECONDS = 10
_NO_SUCH_ETAG = f'"{"0" * 32}"'
_CONDITION_FAILED = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey")

# Tokens of this process's leases. One that an outage kept us from removing is no longer among them.
_held: set[str] = set()


class Lease:
    def __init__(self, place: Place, name: str, card: dict[str, Any]) -> None:
        self._place, self._name = place, name
        self._object = place.s3_object(name)
        self._client = s3.service().client
        self._token = uuid.uuid4().hex
        self._card = card | {"token": self._token, "machine": _machine()}
        self._etag = ""
        self._renewing = threading.Lock()
        self._renewed_from = -float("inf")  # when the last renewal that worked was begun
        self._released = threading.Event()

    def __reduce__(self) -> tuple[Any, ...]:
        return _SeenLease, (self._place, self._name, self._token)

    def take(self) -> dict[str, Any] | None:
        _held.add(self._token)
        try:
            if (other := self._claim()) is None:
                threading.Thread(target=self._keep_renewing, name="lease", daemon=True).start()
                return None
        except BaseException:
            _held.discard(self._token)
            raise
        _held.discard(self._token)
        return other

    def check(self) -> None:
        """Renews, so that the step which follows has a whole lifetime to itself."""
        asked = time.monotonic()
        with self._renewing, explained(self._place):
            stop_if_abandoned()
            if self._renewed_from > asked and not self._released.is_set():
                return  # One renewal serves all the stations that were waiting for it.
            began = time.monotonic()
            if self._released.is_set() or not self._renew():
                raise _lost(self._place)
            self._renewed_from = began

    def release(self) -> None:
        # If S3 is away the lease stays, and expires.
        with self._renewing, suppress(SodarflowError), explained(self._place):
            self._released.set()
            try:
                if self._renew():
                    self._client.delete_object(**self._object)
            finally:
                _held.discard(self._token)

    def _claim(self) -> dict[str, Any] | None:
        if not self._put(IfNoneMatch="*"):
            if (found := _present(self._object)) is None:
                return {}
            card, etag, age = found
            is_ours = card.get("token") == self._token
            if not (is_ours or age > LIFETIME_SECONDS or _has_died(card)):
                return card
            if not self._replace(etag):
                return {}
        # Both conditions are false now, and the lease relies on both.
        if self._put(IfNoneMatch="*") or self._replace(_NO_SUCH_ETAG):
            self._client.delete_object(**self._object)
            raise ArchiveError(
                f"The server of {self._place} ignores conditional writes, so two runs could damage the "
                "archive. Use a newer server, or a local folder."
            )
        return None

    def _renew(self) -> bool:
        if self._replace(self._etag):
            return True
        # Our last write may have arrived although its answer did not.
        found = _present(self._object)
        return found is not None and found[0].get("token") == self._token and self._replace(found[1])

    def _replace(self, etag: str) -> bool:
        """Write over that version alone. Ceph and DigitalOcean Spaces want the ETag without its quotes."""
        bare = etag.strip('"')
        return self._put(IfMatch=etag) or (bare != etag and self._put(IfMatch=bare))

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEWAL_SECONDS):
            with suppress(SodarflowError):
                self.check()

    def _put(self, **condition: str) -> bool:
        # An ETag is a hash of the content, and each write must change it.
        card = self._card | {"write": uuid.uuid4().hex}
        body = json.dumps(card).encode()
        try:
            self._etag = self._client.put_object(**self._object, **s3.body(body), **condition)["ETag"]
        except self._client.exceptions.ClientError as error:
            if s3.error_code(error) not in _CONDITION_FAILED:
                raise
            # If only the answer was lost, the repeated request collides with the first.
            if (found := _present(self._object)) is None or found[0] != card:
                return False
            self._etag = found[1]
        return True


class _SeenLease(NamedTuple):
    """The client's lease, as a worker can check it."""

    place: Place
    name: str
    token: str

    def check(self) -> None:
        with explained(self.place):
            found = _present(self.place.s3_object(self.name))
        # The step that follows must have time to end before another run may take over.
        if not found or found[0].get("token") != self.token or found[2] > LIFETIME_SECONDS / 2:
            raise _lost(self.place)


def _lost(place: Place) -> TransientError:
    return TransientError(
        f"This run lost its hold on {place}, which happens after a minute or so without contact, and "
        "stopped. Run again."
    )


def _present(lease: dict[str, str]) -> tuple[dict[str, Any], str, float] | None:
    """Its card, ETag and age. The age is by the server's clock alone."""
    client = s3.service().client
    try:
        answer = client.get_object(**lease)
    except client.exceptions.NoSuchKey:
        return None
    now = parsedate_to_datetime(answer["ResponseMetadata"]["HTTPHeaders"]["date"])
    try:
        card = json.loads(answer["Body"].read())
    except ValueError:
        card = {}
    return card, answer["ETag"], (now - answer["LastModified"]).total_seconds()


def _machine() -> str:
    """Equal only where process ids mean the same: containers may share a host name."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        parts.append(str(Path("/proc/self/ns/pid").readlink()))
    return " ".join(parts)


def _has_died(card: dict[str, Any]) -> bool:
    if card.get("machine") != _machine():
        return False
    if card["pid"] == os.getpid():
        return card["token"] not in _held
    try:
        return psutil.Process(card["pid"]).status() == psutil.STATUS_ZOMBIE
    except psutil.Error:
        return not psutil.pid_exists(card["pid"])

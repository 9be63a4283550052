"""One station's Icechunk repository: its branches, and what keeps snapshots alive."""

import json
import re
import secrets
from collections.abc import Awaitable, Callable, Collection
from datetime import UTC, datetime, timedelta
from tempfile import TemporaryDirectory
from typing import Any

import icechunk
import zarr
from zarr.core.buffer import default_buffer_prototype

from sodarflow.archive.manifest import FORMAT_VERSION, check_format
from sodarflow.archive.station.branches import (
    EMPTY_SNAPSHOT,
    MAIN,
    PIN,
    SCRATCH,
    branch_file,
    branch_tip,
    station_folder,
)
from sodarflow.archive.station.ledger import LEDGER_ARRAYS
from sodarflow.archive.station.originals import ORIGINALS
from sodarflow.archive.station.raw import RAW_ARRAYS
from sodarflow.archive.station.rows import create_array
from sodarflow.archive.station.statistics import STATISTICS_ARRAYS
from sodarflow.archive.storage import waits
from sodarflow.archive.storage.faults import Damaged
from sodarflow.archive.storage.place import Place
from sodarflow.archive.storage.waits import answered
from sodarflow.errors import ArchiveError, TransientError

ARRAYS = (ORIGINALS, *RAW_ARRAYS, *STATISTICS_ARRAYS, *LEDGER_ARRAYS)

# A commit rewrites only the lists of chunks that it touched, each covering this many rows.
_MANIFEST_ROWS = 128
# Smaller chunks lie in those lists, which spares most files of a day of averages. A higher limit would
# take in the ledger's months, and every commit would write ten years of them again.
_INLINE_BYTES = 1280
_IS_VERSION_1 = icechunk.__version__.startswith("1.")

# Icechunk warns at every opening that concurrent commits are unsafe on a disk. Our lock prevents them.
icechunk.set_logs_filter("off")


def _configuration(place: Place | None = None) -> icechunk.RepositoryConfig:
    """Without a place, what a repository stores."""
    splitting = icechunk.ManifestSplittingConfig.from_dict(
        {
            icechunk.ManifestSplitCondition.AnyArray(): {
                icechunk.ManifestSplitDimCondition.Axis(0): _MANIFEST_ROWS
            }
        }
    )
    # With the default, a run takes minutes to notice an outage. The flows retry anyway.
    retries = icechunk.StorageRetriesSettings(max_tries=6, initial_backoff_ms=200, max_backoff_ms=5000)
    storage: dict[str, Any] = {"retries": retries}
    if place:
        # Whatever the repository stores: it may have been made on the other kind of storage.
        storage |= dict.fromkeys(["unsafe_use_conditional_update", "unsafe_use_metadata"], not place.is_local)
    if place and not _IS_VERSION_1:  # For its calls that `answered` cannot watch.
        limit = round(1000 * max(waits.PATIENCE_SECONDS))
        storage["timeouts"] = icechunk.StorageTimeoutSettings(operation_timeout_ms=limit)  # type: ignore[attr-defined]
    return icechunk.RepositoryConfig(
        inline_chunk_threshold_bytes=_INLINE_BYTES,
        manifest=icechunk.ManifestConfig(preload=icechunk.ManifestPreloadConfig(0), splitting=splitting),
        storage=icechunk.StorageSettings(**storage),
    )


def empty_repository() -> dict[str, bytes]:
    """Its files, `main` last. Made aside, since on S3 Icechunk cannot repeat a creation that broke off."""
    # Version 1 of the specification is the one that both Icechunk 1 and 2 read and write.
    options: dict[str, Any] = {} if _IS_VERSION_1 else {"spec_version": 1}
    with TemporaryDirectory(prefix="sodarflow-") as folder:
        aside = Place(folder)
        icechunk.Repository.create(aside.icechunk_storage("new"), _configuration(), **options)
        names = sorted(aside.sizes("new"), key=lambda name: name.startswith("refs/"))
        files = {name: aside.read(f"new/{name}") or b"" for name in names}
    # Icechunk 2 stores what a disk cannot do, and would go without it after a copy to S3.
    files["config.yaml"] = re.sub(rb"(unsafe_use_\w+): \w+", rb"\1: null", files["config.yaml"])
    return files


class Repository:
    def __init__(self, place: Place, name: str, *, create: bool = False) -> None:
        self.place, self.name, self.folder = place, name, station_folder(name)
        if not Repository.exists(place, name):
            self._check_absence(create)
            for file, data in empty_repository().items():
                place.write(f"{self.folder}/{file}", data)
        storage = place.icechunk_storage(self.folder)
        self._repository = answered(lambda: icechunk.Repository.open_async(storage, _configuration(place)))

    @staticmethod
    def exists(place: Place, name: str) -> bool:
        return place.exists(branch_file(name, MAIN))

    def _check_absence(self, create: bool) -> None:
        if self.place.exists(f"{self.folder}/manifests") or self.place.exists(f"{self.folder}/chunks"):
            lost = branch_file(self.name, MAIN)
        elif create:
            return
        else:
            lost = f"the folder {self.folder}"
        raise Damaged(f"{self.place.url} has lost {lost}. `sodarflow verify` says how to mend that.")

    def main(self) -> str | None:
        """The last whole state, if there has been one."""
        snapshot = self._tip(MAIN)
        return snapshot if self.attributes(snapshot) else None

    def latest(self) -> str | None:
        """The last checkpoint of unfinished work, else the last whole state."""
        snapshot = self._tip(SCRATCH if self._has(SCRATCH) else MAIN)
        return snapshot if self.attributes(snapshot) else None

    def read(self, snapshot: str) -> icechunk.Session:
        self._load(snapshot)
        return answered(lambda: self._repository.readonly_session_async(snapshot_id=snapshot))

    def attributes(self, snapshot: str) -> dict[str, Any]:
        """Those of the root group; none before the arrays are made."""
        return self._attributes(self.read(snapshot))

    def _attributes(self, session: icechunk.Session) -> dict[str, Any]:
        snapshot = session.snapshot_id
        if snapshot == EMPTY_SNAPSHOT:
            return {}
        self._load(snapshot)
        document = answered(lambda: session.store.get("zarr.json", default_buffer_prototype()))
        try:
            attributes = json.loads(document.to_bytes() if document else b"")["attributes"]
            check_format(attributes["format_version"], f"{self.place.url}/{self.folder}")
            owner = attributes["station"]
        except (ValueError, KeyError, TypeError):
            raise Damaged(f"{self.folder}/snapshots/{snapshot} is damaged. Run `sodarflow verify`.") from None
        if owner != self.name:
            raise ArchiveError(f"'{self.name}' and '{owner}' would share {self.folder}. Rename one.")
        return attributes

    def _load(self, snapshot: str) -> Any:
        """Into Icechunk's cache. Its other calls report any fault in fetching it as "not found"."""
        return answered(lambda: self._repository.lookup_snapshot_async(snapshot))

    def _has(self, branch: str) -> bool:
        return self.place.exists(branch_file(self.name, branch))

    def _tip(self, branch: str) -> str:
        return answered(lambda: self._repository.lookup_branch_async(branch))

    def writable(self, branch: str = SCRATCH, *, after: str | None = None) -> icechunk.Session:
        """A session that continues the unfinished work or begins some, which must follow `after`."""
        if not self._has(branch):
            start = self._tip(MAIN)
            self._move(branch, start, lambda: self._repository.create_branch_async(branch, start))
        session = answered(lambda: self._repository.writable_session_async(branch))
        if after not in (None, session.snapshot_id):
            raise TransientError(f"A worker that was given up for lost still wrote {self.folder}. Run again.")
        version = self._attributes(session).get("format_version", 0)
        if version == FORMAT_VERSION:
            return session
        attributes = {"format_version": FORMAT_VERSION, "station": self.name}
        # Tells this beginning from that of a backup which is copied over it later.
        if branch == SCRATCH and not version:
            attributes["origin"] = secrets.token_hex(6)
        zarr.open_group(session.store, mode="a", zarr_format=3).update_attributes(attributes)
        # A later format only adds arrays here. The ledger is converted when it is first written.
        for spec in (spec for spec in ARRAYS if spec.since > version):
            create_array(session, spec)
        self.commit(session, "Create the arrays")
        return answered(lambda: self._repository.writable_session_async(branch))

    def mark(self, session: icechunk.Session, marks: dict[str, str]) -> None:
        attributes = zarr.open_group(session.store, mode="r+", zarr_format=3).attrs
        attributes["marks"] = self._attributes(session).get("marks", {}) | marks

    def commit(self, session: icechunk.Session, message: str) -> str:
        branch, token = session.branch or SCRATCH, {"token": secrets.token_hex(8)}
        try:
            return answered(lambda: session.commit_async(message, token))
        except Exception:
            # If only the answer was lost, the repeated request collides with the first.
            tip = branch_tip(self.place, self.name, branch)
            if tip is None or self._load(tip).metadata.get("token") != token["token"]:
                raise
            return tip

    def _move(self, branch: str, snapshot: str, request: Callable[[], Awaitable[None]]) -> None:
        self._load(snapshot)
        try:
            answered(request)
        except Exception:
            if branch_tip(self.place, self.name, branch) != snapshot:  # As for a commit.
                raise

    def promote(self) -> None:
        """Make the finished work `main`, unless someone else moved that meanwhile."""
        if self._has(SCRATCH):
            was, finished = self._tip(MAIN), self._tip(SCRATCH)
            if finished != was:
                reset = self._repository.reset_branch_async
                self._move(MAIN, finished, lambda: reset(MAIN, finished, from_snapshot_id=was))
            self.delete_branch(SCRATCH)

    def delete_branch(self, branch: str) -> None:
        self.place.remove(f"{self.folder}/refs/branch.{branch}")

    def pins(self) -> set[str]:
        names, prefix = self.place.children(f"{self.folder}/refs"), f"branch.{PIN}"
        return {name.removeprefix(prefix) for name in names if name.startswith(prefix)}

    def unpin_all_but(self, snapshots: Collection[str]) -> int:
        spare = self.pins() - set(snapshots)
        for snapshot in spare:
            self.delete_branch(PIN + snapshot)
        return len(spare)

    def written_at(self, snapshot: str) -> datetime:
        return self._load(snapshot).written_at.astimezone(UTC).replace(tzinfo=None)

    def collect(self, grace: timedelta) -> int:
        """Delete what no branch needs and is older than `grace`. Returns the bytes freed."""
        cutoff = datetime.now(UTC) - grace
        # These are many requests each: allow a second for every list of chunks that they may read.
        more = len(self.place.children(f"{self.folder}/manifests"))
        patience = [seconds + more for seconds in waits.PATIENCE_SECONDS]
        answered(lambda: self._repository.expire_snapshots_async(cutoff), patience)
        return answered(lambda: self._repository.garbage_collect_async(cutoff), patience).bytes_deleted

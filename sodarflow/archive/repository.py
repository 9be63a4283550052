"""One station's Icechunk repository: its branches, and what keeps snapshots alive."""

from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from typing import Any, cast

import icechunk
import zarr

from sodarflow.archive.keys import folder_name
from sodarflow.archive.ledger import LEDGER_ARRAYS
from sodarflow.archive.manifest import FORMAT_VERSION, check_format
from sodarflow.archive.place import Place
from sodarflow.archive.raw import RAW_ARRAYS
from sodarflow.archive.rows import create_array
from sodarflow.archive.statistics import STATISTICS_ARRAYS
from sodarflow.errors import ArchiveError

ARRAYS = (*RAW_ARRAYS, *STATISTICS_ARRAYS, *LEDGER_ARRAYS)

_MAIN = "main"
_SCRATCH = "scratch"
# Releases hold their snapshots by branches: a deleted tag would leave a tombstone for ever.
_PIN = "pin-"
# A commit rewrites only the lists of chunks that it touched, each covering this many rows.
_MANIFEST_ROWS = 128

# Icechunk warns at every opening that concurrent commits are unsafe on a disk. Our lock prevents them.
icechunk.set_logs_filter("off")


def station_folder(name: str) -> str:
    return f"stations/{folder_name(name)}"


def _configuration() -> icechunk.RepositoryConfig:
    splitting = icechunk.ManifestSplittingConfig.from_dict(
        {
            icechunk.ManifestSplitCondition.AnyArray(): {
                icechunk.ManifestSplitDimCondition.Axis(0): _MANIFEST_ROWS
            }
        }
    )
    # With the default, a run takes minutes to notice an outage. The flows retry anyway.
    retries = icechunk.StorageRetriesSettings(max_tries=6, initial_backoff_ms=200, max_backoff_ms=5000)
    return icechunk.RepositoryConfig(
        manifest=icechunk.ManifestConfig(preload=icechunk.ManifestPreloadConfig(0), splitting=splitting),
        storage=icechunk.StorageSettings(retries=retries),
    )


class Repository:
    def __init__(self, place: Place, name: str, *, create: bool = False) -> None:
        self.place, self.name, self.folder = place, name, station_folder(name)
        if Repository.exists(place, name):
            self._repository = icechunk.Repository.open(place.icechunk_storage(self.folder), _configuration())
        elif create:
            self._repository = self._create()
        else:
            raise ArchiveError(f"{place.url} has lost the folder {self.folder}. Restore it from a backup.")

    @staticmethod
    def exists(place: Place, name: str) -> bool:
        return place.exists(f"{station_folder(name)}/refs/branch.{_MAIN}/ref.json")

    def _create(self) -> icechunk.Repository:
        if self.place.exists(f"{self.folder}/chunks"):
            raise ArchiveError(
                f"{self.place.url}/{self.folder} has lost its refs/. Restore it from a backup."
            )
        # A creation that was killed halfway left no data, and would stand in the way.
        self.place.remove(self.folder)
        # Version 1 of the specification is the one that both Icechunk 1 and 2 read and write.
        options: dict[str, Any] = {} if icechunk.__version__.startswith("1.") else {"spec_version": 1}
        return icechunk.Repository.create(
            self.place.icechunk_storage(self.folder), _configuration(), **options
        )

    def main(self) -> str | None:
        """The last whole state, if there has been one."""
        snapshot = self._repository.lookup_branch(_MAIN)
        return snapshot if self._has_arrays(self.read(snapshot)) else None

    def latest(self) -> str | None:
        """The last checkpoint of unfinished work, else the last whole state."""
        branch = _SCRATCH if _SCRATCH in self._repository.list_branches() else _MAIN
        snapshot = self._repository.lookup_branch(branch)
        return snapshot if self._has_arrays(self.read(snapshot)) else None

    def read(self, snapshot: str) -> icechunk.Session:
        return self._repository.readonly_session(snapshot_id=snapshot)

    def _has_arrays(self, session: icechunk.Session) -> bool:
        try:
            attributes = zarr.open_group(session.store, mode="r", zarr_format=3).attrs
        except zarr.errors.GroupNotFoundError:
            return False
        check_format(cast(int, attributes["format_version"]), f"{self.place.url}/{self.folder}")
        if attributes["station"] != self.name:
            raise ArchiveError(
                f"'{self.name}' and '{attributes['station']}' would share {self.folder}. Rename one."
            )
        return True

    def scratch(self) -> icechunk.Session:
        """A session that continues the unfinished work, or begins some."""
        if _SCRATCH not in self._repository.list_branches():
            self._repository.create_branch(_SCRATCH, self._repository.lookup_branch(_MAIN))
        session = self._repository.writable_session(_SCRATCH)
        if self._has_arrays(session):
            return session
        attributes = {"format_version": FORMAT_VERSION, "station": self.name}
        zarr.create_group(session.store, attributes=attributes)
        for spec in ARRAYS:
            create_array(session, spec)
        session.commit("Create the arrays")
        return self._repository.writable_session(_SCRATCH)

    def promote(self) -> None:
        """Make the finished work `main`, unless someone else moved that meanwhile."""
        if _SCRATCH in self._repository.list_branches():
            was = self._repository.lookup_branch(_MAIN)
            finished = self._repository.lookup_branch(_SCRATCH)
            if finished != was:
                self._repository.reset_branch(_MAIN, finished, from_snapshot_id=was)
            self._delete_branch(_SCRATCH)

    def pin(self, snapshot: str) -> None:
        if not self.place.exists(f"{self.folder}/refs/branch.{_PIN}{snapshot}/ref.json"):
            self._repository.create_branch(_PIN + snapshot, snapshot)

    def unpin_all_but(self, snapshots: Collection[str]) -> int:
        pins = {branch for branch in self._repository.list_branches() if branch.startswith(_PIN)}
        spare = pins - {_PIN + snapshot for snapshot in snapshots}
        for branch in spare:
            self._delete_branch(branch)
        return len(spare)

    def _delete_branch(self, branch: str) -> None:
        self._repository.delete_branch(branch)
        self.place.remove(f"{self.folder}/refs/branch.{branch}")

    def collect(self, grace: timedelta) -> int:
        """Delete what no branch needs and is older than `grace`. Returns the bytes freed."""
        cutoff = datetime.now(UTC) - grace
        self._repository.expire_snapshots(cutoff)
        return self._repository.garbage_collect(cutoff).bytes_deleted

"""The archive as a whole: its releases, which of them is published, and their names."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import xarray as xr
import yaml

from sodarflow.archive.faults import explained
from sodarflow.archive.keys import folder_name
from sodarflow.archive.manifest import Entry, Release, check_format, utc_now
from sodarflow.archive.place import Place
from sodarflow.archive.plain_zarr import zarr_files
from sodarflow.archive.reader import StationReader
from sodarflow.errors import ArchiveError, ConfigError, suggestion
from sodarflow.schema import CLIMATOLOGIES

CATALOG = "catalog.yaml"
CHECKSUMS = "checksums.json"

_RELEASE_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{6}")
_YAML_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True)
class Publication:
    """What `catalog.yaml` says. `held` is set by a rollback, and keeps runs from undoing it."""

    release: str
    held: bool = False


class Supersession(Entry):
    """When a release last stopped being the published one."""

    at: datetime
    by: str
    rollback: bool


def _named_archive(folder: Place) -> str:
    """The archive of a folder's catalog.yaml: that folder, unless the file is an entry point to another."""
    try:
        with explained(folder):
            document = yaml.load(folder.read(CATALOG) or b"", _YAML_LOADER)
        archive = str(document["user_parameters"]["archive"]["default"])
    except (yaml.YAMLError, KeyError, TypeError):
        return folder.url
    return archive if "://" in archive or Path(archive).is_absolute() else f"{folder.url}/{archive}"


class Archive:
    """`url` is an archive's folder or s3:// URL, its catalog.yaml, or the repository's top-level one."""

    def __init__(self, url: str | Path) -> None:
        text = str(url)
        if Path(text).name == CATALOG:
            text = _named_archive(Place(text.removesuffix(CATALOG) or "."))
        self.place = Place(text)
        self.url = self.place.url

    def _read(self, name: str) -> bytes | None:
        with explained(self.place):
            return self.place.read(name)

    def publication(self) -> Publication | None:
        text = self._read(CATALOG)
        if text is None:
            return None
        try:
            metadata = yaml.load(text, _YAML_LOADER)["metadata"]
            check_format(metadata["format_version"], self.url)
            return Publication(metadata["release"], metadata["held"])
        except (yaml.YAMLError, KeyError, TypeError):
            raise ArchiveError(
                f"{self.url}/{CATALOG} is not an archive's catalog. Name the folder that `archive:` gives in "
                "sodarflow.yaml; if this is it, delete that one file and `sodarflow run` writes it anew."
            ) from None

    def published(self) -> Publication:
        if publication := self.publication():
            return publication
        raise ArchiveError(
            f"Nothing is published at {self.url}. Name the folder that `archive:` gives in sodarflow.yaml, "
            "or build it with `sodarflow run`."
        )

    def release(self, name: str | None = None) -> Release:
        """The release with this id or tag; by default the published one."""
        current = self.published().release
        if name is None:
            return self._manifest(current)
        tags, ids = self.tags(), self.release_ids()
        if name not in tags and name not in ids:
            raise ConfigError(
                f"{self.url} has no release or tag '{name}'. {suggestion(name, [*tags, *ids])} "
                "`sodarflow log` lists those that are kept."
            )
        return self._manifest(tags.get(name, name))

    def _manifest(self, release_id: str) -> Release:
        name = f"releases/{release_id}/release.json"
        try:
            document = json.loads(self._read(name) or b"")
            check_format(document["format_version"], f"{self.url}/{name}")
            return Release.model_validate(document)
        except (ValueError, KeyError):
            raise ArchiveError(
                f"{self.url}/{name} is missing or damaged. Restore it from a backup."
            ) from None

    def release_ids(self) -> set[str]:
        """Those that are or were published. A folder that a killed run left is not among them."""
        publication = self.publication()
        with explained(self.place):
            superseded = {name for name in self.place.children("superseded") if _RELEASE_ID.fullmatch(name)}
        return superseded | set(self.tags().values()) | ({publication.release} if publication else set())

    def releases(self) -> list[Release]:
        """Oldest first."""
        return sorted(map(self._manifest, self.release_ids()), key=lambda release: release.created)

    def supersession(self, release_id: str) -> Supersession | None:
        document = self._read(f"superseded/{release_id}")
        return Supersession.model_validate_json(document) if document else None

    def tags(self) -> dict[str, str]:
        with explained(self.place):
            names = [name for name in self.place.children("tags") if name.endswith(".json")]
        return dict(self._tag(f"tags/{name}") for name in sorted(names))

    def _tag(self, name: str) -> tuple[str, str]:
        try:
            document = json.loads(self._read(name) or b"")
            return document["tag"], document["release"]
        except (ValueError, KeyError, TypeError):
            raise ArchiveError(
                f"{self.url}/{name} is damaged. Restore it, or delete it and tag the release again."
            ) from None

    def climatology(self, release: Release, kind: str) -> xr.Dataset:
        if kind not in CLIMATOLOGIES:
            raise ConfigError(f"There is no climatology '{kind}'. {suggestion(kind, CLIMATOLOGIES)}")
        name = f"releases/{release.id}/{kind}.zarr"
        if self._read(f"{name}/.zmetadata") is None:
            raise ArchiveError(f"Release {release.id} has no climatology. `sodarflow status` says why.")
        with explained(self.place):
            store = self.place.zarr_store(name, read_only=True)
            opened = xr.open_zarr(
                store, chunks=None, zarr_format=2, consolidated=True, decode_timedelta=False
            )
        # With Zarr 2's codecs in its encoding, an analyst's `to_zarr` would fail.
        return opened.drop_encoding()

    def station(self, release: Release, name: str) -> StationReader:
        if name in release.waiting:
            raise ArchiveError(f"Station '{name}' has no data yet. `sodarflow run --dry-run` says why.")
        if name not in release.stations:
            raise ConfigError(f"There is no station '{name}'. {suggestion(name, release.stations)}")
        return StationReader(self.place, release.stations[name])

    # What follows needs the archive's lock.

    def write_release(
        self, release: Release, climatologies: Mapping[str, xr.Dataset], documents: Mapping[str, bytes]
    ) -> None:
        """Write a release's folder, which nobody sees until it is published."""
        files = {"release.json": release.model_dump_json(indent=1).encode(), **documents}
        for kind, dataset in climatologies.items():
            files |= {f"{kind}.zarr/{key}": data for key, data in zarr_files(dataset).items()}
        checksums = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
        files[CHECKSUMS] = json.dumps(checksums, indent=0).encode()
        self.place.write_folder(f"releases/{release.id}", files)

    def publish(self, publication: Publication, catalog: str) -> None:
        """Replace `catalog.yaml`: the one step that readers see."""
        before = self.publication()
        if before and before.release != publication.release:
            mark = Supersession(at=utc_now(), by=publication.release, rollback=publication.held)
            self.place.write(f"superseded/{before.release}", mark.model_dump_json().encode())
        self.place.write(CATALOG, catalog.encode())

    def tag(self, tag: str, release: Release) -> None:
        if not tag.strip() or _RELEASE_ID.fullmatch(tag):
            raise ConfigError(f"'{tag}' cannot be a tag. Choose a name such as paper-2025.")
        name = f"tags/{folder_name(tag)}.json"
        if self._read(name) and (owner := self._tag(name)[1]) != release.id:
            raise ConfigError(f"The tag '{tag}' names release {owner} for good. Choose another name.")
        self.place.write(name, json.dumps({"tag": tag, "release": release.id}).encode())

    def remove_releases_but(self, kept: set[str]) -> None:
        # Marks go first, so that an interruption leaves no release that is listed and incomplete.
        for folder in ("superseded", "releases"):
            for name in self.place.children(folder):
                if _RELEASE_ID.fullmatch(name) and name not in kept:
                    self.place.remove(f"{folder}/{name}")

"""The archive as a whole: its releases, which of them is published, and their names."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import xarray as xr
import yaml

from sodarflow.archive.manifest import Entry, Release, check_format, utc_now
from sodarflow.archive.published.checksums import CHECKSUMS, CheckedStore, ReleaseFiles, digest
from sodarflow.archive.published.privacy import public_release
from sodarflow.archive.published.tags import Tags
from sodarflow.archive.station.reader import StationReader
from sodarflow.archive.storage.faults import Damaged, explained
from sodarflow.archive.storage.http_place import HttpPlace
from sodarflow.archive.storage.place import Place
from sodarflow.errors import ArchiveError, ConfigError, suggestion, warn
from sodarflow.schema import CLIMATOLOGIES
from sodarflow.sources import s3

CATALOG = "catalog.yaml"

_RELEASE_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{6}")
_SEAL = b"# SHA-256 of the lines below: "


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


def _place(url: str) -> Place:
    """A bucket is read as a web server is if there are no keys for it."""
    if re.match(r"https?://", url, re.IGNORECASE):
        return HttpPlace(url)
    place = Place(url)
    with explained(place):
        address = None if place.is_local else s3.public_address(place.url)
    return HttpPlace(place.url, address) if address else place


def _named_archive(folder: Place) -> str:
    """The archive of a folder's catalog.yaml: that folder, unless the file is an entry point to another."""
    try:
        with explained(folder):
            document = yaml.safe_load(folder.read(CATALOG) or b"")
        archive = str(document["user_parameters"]["archive"]["default"])
    except (yaml.YAMLError, KeyError, TypeError):
        return folder.url
    return archive if "://" in archive or Path(archive).is_absolute() else f"{folder.url}/{archive}"


class Archive:
    """`url` is an archive's folder or URL, its catalog.yaml, or the repository's top-level one."""

    def __init__(self, url: str | Path) -> None:
        text = str(url)
        if Path(text).name == CATALOG:
            text = _named_archive(_place(text.removesuffix(CATALOG) or "."))
        self.place = _place(text)
        self.url = self.place.url

    def _read(self, name: str) -> bytes | None:
        with explained(self.place):
            return self.place.read(name)

    def publication(self) -> Publication | None:
        text = self._read(CATALOG)
        if text is None:
            return None
        with suppress(yaml.YAMLError, KeyError, TypeError, ValueError):
            # What follows the metadata grows with the stations.
            metadata = yaml.safe_load(text.partition(b"\naliases:")[0])["metadata"]
            check_format(metadata["format_version"], self.url)
            if _RELEASE_ID.fullmatch(metadata["release"]) and isinstance(metadata["held"], bool):
                return Publication(metadata["release"], metadata["held"])
        if self.release_folders():
            raise self._lost_catalog("damaged")
        raise ArchiveError(
            f"{self.url}/{CATALOG} is not an archive's catalog. Name the folder that `archive:` gives in "
            "sodarflow.yaml."
        )

    def published(self) -> Publication:
        if publication := self.publication():
            return publication
        if self.release_folders():
            raise self._lost_catalog("missing")
        raise ArchiveError(
            f"Nothing is published at {self.url}. Name the folder that `archive:` gives in sodarflow.yaml, "
            "or build it with `sodarflow run`."
        )

    def _lost_catalog(self, how: str) -> Damaged:
        return Damaged(f"{self.url}/{CATALOG} is {how}. `sodarflow run` writes it anew.")

    def catalog_is_sound(self) -> bool:
        """Whether `catalog.yaml` is there, and still as it was written. Old ones have no checksum."""
        text = (self._read(CATALOG) or b"").replace(b"\r\n", b"\n")
        first, _, rest = text.partition(b"\n")
        return first == _SEAL + digest(rest).encode() or first.startswith(b"# Written by sodarflow")

    def release(self, name: str | None = None) -> Release:
        """The release with this id or tag; by default the published one."""
        current = self.published().release
        if name is None or name == current:
            try:
                return self.manifest(current)
            except Damaged:
                if self.catalog_is_sound():
                    raise
                raise self._lost_catalog("damaged") from None
        if name in self.superseded_ids():
            return self.manifest(name)
        tags = self.tags()
        if name not in tags and name not in tags.values():
            raise ConfigError(
                f"{self.url} has no release or tag '{name}'. "
                f"{suggestion(name, [*tags, current, *self.superseded_ids()])} "
                "`sodarflow log` lists those that are kept. An export's `provenance` names its inputs."
            )
        return self.manifest(tags.get(name, name))

    def manifest(self, release_id: str) -> Release:
        name = f"releases/{release_id}/release.json"
        data = self._read(name)
        with suppress(ValueError, KeyError, TypeError):
            document = json.loads(data or b"")
            check_format(document["format_version"], f"{self.url}/{name}")
            found = digest(data or b"")
            if (self.checksums(release_id) or {}).get("release.json", found) == found:
                return public_release(Release.model_validate(document))
        raise Damaged(
            f"{self.url}/{name} is {'missing' if data is None else 'damaged'}. For the published release, "
            "`sodarflow run` writes a new one. Restore an earlier one from a backup."
        )

    def checksums(self, release_id: str) -> dict[str, str] | None:
        """Of a release's files. None if that list is missing or damaged."""
        return ReleaseFiles(self.place, release_id).checksums

    def _ids_in(self, folder: str) -> set[str]:
        with explained(self.place):
            return {name for name in self.place.children(folder) if _RELEASE_ID.fullmatch(name)}

    def superseded_ids(self) -> set[str]:
        return self._ids_in("superseded")

    def release_folders(self) -> set[str]:
        """With those that a killed run left unfinished."""
        return self._ids_in("releases")

    def release_ids(self) -> set[str]:
        """Those that are or were published."""
        publication = self.publication()
        published = {publication.release} if publication else set()
        return self.superseded_ids() | set(self.tags().values()) | published

    def releases(self, ids: Iterable[str] | None = None) -> list[Release]:
        """Those that can be read, oldest first."""
        found = []
        for release_id in self.release_ids() if ids is None else ids:
            with suppress(Damaged):
                found.append(self.manifest(release_id))
        return sorted(found, key=lambda release: release.created)

    def supersession(self, release_id: str) -> Supersession | None:
        """None if it was never superseded, or the note of that is lost or damaged."""
        try:
            return Supersession.model_validate_json(self._read(f"superseded/{release_id}") or b"")
        except ValueError:
            return None

    def tags(self) -> dict[str, str]:
        """Each tag's release."""
        found = Tags(self.place)
        for name in found.lost:
            warn(f"{self.url}/{name} is damaged, so that tag is left out. Run `sodarflow verify`.")
        return found.releases

    def climatology(self, release: Release, kind: str) -> xr.Dataset:
        if kind not in CLIMATOLOGIES:
            raise ConfigError(f"There is no climatology '{kind}'. {suggestion(kind, CLIMATOLOGIES)}")
        if not any(entry.start for entry in release.stations.values()):
            raise ArchiveError(f"Release {release.id} has no climatology. `sodarflow status` says why.")
        files = ReleaseFiles(self.place, release.id)
        if files.checksums is None:
            warn(f"releases/{release.id}/{CHECKSUMS} is missing or damaged, so figures are read unchecked.")
        store = CheckedStore(files, f"{kind}.zarr")
        with explained(self.place):
            opened = xr.open_zarr(
                store, chunks=None, zarr_format=2, consolidated=True, decode_timedelta=False
            )
        # With Zarr 2's codecs in its encoding, an analyst's `to_zarr` would fail.
        return opened.drop_encoding()

    def station(self, release: Release, name: str) -> StationReader:
        if name in release.waiting:
            raise ArchiveError(f"Station '{name}' has no data yet. `sodarflow run --dry-run` says why.")
        if name in release.unreadable:
            raise Damaged(f"Station '{name}' is damaged and was left out. Run `sodarflow verify`.")
        if name not in release.stations:
            raise ConfigError(f"There is no station '{name}'. {suggestion(name, release.stations)}")
        return StationReader(self.place, release.stations[name])

    # What follows needs the archive's lock.

    def write_release(self, release: Release, files: Mapping[str, bytes]) -> None:
        """Write a release's folder, which nobody sees until it is published."""
        files = {"release.json": release.model_dump_json(indent=1).encode(), **files}
        checksums = {name: digest(data) for name, data in files.items()}
        files[CHECKSUMS] = json.dumps(checksums, indent=0).encode()
        self.place.write_folder(
            f"releases/{release.id}", files, release.parent and f"releases/{release.parent}"
        )

    def publish(self, publication: Publication, catalog: str, replacing: str | None) -> None:
        """Replace `catalog.yaml`: the one step that readers see."""
        if replacing and replacing != publication.release:
            self.supersede(replacing, publication)
        text = catalog.encode()
        self.place.write(CATALOG, _SEAL + digest(text).encode() + b"\n" + text)

    def supersede(self, release_id: str, by: Publication) -> None:
        mark = Supersession(at=utc_now(), by=by.release, rollback=by.held)
        self.place.write(f"superseded/{release_id}", mark.model_dump_json().encode())

    def tag(self, tag: str, release: Release) -> None:
        if not tag.strip() or _RELEASE_ID.fullmatch(tag):
            raise ConfigError(f"'{tag}' cannot be a tag. Choose a name such as paper-2025.")
        tags = Tags(self.place)
        if (owner := tags.releases.get(tag, release.id)) != release.id:
            raise ConfigError(f"The tag '{tag}' names release {owner} for good. Choose another name.")
        tags.write(tag, release.id)

    def remove_releases_but(self, kept: set[str]) -> int:
        """Returns the bytes freed."""
        freed = 0
        # In this order, an interruption leaves no release that is listed and incomplete.
        for name in sorted((self.superseded_ids() | self.release_folders()) - kept):
            freed += self.place.size(f"releases/{name}")
            for part in (f"superseded/{name}", f"releases/{name}/release.json", f"releases/{name}"):
                self.place.remove(part)
        return freed

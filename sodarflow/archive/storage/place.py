"""Where an archive lies, a local folder or an S3 prefix, behind the few operations that it needs."""

import ctypes
import io
import os
import shutil
import time
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from sodarflow.errors import ConfigError
from sodarflow.sources import s3
from sodarflow.threads import side_by_side

# File systems stamp with a coarser clock than time.time(), and a file server with its own.
_STAMP_SLACK_SECONDS = 2
_PARALLEL_REQUESTS = 16


@dataclass(frozen=True)
class Place:
    """Names are relative to `url`, with '/'; '' is the place itself."""

    url: str

    def __post_init__(self) -> None:
        url = str(self.url).removeprefix("file://")
        scheme, separator, rest = url.partition("://")
        if not separator:
            url = str(Path(url).expanduser().resolve())
        elif scheme != "s3":
            raise ConfigError(f"An archive lies in a folder or at s3://bucket/prefix, not on {scheme}://.")
        elif not rest.strip("/") or {"@", ":"} & set(rest.partition("/")[0]):
            raise ConfigError(
                "Write the archive as s3://bucket/prefix. Its server and credentials come from "
                "AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            )
        else:
            url = f"s3://{rest.strip('/')}"
        object.__setattr__(self, "url", url)

    def __str__(self) -> str:
        return self.url

    @property
    def is_local(self) -> bool:
        return not self.url.startswith("s3://")

    def check_writable(self) -> None:
        """Raises where an archive can only be read."""

    def read(self, name: str) -> bytes | None:
        if self.is_local:
            try:
                return _bytes_in(f"{self.url}/{name}")
            except (FileNotFoundError, NotADirectoryError):
                return None
        client = s3.service().client
        try:
            return client.get_object(**self.s3_object(name))["Body"].read()
        except client.exceptions.NoSuchKey:
            return None

    def write(self, name: str, data: bytes) -> None:
        """Readers see the old content or the new, also after a power cut."""
        if not self.is_local:
            s3.service().client.put_object(**self.s3_object(name), **s3.body(data))
            return
        _replace(Path(self.url, name), data, durably=True)
        self._flush_parents(name)

    def write_folder(self, folder: str, files: Mapping[str, bytes], like: str | None = None) -> None:
        """Durable on return. Nobody looks at the folder earlier, so no file needs an atomic write.

        On a disk, a file whose bytes this folder or the folder `like` holds becomes a second name for them.
        """
        if not self.is_local:
            list(
                side_by_side(
                    lambda name: self.write(f"{folder}/{name}", files[name]), files, _PARALLEL_REQUESTS
                )
            )
            return
        began, written = time.time(), dict[bytes, str]()
        for below in {name.rpartition("/")[0] for name in files}:
            Path(self.url, folder, below).mkdir(parents=True, exist_ok=True)
        for name, data in files.items():
            path, earlier = f"{self.url}/{folder}/{name}", like and f"{self.url}/{like}/{name}"
            if not any(twin and _linked(twin, path, data) for twin in (earlier, written.get(data))):
                Path(path).write_bytes(data)
                written[data] = path
        self.sync(folder, began)

    def replace_files(self, folder: str, files: Mapping[str, bytes]) -> None:
        """Readers see each file's old content or its new. Durable only after `sync`."""
        if not self.is_local:
            self.write_folder(folder, files)
            return
        for name, data in files.items():
            _replace(Path(self.url, folder, name), data)

    def children(self, name: str) -> list[str]:
        """Sorted names of the files and folders directly in `name`, without hidden ones."""
        if self.is_local:
            folder = Path(self.url, name)
            names = {child.name for child in folder.iterdir()} if folder.is_dir() else set()
        else:
            keys = [
                entry.get("Key") or entry["Prefix"]
                for page in self._pages(name, Delimiter="/")
                for entry in page.get("Contents", []) + page.get("CommonPrefixes", [])
            ]
            names = {key.removeprefix(self._prefix(name)).rstrip("/") for key in keys}
        return sorted(child for child in names if child and not child.startswith("."))

    def exists(self, name: str) -> bool:
        if self.is_local:
            return Path(self.url, name).exists()
        return next(self._objects(name), None) is not None

    def remove(self, name: str) -> None:
        """Remove a file or a whole folder, if it is there."""
        if not self.is_local:
            self._remove_objects(name)
        elif (path := Path(self.url, name)).is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def size(self, name: str) -> int:
        """Bytes that removing a file or a folder would free: a file with a name elsewhere stays."""
        if self.is_local:
            names = Counter(
                (s.st_ino, s.st_nlink, s.st_size) for path, s in self._below(name) if path.is_file()
            )
            return sum(size for (_, links, size), here in names.items() if here >= links)
        return sum(entry["Size"] for entry in self._objects(name))

    def sizes(self, folder: str) -> dict[str, int]:
        """Bytes in each file below a folder, hidden ones too, by its name from there."""
        if not self.is_local:
            entries = (entry for page in self._pages(folder) for entry in page.get("Contents", []))
            sizes = {entry["Key"].removeprefix(self._prefix(folder)): entry["Size"] for entry in entries}
            return {name: size for name, size in sizes.items() if name and not name.endswith("/")}
        sizes = {}
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(f"{self.url}/{folder}") as children:
            for child in children:
                if child.is_dir():
                    below = self.sizes(f"{folder}/{child.name}")
                    sizes |= {f"{child.name}/{name}": size for name, size in below.items()}
                else:
                    sizes[child.name] = child.stat().st_size
        return sizes

    def sync(self, name: str, since: float) -> None:
        """Force to disk what changed below `name` from `since`, a time.time(), on."""
        if not self.is_local or not self.exists(name) or _flush_file_system(self.url):
            return
        for path, status in self._below(name):
            if status.st_mtime >= since - _STAMP_SLACK_SECONDS:
                _flush(path)
        self._flush_parents(name)

    def icechunk_storage(self, name: str) -> Any:
        import icechunk

        if self.is_local:
            return icechunk.local_filesystem_storage(str(Path(self.url, name)))
        found = self.s3_object(name)
        options = s3.icechunk_options(found["Bucket"])
        return icechunk.s3_storage(bucket=found["Bucket"], prefix=found["Key"], **options)

    def s3_object(self, name: str) -> dict[str, str]:
        """The arguments by which an S3 client finds `name`."""
        bucket, _, prefix = self.url.removeprefix("s3://").partition("/")
        return {"Bucket": bucket, "Key": f"{prefix}/{name}".strip("/")}

    def _prefix(self, name: str) -> str:
        return f"{self.s3_object(name)['Key']}/".lstrip("/")

    def _pages(self, name: str, **options: str) -> Iterator[dict[str, Any]]:
        listing = s3.service().client.get_paginator("list_objects_v2")
        return listing.paginate(Bucket=self.s3_object(name)["Bucket"], Prefix=self._prefix(name), **options)

    def _objects(self, name: str) -> Iterator[dict[str, Any]]:
        """The object called `name`, and all below it."""
        found = self.s3_object(name)
        if found["Key"]:
            first = s3.service().client.list_objects_v2(
                Bucket=found["Bucket"], Prefix=found["Key"], MaxKeys=1
            )
            yield from (entry for entry in first.get("Contents", []) if entry["Key"] == found["Key"])
        for page in self._pages(name):
            yield from page.get("Contents", [])

    def _remove_objects(self, name: str) -> None:
        client, top = s3.service().client, self.s3_object(name)
        keys = [entry["Key"] for entry in self._objects(name)]
        # Some servers go on listing a folder after its last object has gone.
        folders = {f"{folder}/" for key in keys for folder in PurePosixPath(key).parents}
        folders = {folder for folder in folders if folder.startswith(f"{top['Key']}/")}
        # One by one: servers disagree on the checksum that a bulk deletion must carry.
        list(
            side_by_side(
                lambda key: client.delete_object(Bucket=top["Bucket"], Key=key), keys, _PARALLEL_REQUESTS
            )
        )
        for folder in sorted(folders, reverse=True):
            client.delete_object(Bucket=top["Bucket"], Key=folder)

    def _below(self, name: str) -> Iterator[tuple[Path, os.stat_result]]:
        top = Path(self.url, name)
        for path in [top, *(top.rglob("*") if top.is_dir() else [])]:
            with suppress(FileNotFoundError):
                yield path, path.stat()

    def _flush_parents(self, name: str) -> None:
        for parent in Path(name).parents:
            _flush(Path(self.url, parent))


def _replace(target: Path, data: bytes, *, durably: bool = False) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        draft.write_bytes(data)
        if durably:
            _flush(draft)
        draft.replace(target)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def _bytes_in(path: str) -> bytes:
    """A release has thousands of small files, and pathlib takes longer to name one than this to read it."""
    with io.FileIO(path) as file:
        return file.readall()


def _linked(existing: str, path: str, data: bytes) -> bool:
    with suppress(OSError):  # Some file systems have no links.
        if _bytes_in(existing) == data:
            os.link(existing, path)
            return True
    return False


def _flush(path: Path) -> None:
    with suppress(FileNotFoundError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _flush_file_system(folder: str) -> bool:
    """Linux does in one call what would take an fsync for each of hundreds of files. False elsewhere."""
    syncfs = getattr(ctypes.CDLL(None, use_errno=True), "syncfs", None)
    if syncfs is None:
        return False
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        if syncfs(descriptor) != 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), folder)
    finally:
        os.close(descriptor)
    return True

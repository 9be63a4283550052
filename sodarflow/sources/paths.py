"""From what a user names, be it files, folders, globs or URLs, to a list of files."""

import glob
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from sodarflow.config.secrets import redact
from sodarflow.errors import ConfigError, FormatError
from sodarflow.formats.containers import ZARR_MARKERS

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]


def list_files(paths: Paths) -> list[str]:
    """Each file once, sorted. A folder stands for all below it, and a Zarr store for one file."""
    # A DataFrame would pass for the list of its headings.
    is_many = isinstance(paths, Iterable) and not isinstance(paths, str | bytes | Mapping | pd.DataFrame)
    named = list(paths) if is_many else [paths]  # type: ignore[arg-type]
    if not named:
        raise ConfigError("No file was given.")
    files = []
    for path in named:
        if not isinstance(path, str | os.PathLike):
            given = f"{'list that holds a ' * is_many}{type(path).__name__}"
            raise ConfigError(f"Give a path, several paths or one xarray.Dataset, not a {given}.")
        text = os.fsdecode(path)
        if not (found := _remote(text) if "://" in text else _local(text)):
            raise FormatError(f"{redact(text)}: no file is there. Check the path.")
        files += found
    return sorted({os.path.realpath(file): file for file in sorted(files)}.values())


def _local(text: str) -> list[str]:
    path = os.path.expanduser(text)  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    # A name may hold brackets without being a pattern. One that is missing is reported when it is read.
    is_pattern = glob.has_magic(path) and not os.path.lexists(path)
    matches = glob.glob(path, recursive=True) if is_pattern else [path] if path else []  # noqa: PTH207
    return [file for match in matches for file in _below(Path(match))]


def _below(path: Path) -> list[str]:
    if not os.path.isdir(path) or any((path / marker).is_file() for marker in ZARR_MARKERS):  # noqa: PTH112
        return [str(path)]
    children = (child for child in path.iterdir() if not child.name.startswith("."))
    return [
        file for child in children if not (child.is_symlink() and child.is_dir()) for file in _below(child)
    ]


def _remote(url: str) -> list[str]:
    import fsspec

    try:
        filesystem, path = fsspec.url_to_fs(url)
        if url.startswith("http") and "*" not in path:
            return [url]
        if glob.has_magic(path):
            found = [
                name for name, info in filesystem.glob(path, detail=True).items() if info["type"] == "file"
            ]
        else:
            found = filesystem.find(path)
    except (ImportError, ValueError, OSError) as error:
        raise FormatError(f"{redact(url)}: cannot be listed: {redact(str(error))}") from None
    # The file system's names lack the server and the login.
    prefix = url[: url.rfind(path)] if path in url else f"{url.partition('://')[0]}://"
    return [name if "://" in name else prefix + name for name in found if "/." not in name[len(path) :]]

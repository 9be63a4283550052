"""The files that a user names, be it by paths, folders, globs or URLs. Every fault is a FormatError."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from sodarflow.config import Reading
from sodarflow.config.secrets import redact
from sodarflow.errors import ConfigError, FormatError, SodarflowError
from sodarflow.formats import read_bytes
from sodarflow.records import Contents
from sodarflow.sources.faults import MissingSource
from sodarflow.sources.listing import fetch_path, search, split_pattern
from sodarflow.sources.servers import split_url

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]


def list_files(paths: Paths) -> list[str]:
    """Each file once, sorted. It is an error if one of the names stands for no file."""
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
        if not (found := files_at(path)):
            raise FormatError(f"{redact(os.fsdecode(path))}: no file is there. Check the path.")
        files += found
    return sorted({os.path.realpath(file): file for file in sorted(files)}.values())


def files_at(path: PathLike) -> list[str]:
    """The files that one name stands for, spelled as it is. A missing one is reported when it is read."""
    text = os.path.expanduser(os.fsdecode(path))  # noqa: PTH111 (a URL is no Path)
    with _as_format_error(text):
        server, location = split_url(text)
        if not text or not server.can_list(location):
            return [text] if text else []
        with suppress(MissingSource):
            found = search(server, location, whole_folders=server.is_local)
            locations = sorted(f"{found.folder}/{name}" for name in found.files)
            if not server.is_local:
                return [text.removesuffix(location) + each for each in locations]
            if "://" in text or Path(text).is_absolute():
                return locations
            return [str(Path(each).relative_to(Path.cwd())) for each in locations]
        return [] if split_pattern(server, location)[1] else [text]


def read_file(path: PathLike, reading: Reading) -> Contents:
    """Fetch and read one file or Zarr store."""
    text = os.fsdecode(path)
    with _as_format_error(text):
        data = fetch_path(*split_url(text), redact(text))
    return read_bytes(data, redact(text), reading)


@contextmanager
def _as_format_error(name: str) -> Iterator[None]:
    try:
        yield
    except MissingSource:
        raise FormatError(f"{redact(name)}: no such file. Check the path.") from None
    except SodarflowError as error:
        raise FormatError(str(error)) from None

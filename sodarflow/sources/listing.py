"""Finding a station's files without opening them, and fetching one."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from sodarflow.config import Station
from sodarflow.errors import FormatError
from sodarflow.sources.servers import FolderEntry, Server, SourceError, Tree, download, explained, split_url

__all__ = ["SourceError", "SourceFile", "fetch", "list_sources"]

MAX_FILE_BYTES = 2 * 1024**3


@dataclass(frozen=True)
class SourceFile:
    path: str  # under the source, so that it stays the same when the source moves
    url: str  # without credentials
    fingerprint: str
    size: int
    server: Server = field(repr=False, compare=False)
    location: str = field(repr=False, compare=False)  # on the server


@dataclass(frozen=True)
class _Source:
    server: Server
    folder: str
    pattern: tuple[str, ...]
    files: dict[str, FolderEntry]  # by path under `folder`


def list_sources(station: Station) -> list[SourceFile]:
    """The station's files, by path. Where it has several folders, a path starts with its folder's name."""
    sources = [_search(url, station.ignore) for url in station.source]
    prefixes = _prefixes({source.server.url(source.folder) for source in sources})
    files: dict[str, SourceFile] = {}
    for source in sorted(sources, key=lambda source: source.folder):
        prefix = prefixes[source.server.url(source.folder)]
        for path, entry in source.files.items():
            location = f"{source.folder}/{path}"
            url = _as_text(source.server.url(location))
            found = SourceFile(
                _as_text(prefix + path), url, entry.fingerprint, entry.size, source.server, location
            )
            files.setdefault(url, found)
    return sorted(files.values(), key=lambda file: file.path)


def fetch(file: SourceFile) -> bytes:
    """FormatError if it is too large, TransientError if its server is away, else SourceError."""
    if file.size > MAX_FILE_BYTES:
        raise FormatError(f"{file.path} has {file.size / 1024**3:.1f} GiB; the limit is 2 GiB. Split it.")
    with explained(file.server, file.location):
        return download(file.server, file.location)


def _search(url: str, ignore: Sequence[str]) -> _Source:
    server, path = split_url(url)
    folder, pattern = _split_pattern(server, path)
    with explained(server, folder), server.connected() as tree:
        if pattern or tree.is_folder(folder):
            pattern = pattern or ("**",)
        else:
            folder, _, name = folder.rpartition("/")
            pattern = (re.sub(r"[*?[]", r"[\g<0>]", name),)
        return _Source(server, folder, pattern, dict(_matches(tree, folder, "", {pattern}, ignore)))


def _split_pattern(server: Server, path: str) -> tuple[str, tuple[str, ...]]:
    """The folder before the first wildcard, and the rest. A folder that is really called 'a[1]' is none."""
    parts = path.rstrip("/").split("/")
    for count, part in enumerate(parts):
        if re.search(r"[*?[]", part) and not (
            server.is_local and Path("/".join(parts[: count + 1])).exists()
        ):
            return "/".join(parts[:count]), tuple(filter(None, parts[count:]))
    return "/".join(parts), ()


def _matches(
    tree: Tree, top: str, below: str, patterns: set[tuple[str, ...]], ignore: Sequence[str]
) -> Iterator[tuple[str, FolderEntry]]:
    """Walk only folders that can hold a match, each once. `patterns` are what remains to be matched."""
    for entry in tree.entries(f"{top}/{below}".rstrip("/")):
        path = below + entry.name
        if any(fnmatchcase(text, each.rstrip("/")) for each in ignore for text in (entry.name, path)):
            continue
        remaining = {rest for pattern in patterns for rest in _after(entry.name, pattern)}
        if not entry.is_folder:
            if () in remaining:
                yield path, entry
        elif remaining := remaining - {()}:
            yield from _matches(tree, top, f"{path}/", remaining, ignore)


def _after(name: str, pattern: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Each way in which the pattern can go on once it has matched `name`."""
    first, rest = pattern[0], pattern[1:]
    is_hidden = name.startswith(".") and not first.startswith(".")
    if first == "**" and rest:
        yield from _after(name, rest)
    if is_hidden or not fnmatchcase(name, first):
        return
    if first == "**":
        yield pattern
    if first != "**" or not rest:
        yield rest


def _prefixes(folders: set[str]) -> dict[str, str]:
    """For each folder, as many of its last names as tell all of them apart."""
    names = {folder: re.findall(r"[^/]+", folder) for folder in folders}
    for count in range(max(map(len, names.values())) + 1):
        prefixes = {
            folder: "".join(f"{name}/" for name in own[max(len(own) - count, 0) :])
            for folder, own in names.items()
        }
        if len(set(prefixes.values())) == len(folders):
            break
    return prefixes


def _as_text(name: str) -> str:
    """Bytes of a file name that are no UTF-8, spelled out, so that the name can be stored."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")

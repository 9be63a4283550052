"""The files of one station's plain Zarr store in series/, and the order in which they are changed.

A reader keeps the metadata that it opened, and Zarr takes a missing chunk for blanks. So no chunk is ever
deleted, and when values change places, chunks change their length: that reader then fails to decode them.
"""

import json
import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from pydantic import Field

from sodarflow.archive.keys import folder_name, key_of
from sodarflow.archive.manifest import Entry, Release
from sodarflow.archive.published.plain_zarr import (
    COMPRESSOR,
    CONSOLIDATED,
    DIMENSIONS,
    array_attrs,
    metadata_files,
)
from sodarflow.archive.storage.place import Place

SERIES = "series"
# Present from before a release is shown until its series are written.
UNFINISHED = f"{SERIES}/.unfinished"
# The attribute `release` while past values are being replaced.
CHANGING = "changing"

_RECORDS = f"{SERIES}/.written"
_CHUNK = re.compile(r"[^/]+/(\d+)[\d.]*")
# Takes the place of a chunk that is no longer needed. No array's chunk is so short.
_GONE = COMPRESSOR.encode(b"?")
# The number under which the files that are no chunk of time are counted.
_TIMELESS = -1


class Written(Entry):
    """What a store is known to hold. A part leaves this record before it is touched."""

    source: str = ""  # key of all that the store follows from; empty while it is being changed
    form: str = ""  # key of what fixes a value's place: the first time, the axes and the variables
    extra: int = 0  # intervals added to the usual length of a chunk: one more with each new form
    keys: Mapping[int, str] = Field({})  # of each chunk of time
    sizes: Mapping[int, int] = Field({})  # bytes in that chunk's files, by which a lost one is noticed
    metadata: str = ""  # key of the consolidated documents
    last_day: date | None = None
    earlier_days: str = ""  # key of the days before that one


def series_folder(station: str) -> str:
    return f"{SERIES}/{folder_name(station)}.zarr"


def has_series(release: Release) -> bool:
    return bool(release.publish and release.publish["series"])


def remove_series_but(place: Place, stations: Iterable[str]) -> None:
    """Only stores that were written here go."""
    kept = {folder_name(station) for station in stations}
    for name in {record.removesuffix(".json") for record in place.children(_RECORDS)} - kept:
        _close_store(place, f"{SERIES}/{name}.zarr")
        place.remove(f"{SERIES}/{name}.zarr")
        place.remove(f"{_RECORDS}/{name}.json")
    if not kept and place.exists(SERIES) and not place.children(SERIES):
        place.remove(SERIES)


def _close_store(place: Place, folder: str) -> None:
    """Nobody can open it any more."""
    for name in (CONSOLIDATED, ".zgroup"):
        place.remove(f"{folder}/{name}")


def read_metadata(place: Place, station: str) -> dict[str, Any]:
    """The consolidated documents by name; none if they are missing or damaged."""
    try:
        metadata = json.loads(place.read(f"{series_folder(station)}/{CONSOLIDATED}") or b"")["metadata"]
        return metadata if "release" in metadata[".zattrs"] else {}
    except (ValueError, KeyError, TypeError):
        return {}


def _record(station: str) -> str:
    return f"{_RECORDS}/{folder_name(station)}.json"


def _written(place: Place, station: str) -> Written:
    try:
        return Written.model_validate_json(place.read(_record(station)) or b"")
    except ValueError:
        return Written()


def is_whole(place: Place, station: str, source: str) -> bool:
    """Whether the store follows from `source`, and has lost no bytes since."""
    written = _written(place, station)
    size = sum(written.sizes.values())
    return written.source == source and size == sum(place.sizes(series_folder(station)).values())


class SeriesStore:
    """As it was found. Needs the archive's lock."""

    def __init__(self, place: Place, station: str) -> None:
        self._place, self._folder = place, series_folder(station)
        self._record, self.written = _record(station), _written(place, station)
        self._began = time.time()
        self._metadata, self._files = read_metadata(place, station), place.sizes(self._folder)
        self._timed = _timed(self._metadata)

    def _chunk_of(self, file: str) -> int:
        chunk = _CHUNK.fullmatch(file)
        return int(chunk[1]) if chunk and file.partition("/")[0] in self._timed else _TIMELESS

    def _sizes(self, files: Mapping[str, int]) -> Counter[int]:
        sizes: Counter[int] = Counter()
        for name, size in files.items():
            sizes[self._chunk_of(name)] += size
        return sizes

    def chunk_files(self) -> dict[int, set[str]]:
        """By their first index."""
        found = defaultdict(set)
        for name in self._files:
            if chunk := _CHUNK.fullmatch(name):
                found[int(chunk[1])].add(name)
        return found

    def _has_sound_metadata(self) -> bool:
        """After an interruption, the consolidated documents do not tell what the single ones hold."""
        return bool(self.written.source and self._metadata) and self.written.metadata == _key(self._metadata)

    def begin(self, wanted: Written, *, appending: bool) -> list[int]:
        """Make way for `wanted`, and return the chunks of time that must be written."""
        same_form = self.written.form == wanted.form and bool(self._metadata)
        sizes, known = self._sizes(self._files), self.written
        sound = {
            number: key
            for number, key in wanted.keys.items()
            if same_form and (known.keys.get(number), known.sizes.get(number)) == (key, sizes[number])
        }
        if not same_form:
            self._note(Written(extra=wanted.extra))
            _close_store(self._place, self._folder)
            self._metadata = {}
        else:
            self._note(known.model_copy(update={"source": "", "keys": sound}))
            if not appending:
                attrs = self._metadata[".zattrs"] | {"release": CHANGING}
                files = metadata_files(self._metadata | {".zattrs": attrs})
                self._place.replace_files(
                    self._folder, {name: files[name] for name in (".zattrs", CONSOLIDATED)}
                )
                self._metadata = {}
        return [number for number in wanted.keys if number not in sound]

    def finish(
        self,
        wanted: Written,
        chunks: Mapping[int, Mapping[str, int]],
        timeless: Mapping[str, bytes],
        metadata: Mapping[str, Any],
    ) -> None:
        """`chunks` has the sizes of the new files. Metadata go last, so an append appears whole."""
        self._timed = _timed(metadata)
        sound = wanted.keys.keys() - chunks.keys()
        sizes = {name: size for name, size in self._files.items() if self._chunk_of(name) in sound}
        sizes |= {name: size for written in chunks.values() for name, size in written.items()}
        documents = metadata_files(metadata)
        spare = self._files.keys() - {*sizes, *timeless, *documents}
        lasting = {name: _GONE for name in spare if _CHUNK.fullmatch(name)} | dict(timeless)
        for name in spare - lasting.keys():
            self._place.remove(f"{self._folder}/{name}")

        files = lasting | documents
        sizes |= {name: len(data) for name, data in files.items()}
        before = lasting | metadata_files(self._metadata) if self._has_sound_metadata() else {}
        changed = {
            name: data
            for name, data in files.items()
            if name != CONSOLIDATED and (before.get(name), self._files.get(name)) != (data, len(data))
        }
        self._place.replace_files(self._folder, changed)
        self._place.replace_files(self._folder, {CONSOLIDATED: files[CONSOLIDATED]})
        self._place.sync(self._folder, self._began)
        self._note(wanted.model_copy(update={"sizes": dict(self._sizes(sizes)), "metadata": _key(metadata)}))

    def _note(self, written: Written) -> None:
        self._place.write(self._record, written.model_dump_json().encode())


def _key(metadata: Mapping[str, Any]) -> str:
    return key_of(metadata_files(metadata)[CONSOLIDATED].decode())


def _timed(metadata: Mapping[str, Any]) -> set[str]:
    """The arrays that run along time."""
    return {name for name, attrs in array_attrs(metadata).items() if "time" in attrs.get(DIMENSIONS, ())}

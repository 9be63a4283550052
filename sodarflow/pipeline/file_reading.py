"""A worker's first step of ingestion: a source file becomes packed records, which stay on the worker."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sodarflow.archive.packing import Packed, pack
from sodarflow.config import Station
from sodarflow.config.secrets import redact
from sodarflow.errors import Problem, SodarflowError, TransientError
from sodarflow.formats import FutureStamps, read_bytes
from sodarflow.pipeline.arrivals import Arrival
from sodarflow.records import Declared, same_place
from sodarflow.sources.listing import SourceFile, fetch

# A ledger row must stay small, however damaged its file is.
_MOST_PROBLEMS = 50


@dataclass
class Opened:
    """By path."""

    arrivals: dict[str, Arrival] = field(default_factory=dict)
    packed: dict[str, list[Packed]] = field(default_factory=dict)

    def __sizeof__(self) -> int:
        # Dask moves tasks to their data, if it knows how large that is.
        return sum(
            array.nbytes for parts in self.packed.values() for p in parts for array in p.values.values()
        )


@dataclass(frozen=True)
class Known:
    """What the archive holds of a file, by SHA-256."""

    ingested: str | None = None  # the content that needs no parsing
    sizes: Mapping[str, int] = field(default_factory=dict)  # of every content that it has records of
    forgotten: frozenset[str] = frozenset()  # under any of the station's paths


def open_files(files: Sequence[SourceFile], station: Station, known: Sequence[Known]) -> Opened:
    opened = Opened()
    for file, of_file in zip(files, known, strict=True):
        opened.arrivals[file.path], opened.packed[file.path] = _open(file, station, of_file)
    return opened


def arrivals_of(opened: Opened) -> dict[str, Arrival]:
    return opened.arrivals


def _open(file: SourceFile, station: Station, known: Known) -> tuple[Arrival, list[Packed]]:
    arrival = Arrival()
    try:
        data = fetch(file)
        arrival = Arrival(hashlib.sha256(data).hexdigest(), len(data))
        if arrival.sha256 == known.ingested:
            return replace(arrival, unchanged=True), []
        if arrival.sha256 in known.forgotten:
            return replace(arrival, forgotten=True), []
        contents = read_bytes(data, file.path, station)
    except TransientError:
        raise
    except SodarflowError as error:
        return replace(arrival, rejection=redact(str(error)), retry=isinstance(error, FutureStamps)), []

    problems, packed = list(contents.problems), []
    for records in contents.records:
        disagreement = _disagreement(records.declared, station)
        if disagreement and station.shared_source:
            continue
        if disagreement:
            advice = "If the source holds another instrument too, set `shared_source: true`."
            problems.append(Problem(f"{disagreement} Its records were kept. {advice}", file.path, lost=False))
        packed += [pack(file.path, of_day) for _, of_day in records.by_day()]
    problems = sorted(dict.fromkeys(problems), key=lambda problem: not problem.lost)[:_MOST_PROBLEMS]
    segments = [part.segment for part in packed]
    arrival = replace(arrival, begins_with=beginnings(data, known.sizes))
    return replace(arrival, segments=segments, problems=problems, retry=contents.retry), packed


def beginnings(data: bytes, sizes: Mapping[str, int]) -> frozenset[str]:
    """Those contents that the data begin with. Stamps cannot tell, if they were misread before."""
    digest, done, found = hashlib.sha256(), 0, set()
    for size in sorted(size for size in set(sizes.values()) if size <= len(data)):
        digest.update(memoryview(data)[done:size])
        found.add(digest.hexdigest())
        done = size
    return frozenset(found & sizes.keys())


def _disagreement(declared: Declared, station: Station) -> str | None:
    if declared.serial and station.serial and declared.serial != station.serial:
        return f"its serial number is {declared.serial}, and the station's {station.serial}."
    if (
        declared.latitude is not None
        and declared.longitude is not None
        and station.latitude is not None
        and station.longitude is not None
        and not same_place(declared.latitude, declared.longitude, station.latitude, station.longitude)
    ):
        return (
            f"it was written at {declared.latitude:.4f}, {declared.longitude:.4f}, "
            f"and the station is at {station.latitude:.4f}, {station.longitude:.4f}."
        )
    return None

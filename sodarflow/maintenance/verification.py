"""Checking a release: every stored byte against its checksum, and a sample of days against their records."""

import hashlib
import json
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta

import numpy as np

from sodarflow import progress
from sodarflow.archive import Archive, StationReader
from sodarflow.archive.faults import explained
from sodarflow.archive.manifest import DayEntry, Release
from sodarflow.archive.releases import CHECKSUMS
from sodarflow.archive.repository import ARRAYS
from sodarflow.archive.rows import ArraySpec, DamagedChunk, Rows, row_day
from sodarflow.cluster.workers import Workers, batches, task
from sodarflow.compute.days import day_statistics
from sodarflow.config import Cluster, Settings
from sodarflow.errors import ArchiveError
from sodarflow.schema import BEARINGS
from sodarflow.version import METHODS_VERSION

_CHUNKS_PER_TASK = 200
# Statistics are stored as float32, and another processor may round a sum differently.
_TOLERANCE = 1e-5


@dataclass
class Verification:
    release: str
    chunks: int = 0
    days_recomputed: int = 0
    faults: list[str] = field(default_factory=list)


def verify(archive: Archive, release: Release, *, recompute: int = 0) -> Verification:
    """`recompute` is how many days of each station to compute again."""
    found, workers = Verification(release.id), Workers(Cluster())
    with explained(archive.place):
        _check_files(archive, release, found)
    for done, name in enumerate(release.stations):
        progress.report("verifying stations", done, len(release.stations))
        reader = archive.station(release, name)
        try:
            with explained(archive.place):
                faults = _check_chunks(archive, reader, workers, found)
                if recompute and not faults:
                    faults = _check_days(reader, recompute, found)
        except ArchiveError as error:
            faults = [str(error)]
        found.faults += [f"{name}: {fault}" for fault in faults]
    progress.report("verifying stations", len(release.stations), len(release.stations))
    return found


def _check_files(archive: Archive, release: Release, found: Verification) -> None:
    folder = f"releases/{release.id}"
    try:
        checksums = json.loads(archive.place.read(f"{folder}/{CHECKSUMS}") or b"")
    except ValueError:
        found.faults.append(f"{folder}/{CHECKSUMS} is missing or damaged.")
        return
    for name, checksum in checksums.items():
        data = archive.place.read(f"{folder}/{name}")
        found.chunks += 1
        if data is None or hashlib.sha256(data).hexdigest() != checksum:
            found.faults.append(f"{folder}/{name} is {'missing' if data is None else 'damaged'}.")


def _check_chunks(
    archive: Archive, reader: StationReader, workers: Workers, found: Verification
) -> list[str]:
    tasks = []
    for spec in ARRAYS:
        chunks = Rows(reader.session, spec).chunks()
        found.chunks += len(chunks)
        groups = batches(chunks, lambda _: 1, _CHUNKS_PER_TASK)
        tasks += [task(_faulty_chunks, archive, reader, spec, group) for group in groups]
    return [fault for faults in workers.compute(tasks) for fault in faults]


def _faulty_chunks(
    archive: Archive, reader: StationReader, spec: ArraySpec, chunks: Sequence[tuple[int, int]]
) -> list[str]:
    rows, faults = Rows(reader.session, spec), []
    for row, column in chunks:
        try:
            with explained(archive.place):
                rows.read([row], column * spec.chunk, column * spec.chunk + 1)
        except ArchiveError as error:
            where = row_day(row) if spec.row == "day" else f"{spec.row} {row}"
            what = "is damaged" if isinstance(error, DamagedChunk) else "is missing or cut short"
            faults.append(f"chunk {spec.path}/c/{row}/{column} ({where}) {what}.")
    return faults


def _check_days(reader: StationReader, count: int, found: Verification) -> list[str]:
    days = [
        day
        for day in reader.index.filled()
        if day not in reader.entry.outdated_days
        and reader.index.stored[day].methods_version == METHODS_VERSION
    ]
    faults = []
    for day in sorted(random.sample(days, min(count, len(days)))):
        start = datetime.combine(day, time())
        [entry] = reader.days(start, start + timedelta(days=1))
        found.days_recomputed += 1
        if differing := list(_differing_variables(reader, entry, start)):
            faults.append(f"{day} does not follow from its records: {', '.join(differing[:5])} differ.")
    return faults


def _differing_variables(reader: StationReader, entry: DayEntry, start: datetime) -> Iterator[str]:
    end, settings = start + timedelta(days=1), Settings.model_validate(entry.settings)
    stored = reader.load(start, end)
    fresh, _ = day_statistics(entry.day, reader.records(start, end), settings, reader.entry.interval)
    if stored is None or fresh is None:
        yield "all variables"
        return
    fresh = fresh.sel(time=stored["time"])
    for name, variable in stored.data_vars.items():
        if name not in fresh or fresh[name].shape != variable.shape:
            yield str(name)
            continue
        expected, values = fresh[name].values, variable.values
        if name in BEARINGS:
            expected = expected - 360 * np.round((expected - values) / 360)
        if not np.allclose(values, expected, rtol=_TOLERANCE, atol=_TOLERANCE, equal_nan=True):
            yield str(name)

"""Checking a release: every stored byte against its checksum, and a sample of days against their records."""

import random
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

import numpy as np

from sodarflow import progress
from sodarflow.archive import Archive, StationReader
from sodarflow.archive.inspection import Fault, faulty_chunks, list_chunks, spare_faults
from sodarflow.archive.manifest import DayEntry, Release, StationEntry
from sodarflow.archive.mending import faulty_bookkeeping, unmarked_releases
from sodarflow.archive.published.checksums import CHECKSUMS, fault_of
from sodarflow.archive.published.releases import CATALOG
from sodarflow.archive.published.series_files import UNFINISHED
from sodarflow.archive.published.tags import Tags
from sodarflow.archive.station.branches import PIN, branch_file, branch_tip, has_snapshot, station_folder
from sodarflow.archive.station.repository import Repository
from sodarflow.archive.storage.faults import Damaged, explained
from sodarflow.archive.storage.http_place import HttpPlace
from sodarflow.cluster.workers import Workers, batches, task
from sodarflow.compute.days import day_statistics
from sodarflow.config import Settings, Station
from sodarflow.maintenance.series_checks import series_faults
from sodarflow.pipeline.planning import plan
from sodarflow.pipeline.recovery import restore_or_rebuild
from sodarflow.schema import BEARINGS
from sodarflow.version import METHODS_VERSION

_CHUNKS_PER_TASK = 200
# Statistics are stored as float32, and another processor may round a sum differently.
_TOLERANCE = 1e-5
_MENDED_BY_GC = "`sodarflow gc` writes the archive's bookkeeping anew."


@dataclass
class Verification:
    release: str
    chunks: int = 0
    days_recomputed: int = 0
    faults: list[str] = field(default_factory=list)
    remedies: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # damage that no number depends on

    def add(self, fault: str, remedy: str) -> None:
        self.faults.append(fault)
        self.remedies += [] if remedy in self.remedies else [remedy]


def verify(archive: Archive, release: Release, *, recompute: int = 0) -> Verification:
    """`recompute` is how many days of each station to compute again."""
    found, workers = Verification(release.id), Workers()
    # A run makes a new release, which mends nothing in an earlier one.
    is_published = release.id == archive.published().release
    stations = release.held_stations()
    with explained(archive.place):
        _check_history(archive, found)
        _check_files(archive, release, is_published, found)
        for done, entry in enumerate(stations.values()):
            progress.report("verifying stations", done, len(stations))
            if _check_bookkeeping(archive, entry, found):
                faults = _check_chunks(archive, entry, workers, found)
                if recompute and not faults:
                    differing = _check_days(StationReader(archive.place, entry), recompute, found)
                    faults = [Fault(text, is_derived=True) for text in differing]
                remedy = _remedy(entry.name, faults, is_published)
                for fault in faults:
                    found.add(f"{entry.name}: {fault.text}", remedy)
                found.notes += spare_faults(archive.place, entry)
        if is_published:
            _check_series(archive, release, workers, found)
    progress.report("verifying stations", len(stations), len(stations))
    return found


def _remedy(name: str, faults: list[Fault], is_published: bool) -> str:
    if not is_published:
        return f"Copy the folders chunks, manifests and snapshots of {station_folder(name)} from a backup."
    if all(fault.is_derived for fault in faults):
        return f"`sodarflow run --station {shlex.quote(name)} --force` computes its statistics again."
    return restore_or_rebuild(name)


def _check_history(archive: Archive, found: Verification) -> None:
    if not archive.catalog_is_sound():
        found.add(f"{CATALOG} is damaged.", f"`sodarflow run` writes {CATALOG} anew.")
    tags = Tags(archive.place)
    for name in tags.lost:
        remedy = f"Restore {name} from a backup, or give the tag again: `sodarflow tag NAME --release ID`."
        found.add(f"{name} is damaged.", remedy)
    for name in tags.mendable:
        found.add(f"{name} is missing or damaged.", _MENDED_BY_GC)
    ids = {archive.published().release, *archive.superseded_ids(), *tags.releases.values()}
    releases = archive.releases(ids)
    for each in sorted(ids - {release.id for release in releases}):
        is_tagged = each in tags.releases.values()
        remedy = "" if is_tagged else ", or let `sodarflow gc` remove that release"
        found.add(
            f"releases/{each}/release.json is missing or damaged.",
            f"Restore releases/{each} from a backup{remedy}.",
        )
    for each in unmarked_releases(archive, releases):
        found.add(f"superseded/{each} is missing or damaged.", _MENDED_BY_GC)


def _check_files(archive: Archive, release: Release, is_published: bool, found: Verification) -> None:
    folder, checksums = f"releases/{release.id}", archive.checksums(release.id)
    remedy = f"Restore {folder} from a backup."
    if is_published:
        remedy = "`sodarflow run --force` writes a new release."
    if checksums is None:
        found.add(f"{folder}/{CHECKSUMS} is missing or damaged.", remedy)
    for name, checksum in (checksums or {}).items():
        found.chunks += 1
        if fault := fault_of(archive.place.read(f"{folder}/{name}"), checksum):
            found.add(f"{folder}/{name} is {fault}.", remedy)


def _check_series(archive: Archive, release: Release, workers: Workers, found: Verification) -> None:
    faults = series_faults(archive, release, workers)
    if faults and (archive.place.exists(UNFINISHED) or archive.published().release != release.id):
        found.notes.append("series/ is being updated, or its update was cut short. The next run finishes it.")
        return
    for folder, fault in faults.items():
        found.add(f"{folder}{fault}.", f"Delete {folder}, and `sodarflow run` writes it anew.")


def _check_bookkeeping(archive: Archive, entry: StationEntry, found: Verification) -> bool:
    """Whether the station's repository can be opened."""
    place, name, snapshot = archive.place, entry.name, entry.snapshot
    if not has_snapshot(place, name, snapshot):
        folder = station_folder(name)
        found.add(
            f"{name}: {folder}/snapshots/{snapshot} is missing."
            if place.exists(folder)
            else f"{name}: the folder {folder} is missing.",
            f"Restore {folder} from a backup. Without one, `sodarflow run --station {shlex.quote(name)} "
            "--rebuild` builds it anew from what is left and from its source.",
        )
        return False
    if isinstance(place, HttpPlace):  # A copy for readers needs no branches.
        return True
    faulty = list(faulty_bookkeeping(place, name, [snapshot]))
    if branch_tip(place, name, PIN + snapshot) != snapshot:
        faulty.append(branch_file(name, PIN + snapshot))
    for file in faulty:
        found.add(f"{name}: {file} is missing or damaged.", _MENDED_BY_GC)
    with suppress(Damaged), explained(place):
        return bool(Repository(place, name))
    return not faulty  # Then the check of its chunks reports it.


def _check_chunks(
    archive: Archive, entry: StationEntry, workers: Workers, found: Verification
) -> list[Fault]:
    chunks, faults = list_chunks(archive.place, entry)
    found.chunks += sum(map(len, chunks.values()))
    tasks = [
        task(faulty_chunks, archive.place, entry, spec, group)
        for spec, of_array in chunks.items()
        for group in batches(of_array, lambda _: 1, _CHUNKS_PER_TASK)
    ]
    return faults + [fault for each in workers.compute(tasks) for fault in each]


def _check_days(reader: StationReader, count: int, found: Verification) -> list[str]:
    days = [
        day
        for day in reader.index.filled()
        if day not in reader.entry.outdated_days
        and reader.index.stored[day].methods_version == METHODS_VERSION
    ]
    if not days:
        return []
    faults, planned = (
        [],
        plan(reader.index, reader.inventory, Station.model_validate(reader.entry.settings)).days,
    )
    for day in sorted(random.sample(days, min(count, len(days)))):
        start = datetime.combine(day, time())
        [entry] = reader.days(start, start + timedelta(days=1))
        found.days_recomputed += 1
        if differing := list(_differing_variables(reader, entry, planned[day].needed_days)):
            faults.append(f"{day} does not follow from its records: {', '.join(differing[:5])} differ.")
    return faults


def _differing_variables(reader: StationReader, entry: DayEntry, needed: Sequence[date]) -> Iterator[str]:
    start = datetime.combine(entry.day, time())
    end, settings = start + timedelta(days=1), Settings.model_validate(entry.settings)
    stored = reader.load(start, end)
    fresh, _ = day_statistics(entry.day, reader.written(needed), settings, reader.entry.interval)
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

"""Keeping series/ equal to the published release."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from sodarflow import progress
from sodarflow.archive import Archive
from sodarflow.archive.faults import Damaged
from sodarflow.archive.lock import Lock
from sodarflow.archive.manifest import Release
from sodarflow.archive.place import Place
from sodarflow.archive.plain_zarr import COMPRESSOR
from sodarflow.archive.series import (
    SERIES,
    UNFINISHED,
    SeriesStore,
    has_series,
    release_attrs,
    remove_series_but,
    series_folder,
)
from sodarflow.cluster.workers import Workers, batches, task
from sodarflow.errors import warn
from sodarflow.pipeline.series_contents import Chunk, SeriesContents, source_key

_PARALLEL_STATIONS = 8
_CHUNKS_PER_TASK = 6

_Sizes = dict[int, dict[str, int]]  # of the files of each chunk


@dataclass(frozen=True)
class _Update:
    name: str
    store: SeriesStore
    contents: SeriesContents
    chunks: list[Chunk]


@contextmanager
def series_following(archive: Archive, lock: Lock, release: Release, workers: Workers) -> Iterator[None]:
    """Around the step that shows a release. If the run dies after it, `verify` knows why series/ lags."""
    if series_stations(archive, release):
        archive.place.write(UNFINISHED, release.id.encode())
    yield
    update_series(archive, lock, release, workers)


def series_stations(archive: Archive, release: Release) -> list[str]:
    """A release from before there were series has them only if it is gone back to."""
    wanted = archive.place.exists(SERIES) if release.publish is None else has_series(release)
    return [name for name, entry in release.stations.items() if entry.start and wanted]


def series_variables(release: Release) -> Sequence[str] | None:
    return (release.publish and release.publish["variables"]) or None


def update_series(archive: Archive, lock: Lock, release: Release, workers: Workers) -> None:
    """Write what differs, is missing or was left half written, and nothing else."""
    place, names = archive.place, series_stations(archive, release)
    with ThreadPoolExecutor(_PARALLEL_STATIONS) as threads:
        # A few at a time, since each holds its station's index.
        for done in range(0, len(names), _PARALLEL_STATIONS):
            lock.check()
            begun = threads.map(partial(_begin, archive, release), names[done : done + _PARALLEL_STATIONS])
            updates = [update for update in begun if update]
            groups = [
                (update, group)
                for update in updates
                for group in batches(update.chunks, lambda _: 1, _CHUNKS_PER_TASK)
            ]
            results = workers.compute([task(_write, place, update.name, group) for update, group in groups])
            written: dict[str, list[_Sizes | Damaged]] = {update.name: [] for update in updates}
            for (update, _), result in zip(groups, results, strict=True):
                written[update.name].append(result)
            lock.check()
            list(threads.map(partial(_finish, release), updates, written.values()))
            if updates and len(names) > _PARALLEL_STATIONS:
                progress.report("writing series", min(done + _PARALLEL_STATIONS, len(names)), len(names))
    place.remove(UNFINISHED)
    # The series of a damaged station may be the last readable copy of its statistics.
    remove_series_but(place, [*names, *(release.unreadable if has_series(release) else ())])


def _begin(archive: Archive, release: Release, name: str) -> _Update | None:
    store, variables = SeriesStore(archive.place, name), series_variables(release)
    if store.is_whole(source_key(release.stations[name], variables)):
        store.stamp(release_attrs(release))
        return None
    try:
        contents = SeriesContents(archive.station(release, name), variables)
    except Damaged as error:
        _report(name, error)
        return None
    numbers = store.begin(contents.written(), appending=contents.continues(store.written))
    return _Update(name, store, contents, [contents.chunks[number] for number in numbers])


def _write(place: Place, name: str, chunks: Sequence[Chunk]) -> _Sizes | Damaged:
    sizes = {}
    for chunk in chunks:
        try:
            arrays = chunk.arrays()
        except Damaged as error:
            return error
        files = {file: COMPRESSOR.encode(values) for file, values in arrays.items() if values is not None}
        place.replace_files(series_folder(name), files)
        sizes[chunk.number] = {file: len(data) for file, data in files.items()}
    return sizes


def _finish(release: Release, update: _Update, results: Sequence[_Sizes | Damaged]) -> None:
    sizes: _Sizes = {}
    for result in results:
        if isinstance(result, Damaged):
            _report(update.name, result)
            return
        sizes |= result
    update.store.finish(update.contents.written(), sizes, *update.contents.timeless(release))


def _report(name: str, error: Damaged) -> None:
    """A damaged station holds up no other."""
    warn(f"{series_folder(name)} is not up to date. {error}")

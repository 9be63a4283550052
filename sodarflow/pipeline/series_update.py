"""Keeping series/ equal to the published release."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from sodarflow import progress
from sodarflow.archive import Archive
from sodarflow.archive.manifest import Release
from sodarflow.archive.published.plain_zarr import COMPRESSOR
from sodarflow.archive.published.series_files import (
    SERIES,
    UNFINISHED,
    SeriesStore,
    has_series,
    is_whole,
    remove_series_but,
    series_folder,
)
from sodarflow.archive.storage.faults import Damaged, explained
from sodarflow.archive.storage.lock import Lock
from sodarflow.archive.storage.place import Place
from sodarflow.cluster.dispatch import Dispatcher
from sodarflow.cluster.workers import Workers, batches, task
from sodarflow.errors import warn
from sodarflow.pipeline.series_contents import Chunk, SeriesContents, is_blank, source_key
from sodarflow.threads import AT_ONCE, side_by_side

_CHUNKS_PER_TASK = 12
_SECONDS_PER_CHUNK = 0.04

_Sizes = dict[int, dict[str, int]]  # of the files of each chunk


@contextmanager
def series_following(
    archive: Archive, lock: Lock, release: Release, dispatcher: Dispatcher, before: Release | None
) -> Iterator[None]:
    """Around the step that shows a release. If the run dies after it, `verify` knows why series/ lags.

    The stores of stations that are as in `before` are left unopened. A run that publishes nothing opens all.
    """
    place, same = archive.place, list[str]()
    if before and before.publish == release.publish and not place.exists(UNFINISHED):
        same = [name for name, entry in release.stations.items() if before.stations.get(name) == entry]
    if series_stations(archive, release):
        place.write(UNFINISHED, release.id.encode())
    yield
    stores = {f"{SERIES}/{name}" for name in place.children(SERIES)}
    update_series(
        archive, lock, release, dispatcher, {name for name in same if series_folder(name) in stores}
    )


def series_stations(archive: Archive, release: Release) -> list[str]:
    """A release from before there were series has them only if it is gone back to."""
    wanted = archive.place.exists(SERIES) if release.publish is None else has_series(release)
    return [name for name, entry in release.stations.items() if entry.has_true_times and wanted]


def update_series(
    archive: Archive, lock: Lock, release: Release, dispatcher: Dispatcher, settled: Collection[str] = ()
) -> None:
    """Write what differs, is missing or was left half written, and nothing else."""
    place, names = archive.place, series_stations(archive, release)

    def update(name: str) -> bool:
        """Whether there was anything to do."""
        if name in settled or is_whole(place, name, source_key(release.stations[name], release)):
            return False
        try:
            dispatcher.run(partial(_update, archive, lock, release.about([name]), name))
        except Damaged as error:  # A damaged station holds up no other.
            warn(f"{series_folder(name)} is not up to date. {error}")
        return True

    at_once = max(dispatcher.stations_at_once, 1 if place.is_local else AT_ONCE)
    for done, was_due in enumerate(side_by_side(update, names, at_once), 1):
        if was_due and len(names) > AT_ONCE:
            progress.report("writing series", done, len(names))
    place.remove(UNFINISHED)
    # The series of a damaged station may be the last readable copy of its statistics.
    remove_series_but(place, [*names, *(release.unreadable if has_series(release) else ())])


def _update(archive: Archive, lock: Lock, release: Release, name: str, workers: Workers) -> None:
    workers.expect(_SECONDS_PER_CHUNK)
    lock.check()
    with explained(archive.place):
        store, reader = SeriesStore(archive.place, name), archive.station(release, name)
        held, contents = store.chunk_files(), SeriesContents(reader, release, extra=store.written.extra)
        wanted = contents.written()
        if held and wanted.form != store.written.form:
            contents = SeriesContents(reader, release, extra=store.written.extra + 1)
            wanted = contents.written()
        workers.expect(_SECONDS_PER_CHUNK * len(wanted.keys.items() - store.written.keys.items()))
        numbers = store.begin(wanted, appending=contents.continues(store.written))
        due = [(contents.chunks[number], held.get(number, ())) for number in numbers]
        groups = batches(due, lambda _: 1, _CHUNKS_PER_TASK)
        results = workers.compute([task(_write, archive.place, name, group) for group in groups])
        lock.check()
        sizes = {number: files for written in results for number, files in written.items()}
        store.finish(wanted, sizes, *contents.timeless())


def _write(place: Place, name: str, chunks: Sequence[tuple[Chunk, Collection[str]]]) -> _Sizes:
    """Each chunk comes with the files that the store holds in its place."""
    sizes = {}
    for chunk, held in chunks:
        files = {
            file: COMPRESSOR.encode(values)
            for file, values in chunk.arrays().items()
            if file in held or not is_blank(values)
        }
        place.replace_files(series_folder(name), files)
        sizes[chunk.number] = {file: len(data) for file, data in files.items()}
    return sizes

"""Which source files must be read, and what a file's new content does to its row in the ledger."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from sodarflow.archive.keys import key_of
from sodarflow.archive.manifest import FileEntry, Run, SourceVersion, utc_now
from sodarflow.archive.packing import Segment
from sodarflow.config import Reading, Station
from sodarflow.errors import Problem
from sodarflow.pipeline.sources import SourceFile
from sodarflow.version import READERS_VERSION, VERSION

_RETRY_FUTURE_STAMPS = timedelta(hours=1)


@dataclass(frozen=True)
class Arrival:
    """What opening a file gave, without the values."""

    sha256: str | None = None  # None if it could not be fetched
    size: int = 0
    unchanged: bool = False  # the content is the one already ingested, so it was not parsed
    segments: list[Segment] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    rejection: str | None = None
    retry: bool = False


class ReadingKeys:
    """Hashes of what decides how a station's files are read. A new version also retries troubled files."""

    def __init__(self, station: Station) -> None:
        settings = station.model_dump(mode="json", include=set(Reading.model_fields), exclude_defaults=True)
        identity = [station.serial, station.latitude, station.longitude] if station.shared_source else None
        self._clean = key_of(settings, identity, READERS_VERSION)
        self._troubled = key_of(self._clean, VERSION)

    def of(self, state: str, problems: Sequence[Problem]) -> str:
        troubled = state == "rejected" or any(problem.lost for problem in problems)
        return self._troubled if troubled else self._clean

    def are_current(self, entry: FileEntry) -> bool:
        """Whether reading the same bytes again would give the same."""
        due = entry.retry_after is not None and entry.retry_after <= utc_now()
        return entry.reading == self.of(entry.state, entry.problems) and not due


def reason_to_read(file: SourceFile, entry: FileEntry | None, keys: ReadingKeys) -> str | None:
    if entry is None:
        return "new"
    if not entry.fingerprint:
        return "could not be opened before"
    if entry.fingerprint != file.fingerprint:
        return "changed"
    if entry.state == "forgotten" or keys.are_current(entry):
        return None
    return "had stamps in the future" if entry.retry_after else "its reading settings or the version changed"


def renamed(files: Sequence[SourceFile], ledger: Mapping[str, FileEntry]) -> list[str]:
    """Paths whose file is now listed under another, as when a second source folder lengthens all paths."""
    paths, urls = {file.path for file in files}, {file.url for file in files}
    return [path for path, entry in ledger.items() if path not in paths and entry.url in urls]


def _replaces(new: SourceVersion, old: SourceVersion) -> bool:
    """A file replaces its own records, but a logger that reuses a name adds, even if the spans touch."""
    touching = old.first < old.last == new.first < new.last
    return new.sha256 == old.sha256 or (new.first <= old.last and old.first <= new.last and not touching)


def admit(
    file: SourceFile, before: FileEntry | None, arrival: Arrival, keys: ReadingKeys, run: Run
) -> tuple[FileEntry, SourceVersion | None, list[SourceVersion]]:
    """The file's new row, the version that it adds, and those that it withdraws."""
    seen = {"url": file.url, "fingerprint": file.fingerprint if arrival.sha256 else ""}
    if before and arrival.unchanged:
        return before.model_copy(update=seen), None, []

    held = list(before.versions) if before else []
    problems = list(arrival.problems)
    added, withdrawn = (
        None,
        [] if arrival.rejection else [old for old in held if old.sha256 == arrival.sha256],
    )
    if arrival.segments:
        added = _version(file, arrival, run, number=max((old.number + 1 for old in held), default=0))
        withdrawn = [old for old in held if _replaces(added, old)]
        if withdrawn:
            added = added.model_copy(update={"number": withdrawn[0].number})
        if (lost := sum(old.records for old in withdrawn) - added.records) > 0:
            message = f"it has {lost} fewer records than before, and replaces what it held then."
            problems.append(Problem(message, file.path, lost=False))
    state = "rejected" if arrival.rejection else "accepted"
    versions = [old for old in held if old not in withdrawn] + ([added] if added else [])
    entry = FileEntry.model_validate(
        seen
        | {
            "path": file.path,
            "reading": keys.of(state, problems),
            "state": state,
            "reason": arrival.rejection,
            "sha256": arrival.sha256,
            "versions": sorted(versions, key=lambda version: version.first),
            "problems": problems,
            "retry_after": utc_now() + _RETRY_FUTURE_STAMPS if arrival.retry else None,
        }
    )
    return entry, added, withdrawn


def _version(file: SourceFile, arrival: Arrival, run: Run, number: int) -> SourceVersion:
    extents = [segment.extent for segment in arrival.segments]
    return SourceVersion(
        path=file.path,
        number=number,
        sha256=arrival.sha256 or "",
        size=arrival.size,
        format=arrival.segments[0].declared.format,
        first=min(extent.first for extent in extents),
        last=max(extent.last for extent in extents),
        records=sum(segment.records for segment in arrival.segments),
        run=run.id,
        days=tuple(sorted({extent.first.date() for extent in extents})),
    )

"""What a run would do, and why, without taking the lock or writing anything."""

from dataclasses import dataclass, field
from datetime import date

from sodarflow.archive import Archive
from sodarflow.archive.faults import explained
from sodarflow.archive.writer import StationState
from sodarflow.config import Config, Station
from sodarflow.config.secrets import redact
from sodarflow.errors import SodarflowError
from sodarflow.pipeline.arrivals import ReadingKeys, reason_to_read
from sodarflow.pipeline.planning import plan
from sodarflow.pipeline.selection import Selection
from sodarflow.pipeline.sources import list_sources


@dataclass
class Preview:
    """The reason for each file to read, and for each day to redo. The files' own days come on top."""

    station: str
    files: dict[str, str] = field(default_factory=dict)
    days: dict[date, str] = field(default_factory=dict)
    error: str | None = None


def preview(config: Config, selection: Selection) -> list[Preview]:
    archive = Archive(config.archive)
    archive.publication()
    return [_preview(archive, name, config.stations[name], selection) for name in selection.names(config)]


def _preview(archive: Archive, name: str, station: Station, selection: Selection) -> Preview:
    found, keys = Preview(name), ReadingKeys(station)
    try:
        with explained(archive.place):
            state = StationState.of(archive.place, name)
        for file in list_sources(station):
            if reason := reason_to_read(file, state.files.get(file.path), keys):
                found.files[file.path] = reason
        found.days = plan(state.index, station).work(state.index, selection)
    except SodarflowError as error:
        found.error = redact(str(error))
    return found

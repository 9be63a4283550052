"""One release of an archive, and the choice among its stations."""

from sodarflow.archive import Archive, StationReader
from sodarflow.archive.manifest import Release, StationEntry
from sodarflow.compute.true_time import withheld
from sodarflow.errors import ConfigError, warn
from sodarflow.queries import arguments
from sodarflow.queries.arguments import Names


class OpenRelease:
    def __init__(self, archive: Archive, release: Release) -> None:
        self.archive, self.release = archive, release

    @property
    def stations(self) -> list[str]:
        return list(self.release.stations)

    def entry(self, name: str) -> StationEntry:
        """What the release records about a station."""
        return self.reader(name).entry

    def reader(self, name: str) -> StationReader:
        remedy = "catalog.network(stations=[…]) puts several into one dataset."
        return self.archive.station(self.release, arguments.single(name, "station", remedy))

    def entries(self, names: Names) -> list[StationEntry]:
        """By default those that have data; if none has, all, so that each can say why."""
        if names is not None and not (names := arguments.listed(names)):
            raise ConfigError("The list of stations is empty. For all of them, give none.")
        with_data = [name for name, entry in self.release.stations.items() if entry.start]
        named = (arguments.single(name, "station") for name in arguments.listed(names))
        chosen = dict.fromkeys(named) or with_data or self.stations
        return [self.entry(name) for name in chosen]

    def in_true_time(self, names: Names, what: str) -> list[StationReader]:
        """A station whose clock is unknown is refused if it is named, and else left out with a warning."""
        entries = self.entries(names)
        known = [entry for entry in entries if entry.clock_known]
        for refusal in (withheld(what, entry.name) for entry in entries if not entry.clock_known):
            if names is not None or not known:
                raise refusal
            warn(str(refusal))
        return [self.reader(entry.name) for entry in known]

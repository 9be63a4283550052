"""Which part of the network a run is about."""

from dataclasses import dataclass
from datetime import date, datetime, time

from sodarflow.config import Config
from sodarflow.errors import ConfigError, suggestion


@dataclass(frozen=True)
class Selection:
    """By default everything that is out of date. A period limits what is computed, in whole UTC days."""

    stations: tuple[str, ...] = ()
    start: datetime | None = None
    end: datetime | None = None
    force: bool = False
    rebuild: bool = False  # begin the stations anew, from the records that can be read and their sources

    def names(self, config: Config) -> list[str]:
        for name in self.stations:
            if name not in config.stations:
                raise ConfigError(
                    f"The configuration has no station '{name}'. {suggestion(name, config.stations)}"
                )
        return [name for name in config.stations if name in self.stations or not self.stations]

    def covers(self, day: date) -> bool:
        after_start = self.start is None or day >= self.start.date()
        return after_start and (self.end is None or datetime.combine(day, time()) < self.end)

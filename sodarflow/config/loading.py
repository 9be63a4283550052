"""Reading a configuration, with errors that give the line."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from sodarflow.config.network import Config
from sodarflow.config.settings import Settings
from sodarflow.errors import ConfigError


def parse_settings(values: Mapping[str, Any]) -> Settings:
    """Settings from keyword arguments or flags."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise ConfigError(str(error)) from None


def load_config(path: str | Path) -> Config:
    folder = Path(path).resolve().parent
    document = yaml.safe_load(Path(path).read_text())
    defaults = document.get("processing", {})
    document["stations"] = {name: defaults | own for name, own in document["stations"].items()}
    config = Config.model_validate(document)

    def absolute(place: str) -> str:
        return place if "://" in place else str(folder / place)

    stations = {
        name: station.model_copy(update={"source": tuple(map(absolute, station.source))})
        for name, station in config.stations.items()
    }
    return config.model_copy(update={"archive": absolute(config.archive), "stations": stations})

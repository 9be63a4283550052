"""Reading a configuration, with errors that give the line."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from sodarflow.config.document import Keys, YamlDocument, parse_document
from sodarflow.config.encoding import text_of
from sodarflow.config.messages import findings
from sodarflow.config.network import Config, Station
from sodarflow.config.secrets import redact
from sodarflow.config.settings import Processing, Settings
from sodarflow.config.uncertainty import Uncertainty
from sodarflow.errors import ConfigError

Parsed = TypeVar("Parsed", bound=BaseModel)

_MOST_BYTES = 2**22
_LISTED = 10
_SITE = ("latitude", "longitude", "altitude", "timezone")
_GET_ONE = "Draft one with `sodarflow init FOLDER`, try `sodarflow demo`, or name yours with --config."


def _all_of(messages: Iterable[str]) -> ConfigError:
    distinct = list(dict.fromkeys(messages))
    more = [f"… and {len(distinct) - _LISTED} more."] if len(distinct) > _LISTED else []
    return ConfigError(redact("\n".join(distinct[:_LISTED] + more)))


def _parsed(model: type[Parsed], values: Mapping[str, Any], prefix: str = "") -> Parsed:
    """None stands for the default."""
    try:
        given = {key: value for key, value in values.items() if value is not None}
        return model.model_validate(given, context={"folder": Path()})
    except ValidationError as error:
        raise _all_of(prefix + message for _, message in findings(error, model)) from None


def parse_settings(values: Mapping[str, Any]) -> Settings:
    """Settings from keyword arguments or flags."""
    return _parsed(Settings, values)


def parse_keywords(values: Mapping[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """The settings among the arguments of `read` or `process`, and what the others say of the site."""
    site = _parsed(Station, {"source": "."} | {key: values.get(key) for key in _SITE})
    settings = parse_settings({key: value for key, value in values.items() if key not in _SITE})
    return settings, site.model_dump(include=set(_SITE), exclude_none=True)


def parse_uncertainty(values: Mapping[str, Any]) -> Uncertainty:
    return _parsed(Uncertainty, values, "uncertainty: ")


def load_config(path: str | Path, *, to_run: bool = True) -> Config:
    """The configuration, with absolute paths and with the `processing` defaults in each station.

    Only a run needs the sources and the cluster. Without `to_run`, their variables need not be set.
    """
    path = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    if path.is_dir():
        path /= "sodarflow.yaml"
    document = parse_document(_text(path), str(path), to_run=to_run)
    folder = path.absolute().parent.resolve()
    config = _validated(document, folder)

    archive = _absolute(config.archive, folder, document, ("archive",))
    stations = {
        name: _located(_with_defaults(station, config.processing), name, folder, document)
        for name, station in config.stations.items()
    }
    return config.model_copy(update={"archive": archive, "stations": stations})


def _located(station: Station, name: str, folder: Path, document: YamlDocument) -> Station:
    written = dict(document.from_environment)
    sources = {
        _absolute(place, folder, document, ("stations", name, "source", number)): written.get(place, place)
        for number, place in enumerate(station.source)
    }
    own = {
        text: written[text]
        for text in (*station.ignore, *station.formerly, station.serial)
        if text in written
    }
    return station.located(tuple(sources), own | sources, folder)


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except FileNotFoundError:
        near = [other for other in (path.with_suffix(".yml"), Path(f"{path}.txt")) if other.is_file()]
        remedy = f"Did you mean --config {near[0]}?" if near else _GET_ONE
        raise ConfigError(redact(f"{path}: there is no such configuration. {remedy}")) from None
    except OSError as error:
        raise ConfigError(f"{path}: cannot be opened: {error.strerror}.") from None
    if len(data) > _MOST_BYTES:
        raise ConfigError(f"{path}: far too large for a configuration. {_GET_ONE}")
    return text_of(data)


def _validated(document: YamlDocument, folder: Path) -> Config:
    if not isinstance(document.content, dict):
        state = "is empty" if document.content is None else "has no keys such as 'stations:'"
        raise ConfigError(f"{document.name}: the configuration {state}. {_GET_ONE}")
    try:
        return Config.model_validate(document.content, context={"folder": folder})
    except ValidationError as error:
        found = findings(error, Config, document.from_environment)
        ordered = sorted((document.line(keys), message) for keys, message in found)
        raise _all_of(f"{document.name}, line {line}: {message}" for line, message in ordered) from None


def _with_defaults(station: Station, defaults: Processing) -> Station:
    inherited = {name: value for name, value in defaults if name not in station.model_fields_set}
    quality = defaults.quality.model_copy(update=station.quality.model_dump(exclude_unset=True))
    return station.model_copy(update=inherited | {"quality": quality})


def _absolute(place: str, folder: Path, document: YamlDocument, keys: Keys) -> str:
    """Wildcards in the folder's own name need no escaping: a folder that exists is never a pattern."""
    if "://" in place:
        return place
    if os.sep == "/" and re.match(r"[A-Za-z]:[\\/]|\\\\", place):
        raise document.error(
            document.line(keys),
            "this is a Windows path, and this computer has no such drive. "
            "Give the path where it is mounted, or one relative to this file.",
        )
    if "\\" in place and not os.path.lexists(folder / place):
        place = place.replace("\\", "/")
    return os.path.normpath(folder / os.path.expanduser(place))  # noqa: PTH111

"""Pydantic's findings as sentences that name the key and the remedy."""

from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sodarflow.config.network import ClimatologySettings, Cluster, Config, Station
from sodarflow.config.settings import Quality
from sodarflow.config.values import key_names, plain_key
from sodarflow.errors import suggestion

_HOMES: dict[type[BaseModel], str] = {
    Config: "at the top, not indented",
    Station: "under a station",
    Quality: "under quality",
    ClimatologySettings: "under climatology",
    Cluster: "under cluster",
}
_EXPECTED = {
    "model": "keys with values, each like 'key: value'",
    "dict": "keys with values, each like 'key: value'",
    "tuple": "a list, like [a, b]",
    "string": "text",
    "float": "a number",
    "finite": "a number",
    "int": "a whole number",
    "bool": "true or false",
}
_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)


def _owner(model: type[BaseModel], keys: Sequence[str | int]) -> type[BaseModel]:
    """The model that the keys lead to."""
    if not keys or keys[0] not in model.model_fields:
        return model
    annotation = model.model_fields[str(keys[0])].annotation
    inner = _model_within(annotation)
    return _owner(inner, keys[1 if inner is annotation else 2 :]) if inner else model


def _unknown_key(error: ErrorDetails, root: type[BaseModel]) -> str:
    *above, key = error["loc"]
    if error["input"] is None and str(key).isdigit():
        return f"'{key}' stands alone. Inside {{ }} a comma ends a value: write decimals with a point."
    if ":" in str(key):
        return f"unknown key '{str(key).partition(':')[0]}:…'. Put a space after the colon."
    if isinstance(error["input"], dict) and "source" in error["input"]:
        return f"'{key}' looks like a station. Indent it directly under 'stations:'."
    homes = _HOMES if root is Config else {Quality: _HOMES[Quality]}
    home = next((place for model, place in homes.items() if plain_key(key) in key_names(model)), None)
    if home:
        return f"'{key}' does not belong here. It goes {home}."
    return f"unknown key '{key}'. {suggestion(str(key), key_names(_owner(root, above)))}"


def _wrong_value(error: ErrorDetails, shown: str) -> str:
    kind, context, value = error["type"], error.get("ctx", {}), error["input"]
    if value is None or (isinstance(value, str) and not value):
        return "no value is given. Give one, or remove the key."
    if kind == "value_error":
        message = str(context["error"]).replace(f"'{value}'", shown)
        return message if message.endswith((".", "?")) else f"{message}."
    if kind == "literal_error":
        options = [option.strip("'") for option in context["expected"].replace(" or ", ", ").split(", ")]
        hint = suggestion(str(value), options)
        listed = f"Known: {', '.join(options)}." if len(options) < 8 and hint.startswith("Did") else ""
        return f"{shown} is not known. {hint} {listed}".rstrip()
    if bound := next((name for name in _BOUNDS if name in context), None):
        return f"{shown} must be {_BOUNDS[bound]} {context[bound]:g}."
    if kind in ("too_short", "too_long"):
        limit = "at least {min_length}" if kind == "too_short" else "at most {max_length}"
        return f"give {limit.format(**context)}."
    expected = _EXPECTED.get(kind.partition("_")[0])
    return f"expected {expected}, not {shown}." if expected else f"{error['msg']}."


def _shown(value: Any) -> str:
    if isinstance(value, dict | list | tuple):
        return "keys with values" if isinstance(value, dict) else "a list"
    return f"'{value}'"


def findings(
    error: ValidationError, root: type[BaseModel], hidden: Sequence[tuple[Any, str]] = ()
) -> Iterator[tuple[tuple[str | int, ...], str]]:
    """Each mistake's keys and message. `hidden` pairs a value with what may be shown in its place."""
    errors = error.errors()
    misspelled = {found["loc"][:-1] for found in errors if found["type"] == "extra_forbidden"}
    for found in errors:
        keys = tuple(key for key in found["loc"] if key != "[key]")
        if found["type"] == "extra_forbidden":
            yield keys, _prefixed(keys[:-1], _unknown_key(found, root))
        elif found["type"] == "missing":
            if keys[:-1] not in misspelled:
                yield keys, _prefixed(keys[:-1], f"'{keys[-1]}' is missing. Add it.")
        else:
            shown = next((f"'{text}'" for value, text in hidden if value == str(found["input"])), None)
            yield keys, _prefixed(keys, _wrong_value(found, shown or _shown(found["input"])))


def _prefixed(keys: Sequence[str | int], message: str) -> str:
    path = ".".join(key for key in keys if isinstance(key, str))
    return f"{path}: {message}" if path else message

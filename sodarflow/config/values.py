"""Durations, clocks and moments as people write them."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, WithJsonSchema

from sodarflow.errors import suggestion

_SECONDS = {
    name: seconds
    for names, seconds in [
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86400),
        ("w week weeks", 604800),
    ]
    for name in names.split()
}
_TERM = r"(\d+(?:\.\d+)?)\s*([a-z]+)\s*"


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_by_name=True)


def parse_duration(value: Any) -> timedelta:
    if isinstance(value, timedelta):
        return value
    text = str(value).strip().lower()
    terms = re.findall(_TERM, text)
    if text == "0":
        return timedelta(0)
    if not re.fullmatch(rf"[+-]?\s*(?:{_TERM})+", text) or any(unit not in _SECONDS for _, unit in terms):
        raise ValueError(f"'{value}' is no duration. Write it with a unit, like 30s, 10min, 1h or 7d")
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in terms)
    return timedelta(seconds=-seconds if text.startswith("-") else seconds)


def duration_text(duration: timedelta) -> str:
    seconds = duration.total_seconds()
    for unit in ("d", "h", "min"):
        if seconds and seconds % _SECONDS[unit] == 0:
            return f"{int(seconds // _SECONDS[unit])}{unit}"
    return f"{seconds:.6f}".rstrip("0").rstrip(".") + "s"


def parse_zone(value: Any) -> str:
    """The one spelling of a zone or a fixed offset: 'UTC', '+07:00' or 'Asia/Tomsk'."""
    text = str(value).strip()
    if text.upper() in ("UTC", "GMT", "Z"):
        return "UTC"
    offset = re.fullmatch(r"(?:UTC|GMT)?\s*([+-]?)(\d{1,2})(?::?([0-5]\d))?", text, re.IGNORECASE)
    if offset and int(offset[2]) <= 14:
        hours, minutes = int(offset[2]), int(offset[3] or 0)
        return f"{offset[1] or '+'}{hours:02d}:{minutes:02d}" if hours or minutes else "UTC"
    try:
        return ZoneInfo(text).key
    except (KeyError, ValueError, OSError):
        hint = suggestion(text, available_timezones())
        hint = hint if hint.startswith("Did") else "Write it like Europe/Zagreb, UTC or '+01:00'."
        raise ValueError(f"'{value}' is no time zone or offset. {hint}") from None


def zone_info(zone: str) -> tzinfo:
    """The tzinfo of a name that `parse_zone` gave."""
    if zone[0] not in "+-":
        return ZoneInfo(zone)
    offset = timedelta(hours=int(zone[1:3]), minutes=int(zone[4:6]))
    return timezone(-offset if zone[0] == "-" else offset)


def parse_moment(value: Any) -> datetime:
    """A naive datetime. One that names an offset is turned into UTC."""
    if isinstance(value, date) and not isinstance(value, datetime):
        return datetime(value.year, value.month, value.day)
    text = str(value).strip()
    whole = text + {4: "-01-01", 7: "-01"}.get(len(text), "")
    try:
        moment = datetime.fromisoformat(whole)
    except ValueError:
        raise ValueError(f"'{value}' is no date. Write it like 2024-06-01 or 2024-06-01T12:00") from None
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


Duration = Annotated[
    timedelta,
    BeforeValidator(parse_duration),
    PlainSerializer(duration_text, when_used="json"),
    WithJsonSchema({"type": "string", "examples": ["10min"]}),
]
Zone = Annotated[str, BeforeValidator(parse_zone)]
Moment = Annotated[datetime, BeforeValidator(parse_moment), WithJsonSchema({"type": "string"})]

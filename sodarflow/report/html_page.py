"""What every page shares: one HTML file that needs no network, in which users' text stays text."""

import base64
import gzip
import hashlib
import json
import math
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from sodarflow.config.values import duration_text
from sodarflow.output_files import PAGES, Target, replacing, suffix_of
from sodarflow.version import VERSION
from sodarflow.wording import percent, printable

_TEMPLATES = files("sodarflow.report") / "templates"
_MISSING = "–"
_GENERATOR = b'<meta name="generator" content="sodarflow'


def write_page(path: Target, page: Callable[[], str]) -> None:
    """Write what `page` gives. The path is checked first, and only an earlier page of ours is replaced."""
    suffix_of(path, PAGES)
    with replacing(path, _is_ours) as scratch:
        scratch.write_text(page(), encoding="utf-8", errors="replace")


def render(
    template: str,
    *,
    scripts: Sequence[str] = (),
    styles: Sequence[str] = (),
    data: dict[str, Any] | None = None,
    **context: Any,
) -> str:
    """Fill a template that extends base.html. Templates, scripts and styles are names in templates/.

    The scripts become one module, in which `await pageData()` gives `data`.
    """
    script = "\n".join(map(_text, ("base.js", *scripts))) if scripts else ""
    return (
        _environment()
        .get_template(template)
        .render(
            version=VERSION,
            style=Markup("\n".join(map(_text, ("base.css", *styles)))),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            data=None if data is None else _packed(data),
            **context,
        )
    )


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return _GENERATOR in file.read(400)


def _text(name: str) -> str:
    return (_TEMPLATES / name).read_text(encoding="utf-8")


def _packed(data: dict[str, Any]) -> str:
    """A quarter of the size of plain JSON, and no text in it can end the element that holds it."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=5, mtime=0)).decode()


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_text),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=_printable,
    )
    environment.filters |= {
        "moment": _moment,
        "duration": duration_text,
        "number": "{:g}".format,
        "count": "{:,}".format,
        "percent": lambda share: _MISSING if _is_missing(share) else percent(share),
        "fixed": _fixed,
    }
    environment.tests["known"] = lambda value: not _is_missing(value)
    return environment


def _printable(value: Any) -> Any:
    return printable(value) if type(value) is str else value


def _is_missing(value: float | None) -> bool:
    return value is None or not math.isfinite(value)


def _fixed(value: float | None, digits: int, unit: str = "", *, signed: bool = False) -> str:
    if value is None or _is_missing(value):
        return _MISSING
    sign = "+" if signed and round(value, digits) else ""
    return f"{value:{sign}z,.{digits}f}".replace("-", "−") + unit


def _moment(moment: datetime | None) -> str:
    return f"{moment:%Y-%m-%d %H:%M}" if moment else _MISSING

"""The report: one HTML file that needs no network. The page draws its charts from the data it carries."""

import base64
import gzip
import hashlib
import json
import os
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from sodarflow import progress
from sodarflow.catalog import Catalog
from sodarflow.config.values import duration_text
from sodarflow.errors import ConfigError
from sodarflow.output_files import Target, replacing
from sodarflow.report import charts
from sodarflow.report.facts import station_facts
from sodarflow.version import VERSION
from sodarflow.wording import printable

_TEMPLATES = files("sodarflow.report") / "templates"
_SCRIPTS = ("axes.js", "charts.js", "report.js")
_GENERATOR = b'<meta name="generator" content="sodarflow'


def write_report(catalog: Catalog, path: Target) -> None:
    """Write the report on the catalog's release. Only an earlier report is ever replaced."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ConfigError(f"{os.fspath(path)}: a report is a web page. Give a name that ends in .html.")
    with replacing(path, _is_report) as scratch:
        scratch.write_text(_page(catalog), encoding="utf-8", errors="replace")


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return _GENERATOR in file.read(400)


def _page(catalog: Catalog) -> str:
    climatologies = charts.climatologies(catalog)
    facts, drawn = [], []
    for name in catalog.stations:
        reader = catalog.archive.station(catalog.release, name)
        recent = charts.recent_statistics(reader)
        facts.append(station_facts(reader, recent))
        drawn.append(charts.station_charts(reader, climatologies, recent))
        progress.report("report: stations", len(facts), len(catalog.stations))
    heights = charts.offered_heights(drawn)
    script = "\n".join(_template(name) for name in _SCRIPTS)
    return (
        _environment()
        .from_string(_template("report.html"))
        .render(
            version=VERSION,
            release=catalog.release,
            tags=sorted(
                tag for tag, release in catalog.archive.tags().items() if release == catalog.release.id
            ),
            stations=facts,
            heights=heights,
            first_height=charts.usual_height(drawn, heights),
            data=_packed({"stations": drawn, "style": charts.style()}),
            style=Markup(_template("report.css")),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )


def _template(name: str) -> str:
    return (_TEMPLATES / name).read_text(encoding="utf-8")


def _packed(data: dict[str, Any]) -> str:
    """A quarter of the size of plain JSON, and no text in it can end the element that holds it."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=5, mtime=0)).decode()


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, finalize=_printable
    )
    environment.filters |= {
        "moment": _moment,
        "duration": duration_text,
        "number": "{:g}".format,
        "count": "{:,}".format,
        "percent": _percent,
    }
    return environment


def _printable(value: Any) -> Any:
    return printable(value) if type(value) is str else value


def _moment(moment: datetime | None) -> str:
    return f"{moment:%Y-%m-%d %H:%M}" if moment else "–"


def _percent(share: float) -> str:
    """Rounding never turns some into none, or most into all."""
    if 0 < share < 0.001:
        return "< 0.1%"
    return "> 99.9%" if 0.999 < share < 1 else f"{share:.1%}"

"""What an export says of its origin. It must still hold when `gc` has removed the release."""

import json
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from sodarflow.catalog import Catalog
from sodarflow.catalog.citation import Citation
from sodarflow.output_files import MARK, STDOUT, Target, replacing
from sodarflow.version import VERSION

PROVENANCE = "provenance"


def origin_attrs(
    catalog: Catalog,
    stations: Iterable[str],
    start: datetime | None = None,
    end: datetime | None = None,
    study: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """The attributes of a file with these stations' figures. `study` is what else they rest on."""
    release, citation = catalog.release, Citation.of(catalog.archive, catalog.release)
    provenance = {
        MARK: VERSION,
        "citation": citation.text,
        "release": release.model_dump(mode="json", include={"id", "created", "run", "climatology"}),
        "stations": {name: _inputs(catalog, name, start, end) for name in stations},
        **({"study": study} if study else {}),
    }
    return {
        "release": release.id,
        "methods_version": release.run.methods_version,
        **citation.attrs(),
        PROVENANCE: json.dumps(provenance, ensure_ascii=False),
    }


def _inputs(catalog: Catalog, name: str, start: datetime | None, end: datetime | None) -> dict[str, Any]:
    reader = catalog.reader(name)
    days = reader.days(start, end)
    files = sorted({(file.path, file.sha256) for day in days for file in day.sources})
    outdated = set(reader.entry.outdated_days)
    return {
        "settings": reader.entry.settings,
        "outdated_days": {day.day.isoformat(): day.settings for day in days if day.day in outdated},
        "files": [{"path": path, "sha256": sha256} for path, sha256 in files],
    }


def origin_note(attrs: Mapping[str, Any], station: str) -> str:
    """The citation and one station's inputs, as prose."""
    files = json.loads(attrs[PROVENANCE])["stations"][station]["files"]
    named = "; ".join(f"{file['path']} {file['sha256']}" for file in files)
    return f"Cite as: {attrs['citation']} Source files, each with its SHA-256: {named}."


def write_beside(provenance: str | None, target: Target) -> None:
    """For CSV and .tab files, which have no room for it that their readers would pass over."""
    if provenance and str(target) != STDOUT:
        with replacing(f"{target}.{PROVENANCE}.json", _is_ours) as scratch:
            scratch.write_text(provenance, encoding="utf-8")


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return MARK.encode() in file.read(100)

"""The archive's `catalog.yaml`: an Intake 2 catalog, and the pointer to the published release."""

import json
import re
from typing import Any

import xarray as xr
import yaml

from sodarflow.archive import Archive
from sodarflow.archive.manifest import Release
from sodarflow.archive.published.releases import Publication
from sodarflow.archive.published.series_files import has_series, series_folder
from sodarflow.catalog.medians import allow_medians_across_chunks
from sodarflow.schema import CLIMATOLOGIES

_HEADER = """\
# Written by sodarflow, and replaced at each publication: do not edit.
# intake.open_catalog("catalog.yaml").overall.read() needs only Intake, xarray and Zarr,
# as do the entries series_<station>. The entries station_<station> need sodarflow.
"""
_DESCRIPTIONS = {
    "overall": "Climatology by station and height",
    "monthly": "Climatology by station, height and calendar month",
    "diurnal": "Climatology by station, height, month and hour of local standard time",
    "sectors": "Climatology by station, height and direction sector",
}


def catalog_text(release: Release, publication: Publication) -> str:
    """Every path is relative to the file, so a moved or copied archive still opens."""
    stations = {number: entry for number, entry in enumerate(release.stations.values()) if entry.start}
    data: dict[str, Any] = {}
    entries = {}

    def add_store(name: str, path: str, description: str) -> None:
        store = f"store{len(data)}" if name not in CLIMATOLOGIES else f"{name}_store"
        data[store] = {
            "datatype": "intake.readers.datatypes:Zarr",
            "kwargs": {"url": f"{{CATALOG_DIR}}/{path}", "storage_options": "{STORAGE_OPTIONS}"},
            "metadata": {},
            "user_parameters": {},
        }
        arguments = {"data": f"{{data({store})}}", "consolidated": True, "decode_timedelta": False}
        entries[name] = _entry("intake.readers.readers:XArrayDatasetReader", arguments, description)

    for kind in CLIMATOLOGIES if stations else ():
        add_store(kind, f"releases/{release.id}/{kind}.zarr", _DESCRIPTIONS[kind])
    for entry in (one for one in stations.values() if has_series(release) and one.has_true_times):
        description = f"Interval statistics, {entry.start:%Y-%m-%d} to {entry.end:%Y-%m-%d}"
        add_store(f"series_{entry.name}", series_folder(entry.name), description)
    for number, entry in stations.items():
        # Intake fills templates in arguments, so a station goes by its number there: its name is any text.
        arguments = {
            "func": f"{{func({__name__}:open_station)}}",
            "args": ["{CATALOG_DIR}", release.id, number],
        }
        description = "Every interval statistic, as this release holds it. Needs sodarflow"
        entries[f"station_{entry.name}"] = _entry(
            "intake.readers.convert:GenericFunc", arguments, description
        )
    metadata = {
        "format_version": release.format_version,
        "release": release.id,
        "held": publication.held,
        "created": release.created.isoformat(),
    }
    sections: dict[str, Any] = {"aliases": {name: name for name in entries}, "entries": entries, "data": data}
    return (
        _HEADER
        + yaml.safe_dump({"version": 2, "metadata": metadata}, sort_keys=False)
        + "".join(f"{name}: {_as_yaml(section)}\n" for name, section in sections.items())
        + "user_parameters: {}\n"
    )


def _as_yaml(section: dict[str, Any]) -> str:
    """JSON is YAML too, and is written fifty times as fast. Only its escapes beyond ASCII differ."""
    lines = (json.dumps({key: value}, ensure_ascii=False)[1:-1] for key, value in section.items())
    text = "{" + ",".join(f"\n  {line}" for line in lines) + "}"
    return re.sub("[\x7f-\U0010ffff]", lambda character: f"\\U{ord(character[0]):08x}", text)


def _entry(reader: str, arguments: dict[str, Any], description: str) -> dict[str, Any]:
    return {
        "reader": reader,
        "kwargs": arguments,
        "output_instance": "xarray:Dataset",
        "metadata": {"description": description},
        "user_parameters": {},
    }


def open_station(url: str, release_id: str, number: int) -> xr.Dataset:
    """Published catalogs name this function: it must keep its place and its arguments."""
    allow_medians_across_chunks()
    archive = Archive(url)
    release = archive.release(release_id)
    statistics = archive.station(release, list(release.stations)[number]).statistics()
    return statistics.assign_attrs(release=release.id)

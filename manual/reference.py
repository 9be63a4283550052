"""The reference pages, written from the commands, the settings, the public names and the variables."""

import json
from collections.abc import Iterable, Sequence
from importlib import import_module
from inspect import ismodule
from typing import Any

from typer.main import get_command

from manual.examples import run_line
from sodarflow.catalog import Catalog
from sodarflow.cli.app import app
from sodarflow.climatology.variables import COORDINATES, FIGURES
from sodarflow.config import Config
from sodarflow.schema import CLIMATOLOGIES, ESTIMATORS, FLAGS, RETRIEVALS, VARIABLES

_PACKAGES = ("sodarflow", "sodarflow.analysis", "sodarflow.plots", "sodarflow.simulate")
_CATALOG = "sodarflow.catalog.catalog.Catalog\n    options:\n      inherited_members: [stations, entry]"


def pages(catalog: Catalog) -> dict[str, str]:
    return {
        "commands.md": commands(),
        "settings.md": settings(),
        "python.md": python(),
        "variables.md": variables(catalog),
    }


def commands() -> str:
    group: Any = get_command(app)
    helps = [(name, run_line(f"sodarflow {name} --help")) for name in group.commands]
    parts = [f"# Commands\n\n```text\n{run_line('sodarflow --help')}```"]
    return "\n\n".join(parts + [f"## {name}\n\n```text\n{text}```" for name, text in helps]) + "\n"


def settings() -> str:
    schema = Config.model_json_schema()
    parts = [
        "# Settings\n\nThese are all the keys of `sodarflow.yaml`. [Configuration](configuration.md) says "
        "how to write their values. A station's keys that concern its files and their statistics are also "
        "arguments of `sodarflow.read` and `sodarflow.process`."
    ]
    sections, seen = [("", schema)], set()
    for path, section in sections:
        rows = []
        for key, field in section["properties"].items():
            meaning = field.get("description", "")
            for name in (name for name in schema["$defs"] if f'/{name}"' in json.dumps(field)):
                meaning = meaning or schema["$defs"][name].get("description", "")
                if "properties" in schema["$defs"][name] and name not in seen:
                    seen.add(name)
                    sections.append((f"{path}.{key}".strip("."), schema["$defs"][name]))
            choices = f" One of {_quoted(_choices(field))}." if 1 < len(_choices(field)) < 8 else ""
            default = "required" if key in section.get("required", ()) else _default(field.get("default"))
            rows.append([f"`{key}`", default, meaning + choices])
        title = f"Under `{path}`" if path else "At the top"
        parts.append(f"## {title}\n\n{_table(['Key', 'Default', 'Meaning'], rows)}")
    return "\n\n".join(parts) + "\n"


def _choices(field: dict[str, Any]) -> list[str]:
    return [choice for one in field.get("anyOf", [field]) for choice in one.get("enum", ())]


def _default(value: Any) -> str:
    is_plain = isinstance(value, str | int | float) and value != ""
    return f"`{json.dumps(value).strip(chr(34))}`" if is_plain else ""


def python() -> str:
    parts = ["# Python\n\nOnly the names on this page are public. Times are UTC, and heights are metres."]
    for package in map(import_module, _PACKAGES):
        members = {name: getattr(package, name) for name in package.__all__}
        homes = [
            f"{one.__module__}.{name}" if callable(one) else f"{package.__name__}.{name}"
            for name, one in members.items()
            if not ismodule(one)
        ]
        homes += [_CATALOG] * (package.__name__ == "sodarflow")
        parts += [f"## {package.__name__}", *(f"::: {home}" for home in homes)]
    return "\n\n".join(parts) + "\n"


def variables(catalog: Catalog) -> str:
    """The catalog's climatologies show which of them holds each figure."""
    climatologies = {kind: catalog.climatology(kind) for kind in CLIMATOLOGIES}
    errors = {f"{row.name}_se" for row in VARIABLES.values() if row.min_sample}
    statistics = [
        [f"`{row.name}`", row.long_name, row.units, ", ".join(row.dims), row.min_sample or "", _judges(row)]
        for row in VARIABLES.values()
        if row.name not in errors
    ]
    flags = [
        [f"`{name}`", bit.value, f"`{str(bit.name).lower()}`"] for name, bits in FLAGS.items() for bit in bits
    ]
    figures = [
        [
            f"`{row.name}`",
            row.long_name,
            row.units,
            ", ".join(k for k, c in climatologies.items() if name in c),
        ]
        for name, row in FIGURES.items()
    ]
    coordinates = [[f"`{name}`", one["long_name"], one.get("units", "")] for name, one in COORDINATES.items()]
    return f"""\
# Variables

[Methods](methods.md) and [Climatology](climatology.md) give the definitions. A variable that the source
cannot give is absent. Units of 1 mark counts, ratios and shares from 0 to 1.

## Interval statistics

`time` is the start of the interval in UTC, and `height` is in metres above ground. `beam` has the
coordinates `azimuth` and `zenith`. `retrieval` is one of {_quoted(RETRIEVALS)}. `estimator` is one of
{_quoted(ESTIMATORS)}. A variable with a smallest sample has a standard error `<name>_se`, and a 90%
interval from that many values on.

{_table(["Name", "Meaning", "Units", "Dimensions", "Smallest sample", "Judged by"], statistics)}

## Quality flags

Each flag is the sum of its bits. A value is good where all the flags that judge it are 0: `wind` stands for
`quality_flag`, `direction` for `direction_flag` and `turbulence` for `turbulence_flag`.
[Clocks, averages and flags](statistics.md) gives the tests.

{_table(["Flag", "Bit", "Meaning"], flags)}

## Climatologies

Every figure has the dimension `station`, and most have `height`. `monthly` adds `month`, `diurnal` adds
`month` and `hour`, and `sectors` adds `sector` to the figures that depend on direction. A figure with no
kind in the last column appears only for some sources or questions.

{_table(["Name", "Meaning", "Units", "In"], figures)}

These are their coordinates.

{_table(["Name", "Meaning", "Units"], coordinates)}
"""


def _judges(row: Any) -> str:
    return ", ".join(name.removesuffix("_flag").replace("quality", "wind") for name in row.judged_by)


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = (
        [str(cell).replace("|", "\\|") for cell in row] for row in [header, ["---"] * len(header), *rows]
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)

"""Every public name, one a line. A release promises those of them that its user docs show.

`python tests/surface/listing.py` prints them all, from which a new release's file is cut.
"""

import inspect
from dataclasses import fields, is_dataclass
from importlib import import_module

from typer.main import get_command

PACKAGES = ["sodarflow", "sodarflow.analysis", "sodarflow.plots", "sodarflow.simulate", "sodarflow.flows"]
NAMES = {
    "sodarflow.config": ["Reading"],
    "sodarflow.formats": ["Damage", "Document", "Reader"],
    "sodarflow.records": ["Contents", "Declared", "Records"],
    "sodarflow.catalog.intake_catalog": ["open_station"],
}


def parameters(label, function):
    return [f"{label} takes {name}" for name in inspect.signature(function).parameters]


def members(label, kind):
    names = [*vars(kind), *getattr(kind, "model_fields", ())]
    for name in names + [field.name for field in (fields(kind) if is_dataclass(kind) else ())]:
        if not name.startswith(("_", "model_")):
            yield f"{label}.{name}"
            if inspect.isfunction(member := vars(kind).get(name)):
                yield from parameters(f"{label}.{name}", member)


def python_names():
    for module, names in ({name: import_module(name).__all__ for name in PACKAGES} | NAMES).items():
        for name in names:
            label, found = f"{module}.{name}", getattr(import_module(module), name)
            found = getattr(found, "fn", found)  # a flow's function
            yield label
            if inspect.isfunction(found):
                yield from parameters(label, found)
            if inspect.isclass(found):
                yield from members(label, found)
    for kind in import_module("sodarflow.catalog").Catalog.__mro__[:-1]:
        yield from members("catalog", kind)


def command_line():
    for name, command in get_command(import_module("sodarflow.cli.app").app).commands.items():
        yield f"command {name}"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for parameter in command.params:
            for flag in [] if parameter in arguments else [*parameter.opts, *parameter.secondary_opts]:
                yield f"command {name} {flag}"


def choices(schema):
    if isinstance(schema, dict):
        yield from schema.get("enum", [schema["const"]] if "const" in schema else [])
    for part in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from choices(part)


def settings():
    schema = import_module("sodarflow.config").Config.model_json_schema()
    for section in [schema, *schema["$defs"].values()]:
        for key, described in section.get("properties", {}).items():
            yield f"setting {key}"
            yield from (f"setting {key} may be {choice}" for choice in choices(described))


def results():
    for variable in import_module("sodarflow.schema").VARIABLES.values():
        yield f"variable {variable.name}({', '.join(variable.dims)}) in {variable.units}"
    yield from (f"flag {flag.name} {flag.value}" for flag in import_module("sodarflow.schema").Flag)
    yield from (f"figure {name}" for name in import_module("sodarflow.climatology.variables").FIGURES)
    yield from (f"format {name}" for name in import_module("sodarflow.formats.registry").format_names())


def surface():
    return sorted({*python_names(), *command_line(), *settings(), *results()})


if __name__ == "__main__":
    print("\n".join(surface()))

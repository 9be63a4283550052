"""The values and attributes of a maker's netCDF variables."""

from typing import Any

from sodarflow.formats.cf import decoded
from sodarflow.formats.hdf5 import Variables
from sodarflow.formats.tables.quantities import QUANTITIES, unit_key
from sodarflow.records import SITE, Floats, site_of


def attribute(variables: Variables, name: str, key: str) -> str:
    text = variables[name][2].get(key, "") if name in variables else ""
    return (text.decode(errors="replace") if isinstance(text, bytes) else str(text)).strip()


def values_of(variables: Variables, name: str, quantity: str | None = None) -> Floats:
    """With a quantity, in SI units and degrees."""
    values = decoded(*variables[name][1:])
    if quantity is None:
        return values
    if (
        unit := QUANTITIES[quantity].units.get(unit_key(written := attribute(variables, name, "units")))
    ) is None:
        raise ValueError(f"{name} has the units {written!r}")
    return unit.convert(values)


def site_in(variables: Variables) -> dict[str, Any]:
    return site_of(**{name: float(values_of(variables, name).flat[0]) for name in SITE if name in variables})

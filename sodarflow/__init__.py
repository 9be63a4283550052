"""Sodar files to wind and turbulence statistics with error bars, and to a traceable climatology."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sodarflow.errors import SodarflowError, SodarflowWarning
from sodarflow.version import VERSION as __version__

if TYPE_CHECKING:
    from sodarflow.catalog import open_catalog
    from sodarflow.compute import process, read

__all__ = ["SodarflowError", "SodarflowWarning", "__version__", "open_catalog", "process", "read"]

# Imported on first use: xarray alone takes longer than `sodarflow --help` may.
_HOMES = {"open_catalog": "catalog", "process": "compute", "read": "compute"}


def __getattr__(name: str) -> Any:
    if name in ("analysis", "plots"):
        return import_module(f"sodarflow.{name}")
    if name in _HOMES:
        return getattr(import_module(f"sodarflow.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'sodarflow' has no attribute '{name}'")

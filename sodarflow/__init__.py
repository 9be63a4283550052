"""Sodar files to wind and turbulence statistics with error bars, and to a traceable climatology."""

from typing import TYPE_CHECKING

from sodarflow.errors import SodarflowError, SodarflowWarning
from sodarflow.lazy import lazily
from sodarflow.version import VERSION as __version__

if TYPE_CHECKING:
    from sodarflow.catalog import open_catalog
    from sodarflow.catalog.own_results import climatology_of
    from sodarflow.maintenance.health.survey import health
    from sodarflow.standalone import process, read

__all__ = [
    "SodarflowError",
    "SodarflowWarning",
    "__version__",
    "climatology_of",
    "health",
    "open_catalog",
    "process",
    "read",
]

_PACKAGES = ["analysis", "plots", "simulate"]

__getattr__ = lazily(
    __name__,
    {
        "climatology_of": "catalog.own_results",
        "health": "maintenance.health.survey",
        "open_catalog": "catalog",
        "process": "standalone",
        "read": "standalone",
    }
    | dict.fromkeys(_PACKAGES, ""),
)


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]

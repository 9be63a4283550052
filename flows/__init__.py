"""The Prefect flows: `update` for the schedule, `reprocess` for a period."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sodarflow.flows.definitions import reprocess, update

__all__ = ["reprocess", "update"]

# Prefect reports its use from the moment it is imported, unless told otherwise.
os.environ.setdefault("DO_NOT_TRACK", "1")


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a server can be starting while Prefect loads.
    if name in __all__:
        return getattr(import_module("sodarflow.flows.definitions"), name)
    raise AttributeError(f"module 'sodarflow.flows' has no attribute '{name}'")

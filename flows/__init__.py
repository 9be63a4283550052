"""The Prefect flows: `update` for the schedule, `reprocess` for a period."""

import os
from typing import TYPE_CHECKING

from sodarflow.lazy import lazily

if TYPE_CHECKING:
    from sodarflow.flows.definitions import reprocess, update

__all__ = ["reprocess", "update"]

# Prefect reports its use from the moment it is imported, unless told otherwise.
os.environ.setdefault("DO_NOT_TRACK", "1")

# Lazily, so that a server can be starting while Prefect loads.
__getattr__ = lazily(__name__, dict.fromkeys(__all__, "definitions"))

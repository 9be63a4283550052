"""The real files that some rows are measured on. They may not be redistributed."""

import os
import sys
from pathlib import Path

SCINTEC = "sodar/scintec_mnd/arm_atmos/sodar.20230404.mnd"


def sample(name: str) -> Path | None:
    """The file under $SODARFLOW_SAMPLES, or None with a note."""
    folder = os.environ.get("SODARFLOW_SAMPLES")
    if folder and Path(folder, name).is_file():
        return Path(folder, name)
    print(f"No {name} in $SODARFLOW_SAMPLES: rows that need a real file are left out.", file=sys.stderr)
    return None

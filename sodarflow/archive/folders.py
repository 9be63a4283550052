"""Writing a whole new folder of small files."""

import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sodarflow.archive.place import Place

_PARALLEL_REQUESTS = 8


def write_folder(place: Place, folder: str, files: Mapping[str, bytes]) -> None:
    """Durable on return. Nobody looks at the folder earlier, so no file needs an atomic write."""
    if not place.is_local:
        with ThreadPoolExecutor(_PARALLEL_REQUESTS) as pool:
            list(pool.map(place.write, (f"{folder}/{name}" for name in files), files.values()))
        return
    began = time.time()
    for name, data in files.items():
        path = Path(place.url, folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    place.sync(folder, began)

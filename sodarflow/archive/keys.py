"""Short names for contents, and safe names for folders."""

import hashlib
import json
import re
import unicodedata
from typing import Any

_ENCODER = json.JSONEncoder(sort_keys=True, default=str, separators=(",", ":"))


def key_of(*parts: Any) -> str:
    """A hash that is the same for equal parts in every process and version."""
    return hashlib.sha256(_ENCODER.encode(parts).encode()).hexdigest()[:24]


def folder_name(name: str) -> str:
    """A name as one path component. An unusual one is spelled in ASCII, with a hash to tell it apart."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return f"{'-'.join(re.findall('[A-Za-z0-9]+', letters))[:40] or 'name'}.{key_of(name)[:10]}"

"""What a listing says of one name."""

from typing import NamedTuple


class FolderEntry(NamedTuple):
    name: str
    is_folder: bool
    size: int = 0
    fingerprint: str = ""

"""One module per file format: bytes in, records out. See docs/formats.md."""

from sodarflow.formats.checks import FutureStamps
from sodarflow.formats.files import read_bytes
from sodarflow.formats.reader import Damage, Document, Reader
from sodarflow.formats.registry import UnknownFormat

__all__ = [
    "Damage",
    "Document",
    "FutureStamps",
    "Reader",
    "UnknownFormat",
    "read_bytes",
]

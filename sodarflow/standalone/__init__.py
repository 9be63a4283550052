"""`read` and `process`: files and cubes with no archive."""

from sodarflow.standalone.api import process, read, statistics_of
from sodarflow.standalone.from_files import load_cube

__all__ = ["load_cube", "process", "read", "statistics_of"]

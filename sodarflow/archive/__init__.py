"""The archive on disk or S3. The only package that knows Icechunk; docs/storage.md describes the format."""

from sodarflow.archive.reader import StationReader
from sodarflow.archive.releases import Archive

__all__ = ["Archive", "StationReader"]

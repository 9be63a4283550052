"""Files for other tools."""

from sodarflow.export.datasets import write

__all__ = ["write"]

"""The `sodarflow` command. Modules here parse and print, and import heavy parts inside their commands."""

from sodarflow.cli.app import main

__all__ = ["main"]

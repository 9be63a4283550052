"""The versions that results record."""

VERSION = "0.2.0"

# Raise this when any statistic changes: every stored day is then computed again.
METHODS_VERSION = 6

# Raise this when a reader gives other records for a file it already accepted: files are then read again.
READERS_VERSION = 4

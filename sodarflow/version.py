"""The versions that results record."""

VERSION = "0.1.0"

# Raise this when any statistic changes: every stored day is then computed again.
METHODS_VERSION = 1

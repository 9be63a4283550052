"""From records to interval statistics. See docs/statistics.md."""

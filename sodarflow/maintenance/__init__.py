"""Looking after an archive: its history, differences, verification and status."""

"""Noticing that an instrument has failed. See docs/health.md."""

"""Mergeable monthly states, and the figures that follow from them. See docs/climatology.md."""

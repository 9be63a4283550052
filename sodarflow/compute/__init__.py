"""From records to interval statistics."""

from sodarflow.compute.layout import Axes, assemble, axes_of, combine, place, union

__all__ = ["Axes", "assemble", "axes_of", "combine", "place", "union"]

"""Mergeable monthly states, and the figures that follow from them. See docs/climatology.md."""

from sodarflow.climatology.datasets import finalise
from sodarflow.climatology.driver import Driver, climatology_of
from sodarflow.climatology.interpolation import at_heights
from sodarflow.climatology.outline import Outline
from sodarflow.climatology.sample import INPUTS
from sodarflow.climatology.spec import Conditions, Spec, spec_for
from sodarflow.climatology.state import STATE_VERSION, State, merge
from sodarflow.climatology.summary import summarise
from sodarflow.climatology.variables import FIGURES

__all__ = [
    "FIGURES",
    "INPUTS",
    "STATE_VERSION",
    "Conditions",
    "Driver",
    "Outline",
    "Spec",
    "State",
    "at_heights",
    "climatology_of",
    "finalise",
    "merge",
    "spec_for",
    "summarise",
]

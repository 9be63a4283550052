"""Robust and nonparametric analysis of uncensored winds, on request. See docs/analysis.md.

Results are lazy: nothing is estimated until `.compute()` or `.values` asks for it.
"""

from sodarflow.analysis.cells import bootstrap, densities, locations
from sodarflow.analysis.curves import regression
from sodarflow.analysis.lags import structure
from sodarflow.analysis.profiles import fitted_profile
from sodarflow.analysis.winds import cycle_winds

__all__ = [
    "bootstrap",
    "cycle_winds",
    "densities",
    "fitted_profile",
    "locations",
    "regression",
    "structure",
]

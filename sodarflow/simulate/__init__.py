"""A virtual sodar in an atmosphere whose truth is known. See docs/simulator.md."""

from sodarflow.simulate.atmosphere import Atmosphere, truth
from sodarflow.simulate.averages import simulate_averages
from sodarflow.simulate.demo import write_demo
from sodarflow.simulate.eddies import Mann
from sodarflow.simulate.files import write_radial_table, write_scintec_mnd
from sodarflow.simulate.frozen_air import simulate_anemometer
from sodarflow.simulate.pings import expected_sigmas, simulate_cube
from sodarflow.simulate.sodar import FIVE_BEAMS, THREE_BEAMS, Sodar

__all__ = [
    "FIVE_BEAMS",
    "THREE_BEAMS",
    "Atmosphere",
    "Mann",
    "Sodar",
    "expected_sigmas",
    "simulate_anemometer",
    "simulate_averages",
    "simulate_cube",
    "truth",
    "write_demo",
    "write_radial_table",
    "write_scintec_mnd",
]

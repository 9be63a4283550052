import pytest

from sodarflow.simulate import Atmosphere, Sodar, simulate_cube, write_radial_table
from tests.pipeline.network import Network, averages


@pytest.fixture(scope="package")
def cube():
    sodar = Sodar(heights=range(40, 161, 20), cycle=10, spikes=0.1, spike_range=(6, 9))
    return simulate_cube(Atmosphere(), sodar, "2024-06-01", "20min", seed=1).round(2)


@pytest.fixture(scope="package")
def network(tmp_path_factory, cube):
    network = Network(tmp_path_factory.mktemp("network"), ("pinger", "mast"))
    write_radial_table(cube, network.file("pings.csv", "pinger"), wide=True)
    network.set("pinger", censoring="volna", pulse_length=1, beam_width=0, exclude=[{"heights": [160]}])
    # At 80 m: twelve hours of 4.8 m/s from the west, then four of 9.8 m/s from the north.
    network.put("west.csv", averages("2024-06-01", 12, speed=4, direction=270))
    network.put("north.csv", averages("2024-06-01T12:00", 4, speed=9, direction=0))
    network.set("mast", timezone="+03:00", quality={"flat_records": 0})
    network.run()
    return network

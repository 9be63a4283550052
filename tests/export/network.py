"""Three simulated stations in an archive with two releases, the first of them tagged."""

from sodarflow.simulate import (
    Atmosphere,
    Sodar,
    simulate_averages,
    simulate_cube,
    write_radial_table,
    write_scintec_mnd,
)
from tests.archives import publish
from tests.command import sodarflow

AWKWARD = '=cmd|"/C x"/../../Томск, 2'
REASON = '=1+1 "кран" a/b'
OFFSET = 30
HEIGHTS = (40, 60, 80)


def build(folder):
    sodar, weather = Sodar(heights=HEIGHTS), Atmosphere(weibull_shape=2.0, direction_spread=60)
    for name, start in [("may", "2024-05-31T23:40"), ("june", "2024-06-01")]:
        write_radial_table(
            simulate_cube(Atmosphere(), sodar, start, "20min"), folder / "pings" / f"{name}.csv"
        )
    write_scintec_mnd(
        simulate_averages(weather, sodar, "2024-05-30", "4d"), folder / "means" / 'журнал "1".mnd'
    )
    (folder / "unplaced").mkdir()
    write_radial_table(
        simulate_cube(Atmosphere(), sodar, "2024-07-01", "10min"), folder / "unplaced" / "july.csv"
    )
    stations = {
        "pings": {"source": "pings", "latitude": 52.5, "longitude": 350.5, "altitude": 140},
        AWKWARD: {
            "source": "means",
            "latitude": 56.5,
            "longitude": 85,
            "clock": "UTC",
            "timezone": "UTC",
            "stamps": "end",
            "exclude": [{"from": "2024-05-31", "to": "2024-06-01", "heights": [40], "reason": REASON}],
        },
        "unplaced": {"source": "unplaced"},
    }
    publish(folder, stations)
    assert sodarflow("tag", "first", "--config", folder / "sodarflow.yaml").status == 0
    stations["pings"]["changes"] = [{"from": "2024-06-01", "direction_offset": OFFSET}]
    publish(folder, stations)
    return folder

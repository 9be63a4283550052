"""Three simulated stations and their configuration."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import xarray as xr

from sodarflow.errors import ConfigError
from sodarflow.simulate.atmosphere import Atmosphere
from sodarflow.simulate.averages import simulate_averages
from sodarflow.simulate.eddies import Mann
from sodarflow.simulate.files import write_radial_table, write_scintec_mnd
from sodarflow.simulate.pings import simulate_cube
from sodarflow.simulate.sodar import Sodar

START = datetime(2024, 6, 1)

STEPPE = (
    Atmosphere(
        speed=6.5, direction=215, shear_exponent=0.2, veer=0.06, sigma_u=0.85, sigma_v=0.7, sigma_w=0.45,
        sigma_exponent=-0.1, eddies=Mann(length=30, gamma=3.2), weibull_shape=3.0, direction_spread=35,
        daily_cycle=0.7, longitude=79.0, jet_share=0.7, jet_height=105, weather_seed=1,
    ),
    Sodar(heights=range(30, 221, 10), cycle=5, pulse=20, beam_width=8, noise=0.12, reach=250,
          spikes=0.12, spike_range=(3, 9), spikes_above=70),
)  # fmt: skip
COAST = (
    Atmosphere(
        speed=10.5, direction=335, shear_exponent=0.11, veer=0.02, sigma_u=0.9, sigma_v=0.7, sigma_w=0.45,
        sigma_exponent=-0.2, eddies=Mann(length=45), weibull_shape=3.5, direction_spread=25,
        daily_cycle=0.25, longitude=-9.4, rain_share=0.05, weather_seed=2,
    ),
    Sodar(beams=((0, 0), (12, 18), (102, 18), (192, 18), (282, 18)), heights=range(40, 221, 20), cycle=6,
          pulse=20, beam_width=8, noise=0.12, reach=270, spikes=0.01, gaps=0.02),
)  # fmt: skip
VALLEY = (
    Atmosphere(
        speed=5.0, direction=80, shear_exponent=0.24, veer=0.05, sigma_u=0.8, sigma_v=0.7, sigma_w=0.4,
        sigma_exponent=-0.1, time_scale=20, weibull_shape=1.9, direction_spread=55, daily_cycle=0.6,
        longitude=7.4, jet_share=0.3, jet_height=120, jet_excess=4, rain_share=0.02, weather_seed=3,
    ),
    Sodar(heights=range(30, 301, 10), reach=270, gaps=0.005, spikes=0.002, spike_range=(10, 25),
          fixed_echo=70),
)  # fmt: skip

CONFIGURATION = """\
# Three simulated stations. Change a setting and `sodarflow run` recomputes what depends on it.
archive: ./archive

processing:                       # defaults for every station
  interval: 10min
  censoring: guarded              # or volna, volna-cautious, none

climatology:
  heights: [40, 60, 80, 100, 150, 200]
  jet_ceiling: 200                # jets are counted in profiles that reach this height

stations:
  steppe:                         # single pings of three beams; jets at night, outliers aloft
    source: incoming/steppe/*.csv
    latitude: 52.6
    longitude: 79.0
    altitude: 140
    clock: Asia/Barnaul           # the logger writes local time and does not say so
    pulse_length: 20              # metres; turbulence is surer where this and the beam are stated
    beam_width: 8                 # degrees

  coast:                          # single pings of five beams; strong wind and showers
    source: incoming/coast/*.csv
    latitude: 39.3
    longitude: -9.4
    altitude: 20
    timezone: Europe/Lisbon       # for daily cycles; the stamps themselves are marked as UTC
    direction_offset: 12          # the antenna's "north" points 12 degrees east of true north

  valley:                         # a month of the instrument's own 10-minute averages
    source: incoming/valley/*.mnd
    latitude: 46.2
    longitude: 7.4
    altitude: 480
    clock: "+01:00"               # standard time all year
    stamps: end                   # a stamp marks the end of its average
    exclude:
      # The flags find this echo by themselves. An exclusion also records its cause.
      - {heights: [70], reason: echo from a grain silo}
"""


def write_demo(folder: str | Path) -> Path:
    """Write three stations' files under `incoming/` in the folder. Returns the path of `sodarflow.yaml`."""
    config, incoming = Path(folder) / "sodarflow.yaml", Path(folder) / "incoming"
    first_line = CONFIGURATION.partition("\n")[0].encode()
    if config.exists() and not config.read_bytes().startswith(first_line):
        raise ConfigError(f"{config} is not the demo's configuration. Give the demo a folder of its own.")
    for name, cube in _days_of_pings(*STEPPE, days=3):
        write_radial_table(cube, incoming / "steppe" / f"{name}.csv", wide=True, clock="Asia/Barnaul")
    for name, cube in _days_of_pings(*COAST, days=3):
        as_the_antenna_sees_it = cube.assign_coords(azimuth=cube.azimuth - 12 * (cube.zenith > 0))
        write_radial_table(as_the_antenna_sees_it, incoming / "coast" / f"{name}.csv", wide=True)
    for day, averages in simulate_averages(*VALLEY, START, "30d").groupby("time.date"):
        write_scintec_mnd(averages, incoming / "valley" / f"{day:%y%m%d}.mnd", clock="+01:00")
    # A second demo in the same folder keeps the settings that its user has tried out.
    if not config.exists():
        config.write_text(CONFIGURATION, encoding="utf-8")
    return config


def _days_of_pings(atmosphere: Atmosphere, sodar: Sodar, days: int) -> Iterator[tuple[str, xr.Dataset]]:
    cube = simulate_cube(atmosphere, sodar, START, timedelta(days=days), seed=100 * atmosphere.weather_seed)
    for number in range(days):
        day = f"{START + timedelta(days=number):%Y-%m-%d}"
        yield day, cube.sel(time=day).round(2)

"""How soon the health checks name planted faults, and how often they cry wolf. All data are simulated.

python -m benchmarks.health
"""

import tempfile
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import xarray as xr

import sodarflow
from sodarflow.maintenance.health.findings import Finding
from sodarflow.maintenance.health.hours import DAY, HOUR, Hours
from sodarflow.maintenance.health.instrument import instrument_findings
from sodarflow.maintenance.health.neighbours import turns
from tests.maintenance.health.made import FAULTS, GATES, START, planted, winds

WEATHERS = (11, 12, 13)
STATIONS = ("a", "b", "c")
STARTS = 4


def processed(data: xr.Dataset) -> xr.Dataset:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "winds.parquet")
        data.round(3).to_dataframe().reset_index().to_parquet(path)
        return sodarflow.process(path, clock="UTC", stamps="start")


def findings(statistics: dict[str, xr.Dataset], end: datetime) -> list[Finding]:
    before = slice(None, end - timedelta(seconds=1))
    hours = {name: Hours.of([own.sel(time=before)], end, GATES) for name, own in statistics.items()}
    found = [each for name, own in hours.items() for each in instrument_findings(name, own)]
    neighbours = {name: [other for other in hours if other != name] for name in hours}
    return [*found, *turns(hours, neighbours, lambda *_: "")]


def main() -> None:
    alarms, named, errors = [], Counter(), []
    for weather in WEATHERS:
        data = {name: winds(365, 10 * weather + seed, weather) for seed, name in enumerate(STATIONS)}
        sound = {name: processed(own) for name, own in data.items()}
        raised = findings(sound, START + 365 * DAY)
        alarms += [[each.check for each in raised if each.station == name] for name in STATIONS]
        for hour in np.random.default_rng(weather).integers(30 * 24, 360 * 24, STARTS):
            since = START + int(hour) * HOUR
            span = slice(since - 14 * DAY, since + DAY)
            others = {name: own.sel(time=span) for name, own in sound.items()}
            for fault in FAULTS.keys() - {"no_data"}:  # which is a matter of the clock alone
                ailing = processed(planted(data["a"].sel(time=span), fault, since))
                found = findings(others | {"a": ailing}, since + DAY)
                own = [each for each in found if (each.station, each.check, each.until) == ("a", fault, None)]
                named[fault] += bool(own)
                errors += [abs(each.since - since) / HOUR for each in own]
    print(f"Findings in each sound station-year: {alarms}")
    print(f"Named 24 hours after their start, of {len(WEATHERS) * STARTS}: {dict(named)}")
    print(f"Error of the start, hours: median {np.median(errors):g}, 90% under {np.percentile(errors, 90):g}")


if __name__ == "__main__":
    main()

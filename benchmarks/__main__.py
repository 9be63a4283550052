"""Speed, memory and size against their targets, as ratios from one run.

    python -m benchmarks [GROUP ...]

All data are simulated, except the real samples where they are at hand. Run it on an idle machine.
"""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    averages,
    client_share,
    growth,
    kernels,
    many_stations,
    originals,
    reading,
    reprocessing,
    scale,
    whole_network,
)
from benchmarks.station_day import Baseline

GROUPS = {
    "averages": averages.measure,
    "stations": many_stations.measure,
    "client": client_share.measure,
    "kernels": kernels.measure,
    "reading": reading.measure,
    "reprocessing": reprocessing.measure,
    "growth": growth.measure,
    "originals": originals.measure,
    "scale": scale.measure,
    "network": whole_network.measure,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(GROUPS):
        sys.exit(f"No group {', '.join(unknown)}. Choose from: {', '.join(GROUPS)}")
    baseline = Baseline.measure()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"B = {baseline.seconds * 1e3:.0f} ms; the floor, np.sort, = {baseline.floor * 1e3:.1f} ms\n")
    print("| Work | Measured | Target | Met | From |\n|---|---|---|---|---|")
    missed = 0
    for name in names or GROUPS:
        with tempfile.TemporaryDirectory() as folder:
            for result in GROUPS[name](baseline, Path(folder)):
                print(result, flush=True)
                missed += not result.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

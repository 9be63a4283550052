"""The processor time of plots of ten simulated years, and of a report on a wide network.

python -m benchmarks.plots [FOLDER]

Building the archives takes minutes. A FOLDER keeps them for the next time.
"""

import sys
import tempfile
import time
from datetime import date
from pathlib import Path

from benchmarks.networks import network, run, write_averages
from sodarflow import open_catalog
from sodarflow.catalog.source import ArchivedStation
from sodarflow.export.pictures import write_picture
from sodarflow.plots.kinds import draw
from sodarflow.report.page import write_report
from sodarflow.simulate import Atmosphere, Sodar, simulate_averages, write_scintec_mnd


def ten_years(folder: Path) -> None:
    if not (folder / "archive").exists():
        for year in range(2014, 2024):
            write_averages(folder / "long", date(year, 1, 1), 365, per_file=144 * 30)
        run(network(folder, ["long"]))
    for kind in ("rose", "profile", "section", "vectors", "availability"):
        start = time.process_time()
        source = ArchivedStation(open_catalog(folder / "archive"), "long")
        write_picture(draw(kind, source), folder / f"{kind}.png")
        print(
            f"| {kind}, ten years of 10-minute intervals at 18 gates | {time.process_time() - start:.1f} s |"
        )


def wide_network(folder: Path) -> None:
    if not (folder / "archive").exists():
        names = [f"station {number}" for number in range(1, 61)]
        for number, name in enumerate(names):
            air = Atmosphere(
                speed=5 + number % 9 / 2, weibull_shape=2.0, daily_cycle=0.3, weather_seed=number
            )
            sodar = Sodar(heights=range(20 + number % 4 * 5, 320, 10), reach=120 + 3 * number, gaps=0.1)
            write_scintec_mnd(simulate_averages(air, sodar, "2024-06-01", "7d"), folder / name / "week.mnd")
        run(network(folder, names))
    start, page = time.process_time(), folder / "report.html"
    write_report(open_catalog(folder / "archive"), page)
    seconds, size = time.process_time() - start, page.stat().st_size / 1e6
    print(f"| report, 60 stations with a week at 30 gates | {seconds:.1f} s, {size:.1f} MB |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(sys.argv[1] if sys.argv[1:] else scratch)
        ten_years(root / "ten")
        wide_network(root / "wide")

"""Set instruments in set air, judged through `sodarflow.process`. No choice was made on `_SEED`."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import xarray as xr

import sodarflow
from benchmarks.turbulence import air
from benchmarks.turbulence.air import ModalAir, Random
from benchmarks.turbulence.cache import kept
from benchmarks.turbulence.cases import Case
from benchmarks.turbulence.instrument import Air, Instrument, pings
from benchmarks.turbulence.outside import BoxedAir, hipersim_box, pyconturb_box
from sodarflow.compute.validity import only_good
from sodarflow.schema import INTERVAL_FACTOR
from sodarflow.stats.corrected.estimator import Estimator
from sodarflow.stats.corrected.evidence import FIGURES

_SEED, _BOX_SEED, _HEADINGS, _INTERVALS = 9300, 8300, 6, 8
INSTRUMENTS = {
    "3 × 17°, 4 s, 10 m, 0°": Instrument("3", 17, 4, 10, 0, 0.1),
    "3 × 17°, 4 s, 10 m, 7°": Instrument("3", 17, 4, 10, 7, 0.1),
    "3 × 17°, 4 s, 30 m, 7°": Instrument("3", 17, 4, 30, 7, 0.1),
    "3 × 14°, 4 s, 20 m, 10°, faults": Instrument("3", 14, 4, 20, 10, 0.2, gaps=0.2, spikes=0.1),
    "3 × 20°, 8 s, 20 m, 5°": Instrument("3", 20, 8, 20, 5, 0.1),
    "5 × 15°, 6 s, 20 m, 8°, faults": Instrument("5", 15, 6, 20, 8, 0.1, gaps=0.2, spikes=0.1),
    "5 × 28°, 4 s, 25 m, 0°": Instrument("5", 28, 4, 25, 0, 0.1),
}
WEAK, LAYERED = "σ 0.2 m/s in noise of 0.3", "layered"
# The layers meet at 95 m. Gates whose pulse may reach across belong to neither.
LAYERS = {"layered, below": slice(0, 70), "layered, quiet above": slice(120, None)}


class Setting(NamedTuple):
    kind: str  # of the fitted cases that must be left out
    make: Callable[[Random], Air]
    changes: dict[str, object] = {}  # noqa: RUF012
    modal: Callable[[Random], Air] | None = None  # the same air as a sum of modes, if `make` gives a box


def _modal(
    speed: float, kind: Callable[..., tuple[air.Modes, ...]], *shape: float
) -> Callable[[Random], Air]:
    return lambda random: ModalAir(speed, kind(random, *shape))


def _mann(speed: float, sigma_u: float, length: float, gamma: float) -> Setting:
    box = partial(
        kept, f"hipersim-{length}", partial(hipersim_box, sigma_u, length, gamma, _BOX_SEED + int(length))
    )

    def modal(random: Random) -> Air:
        return ModalAir(speed, (air.mann(random, 1, length, gamma)[0].scaled(sigma_u, axis=0),))

    return Setting("mann", lambda random: BoxedAir(speed, box(), random), modal=modal)


def _kaimal(random: Random) -> Air:
    box = kept("pyconturb", partial(pyconturb_box, 1.0, _BOX_SEED))
    return BoxedAir(8, box, random, place=(random.uniform(53, 61), -25))


AIRS = {
    "Mann, L = 15 m": _mann(8, 0.96, 15, 2.5),
    "Mann, L = 34 m": _mann(8, 0.96, 33.6, 3.9),
    "Mann, L = 70 m": _mann(12, 1.44, 70, 3.2),
    "Kaimal": Setting(
        "kaimal", _kaimal, {"heights": tuple(range(40, 101, 10))}, _modal(8, air.kaimal, 0.5, 42, 12)
    ),
    "isotropic, L = 50 m": Setting("isotropic", _modal(8, air.isotropic, 0.8, 50)),
    "convective, L = 250 m": Setting("convective", _modal(4, air.convective, 1.1, 250)),
    "stable, L = 8 m, waves": Setting("stable", _modal(6, air.stable, 0.25, 8, 2, 1)),
    LAYERED: Setting("layered", _modal(8, air.layered, 0.7, 40, 95, 20, 0.35)),
    "meandering": Setting("meandering", _modal(6, air.meandering, 0.4, 25, 3, 150, 1.5, 10)),
    WEAK: Setting("isotropic", _modal(5, air.isotropic, 0.2, 30), {"noise": 0.3}),
}


def judged_cases(name: str) -> list[Case]:
    """One for each instrument, with winds from all round."""
    setting, cases = AIRS[name], []
    for number, usual in enumerate(INSTRUMENTS.values()):
        random = np.random.default_rng([_SEED, list(AIRS).index(name), number])
        instrument = replace(usual, **setting.changes)
        fields = [setting.make(random) for _ in range(_HEADINGS)]
        headings = 360 * (np.arange(_HEADINGS) + random.random()) / _HEADINGS
        radials = [
            pings(field, instrument, to, _INTERVALS, random)
            for field, to in zip(fields, headings, strict=True)
        ]
        truth = np.repeat([field.truth(instrument) for field in fields], _INTERVALS, axis=0)
        cases.append(Case(setting.kind, instrument, np.concatenate(radials), truth))
    return cases


def rows(name: str, fitted: Estimator, stated: bool = True) -> Iterator[dict[str, object]]:
    """By instrument: the noise over σw, good cells' means over the truth, and intervals' cover and size."""
    cases = kept(f"judged-{list(AIRS).index(name)}", partial(judged_cases, name))
    for label, case in zip(INSTRUMENTS, cases, strict=True):
        found = processed(cube_of(case.radials, case.instrument), case.instrument if stated else None, fitted)
        found["truth"] = ("time", "height", "figure"), case.truth
        for layer, heights in (LAYERS if name == LAYERED else {name: slice(None)}).items():
            within = found.sel(height=heights)
            noise = case.instrument.noise / float(within["truth"][..., 2].mean())
            yield {"air": layer, "instrument": label, "noise": noise, **_scores(within)}


def processed(cube: xr.Dataset, stated: Instrument | None, fitted: Estimator) -> xr.Dataset:
    settings = {"pulse_length": stated.pulse, "beam_width": stated.width} if stated else {}
    with (
        patch("sodarflow.stats.corrected.sigmas.estimator", lambda: fitted),
        warnings.catch_warnings(action="ignore"),
    ):
        found = sodarflow.process(cube, **settings)
    return only_good(found).sel(retrieval="corrected")


def cube_of(radials: np.ndarray, instrument: Instrument) -> xr.Dataset:
    values = radials.transpose(0, 3, 2, 1).reshape(-1, *radials.shape[2:0:-1])
    step = np.timedelta64(round(1000 * instrument.cycle), "ms")
    coordinates = {
        "time": np.datetime64("2024-06-01", "ns") + np.arange(len(values)) * step,
        "height": np.array(instrument.heights, float),
        "azimuth": ("beam", instrument.angles[0]),
        "zenith": ("beam", instrument.angles[1]),
    }
    return xr.Dataset({"radial_velocity": (("time", "beam", "height"), values)}, coordinates)


def _scores(found: xr.Dataset) -> dict[str, float]:
    good = found["sigma_w"].notnull().values
    scores = {"good": 100 * good.mean()}
    # A mean of fewer cells is mostly chance.
    for index, (name, k) in enumerate(zip(FIGURES, "uvwε", strict=True) if good.sum() >= 20 else ()):
        value, truth = found[name].values[good], found["truth"].values[..., index][good]
        margin = INTERVAL_FACTOR * found[f"{name}_se"].values[good] / value
        miss = 1 - truth / value
        if k == "ε":
            margin = INTERVAL_FACTOR * np.log(10) * found["log_dissipation_rate_se"].values[good]
            miss = np.log(value / truth)
        scores[k] = np.exp(miss.mean()) if k == "ε" else value.mean() / truth.mean()
        scores[f"holds {k}"] = 100 * np.mean(np.abs(miss) <= margin)
        scores |= {"× ε": np.exp(np.median(margin))} if k == "ε" else {f"± {k}": 100 * np.median(margin)}
    return scores

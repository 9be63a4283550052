"""Random instruments in random air: the cases that the constants are fitted to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.turbulence import air
from benchmarks.turbulence.air import ModalAir, Random
from benchmarks.turbulence.instrument import GEOMETRIES, Instrument, pings
from sodarflow.records import Floats

# The kinds take turns. Shear has more of them, since it is the commonest in a good wind.
_TURNS = (
    *("mann", "sheared") * 2,
    *("kaimal", "isotropic", "convective", "stable", "layered", "meandering", "two sizes"),
)
# One in so many cases has a short pulse near the ground, which limits the eddies' size. The next is a lidar,
# which is quiet enough to measure in far weaker air than a sodar.
CASES, _NEAR_GROUND = 28_000, 10
_INTERVALS = 8
# Near the ground all eddies are so many times smaller, down to the finest that a short pulse sees.
_SHRINKAGE = 8


class Case(NamedTuple):
    kind: str
    instrument: Instrument  # as its operator believes it to be
    radials: NDArray[np.float32]  # (interval, height, beam, cycle)
    truth: Floats  # (interval, height, σu | σv | σw | ε)


def random_case(number: int) -> Case:
    random = np.random.default_rng([1, number])
    kind = _TURNS[number % len(_TURNS)]
    instrument = _random_instrument(random)
    if near_ground := number % _NEAR_GROUND == 0:
        lowest, pulse = _between(random, 3, 20), _between(random, 0.1, 6)
        heights = tuple(lowest + max(pulse, 1) * np.arange(random.choice([1, 5])))
        # So small a volume is a lidar's, or a sonic's, and these are quiet.
        noise, width = instrument.noise * pulse / 6, instrument.width * (pulse > 2)
        instrument = replace(instrument, heights=heights, pulse=pulse, noise=noise, width=width)
    weakness = 1.0
    if number % _NEAR_GROUND == 1:
        instrument, weakness = _as_a_lidar(instrument, random), _between(random, 0.15, 1)
    field = _random_air(kind, instrument, random, near_ground, weakness)
    # No operator knows the pulse and the beam exactly.
    real = replace(
        instrument,
        pulse=instrument.pulse * _between(random, 0.85, 1.2),
        width=instrument.width * _between(random, 0.8, 1.25),
    )
    radials = pings(field, real, random.uniform(0, 360), _INTERVALS, random)
    return Case(kind, instrument, radials, np.tile(field.truth(real), (_INTERVALS, 1, 1)))


def _between(random: Random, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _mostly(random: Random, usual: tuple[float, float], possible: tuple[float, float]) -> float:
    return _between(random, *(usual if random.random() < 0.75 else possible))


def _random_instrument(random: Random) -> Instrument:
    pulse, faulty = _mostly(random, (9, 33), (1, 60)), random.random() < 0.4
    spacing = random.choice([5, 10, 20, 40], p=[0.1, 0.55, 0.27, 0.08])
    gates = random.choice([1, 3, 7, 11], p=[0.06, 0.09, 0.35, 0.5])
    cycle = _mostly(random, (3, 9), (1, 20))
    return Instrument(
        beams=random.choice(list(GEOMETRIES), p=[0.55, 0.27, 0.06, 0.06, 0.04, 0.02]),
        zenith=_mostly(random, (13, 30), (10, 45)),
        cycle=cycle,
        pulse=pulse,
        width=0.0 if random.random() < 0.25 else random.uniform(2, 13),
        noise=_mostly(random, (0.05, 0.35), (0.01, 0.6)),
        gaps=faulty * random.uniform(0, 0.35),
        spikes=faulty * random.uniform(0, 0.12),
        sharing=random.choice(["overlap", "smooth", "none"], p=[0.65, 0.15, 0.2]),
        noise_growth=random.choice([0, random.random()]),
        heights=tuple(_mostly(random, (30, 110), (5, 700)) + spacing * np.arange(gates)),
        interval=cycle * min(round(random.choice([180, 600, 1800], p=[0.06, 0.84, 0.1]) / cycle), 600),
    )


def _as_a_lidar(instrument: Instrument, random: Random) -> Instrument:
    return replace(
        instrument,
        beams=random.choice(["5", "4 tilted"], p=[0.75, 0.25]),
        zenith=random.uniform(15, 32),
        pulse=_between(random, 15, 35),
        width=0.0,
        noise=_between(random, 0.02, 0.15),
    )


def _random_air(
    kind: str, instrument: Instrument, random: Random, near_ground: bool, weakness: float
) -> ModalAir:
    speed, heights = _mostly(random, (3, 16), (0.3, 25)), instrument.heights
    sigma_w = np.hypot(_between(random, 0.025, 0.13) * speed, _between(random, 0.03, 0.5))
    has_small_eddies = kind in ("stable", "two sizes")
    sigma_w *= 0.5 if has_small_eddies else 1
    # Eddies turn over about as fast as shear or buoyancy drive them.
    turnover = _between(random, *((0.012, 0.07) if has_small_eddies else (0.004, 0.07)))
    length = float(np.clip(sigma_w / turnover, 3, 2.5 * np.mean(heights)))
    if near_ground:
        speed, sigma_w = _between(random, 0.1, 8), sigma_w * _between(random, 0.3, 1)
        length = _SHRINKAGE * _between(random, 0.2, 1.5) * heights[0]
    sigma_w *= weakness
    match kind:
        case "mann":
            parts = air.mann(random, sigma_w, length, random.uniform(2, 4.2))
        case "sheared":
            along = _between(random, 1.5, 7)
            across = along ** random.uniform(0.2, 0.7)
            parts = air.sheared(random, sigma_w, length, along, across, random.uniform(5, 30))
        case "two sizes":
            large = _between(random, 100, 600), _between(random, 0.3, 1.5)
            parts = air.two_sizes(random, sigma_w, length, *large, _between(random, 1, 3))
        case "kaimal":
            parts = air.kaimal(random, sigma_w, _between(random, 20, 70), random.uniform(6, 14))
        case "isotropic":
            parts = air.isotropic(random, sigma_w, length)
        case "convective":
            sigma_w = _between(random, 0.5, 1.8)
            parts = air.convective(random, sigma_w, _between(random, 80, 400))
        case "stable":
            parts = air.stable(random, sigma_w, length, random.uniform(1, 3), _between(random, 0.3, 2))
        case "layered":
            top, depth = random.uniform(heights[0] - 10, heights[-1] + 10), _between(random, 10, 60)
            above = _between(random, 0.2, 0.6) if random.random() < 0.8 else _between(random, 1.5, 2.5)
            parts = air.layered(random, sigma_w, length, top, depth, above)
        case _:
            swirls = _between(random, 60, 400), _between(random, 0.4, 4), _between(random, 1.5, 15)
            sideways = _between(random, 0.1, 10)
            parts = air.meandering(random, sigma_w, length, _between(random, 1.5, 7), *swirls, sideways)
    if near_ground:
        parts = tuple(one.shrunk(_SHRINKAGE) for one in parts)
    if kind != "layered":
        power = random.uniform(-0.3, 0.2)
        parts = tuple(
            replace(one, strength=lambda z: (np.abs(z) / np.mean(heights) + 0.1) ** power) for one in parts
        )
    # Frozen air is a fair guess only in a good wind.
    sweep = sigma_w * (random.uniform(0, 1.5) if speed > 2 else 1.0)
    return ModalAir(speed, tuple(one.swept(sweep, random) for one in parts))

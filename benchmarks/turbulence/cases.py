"""Random instruments in random air: the cases that the constants are fitted to."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.turbulence import air
from benchmarks.turbulence.air import ModalAir, Random, between
from benchmarks.turbulence.instrument import GEOMETRIES, Instrument, pings
from sodarflow.records import Floats

# The kinds take turns. Air of no named kind has most, so that a kind which the fit never saw is no stranger.
_TURNS = (
    *("mixed", "mixed", "mann", "meandering") * 2,
    "kaimal",
    "isotropic",
    "convective",
    "stable",
    "layered",
)
# One in so many cases has a short pulse near the ground, which limits the eddies' size. The next is a lidar,
# which is quiet enough to measure in far weaker air than a sodar.
CASES, _NEAR_GROUND = 260_000, 10
_INTERVALS = 6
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
        lowest, pulse = between(random, 3, 20), between(random, 0.1, 6)
        heights = tuple(lowest + max(pulse, 1) * np.arange(random.choice([1, 5])))
        # So small a volume is a lidar's, or a sonic's, and these are quiet.
        noise, width = instrument.noise * pulse / 6, instrument.width * (pulse > 2)
        instrument = replace(instrument, heights=heights, pulse=pulse, noise=noise, width=width)
        cycle = between(random, 0.9, 6)
        instrument = replace(instrument, cycle=cycle, interval=cycle * round(600 / cycle))
    weakness = 1.0
    if number % _NEAR_GROUND == 1:
        instrument, weakness = _as_a_lidar(instrument, random), between(random, 0.15, 1)
    field = _random_air(kind, instrument, random, near_ground, weakness)
    # No operator knows the pulse and the beam exactly.
    real = replace(
        instrument,
        pulse=instrument.pulse * between(random, 0.9, 1.1),
        width=instrument.width * between(random, 0.85, 1.15),
    )
    radials = pings(field, real, random.uniform(0, 360), _INTERVALS, random)
    return Case(kind, instrument, radials, np.tile(field.truth(real), (_INTERVALS, 1, 1)))


def _mostly(random: Random, usual: tuple[float, float], possible: tuple[float, float]) -> float:
    return between(random, *(usual if random.random() < 0.85 else possible))


def _random_instrument(random: Random) -> Instrument:
    spacing, faulty = random.choice([5, 10, 20, 40], p=[0.1, 0.55, 0.27, 0.08]), random.random() < 0.4
    pulse = spacing if random.random() < 0.25 else _mostly(random, (9, 33), (1, 60))
    gates = random.choice([1, 3, 7, 13], p=[0.05, 0.07, 0.33, 0.55])
    cycle = _mostly(random, (3, 9), (1, 20))
    return Instrument(
        beams=random.choice(list(GEOMETRIES), p=[0.55, 0.27, 0.06, 0.06, 0.04, 0.02]),
        zenith=_mostly(random, (13, 30), (10, 45)),
        cycle=cycle,
        pulse=pulse,
        width=0.0 if random.random() < 0.25 else random.uniform(2, 13),
        noise=_mostly(random, (0.05, 0.4), (0.01, 0.9)),
        gaps=faulty * random.uniform(0, 0.35),
        spikes=faulty * random.uniform(0, 0.12),
        spike_sizes=(random.choice([0, 3], p=[0.85, 0.15]), between(random, 8, 25)),
        sharing=random.choice(["overlap", "smooth", "none"], p=[0.75, 0.1, 0.15]),
        noise_growth=random.choice([0, random.random()]),
        tilted_noise=random.choice([1, between(random, 0.8, 1.4)]),
        heights=tuple(_mostly(random, (30, 110), (5, 700)) + spacing * np.arange(gates)),
        interval=cycle * min(round(random.choice([180, 600, 1800], p=[0.06, 0.84, 0.1]) / cycle), 600),
    )


def _as_a_lidar(instrument: Instrument, random: Random) -> Instrument:
    return replace(
        instrument,
        beams=random.choice(["5", "4 tilted"], p=[0.75, 0.25]),
        zenith=random.uniform(15, 32),
        pulse=between(random, 15, 35),
        width=0.0,
        noise=between(random, 0.02, 0.15),
        kind="lidar",
    )


def _random_air(
    kind: str, instrument: Instrument, random: Random, near_ground: bool, weakness: float
) -> ModalAir:
    speed, heights = _mostly(random, (3, 16), (0.3, 25)), instrument.heights
    sigma_w = np.hypot(between(random, 0.015, 0.13) * speed, between(random, 0.03, 0.5))
    sigma_w *= 0.6 if kind == "stable" else 1
    # Eddies turn over about as fast as shear or buoyancy drive them.
    turnover = between(random, 0.012 if kind == "stable" else 0.004, 0.1)
    length = float(np.clip(sigma_w / turnover, 4, 2.5 * np.mean(heights)))
    if near_ground:
        speed, sigma_w = between(random, 0.1, 8), sigma_w * between(random, 0.3, 1)
        length = _SHRINKAGE * between(random, 0.2, 3) * heights[0]
    sigma_w *= weakness
    match kind:
        case "mann":
            parts = air.mann(random, sigma_w, length, random.uniform(2.2, 4.8))
        case "mixed":
            parts = air.mixed(random, 0.9 * sigma_w, length)
        case "kaimal":
            parts = air.kaimal(random, sigma_w, between(random, 20, 70), random.uniform(6, 14))
        case "isotropic":
            parts = air.isotropic(random, sigma_w, length)
        case "convective":
            sigma_w = between(random, 0.5, 1.8)
            parts = air.convective(random, sigma_w, between(random, 80, 400))
        case "stable":
            parts = air.stable(random, sigma_w, length, random.uniform(1, 3), between(random, 0.3, 2))
        case "layered":
            top, depth = random.uniform(heights[0] - 10, heights[-1] + 10), between(random, 10, 60)
            above = between(random, 0.2, 0.6) if random.random() < 0.8 else between(random, 1.5, 2.5)
            parts = air.layered(random, sigma_w, length, top, depth, above)
        case _:
            swirls = between(random, 60, 600), between(random, 0.4, 6), between(random, 1.5, 40)
            sideways = between(random, 0.1, 10)
            parts = air.meandering(random, sigma_w, length, between(random, 1.5, 7), *swirls, sideways)
    if near_ground:
        parts = tuple(one.shrunk(_SHRINKAGE) for one in parts)
    if kind != "layered":
        strength = _random_profile(random, float(np.mean(heights)))
        parts = tuple(replace(one, strength=strength) for one in parts)
    # Frozen air is a fair guess only in a good wind.
    gusts = np.sqrt(sum((np.abs(one.amplitudes) ** 2).sum() for one in parts) / 6)
    sweep = gusts * (random.uniform(0, 1.1) if speed > 2 else 1.0)
    return ModalAir(speed, tuple(one.swept(sweep, random) for one in parts))


def _random_profile(random: Random, middle: float) -> Callable[[Floats], Floats]:
    """The eddies' strength by height: a power, with a gentle swell."""
    power, swell = random.uniform(-0.3, 0.2), random.normal(0, 0.15)
    depth, phase = between(random, 25, 100), random.uniform(0, 2 * np.pi)
    return lambda z: (np.abs(z) / middle + 0.1) ** power * np.exp(swell * np.sin(z / depth + phase))

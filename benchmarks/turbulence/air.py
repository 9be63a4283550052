"""Kinds of air as sums of Fourier modes, which a pulse and a beam filter exactly.

x runs with the wind, y to its left and z upward. Every kind has Kolmogorov's spectrum at small scales.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse, special

from benchmarks.turbulence.instrument import SIGMA_PER_WIDTH, Instrument
from sodarflow.records import Floats
from sodarflow.simulate.mann import ENERGY, tensor_root

Random = np.random.Generator
KOLMOGOROV = 1.5
# The spectrum of w along the wind is this times ε^(2/3)·k^(−5/3).
TRANSVERSE = 24 / 55 * KOLMOGOROV
_MODES = 5000
# rad/m. An anemometer follows no smaller eddies.
_SMALLEST = 2 * np.pi


@dataclass(frozen=True)
class Modes:
    wavenumbers: Floats  # (x | y | z, mode)
    amplitudes: NDArray[np.complex128]  # (u | v | w, mode)
    dissipation: float
    own_frequencies: Floats | float = 0.0  # rad/s, beyond what the mean wind gives
    strength: Callable[[Floats], Floats] = field(default=np.ones_like)  # by height
    blocked: bool = False  # by the ground, through a mirror image below it

    def scaled(self, sigma: float, axis: int = 2) -> "Modes":
        factor = sigma / np.sqrt((np.abs(self.amplitudes[axis]) ** 2).sum() / 2)
        return replace(self, amplitudes=self.amplitudes * factor, dissipation=self.dissipation * factor**3)

    def shrunk(self, times: float) -> "Modes":
        return replace(self, wavenumbers=self.wavenumbers * times, dissipation=self.dissipation * times)

    def swept(self, speed: float, random: Random) -> "Modes":
        """Large eddies carry the small ones about, so the pattern is not frozen."""
        sizes = np.linalg.norm(self.wavenumbers, axis=0)
        velocities = speed * special.ndtri(_lattice(len(sizes), random)[-1])
        return replace(self, own_frequencies=self.own_frequencies + sizes * velocities)


class Shape(NamedTuple):
    """An ellipsoid whose axes are so many times its height, and whose nose dips by so many degrees."""

    along: float
    across: float
    dip: float

    @property
    def size(self) -> float:
        """Of the sphere with the same volume."""
        return (self.along * self.across) ** (1 / 3)

    def applied(self, vectors: NDArray, power: Floats) -> NDArray:
        sine, cosine = np.sin(np.radians(self.dip)), np.cos(np.radians(self.dip))
        axes = np.array([[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]])
        return axes @ (axes.T @ vectors * (np.array([[self.along], [self.across], [1]]) / self.size) ** power)


@dataclass(frozen=True)
class ModalAir:
    speed: float
    parts: tuple[Modes, ...]

    def radials(self, instrument: Instrument, heading: float, intervals: int) -> Floats:
        cycles = intervals * instrument.cycles
        period, spectrum = cycles * instrument.cycle, 0
        for part in self.parts:
            turns, seen = self.seen(part, instrument, heading, period)
            # Frequencies beyond the cycle's fold back, as they do in pings.
            count = len(turns)
            folding = sparse.csr_array(
                (np.ones(count, "f4"), (turns % cycles, np.arange(count))), (cycles, count)
            )
            spectrum += (folding @ seen.reshape(count, -1)).reshape(cycles, *seen.shape[1:])
        return fft.fft(spectrum, axis=0).real.T.astype(float)

    def seen(
        self, part: Modes, instrument: Instrument, heading: float, period: float
    ) -> tuple[NDArray[np.int64], NDArray[np.complex64]]:
        """Each mode's whole turns in `period` seconds, and its amplitude (mode, beam, height) in pings."""
        turns = np.rint(self._frequencies(part) * period / (2 * np.pi)).astype(int)
        late = 2 * np.pi * turns[:, None] * instrument.delays / period % (2 * np.pi)
        seen = _seen(part, instrument, instrument.pointing(heading), late)
        if part.blocked:
            flip = np.array([[1], [1], [-1]])
            image = replace(part, wavenumbers=part.wavenumbers * flip, amplitudes=part.amplitudes * flip)
            seen = (seen + _seen(image, instrument, instrument.pointing(heading), late)) / 2**0.5
        return turns, seen

    def truth(self, instrument: Instrument) -> Floats:
        heights = np.array(instrument.heights)
        variances, dissipation = np.zeros((3, len(heights))), np.zeros(len(heights))
        for part in self.parts:
            # What is slower than the interval goes into its mean.
            within = 1 - np.sinc(self._frequencies(part) * instrument.interval / (2 * np.pi)) ** 2
            power = np.abs(part.amplitudes) ** 2 / 2 * within
            own = power.sum(axis=1)[:, None]
            if part.blocked:
                own = own + [[1], [1], [-1]] * (power @ np.cos(2 * part.wavenumbers[2, :, None] * heights))
            variances += own * part.strength(heights) ** 2
            dissipation += part.dissipation ** (2 / 3) * part.strength(heights) ** 2
        return np.c_[np.sqrt(variances).T, dissipation**1.5]

    def _frequencies(self, part: Modes) -> Floats:
        return part.wavenumbers[0] * self.speed + part.own_frequencies


def _seen(part: Modes, instrument: Instrument, pointing: Floats, late: Floats) -> NDArray[np.complex64]:
    """Each mode's amplitude (mode, beam, height) in the radials, whose pings are `late` by a phase."""
    heights = np.array(instrument.heights)
    ranges = (heights / pointing[:, 2:]).astype("f4")
    along = part.wavenumbers.T @ pointing.T
    across = np.maximum((part.wavenumbers**2).sum(axis=0)[:, None] - along**2, 0)
    blur = (across * (SIGMA_PER_WIDTH * np.radians(instrument.width)) ** 2 / 2).astype("f4")[..., None]
    within_pulse = heights + instrument.pulse * np.linspace(-0.45, 0.45, 10)[:, None]
    size = np.exp(-np.minimum(blur * ranges**2, 30)) * part.strength(within_pulse).mean(axis=0).astype("f4")
    phase = along.astype("f4")[..., None] * ranges - late.astype("f4")[..., None]
    radial = part.amplitudes.T @ pointing.T * np.sinc(along * instrument.pulse / (2 * np.pi))
    waves = np.empty(phase.shape, np.complex64)
    waves.real, waves.imag = size * np.cos(phase), size * np.sin(phase)
    return waves * radial.astype(np.complex64)[..., None]


def between(random: Random, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _lattice(count: int, random: Random) -> Floats:
    """Six rows of numbers that fill their cube evenly. Random ones would give each air a ragged spectrum."""
    steps = np.r_[1 / count, (5**0.5 - 1) / 2, np.sqrt([2, 3, 7, 11])][:, None]
    points = np.arange(count) * steps + random.random((6, 1))
    return points - np.floor(points)


def _von_karman(length: float, random: Random, gamma: float = 0.0, count: int = _MODES) -> Modes:
    """Isotropic, or with `gamma` Mann's sheared turbulence. Wavenumbers are drawn where the energy is."""
    first, second, turn, *turns, _ = _lattice(count, random)
    k1 = 0.6 * (first / (1 - first)) ** 1.3
    radius = np.sqrt(0.5 + k1**2) * (second / (1 - second)) ** 0.6
    volume = 1.3 * k1 / (first * (1 - first)) * 2 * np.pi * 0.6 * radius**2 / (second * (1 - second)) / count
    wavenumbers = np.array([k1, radius * np.cos(2 * np.pi * turn), radius * np.sin(2 * np.pi * turn)])
    phases = np.exp(2j * np.pi * (np.array([*turns, 0 * turn]) + random.random(count)))
    amplitudes = (tensor_root(*wavenumbers, gamma) * phases).sum(axis=1) * 2 * np.sqrt(volume)
    kept = k1 / length < _SMALLEST
    return Modes(wavenumbers[:, kept] / length, amplitudes[:, kept], (ENERGY / KOLMOGOROV) ** 1.5 / length)


def _strained(
    length: float, shape: Shape, random: Random, count: int = _MODES, motion: Shape | None = None
) -> Modes:
    """Isotropic eddies, of which the large ones are drawn into a `shape`, and their `motion` with them.

    They stay free of divergence. A dip of the motion brings momentum flux.
    """
    modes = _von_karman(length, random, count=count)
    share = (1 + (modes.wavenumbers**2).sum(axis=0) * length**2 / 4) ** (-1 / 3)
    wavenumbers = shape.applied(modes.wavenumbers, -share)
    amplitudes = (motion or shape).applied(modes.amplitudes, share)
    amplitudes -= wavenumbers * (wavenumbers * amplitudes).sum(axis=0) / (wavenumbers**2).sum(axis=0)
    return replace(modes, wavenumbers=wavenumbers, amplitudes=amplitudes)


def mann(random: Random, sigma_w: float, length: float, gamma: float) -> tuple[Modes, ...]:
    return (_von_karman(length, random, gamma).scaled(sigma_w),)


def isotropic(random: Random, sigma_w: float, length: float) -> tuple[Modes, ...]:
    return (_von_karman(length, random).scaled(sigma_w),)


def mixed(random: Random, sigma_w: float, length: float) -> tuple[Modes, ...]:
    """Air of no named kind: eddies of a random shape, within larger ones of another shape and strength."""

    def eddies(height: float, along: float, dip: float, count: int) -> Modes:
        across, power = along ** random.uniform(0.1, 1.0), random.uniform(0.8, 1.8)
        # Shear makes eddies lean forward, and less so the longer it has drawn them out.
        shape = Shape(along, across, random.uniform(-70, 10) / along**0.3)
        motion = Shape(along**power, across**power, random.uniform(0, dip))
        return _strained(height * shape.size, shape, random, count, motion)

    small = eddies(length * between(random, 0.5, 1), 4 ** random.random() ** 1.5, 50, _MODES * 2 // 3)
    size = length * between(random, 1, 6) if random.random() < 0.75 else between(random, 60, 500)
    large = eddies(size, 14 ** random.random() ** 0.5, 30, _MODES // 2)
    # Near the ground and in stable air, even eddies of a few metres are not alike in all directions.
    stretch = np.array([[between(random, 0.88, 1.28)], [between(random, 0.88, 1.28)], [1]])
    small = replace(small, amplitudes=small.amplitudes * stretch)
    return small.scaled(sigma_w), large.scaled(random.uniform(0.5, 3) * sigma_w, axis=0)


def kaimal(random: Random, sigma_w: float, scale: float, decay: float) -> tuple[Modes, ...]:
    """The spectra of IEC 61400-1 for its Λ, with independent components and exponential coherence."""
    parts, count = [], _MODES // 3
    for axis, (sigma, length) in enumerate(zip((2, 1.6, 1), scale * np.array([8.1, 2.7, 0.66]), strict=True)):
        first, second, turn, *_ = _lattice(count, random)
        per_metre = (first**-1.5 - 1) / (6 * length)
        # Wavenumbers across the wind that follow Cauchy's law give an exponential coherence.
        spread = decay * np.hypot(per_metre, 0.12 / (8.1 * scale)) * np.sqrt(second**-2 - 1)
        across = spread * np.exp(2j * np.pi * turn)
        wavenumbers = np.array([2 * np.pi * per_metre, across.real, across.imag])
        amplitudes = np.zeros((3, count), complex)
        amplitudes[axis] = sigma * sigma_w * np.sqrt(2 / count) * np.exp(2j * np.pi * random.random(count))
        kept = wavenumbers[0] < _SMALLEST
        dissipation = kaimal_dissipation(sigma_w, length) if axis == 2 else 0.0
        parts.append(Modes(wavenumbers[:, kept], amplitudes[:, kept], dissipation))
    return tuple(parts)


def kaimal_dissipation(sigma_w: float, length: float) -> float:
    return (sigma_w**2 * 2 / 3 * (3 * length / np.pi) ** (-2 / 3) / TRANSVERSE) ** 1.5


def convective(random: Random, sigma_w: float, length: float) -> tuple[Modes, ...]:
    """Large eddies, which the ground turns sideways. `sigma_w` holds far above it."""
    return (replace(_von_karman(length, random, count=_MODES * 2 // 3).scaled(sigma_w), blocked=True),)


def stable(random: Random, sigma_w: float, length: float, flatness: float, waves: float) -> tuple[Modes, ...]:
    """Small, flat eddies, and gravity waves whose σv is `waves` times the eddies' σw."""
    count, buoyancy = 12, 0.03
    flat = 2 * np.pi / np.exp(random.uniform(np.log(200), np.log(2000), count))
    turn, steep = random.uniform(0, 2 * np.pi, count), np.radians(random.uniform(35, 85, count))
    steep *= random.choice([-1, 1], count)
    wavenumbers = flat * np.array([np.cos(turn), np.sin(turn), np.tan(steep)])
    motion = np.array([np.sin(steep) * np.cos(turn), np.sin(steep) * np.sin(turn), -np.cos(steep)])
    swell = Modes(
        wavenumbers, motion * np.exp(2j * np.pi * random.random(count)), 0.0, buoyancy * np.cos(steep)
    )
    eddies = _strained(length, Shape(1.3 * flatness, flatness, 15), random)
    return eddies.scaled(sigma_w), swell.scaled(waves * sigma_w, axis=1)


def layered(
    random: Random, sigma_w: float, length: float, top: float, depth: float, above: float
) -> tuple[Modes, ...]:
    """Sheared eddies up to `top`, and within `depth` of it ones `above` times as strong and large."""

    def upper(heights: Floats) -> Floats:
        return (1 + np.tanh(2 * (heights - top) / depth)) / 2

    lower, higher = (
        _strained(size, Shape(4.5, 2.5, 20), random, _MODES * 2 // 3) for size in (length, length * above)
    )
    return (
        replace(lower.scaled(sigma_w), strength=lambda heights: 1 - upper(heights)),
        replace(higher.scaled(above * sigma_w), strength=upper),
    )


def meandering(
    random: Random, sigma_w: float, length: float, stretch: float, size: float, slow: float, flatness: float,
    sideways: float = 1.0,
) -> tuple[Modes, ...]:  # fmt: skip
    """Sheared eddies under flat swirls of `size` metres, which may be drawn out `sideways`.

    The larger of the swirls' σu and σv is `slow` times the eddies' σw.
    """
    swirls = _strained(
        size, Shape(flatness / sideways**0.5, flatness * sideways**0.5, 0), random, _MODES // 10
    )
    large = np.linalg.norm(swirls.wavenumbers[:2], axis=0) * size < 3
    swirls = Modes(swirls.wavenumbers[:, large], swirls.amplitudes[:, large], 0.0)
    eddies = _strained(length, Shape(stretch, stretch**0.6, 20), random)
    return eddies.scaled(sigma_w), swirls.scaled(slow * sigma_w, axis=int(sideways >= 1))

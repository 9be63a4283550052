"""Kinds of air as sums of Fourier modes, which a pulse and a beam filter exactly.

x runs with the wind, y to its left and z upward. Every kind has Kolmogorov's spectrum at small scales.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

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
        velocities = random.normal(0, speed, self.wavenumbers.shape)
        return replace(
            self, own_frequencies=self.own_frequencies + (self.wavenumbers * velocities).sum(axis=0)
        )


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


def _strata(count: int, random: Random) -> Floats:
    return (np.arange(count) + random.random(count)) / count


def _von_karman(length: float, random: Random, gamma: float = 0.0, count: int = _MODES) -> Modes:
    """Isotropic, or with `gamma` Mann's sheared turbulence. Wavenumbers are drawn where the energy is."""
    first, second = _strata(count, random), random.random(count)
    k1 = 0.6 * (first / (1 - first)) ** 1.3
    radius = np.sqrt(0.5 + k1**2) * (second / (1 - second)) ** 0.6
    turn = random.uniform(0, 2 * np.pi, count)
    volume = 1.3 * k1 / (first * (1 - first)) * 2 * np.pi * 0.6 * radius**2 / (second * (1 - second)) / count
    wavenumbers = np.array([k1, radius * np.cos(turn), radius * np.sin(turn)])
    phases = np.exp(2j * np.pi * random.random((3, count)))
    amplitudes = (tensor_root(*wavenumbers, gamma) * phases).sum(axis=1) * 2 * np.sqrt(volume)
    kept = k1 / length < _SMALLEST
    return Modes(wavenumbers[:, kept] / length, amplitudes[:, kept], (ENERGY / KOLMOGOROV) ** 1.5 / length)


def _strained(
    length: float, stretch: tuple[float, float, float], tilt: float, random: Random, count: int = _MODES
) -> Modes:
    """Isotropic eddies, of which the large ones are stretched along axes that dip by `tilt` degrees.

    They stay free of divergence. A tilt brings momentum flux.
    """
    modes = _von_karman(length, random, count=count)
    share = (1 + (modes.wavenumbers**2).sum(axis=0) * length**2 / 4) ** (-1 / 3)
    factors = (np.array(stretch) / np.prod(stretch) ** (1 / 3))[:, None] ** share
    sine, cosine = np.sin(np.radians(tilt)), np.cos(np.radians(tilt))
    axes = np.array([[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]])
    return replace(
        modes,
        wavenumbers=axes @ (modes.wavenumbers / factors),
        amplitudes=axes @ (modes.amplitudes * factors),
    )


def mann(random: Random, sigma_w: float, length: float, gamma: float) -> tuple[Modes, ...]:
    return (_von_karman(length, random, gamma).scaled(sigma_w),)


def isotropic(random: Random, sigma_w: float, length: float) -> tuple[Modes, ...]:
    return (_von_karman(length, random).scaled(sigma_w),)


def sheared(
    random: Random, sigma_w: float, length: float, along: float, across: float, tilt: float
) -> tuple[Modes, ...]:
    """Eddies that are drawn out `along` the wind and `across` it, by geometry and not by Mann's dynamics."""
    return (_strained(length, (along, across, 1), tilt, random).scaled(sigma_w),)


def two_sizes(
    random: Random, sigma_w: float, length: float, size: float, slow: float, flatness: float
) -> tuple[Modes, ...]:
    """Small eddies, as behind trees, within ones of `size` metres that are `slow` times as strong."""
    small = _strained(length, (flatness, flatness**0.7, 1), 15, random, _MODES * 2 // 3)
    large = _strained(size, (flatness, flatness, 1), 0, random, _MODES // 3)
    return small.scaled(sigma_w), large.scaled(slow * sigma_w)


def kaimal(random: Random, sigma_w: float, scale: float, decay: float) -> tuple[Modes, ...]:
    """The spectra of IEC 61400-1 for its Λ, with independent components and exponential coherence."""
    parts, count = [], _MODES // 3
    for axis, (sigma, length) in enumerate(zip((2, 1.6, 1), scale * np.array([8.1, 2.7, 0.66]), strict=True)):
        per_metre = ((1 - _strata(count, random)) ** -1.5 - 1) / (6 * length)
        # Wavenumbers across the wind that follow Cauchy's law give an exponential coherence.
        spread = decay * np.hypot(per_metre, 0.12 / (8.1 * scale)) / np.abs(random.standard_normal(count))
        wavenumbers = np.vstack([2 * np.pi * per_metre, spread * random.standard_normal((2, count))])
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
    eddies = _strained(length, (1.3 * flatness, flatness, 1), 15, random)
    return eddies.scaled(sigma_w), swell.scaled(waves * sigma_w, axis=1)


def layered(
    random: Random, sigma_w: float, length: float, top: float, depth: float, above: float
) -> tuple[Modes, ...]:
    """Sheared eddies up to `top`, and within `depth` of it ones `above` times as strong and large."""

    def upper(heights: Floats) -> Floats:
        return (1 + np.tanh(2 * (heights - top) / depth)) / 2

    lower, higher = (
        _strained(size, (4.5, 2.5, 1), 20, random, _MODES * 2 // 3) for size in (length, length * above)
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
    swirls = _strained(size, (flatness / sideways**0.5, flatness * sideways**0.5, 1), 0, random, _MODES // 10)
    large = np.linalg.norm(swirls.wavenumbers[:2], axis=0) * size < 3
    swirls = Modes(swirls.wavenumbers[:, large], swirls.amplitudes[:, large], 0.0)
    eddies = _strained(length, (stretch, stretch**0.6, 1), 20, random)
    return eddies.scaled(sigma_w), swirls.scaled(slow * sigma_w, axis=int(sideways >= 1))

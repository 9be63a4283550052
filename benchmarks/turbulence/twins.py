"""Whether a figure is in the pings at all: how well any method could tell an air from its twin.

A twin is the same kind of air, with stronger or weaker and larger or smaller eddies, seen by the same beams
and pulse in other noise. Its figure lies so far off that no one value is within the target of both. Pings are
Gaussian, so their cross-spectra between all beams and gates hold all that they know. No estimator comes into
this, and gaps and spikes, which could only hide more, are left out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from benchmarks.turbulence.air import ModalAir, Modes
from benchmarks.turbulence.instrument import Instrument
from sodarflow.records import Floats

Spectra = NDArray[np.complex128]  # (..., frequency, beam × height, beam × height)

_HEADINGS, _FREQUENCIES = (20, 140, 260), 15
# Of the wavenumber, in units of that below which a part has half its energy.
_BANDS = np.geomspace(1 / 40, 40, 21)
# In those units, von Kármán's spectrum bends at this wavenumber.
_BEND = 0.26
# A twin's eddies are at most so many times as strong, weak, large or small.
_MOST = 4


class Pieces(NamedTuple):
    """What each band of each part of an air adds to the pings and to the truth. Then come the noises."""

    spectra: Spectra  # (piece, ...)
    truths: Floats  # (piece, height, σu² | σv² | σw² | ε^⅔)
    own: Floats  # (piece): the weights of the air and its noise themselves
    information: Floats  # (piece, piece): Fisher's, of one interval
    samples: float  # of each frequency in an interval


def pieces_of(draws: list[ModalAir], instrument: Instrument) -> Pieces:
    """Several `draws` of one air make its spectra smooth."""
    air, spectra, truths = draws[0], [], []
    for parts in zip(*(one.parts for one in draws), strict=True):
        for band in _bands(parts):
            spectra.append(np.concatenate([_spectra(air, band, instrument, to) for to in _HEADINGS]))
            truths.append(ModalAir(air.speed, (band,)).truth(instrument) ** [2, 2, 2, 2 / 3])
    own = [1.0] * len(spectra)
    for name, shared in instrument.sharings.items():
        noise = np.kron(np.eye(len(instrument.delays)), shared) * instrument.noise**2
        spectra.append(np.broadcast_to(noise, spectra[0].shape))
        truths.append(0 * truths[0])
        own.append(float(name == instrument.sharing))
    samples = instrument.cycles / 2 / len(spectra[0])
    relative = np.linalg.inv(np.tensordot(own, spectra, 1)) @ np.array(spectra)
    products = relative.reshape(len(own), -1) @ relative.swapaxes(2, 3).reshape(len(own), -1).T
    return Pieces(np.array(spectra), np.array(truths), np.array(own), samples * products.real, samples)


def distance(pieces: Pieces, gates: NDArray[np.bool_], figure: int, ratio: float) -> float:
    """To the nearest twin whose figure at the `gates` is `ratio` times the air's, in standard errors.

    These are the errors of the best possible statistic of one interval's whole profile: the distance is the
    root of Jeffreys' divergence.
    """
    truth, power = pieces.truths[:, gates, figure].mean(axis=1), 2 if figure < 3 else 2 / 3
    noises = pieces.own[-3:]
    parts = (len(pieces.own) - len(noises)) // len(_BANDS)

    def weights(shape: Floats) -> Floats:
        gains, sizes = np.exp(shape[: 2 * parts]).reshape(2, parts, 1)
        bent = (_BANDS**2 + _BEND**2) / (_BANDS**2 + (_BEND / sizes) ** 2)
        return np.r_[(gains**2 * bent ** (17 / 6)).ravel(), shape[2 * parts :]]

    def roughly(shape: Floats) -> float:
        change = weights(shape) - pieces.own
        return np.log1p(change @ pieces.information @ change)

    def exactly(shape: Floats) -> float:
        first, second = np.tensordot([pieces.own, weights(shape)], pieces.spectra, 1)
        both = np.linalg.solve(first, second - first) + np.linalg.solve(second, first - second)
        return np.sqrt(pieces.samples * np.trace(both, axis1=1, axis2=2).real.sum())

    def off(shape: Floats) -> float:
        return np.log(weights(shape) @ truth / (pieces.own @ truth) / ratio**power)

    twin = minimize(
        roughly,
        np.r_[np.full(parts, np.log(ratio) * power / 2), np.zeros(parts), noises],
        bounds=[(-np.log(_MOST), np.log(_MOST))] * 2 * parts + [(1e-3, None)] * len(noises),
        constraints={"type": "eq", "fun": off},
        options={"maxiter": 500},
    )
    return exactly(twin.x) if abs(off(twin.x)) < 1e-3 else np.inf


def _bands(draws: tuple[Modes, ...]) -> list[Modes]:
    """The draws of one part as one, split by wavenumber. The last band bears the dissipation."""
    wavenumbers = np.hstack([one.wavenumbers for one in draws])
    amplitudes = np.hstack([one.amplitudes for one in draws]) / len(draws) ** 0.5
    own = np.hstack([np.broadcast_to(one.own_frequencies, one.wavenumbers.shape[1]) for one in draws])
    size, energy = np.linalg.norm(wavenumbers, axis=0), (np.abs(amplitudes) ** 2).sum(axis=0)
    middle = np.quantile(size, 0.5, weights=energy, method="inverted_cdf")
    nearest = np.abs(np.log(size[:, None] / middle / _BANDS)).argmin(axis=1)
    rates = np.r_[np.zeros(len(_BANDS) - 1), np.mean([one.dissipation for one in draws])]
    return [
        replace(
            draws[0],
            wavenumbers=wavenumbers[:, nearest == band],
            amplitudes=amplitudes[:, nearest == band],
            own_frequencies=own[nearest == band],
            dissipation=rate,
        )
        for band, rate in enumerate(rates)
    ]


def _spectra(air: ModalAir, band: Modes, instrument: Instrument, heading: float) -> Spectra:
    """Their mean over the frequencies is the pings' covariance."""
    cycles = 100 * instrument.cycles
    turns, seen = air.seen(band, instrument, heading, cycles * instrument.cycle)
    seen, share = seen.reshape(len(seen), np.prod(seen.shape[1:])).astype(complex), turns % cycles / cycles
    seen[share > 0.5] = seen[share > 0.5].conj()
    bins = np.minimum(2 * np.minimum(share, 1 - share) * _FREQUENCIES, _FREQUENCIES - 1).astype(int)
    within = (seen[bins == one] for one in range(_FREQUENCIES))
    return np.array([one.T @ one.conj() for one in within]) * _FREQUENCIES / 2

"""Whether a figure is in the pings at all: how well any method could tell an air from its twin.

A twin is seen by the same beams and pulse, in other noise. Its eddies are stronger or weaker, larger or
smaller, and reach Kolmogorov's law as much later or sooner as shear makes them. All that may change with
height. Its figure lies so far off that no one value is within the target of both. Pings are Gaussian, so
their cross-spectra between all beams and gates hold all that they know. No estimator comes into this, and
gaps and spikes, which could only hide more, are left out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from benchmarks.turbulence.air import ModalAir, Modes
from benchmarks.turbulence.instrument import Instrument
from sodarflow.records import Floats

Spectra = NDArray[np.complex128]  # (..., frequency, beam × height, beam × height)

_HEADINGS, _FREQUENCIES = (20, 140), 15
# Of the wavenumber, in units of that below which a part has half its energy.
_BANDS = np.geomspace(1 / 40, 40, 21)
# In those units, von Kármán's spectrum bends at this wavenumber.
_BEND = 0.26
# The logarithms of the largest factors on a twin's strength, on its size, and on the energy of its large
# eddies alone. Mann's shear, at its usual Γ of 3.9, triples the variance of u at the same dissipation rate.
_MOST = np.log([4, 4, 3])
# Each of these logarithms, and the noise's, changes by at most so much from the middle gate to the outermost.
_STEEPEST = 0.5
# rad/m. A sonic gives the dissipation rate at wavelengths of about 2 m.
_SONIC = np.pi


class Pieces(NamedTuple):
    """What each band of each part of an air adds to the pings and to the truth."""

    instrument: Instrument
    spectra: Spectra  # (part × band, ...)
    truths: Floats  # (part × band, height, σu² | σv² | σw² | ε^⅔)
    units: Floats  # (part): of the bands' wavenumbers, in rad/m


def pieces_of(draws: list[ModalAir], instrument: Instrument) -> Pieces:
    """Several `draws` of one air make its spectra smooth."""
    air = draws[0]
    units, bands = zip(*map(_bands, zip(*(one.parts for one in draws), strict=True)), strict=True)
    bands = [band for part in bands for band in part]
    spectra = [np.concatenate([_spectra(air, band, instrument, to) for to in _HEADINGS]) for band in bands]
    truths = [ModalAir(air.speed, (band,)).truth(instrument) ** [2, 2, 2, 2 / 3] for band in bands]
    return Pieces(instrument, np.array(spectra, np.complex64), np.array(truths), np.array(units))


def distance(pieces: Pieces, gates: NDArray[np.bool_], figure: int, ratio: float, over_noise: bool) -> float:
    """To the nearest twin whose figure at the `gates` is `ratio` times the air's, in standard errors.

    These are the errors of the best possible statistic of one interval's whole profile: the distance is the
    root of Jeffreys' divergence. With `over_noise`, the figure is divided by the noise.
    """
    instrument, parts = pieces.instrument, len(pieces.units)
    up = np.log(instrument.heights)
    up, beams = 2 * (up - up.mean()) / np.ptp(up), len(instrument.delays)
    noises = np.array(list(instrument.sharings.values())) * instrument.noise**2

    # A twin is the mean and the slope of each part's three logarithms, the noise's slope, and its weights.
    def weights(twin: Floats, wavenumbers: Floats) -> Floats:
        mean, slope = twin[: 6 * parts].reshape(2, 3, parts, 1, 1)
        (strength, size, large), squares = np.exp(mean + slope * up), wavenumbers[..., None] ** 2
        bent = (squares + _BEND**2) / (squares + (_BEND / size) ** 2)
        return (strength**2 * bent ** (17 / 6) * large ** ((1 + squares) ** (-1 / 3))).reshape(-1, len(up))

    def spectra(twin: Floats) -> Spectra:
        gains, growth = np.tile(weights(twin, _BANDS) ** 0.5, beams).astype("f4"), np.exp(twin[-4] * up)
        noise = np.kron(np.eye(beams), np.tensordot(twin[-3:], noises, 1) * np.outer(growth, growth))
        return (pieces.spectra * (gains[:, :, None] * gains[:, None])[:, None]).sum(axis=0) + noise

    def log_figure(twin: Floats) -> float:
        at_sonic = np.repeat(_SONIC / pieces.units[:, None], len(_BANDS), axis=1)
        total = (weights(twin, _BANDS if figure < 3 else at_sonic) * pieces.truths[..., figure]).sum(axis=0)
        if over_noise:
            total = total / (twin[-3:].sum() * np.exp(2 * twin[-4] * up))
        return np.log(np.mean(total[gates] ** (0.5 if figure < 3 else 1.5)))

    air = np.r_[np.zeros(6 * parts + 1), [name == instrument.sharing for name in instrument.sharings]]
    own, goal = spectra(air), log_figure(air) + np.log(ratio)
    whitening, samples = np.linalg.inv(np.linalg.cholesky(own)), instrument.cycles / 2 / len(own)

    def misfit(twin: Floats) -> Floats:
        differences = whitening @ (spectra(twin) - own) @ whitening.conj().swapaxes(1, 2)
        return np.r_[differences.ravel().view(float) * samples**0.5, 1000 * (log_figure(twin) - goal)]

    def slopes(twin: Floats) -> Floats:
        here = misfit(twin)
        return np.column_stack([(misfit(twin + 0.01 * step) - here) / 0.01 for step in np.eye(len(twin))])

    most = np.r_[np.repeat(_MOST, parts), np.full(3 * parts + 1, _STEEPEST)]
    bounds = np.r_[-most, np.zeros(3)], np.r_[most, np.full(3, np.inf)]
    twin = least_squares(misfit, air + 0.01, slopes, bounds, ftol=0.003, max_nfev=60).x
    if abs(log_figure(twin) - goal) > 2e-3:
        return np.inf
    other = spectra(twin)
    both = np.linalg.solve(own, other - own) + np.linalg.solve(other, own - other)
    return np.sqrt(samples * np.trace(both, axis1=1, axis2=2).real.sum())


def _bands(draws: tuple[Modes, ...]) -> tuple[float, list[Modes]]:
    """The bands' unit, and one part's draws as one, split by wavenumber. The last bears the dissipation."""
    wavenumbers = np.hstack([one.wavenumbers for one in draws])
    amplitudes = np.hstack([one.amplitudes for one in draws]) / len(draws) ** 0.5
    own = np.hstack([np.broadcast_to(one.own_frequencies, one.wavenumbers.shape[1]) for one in draws])
    size, energy = np.linalg.norm(wavenumbers, axis=0), (np.abs(amplitudes) ** 2).sum(axis=0)
    middle = np.quantile(size, 0.5, weights=energy, method="inverted_cdf")
    nearest = np.abs(np.log(size[:, None] / middle / _BANDS)).argmin(axis=1)
    rates = np.r_[np.zeros(len(_BANDS) - 1), np.mean([one.dissipation for one in draws])]
    return middle, [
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

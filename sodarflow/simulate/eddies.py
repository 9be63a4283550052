"""Frozen three-dimensional turbulence after Mann (1998), in which each beam sees its own air."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sodarflow.records import Floats
from sodarflow.simulate.inputs import require_between
from sodarflow.simulate.mann import ENERGY, tensor_root

# Nodes along the wind, across it and upward. The box repeats in every direction.
_SHAPE = (640, 56, 56)
_NODES_PER_LENGTH = 6
# The box drifts sideways and upward by these shares of the wind's run, so that each lap brings other air.
_DRIFT = (0.0191, 0.0137)
# The tensor changes sharply within the lowest wavenumbers' steps, which are therefore cut into so many.
_PARTS = 6


@dataclass(frozen=True, kw_only=True)
class Mann:
    """The shape of turbulence in sheared air. The defaults are those of IEC 61400-1."""

    length: float = 33.6  # m, Mann's L: the size of the eddies that hold most energy
    gamma: float = 3.9  # Mann's Γ: how far shear has stretched them; 0 is isotropic, with no momentum flux

    def __post_init__(self) -> None:
        require_between(self, 1, 1000, "length")
        require_between(self, 0, 10, "gamma")


@dataclass(frozen=True)
class Box:
    """u, v and w, each of variance 1, at nodes (x, y, z). x runs with the wind."""

    values: NDArray[np.float32]
    spacing: float  # m
    origin: tuple[int, ...]  # the node at the foot of the sodar

    @classmethod
    def of(cls, mann: Mann, extent: float, seed: int) -> "Box":
        """One in which points up to `extent` m apart, sideways or in height, never see the same air.

        Making a box takes a second, so the seed only chooses the place in it.
        """
        spacing = max(mann.length / _NODES_PER_LENGTH, (extent + 3 * mann.length) / _SHAPE[1])
        origin = np.random.default_rng([seed, *b"eddies"]).integers(_SHAPE)
        return cls(_field(spacing / mann.length, mann.gamma), spacing, tuple(origin))

    def layers(self, gates: Floats, depth: float) -> tuple[Floats, Floats]:
        """The heights of the nodes within gates that are `depth` m deep, and their shares (gate, node)."""
        if depth <= self.spacing:
            return gates, np.eye(len(gates))
        heights = np.arange(-depth // self.spacing, (gates.max() + depth) / self.spacing) * self.spacing
        overlaps = np.clip((depth + self.spacing) / 2 - np.abs(heights - gates[:, None]), 0, self.spacing)
        used = overlaps.any(axis=0)
        return heights[used], overlaps[:, used] / depth

    def at(self, run: Floats, x: Floats | float, y: Floats | float, z: Floats) -> NDArray[np.float32]:
        """(..., u | v | w) at the nearest nodes, once `run` m of air have passed."""
        index = np.zeros((), np.int64)
        places = x - run, y + _DRIFT[0] * run, z + _DRIFT[1] * run
        for place, first, size in zip(places, self.origin, _SHAPE, strict=True):
            index = index * size + (np.rint(place / self.spacing).astype(np.int64) + first) % size
        return self.values.reshape(-1, 3).take(index, axis=0)


@lru_cache(maxsize=3)
def _field(spacing: float, gamma: float) -> NDArray[np.float32]:
    """At nodes `spacing` lengths apart."""
    random = np.random.default_rng([0, *b"eddies"])
    k1 = (2 * np.pi * fft.rfftfreq(_SHAPE[0], spacing)[1:]).astype(np.float32)[:, None, None]
    k2 = (2 * np.pi * fft.fftfreq(_SHAPE[1], spacing)).astype(np.float32)

    def waves(across: NDArray[np.float32]) -> NDArray[np.complex64]:
        root = tensor_root(k1, across[:, None], across, gamma)
        real, imaginary = random.standard_normal((2, *root.shape[1:]), np.float32)
        return np.einsum("ij...,j...->i...", root, real) + 1j * np.einsum("ij...,j...->i...", root, imaginary)

    spectrum = np.zeros((3, len(k1) + 1, *_SHAPE[1:]), np.complex64)
    spectrum[:, 1:] = waves(k2)
    lowest = np.array([-1, 0, 1])
    parts = k2[1] * (np.arange(3 * _PARTS, dtype=np.float32) + 0.5 - 1.5 * _PARTS) / _PARTS
    spectrum[:, 1:, lowest[:, None], lowest] = (
        waves(parts).reshape(3, -1, 3, _PARTS, 3, _PARTS).sum((3, 5)) / _PARTS
    )
    field = fft.irfftn(spectrum, axes=(2, 3, 1), norm="forward") * np.sqrt(k1.flat[0] * k2[1] ** 2 / 2)
    # The eddies that are too small for the grid are independent from node to node.
    unresolved = float(ENERGY * (1.22 * np.pi / spacing) ** (-2 / 3))
    field += unresolved**0.5 * random.standard_normal(field.shape, np.float32)
    field /= field.std(axis=(1, 2, 3), keepdims=True, dtype=np.float64).astype(np.float32)
    return np.ascontiguousarray(np.moveaxis(field, 0, -1))

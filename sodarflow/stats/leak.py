"""What the beams would make of the reference turbulence, given where and when each of them looks.

The air is frozen and drifts by at the mean wind, so a later ping sees air that lay further upwind.
"""

from typing import NamedTuple

import numpy as np

from sodarflow.records import Floats
from sodarflow.stats.compiled import vector_kernel
from sodarflow.stats.lagged import LAGS
from sodarflow.stats.mann import NODES, node, reference_covariances


class Expected(NamedTuple):
    """Covariances (u | v, cell, lag) of the winds that the cycles give, in units of the eddies' strength."""

    whole: Floats
    own: Floats  # the part that the component itself brings; the rest has leaked into it


def expected_covariances(turned: Floats, pointing: Floats, places: Floats, step: Floats) -> Expected:
    """Lengths are in units of each cell's L, and axes are its u, v and w.

    `pointing` (3, cell, beam) holds the beams' unit vectors, and `places` (2, cell, beam) the air that they
    see in one cycle. It moves by `step` in a stride, which is NaN where nothing is wanted.
    """
    found = Expected(*np.zeros((2, 2, len(step), LAGS)))
    _scan_cells(turned, pointing, places, step, reference_covariances().level, *found)
    return found


@vector_kernel
def _scan_cells(
    turned: Floats, pointing: Floats, places: Floats, step: Floats, table: Floats, whole: Floats, own: Floats
) -> None:
    for cell in range(len(step)):
        u, v, w = pointing[0, cell], pointing[1, cell], pointing[2, cell]
        for a in range(len(u) if np.isfinite(step[cell]) else 0):
            for b in range(len(u)):
                in_u, in_v = turned[0, cell, a] * turned[0, cell, b], turned[1, cell, a] * turned[1, cell, b]
                if not abs(in_u) + abs(in_v) > 1e-6:
                    continue
                x, y = places[0, cell, b] - places[0, cell, a], places[1, cell, b] - places[1, cell, a]
                across = node(abs(y))
                for lag in range(LAGS):
                    apart = x - lag * step[cell]
                    uu, vv, ww, uw, uv, vw = _between(table, node(abs(apart)), across)
                    of_u, of_v = u[a] * u[b] * uu, v[a] * v[b] * vv
                    odd = (u[a] * v[b] + v[a] * u[b]) * uv + (v[a] * w[b] + w[a] * v[b]) * vw
                    shared = of_u + of_v + w[a] * w[b] * ww + (u[a] * w[b] + w[a] * u[b]) * uw
                    shared += odd if apart * y > 0 else -odd
                    whole[0, cell, lag] += in_u * shared
                    whole[1, cell, lag] += in_v * shared
                    own[0, cell, lag] += in_u * of_u
                    own[1, cell, lag] += in_v * of_v


@vector_kernel
def _between(table: Floats, x: float, y: float) -> tuple[float, ...]:
    """The table's six covariances, between its nodes."""
    i, j = np.uint64(min(int(x), NODES - 2)), np.uint64(min(int(y), NODES - 2))
    k, m = i + np.uint64(1), j + np.uint64(1)
    d = (x - i) * (y - j)
    b, c = y - j - d, x - i - d
    a = 1 - b - c - d
    p, q, r, s = table[i, j], table[i, m], table[k, j], table[k, m]
    return (
        a * p[0] + b * q[0] + c * r[0] + d * s[0],
        a * p[1] + b * q[1] + c * r[1] + d * s[1],
        a * p[2] + b * q[2] + c * r[2] + d * s[2],
        a * p[3] + b * q[3] + c * r[3] + d * s[3],
        a * p[4] + b * q[4] + c * r[4] + d * s[4],
        a * p[5] + b * q[5] + c * r[5] + d * s[5],
    )

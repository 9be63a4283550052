"""Beams whose pings repeat one value. A cell is judged by its own day's pings at its own height."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sodarflow.compute.layout import Axes
from sodarflow.compute.remarks import Remark, remark
from sodarflow.config import Quality
from sodarflow.records import Floats
from sodarflow.schema import Flag
from sodarflow.stats.flat_lines import Integers, Mask, longest_runs
from sodarflow.stats.geometry import resolves_wind

# A cell with fewer pings than `flat_pings` is flat if it has this many, and all are equal.
_FEWEST = 10
FLAT_BEAM = "a beam repeats one value at {heights} in {count} {when}"
_NEEDED = FLAT_BEAM + ". The wind needs it, and is flagged as stuck."
_SPARED = (
    "the beam at azimuth {azimuth:g}°, zenith {zenith:g}° repeats one value at {{heights}} in {{count}} "
    "{{when}}. The wind comes from the other beams."
)


class FlatBeams(NamedTuple):
    needed: Mask  # (interval, height): a flat beam is in the wind
    spared: Integers  # (interval, height, beam): the pings of a flat beam that were left out

    def mark(self, results: dict[str, NDArray[Any]]) -> None:
        """Flag the cells' statistics, and count the pings that were left out as found but not kept."""
        results["quality_flag"][self.needed] |= int(Flag.STUCK)
        results["radial_count"] = results["radial_count"] + self.spared.astype(np.int32)


def screen_flat_beams(
    radials: NDArray[np.floating], azimuth: Floats, zenith: Floats, quality: Quality
) -> FlatBeams:
    """Find flat beams in (interval, height, beam, cycle), and blank in place those the wind can spare."""
    shape = radials.shape[:3]
    found = FlatBeams(np.zeros(shape[:2], bool), np.zeros(shape, np.int64))
    if not quality.flat_pings or not radials.size:
        return found
    longest, counts = (one.reshape(shape) for one in longest_runs(radials.reshape(-1, radials.shape[3])))
    flat = longest >= np.clip(counts, min(_FEWEST, quality.flat_pings), quality.flat_pings)
    if not flat.any():
        return found
    flat &= ~_idealised(radials, flat, counts)[..., None]
    cells = flat.any(axis=2)
    patterns, which = np.unique(((counts >= _FEWEST) & ~flat)[cells], axis=0, return_inverse=True)
    resolved = np.array([resolves_wind(azimuth[beams], zenith[beams]) for beams in patterns], bool)
    found.needed[cells] = ~resolved[which.ravel()]
    spared = flat & ~found.needed[..., None]
    found.spared[spared] = counts[spared]
    radials[spared] = np.nan
    return found


def _idealised(radials: NDArray[np.floating], flat: Mask, counts: Integers) -> Mask:
    """The cells of a model's steady wind: no beam is ever turbulent, and the values are not rounded."""
    steady = (flat | (counts < _FEWEST)).all(axis=2)
    turbulent = (~flat.any(axis=2) & (counts >= _FEWEST).any(axis=2)).sum(axis=0)
    centimetres = 100.0 * np.where(flat, np.fmax.reduce(radials, axis=3).clip(-1e6, 1e6), 0)
    unrounded = (np.abs(centimetres - np.rint(centimetres)) > 1e-3).any(axis=2)
    # One interval may hold the moment at which a model's wind changes.
    return steady & unrounded & (turbulent <= 1)


def beam_remarks(arrays: Mapping[Any, Any], axes: Axes, start: int, length: int) -> list[Remark]:
    """What the statistics of successive intervals show of flat beams."""
    if "radial_count" not in arrays:
        return []
    found, kept = np.asarray(arrays["radial_count"]), np.asarray(arrays["radial_kept"])
    stuck = ((np.asarray(arrays["quality_flag"]) & int(Flag.STUCK)) > 0) & found.any(axis=2)
    spared = (found >= _FEWEST) & (kept == 0)
    kinds = [(_NEEDED, stuck)] + [
        (_SPARED.format(azimuth=azimuth, zenith=zenith), spared[..., beam])
        for beam, (azimuth, zenith) in enumerate(axes.beams)
    ]
    remarks = []
    for template, cells in kinds:
        for gate in np.flatnonzero(cells.any(axis=0)):
            starts = start + length * np.flatnonzero(cells[:, gate])
            where: dict[str, Any] = {"height": axes.heights[gate], "noun": "interval"}
            remarks.append(remark(template, len(starts), starts[0], starts[-1] + length, **where))
    return remarks

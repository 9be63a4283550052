"""Turbulence from averages: the instrument's own figures, and the indirect method on its beams' sigmas."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sodarflow.arithmetic import ratio
from sodarflow.compute.averages.pooling import Pool
from sodarflow.compute.averages.quantities import scalar_speeds
from sodarflow.compute.beams import label, mean_angles
from sodarflow.compute.layout import Axes, Part
from sodarflow.records import Floats
from sodarflow.stats.geometry import unit_vectors, wind_matrix

Cells = Mapping[str, Floats]
_WIND = ("eastward_wind", "northward_wind", "upward_air_velocity")


class ReportedBeam(NamedTuple):
    number: int  # as in the names of the records' cells
    angles: Floats  # (record, 2): azimuth and zenith, NaN where unknown
    nominal: tuple[float, float] | None  # its label, if the angles wander


def speed_turbulence(pool: Pool, cells: Cells) -> dict[str, Floats]:
    """The deviations of speed, of direction and of the east and north components."""
    results = {}
    speed = scalar_speeds(cells)
    blank = np.full_like(speed, np.nan)
    sigma, intensity = cells.get("wind_speed_std", blank), cells.get("turbulence_intensity", blank)
    if "wind_speed_std" in cells:
        results["wind_speed_std"] = pool.deviation(sigma, speed)
    if "wind_speed_std" in cells or "turbulence_intensity" in cells:
        implied = np.where(np.isfinite(intensity), intensity * speed, sigma)
        results["turbulence_intensity"] = pool.intensity(implied, speed)
    if "direction_std" in cells:
        results["direction_std"] = pool.circular_deviation(
            cells["direction_std"], cells["wind_from_direction"]
        )
    for side in ("east", "north"):
        if f"sigma_{side}" in cells:
            results[f"sigma_{side}"] = pool.deviation(cells[f"sigma_{side}"], cells[f"{side}ward_wind"])
    return results


def with_sigmas(
    pool: Pool, cells: Cells, beams: Sequence[ReportedBeam], results: dict[str, NDArray[Any]], axes: Axes
) -> list[Part]:
    """The results with all that has a retrieval or a beam; one part for each geometry."""
    retrievals = {}
    per_beam: dict[str, Floats] = {}
    if beams:
        vectors = np.stack([unit_vectors(*beam.angles.T) for beam in beams], axis=1)
        geometry = np.stack(mean_angles(pool.sum(np.nan_to_num(vectors))), axis=-1)
        geometry[pool.sum(np.isfinite(vectors.sum(axis=2))) == 0] = np.nan
        per_beam = _beam_figures(pool, cells, [beam.number for beam in beams], vectors)
        if "radial_std" in per_beam:
            retrievals["indirect"] = _indirect_sigmas(per_beam["radial_std"] ** 2, geometry, results)
    if own := _own_sigmas(pool, cells, results):
        retrievals["vendor"] = own
    results = results | _by_retrieval(retrievals, results)
    if own and "tke" in cells:
        # The instrument's own figure, even where its sigmas add up to another.
        tke = results.setdefault("tke", np.full((*results["wind_speed"].shape, len(retrievals)), np.nan))
        upward = cells.get("upward_air_velocity", 0 * cells["tke"])
        tke[..., -1] = pool.energy(cells["tke"], cells["wind_speed"], cells["wind_from_direction"], upward)
    axes = replace(axes, retrievals=tuple(retrievals))
    if not beams:
        return [Part(pool.intervals, results, axes)]
    parts = []
    for labels, where in _by_labels([beam.nominal for beam in beams], geometry).items():
        order = [beam for _, beam in labels]
        arrays = {name: values[where] for name, values in results.items()}
        arrays |= {name: values[where][..., order] for name, values in per_beam.items() if order}
        parts.append(
            Part(pool.intervals[where], arrays, replace(axes, beams=tuple(one for one, _ in labels)))
        )
    return parts


def _own_sigmas(pool: Pool, cells: Cells, results: Cells) -> dict[str, Floats]:
    speed, blank = cells["wind_speed"], np.full_like(cells["wind_speed"], np.nan)
    turns = cells["wind_from_direction"] - pool.spread(results["wind_from_direction"])
    own = {axis: cells.get(f"sigma_{axis}", blank) for axis in "uv"}
    sigmas = {
        axis: pool.turned_deviation(axis, own, speed, turns) for axis in own if f"sigma_{axis}" in cells
    }
    if "sigma_w" in cells:
        sigmas["w"] = pool.deviation(cells["sigma_w"], cells.get("upward_air_velocity", blank))
    return sigmas


def _beam_figures(pool: Pool, cells: Cells, numbers: list[int], vectors: Floats) -> dict[str, Floats]:
    blank = np.full_like(cells["wind_speed"], np.nan)
    means, sigmas = [], []
    for beam, number in enumerate(numbers):
        # Without the beam's own means, the wind tells how they varied.
        terms = [cells.get(name, blank) * vectors[:, beam, axis, None] for axis, name in enumerate(_WIND)]
        mean = cells.get(f"radial_mean_{number}")
        varying = terms[0] + terms[1] + np.nan_to_num(terms[2]) if mean is None else mean
        means.append(pool.mean(blank if mean is None else mean))
        sigmas.append(pool.deviation(cells.get(f"radial_std_{number}", blank), varying))
    return {
        name: np.stack(figures, axis=-1)
        for name, figures in (("radial_mean", means), ("radial_std", sigmas))
        if any(f"{name}_{number}" in cells for number in numbers)
    }


def _indirect_sigmas(variances: Floats, geometry: Floats, results: Cells) -> dict[str, Floats]:
    """From the beams' variances (interval, height, beam), taking the beams as independent."""
    usable = np.isfinite(variances) & np.isfinite(geometry[:, None, :, 0])
    pattern = usable @ (1 << np.arange(usable.shape[2]))
    distinct, setup = np.unique(np.nan_to_num(geometry), axis=0, return_inverse=True)
    key = (setup.reshape(-1, 1) << usable.shape[2]) + pattern
    keys, firsts, which = np.unique(key.ravel(), return_index=True, return_inverse=True)
    matrices = np.full((len(keys), 3, usable.shape[2]), np.nan)
    for own, value, beams in zip(matrices, keys, usable.reshape(key.size, -1)[firsts], strict=True):
        if beams.any():
            own[:] = 0
            own[:, beams] = wind_matrix(*distinct[value >> usable.shape[2]][beams].T)
    matrix = matrices[which.reshape(key.shape)]
    east, north = (ratio(results[name], results["wind_speed"])[..., None] for name in _WIND[:2])
    to_east, to_north, to_up = np.moveaxis(matrix, 2, 0)
    rows = {"u": east * to_east + north * to_north, "v": north * to_east - east * to_north, "w": to_up}
    return {
        axis: np.sqrt((row**2 * np.where(usable, variances, 0)).sum(axis=2)) for axis, row in rows.items()
    }


def _by_retrieval(retrievals: Mapping[str, Cells], results: Cells) -> dict[str, Floats]:
    """Sigmas and what follows from them, as (interval, height, retrieval)."""
    figures = []
    for retrieval, sigmas in retrievals.items():
        one = {f"sigma_{k}": sigma for k, sigma in sigmas.items()}
        one |= {f"intensity_{k}": ratio(sigma, results["wind_speed"]) for k, sigma in sigmas.items()}
        for k, m in ("vu", "wu", "wv"):
            if k in sigmas and m in sigmas:
                one[f"anisotropy_{k}{m}"] = ratio(sigmas[k], sigmas[m])
        frames = [(one.get("sigma_u"), one.get("sigma_v"))]
        if retrieval == "vendor":
            frames.insert(0, (results.get("sigma_east"), results.get("sigma_north")))
        for first, second in frames:
            if first is not None and second is not None and "w" in sigmas:
                tke = (first**2 + second**2 + sigmas["w"] ** 2) / 2
                one["tke"] = np.where(np.isfinite(tke), tke, one.get("tke", np.nan))
        figures.append(one)
    blank = np.full_like(results["wind_speed"], np.nan)
    names = {name for one in figures for name in one}
    return {name: np.stack([one.get(name, blank) for one in figures], axis=-1) for name in names}


def _by_labels(
    nominal: list[tuple[float, float] | None], geometry: Floats
) -> dict[tuple[Any, ...], list[int]]:
    """The intervals of each geometry, which is given as (label, beam) pairs in the order of the beam axis."""
    groups = defaultdict(list)
    for position, beams in enumerate(geometry):
        known = np.flatnonzero(np.isfinite(beams[:, 0]))
        labels = [(nominal[beam] or label(*beams[beam]), beam) for beam in known]
        groups[tuple(sorted(labels, key=lambda pair: pair[0][::-1]))].append(position)
    return groups

"""Climatologies for a question: the published ones where they answer it, else the same code over Dask."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from sodarflow.archive.manifest import Release, StationEntry
from sodarflow.climatology.driver import Record, answer
from sodarflow.climatology.lost_gates import MOSTLY_LOST
from sodarflow.climatology.question import Question
from sodarflow.climatology.spec import EVERYTHING, shared_gates
from sodarflow.climatology.state import STATE_VERSION
from sodarflow.climatology.station_facts import StationFacts
from sodarflow.climatology.variables import KINDS
from sodarflow.compute.true_time import withheld
from sodarflow.errors import warn
from sodarflow.queries import arguments, reasons
from sodarflow.queries.release import OpenRelease
from sodarflow.records import Floats
from sodarflow.schema import CLIMATOLOGIES, Flag
from sodarflow.wording import some

_NOTABLE_BIAS = 0.01


def climatologies(
    opened: OpenRelease, kinds: Sequence[str], entries: list[StationEntry], question: Question
) -> dict[str, xr.Dataset]:
    """Several kinds from one pass over the statistics."""
    kinds = [arguments.one_of(kind, KINDS, "climatology") for kind in kinds]
    heights, period = question.heights, (question.conditions.start, question.conditions.end)
    lacking = {e.name: reason for e in entries if (reason := reasons.out_of_reach(e, period, heights))}
    stations = {entry.name: entry for entry in entries if entry.name not in lacking}
    if not stations:
        raise reasons.nothing_found(*lacking.values())
    by_hour = all("hour" in KINDS[kind] for kind in kinds)
    unclocked = [name for name, e in stations.items() if by_hour and not e.clock_known]
    if len(unclocked) == len(stations):
        raise withheld("the daily cycle", unclocked[0])

    found: dict[str, xr.Dataset] = {}
    for kind in kinds:
        if kind not in found:
            asked = for_kind(question, kind)
            alike = [other for other in kinds if for_kind(question, other) == asked]
            found |= _published_or_computed(opened, alike, list(stations), asked)
    results = {
        kind: as_asked(found[kind], question).assign_attrs(release=opened.release.id) for kind in kinds
    }

    counts = sum(one["wind_speed_count"].values.reshape(len(stations), -1).sum(1) for one in results.values())
    empty = [entry for row, entry in enumerate(stations.values()) if not np.take(counts, row)]
    lacking |= {entry.name: _without_cells(entry, question) for entry in empty}
    lacking |= {name: f"'{name}' has no daily cycle until its `clock` is set" for name in unclocked}
    # Flagged cells are an answer too, if nothing was chosen: a release must always open.
    if len(empty) == len(stations) and (question.conditions != EVERYTHING or heights):
        raise reasons.nothing_found(*lacking.values())
    reasons.warn_of_unreached(stations.values(), heights)
    if lacking:
        warn(f"Some stations have no figures: {reasons.joined(list(lacking.values()))}.")
    return results


def for_kind(question: Question, kind: str) -> Question:
    """By sector, all sectors are summed up, so that each one's frequency stays a share of all winds."""
    return (
        replace(question, conditions=replace(question.conditions, sectors=None))
        if kind == "sectors"
        else question
    )


def _published_or_computed(
    opened: OpenRelease, kinds: Sequence[str], names: list[str], question: Question
) -> dict[str, xr.Dataset]:
    archive, release = opened.archive, opened.release
    published = {
        kind: archive.climatology(release, kind) for kind in {"overall", *kinds} & CLIMATOLOGIES.keys()
    }
    overall = published["overall"].sel(station=names)
    facts, common = (
        [StationFacts.of_entry(release.stations[name]) for name in names],
        overall["height"].values,
    )
    # A large network is published at round heights. A few of its stations get their own gates.
    gates = () if release.climatology.get("heights") else shared_gates(facts)
    heights = question.heights or (tuple(common.tolist()) if set(gates) <= set(common) else gates)
    added_since = release.run.state_version < STATE_VERSION and any(
        name not in published[kind] for name in question.figures for kind in published.keys() & kinds
    )
    is_usual = question.conditions == EVERYTHING and not (
        question.by or question.shear_heights or added_since
    )
    ceilings = _jet_ceilings(overall)
    is_usual &= not question.jet_ceiling or bool((ceilings == question.jet_ceiling).all())
    if is_usual and set(heights) <= set(common) and published.keys() >= set(kinds):
        caveat = earlier_meaning(release, overall)
        chosen = {kind: published[kind].sel(station=names, height=list(heights)) for kind in kinds}
        return {kind: figures.load().assign_attrs(caveat) for kind, figures in chosen.items()}

    # The published pair and ceiling, unless others are asked for: figures of different layers do not compare.
    lower, upper = (overall[f"shear_height_{end}"].values.tolist() for end in ("lower", "upper"))
    records = {}
    for row, name in enumerate(names):
        reader, ceiling = archive.station(release, name), float(np.nan_to_num(ceilings[row]))
        records[name] = Record(facts[row], reader.load, reader.statistics, (lower[row], upper[row]), ceiling)
    return answer(replace(question, heights=heights), records, kinds)


def _jet_ceilings(figures: xr.Dataset) -> Floats:
    """By station. An earlier release has one for all, as an attribute."""
    ceilings = figures["jet_ceiling"].values if "jet_ceiling" in figures else figures.attrs["jet_ceiling"]
    return np.broadcast_to(ceilings, figures.sizes["station"])


def earlier_meaning(release: Release, overall: xr.Dataset) -> dict[str, str]:
    """Warns of biased figures, and gives the attribute that says so. A release may be cited, so it stays."""
    bias = float(abs(overall["wind_speed"] / overall.get("wind_speed_filled", np.nan) - 1).fillna(0).max())
    if bias <= _NOTABLE_BIAS:
        return {}
    caveat = (
        f"Release {release.id} leaves out the winds of lost gates, which moves its wind_speed by up to "
        f"{bias:.0%}. The next `sodarflow run` publishes a release that includes them."
    )
    warn(caveat)
    return {"caveat": caveat}


def as_asked(result: xr.Dataset, question: Question) -> xr.Dataset:
    """Cut to the chosen months, hours and sectors. The conditions that no coordinate shows become
    attributes, so that an exported file still tells them.
    """
    conditions = question.conditions
    if absent := [name for name in conditions.means if name not in result]:
        warn(f"The chosen cells have no {', '.join(absent)}.")
    if question.heights:
        _warn_of_withheld(result)
    shown = {"month": conditions.months, "hour": conditions.hours, "sector": conditions.sectors}
    result = result.sel({dim: list(labels) for dim, labels in shown.items() if labels and dim in result.dims})
    chosen: dict[str, Iterable[object] | None] = {
        "months": None if conditions.months == EVERYTHING.months else conditions.months,
        "hours": None if conditions.hours == EVERYTHING.hours else conditions.hours,
        "sectors": conditions.sectors,
        "flags": [str(flag.name).lower() for flag in Flag(conditions.accept)],
        "cells": ["where a function of the user's holds"] if question.where else None,
    }
    if "jet_ceiling" in result and len(ceilings := result["jet_ceiling"].to_series().dropna().unique()) == 1:
        for described in (result, *(result[name] for name in result if str(name).startswith("jet_"))):
            described.attrs["jet_ceiling"] = float(ceilings[0])
    return result.assign_attrs(
        {f"included_{name}": " ".join(map(str, values)) for name, values in chosen.items() if values}
    )


def _warn_of_withheld(result: xr.Dataset) -> None:
    cells = set(result["wind_speed"].dims) - {"station", "height"}
    is_lost = result["wind_speed_count"].any(cells) & result["wind_speed"].isnull().all(cells)
    lost = is_lost.to_series().loc[lambda marked: marked].index
    if places := [f"{name or 'the record'} at {height:g} m" for name, height in lost]:
        warn(f"There is only measured_wind_speed for {some(places)}, which {MOSTLY_LOST}.")


def _without_cells(entry: StationEntry, question: Question) -> str:
    conditions = question.conditions
    narrowed = {
        "heights": question.heights,
        "period": conditions.start or conditions.end,
        "months": conditions.months != EVERYTHING.months,
        "hours": conditions.hours != EVERYTHING.hours,
        "sectors": conditions.sectors,
        "condition": question.where,
    }
    chosen = " and ".join(name for name, given in narrowed.items() if given)
    where = f"for the chosen {chosen}" if chosen else "at the common heights"
    return f"{reasons.span_text(entry)}, but no unflagged wind {where}"

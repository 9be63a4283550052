"""What an analyst may ask of a climatology, checked and put into one form."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from sodarflow.climatology import bins
from sodarflow.climatology.question import GROUPINGS, Function, Question
from sodarflow.climatology.spec import Conditions
from sodarflow.climatology.variables import COORDINATES, FIGURES
from sodarflow.errors import ConfigError
from sodarflow.queries import arguments
from sodarflow.queries.arguments import Moment, Names, Numbers
from sodarflow.schema import BEARINGS, FLAGS, RETRIEVALS, VARIABLES

Flags: TypeAlias = str | int | Iterable[str | int] | None
Grouping: TypeAlias = str | Function | None
Condition: TypeAlias = Function | None
Variables: TypeAlias = Names | Mapping[str, Function]

_SECTOR_COUNTS = range(2, 73)
_CENTRE_TOLERANCE = 0.05  # degrees


def question(
    present: Collection[str] = (),
    *,
    start: Moment = None,
    end: Moment = None,
    heights: Numbers = None,
    months: Numbers = None,
    hours: Numbers = None,
    sectors: Numbers = None,
    retrieval: str | None = None,
    accept: Flags = None,
    shear_heights: Iterable[float] | None = None,
    by: Grouping = None,
    where: Condition = None,
    variables: Variables = None,
    jet_ceiling: float | None = None,
    sector_count: int = bins.SECTORS,
    calm: float = bins.CALM,
) -> Question:
    """`present` names the variables of the user's own that the statistics hold."""
    first, last = arguments.period(start, end)
    count = checked_sector_count(sector_count)
    functions = _functions(variables)
    names = [] if isinstance(variables, Mapping) else arguments.listed(variables)
    means = [_averaged(name, present) for name in names if not (isinstance(name, str) and name in FIGURES)]
    if not (where is None or callable(where)):
        raise ConfigError("Give `where` as a function of the statistics, like lambda s: s.wind_speed > 4.")
    conditions = Conditions(
        start=first,
        end=last,
        months=arguments.members(months, range(1, 13), "months from 1 to 12"),
        hours=arguments.members(hours, range(24), "hours from 0 to 23"),
        sectors=_centres(sectors, count),
        retrieval=retrieval and arguments.one_of(retrieval, RETRIEVALS, "retrieval"),
        accept=arguments.flags(accept),
        sector_count=count,
        calm=arguments.number(calm, "the calm limit as a speed in m/s", lambda speed: speed >= 0),
        masked=where is not None or callable(by),
        means=tuple(dict.fromkeys([*means, *functions])),
    )
    return Question(
        heights=arguments.heights(heights),
        conditions=conditions,
        by=_grouping(by),
        where=where,
        functions=functions,
        figures=tuple(name for name in names if name in FIGURES),
        shear_heights=None if shear_heights is None else arguments.layer(shear_heights),
        jet_ceiling=arguments.optional(
            jet_ceiling, "the jet ceiling as a height above the ground", lambda z: z > 0
        ),
    )


def checked_sector_count(count: int) -> int:
    what = f"the number of sectors, from {_SECTOR_COUNTS[0]} to {_SECTOR_COUNTS[-1]}"
    return int(arguments.number(count, what, _SECTOR_COUNTS.__contains__))


def _centres(sectors: Numbers, count: int) -> tuple[float, ...] | None:
    centres = bins.centres(count).tolist()
    what = f"sectors as centres: 0, {centres[1]:g}, … {centres[-1]:g}"
    chosen = arguments.numbers(sectors, what)
    if sectors is not None and not chosen:
        raise ConfigError(f"Give {what}, not an empty list.")
    places = set()
    for degrees in chosen:
        near = np.flatnonzero(np.abs(np.array([*centres, 360]) - degrees) <= _CENTRE_TOLERANCE)
        if not len(near):
            raise ConfigError(f"Give {what}, not {degrees:g}.")
        places.add(int(near[0]) % count)
    return tuple(centres[place] for place in sorted(places)) or None


def _grouping(by: Grouping) -> Grouping:
    if by is None or callable(by):
        return by
    if not isinstance(by, str):
        raise ConfigError(f"Give `by` as one of {', '.join(GROUPINGS)}, or as a function of the statistics.")
    if kind := {"month": "monthly", "hour": "hourly", "sector": "sectors"}.get(by):
        raise ConfigError(f"For figures by {by}, ask for the {kind} climatology.")
    return arguments.one_of(by.replace("-", "_"), GROUPINGS, "grouping")


def _averaged(name: Any, present: Collection[str]) -> str:
    if not isinstance(name, str):
        raise ConfigError("Give `variables` as names, or as a dictionary from new names to functions.")
    if name in present:
        return _new_name(name)
    row = VARIABLES[arguments.one_of(name, [*VARIABLES, *FIGURES, *present], "figure or variable")]
    if name in FLAGS:
        raise ConfigError(f"{name} has no mean. `coverage` gives the share of the time with a valid wind.")
    if name in BEARINGS:
        raise ConfigError(f"{name} has no plain mean. For the mean direction, use wind_from_direction.")
    if extra := set(row.dims) - {"time", "height", "retrieval"}:
        raise ConfigError(
            f"{name} has a value for each {min(extra)}. In Python, choose one: "
            f"variables={{'mine': lambda s: s.{name}.isel({min(extra)}=0)}}."
        )
    return name


def _functions(variables: Variables) -> dict[str, Function]:
    if not isinstance(variables, Mapping):
        return {}
    for name, function in variables.items():
        if not isinstance(name, str) or not callable(function):
            raise ConfigError("Give `variables` as names, or as a dictionary from new names to functions.")
    return {_new_name(name): function for name, function in variables.items()}


def _new_name(name: str) -> str:
    taken = {*FIGURES, *VARIABLES, *COORDINATES, "time"}
    if not taken.isdisjoint((name, f"{name}_count", f"{name}_se")):
        raise ConfigError(f"sodarflow uses the name '{name}' itself. Give your variable another.")
    return name

"""An antenna that has been turned shows only against another station."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from sodarflow.maintenance.health.episodes import Episode, Measure
from sodarflow.maintenance.health.findings import Finding
from sodarflow.maintenance.health.hours import DAY, Hours
from sodarflow.wording import some

DIRECTION_SUMS = ("directed", "from east", "from north")

_LEAST_TURN = 10.0  # degrees
_WIDEST_USUAL_RANGE = 20.0  # of the daily differences, between stations that agree
_STEADY = 0.85  # length of the mean of a day's differences, as unit vectors


def turns(
    hours: Mapping[str, Hours],
    neighbours: Mapping[str, Sequence[str]],
    correction: Callable[[str, datetime, float], str],
) -> Iterator[Finding]:
    """`correction` gives the settings that add some degrees to a station's directions from a moment on."""
    for name, own in hours.items():
        measures = {other: _difference(own, hours[other]) for other in neighbours[name] if other in hours}
        found = {other: _turned(measure) for other, measure in measures.items() if measure}
        told: list[Episode] = []
        for each in (each for episodes, _ in found.values() for each in episodes):
            if any(_overlap(each, earlier) for earlier in told):
                continue
            against = [other for other in found if any(_overlap(each, one) for one in found[other][0])]
            day = min((each.since - own.end) // DAY + 1, -1)
            # If another neighbour still agrees, it is the first one that has turned.
            if any(day in found[other][1] for other in found.keys() - set(against)):
                continue
            told.append(each)
            yield _finding(name, against, each, correction)


def _finding(
    name: str, against: list[str], turn: Episode, correction: Callable[[str, datetime, float], str]
) -> Finding:
    degrees = round(turn.level - turn.usual)
    way = "clockwise" if degrees > 0 else "anticlockwise"
    doubt = " With one neighbour, either of the two may have turned." if len(against) == 1 else ""
    settings = correction(name, turn.since, -degrees)
    if turn.until:
        settings += "\n" + correction(name, turn.until, 0).partition("\n")[2]
    return Finding(
        name, "turn", turn.since, turn.until,
        f"The directions have turned {abs(degrees)}° {way} against {some(against)}.{doubt}",
        "Measure the antenna's orientation, and correct the directions if it has moved.",
        settings=settings,
    )  # fmt: skip


def _overlap(one: Episode, other: Episode) -> bool:
    return abs(one.since - other.since) <= 2 * DAY


def _difference(own: Hours, other: Hours) -> Measure | None:
    """Own minus the other's direction, on the days on which that is steady."""
    days, mine, theirs = np.intersect1d(own.days, other.days, return_indices=True)
    if not len(days):
        return None
    ours, others = (
        hours.sums["from north"][rows] + 1j * hours.sums["from east"][rows]
        for hours, rows in ((own, mine), (other, theirs))
    )
    weight = np.minimum(own.sums["directed"][mine], other.sums["directed"][theirs])
    turn = weight * np.exp(1j * np.angle(ours * others.conj()))
    daily = turn.sum(axis=1, keepdims=True)
    weight = weight * (np.abs(daily) >= _STEADY * weight.sum(axis=1, keepdims=True))
    # Each hour is counted from its day, and each day from the first ones, so that none wraps around.
    anchor = daily[weight.any(axis=1)][:7].sum()
    degrees = np.degrees(np.angle(turn * daily.conj()) + np.angle(daily * anchor.conj()))
    return Measure(replace(own, days=days, sums={}), weight * degrees, weight, least=6)


def _turned(measure: Measure) -> tuple[list[Episode], set[int]]:
    """The episodes, and the days on which the two agree as usual."""

    def has_turned(degrees: float, marks: np.ndarray) -> bool:
        spread = marks[2] - marks[0]
        return spread <= _WIDEST_USUAL_RANGE and abs(degrees - marks[1]) > max(_LEAST_TURN, 2 * spread)

    usual = measure.unlike_usual(has_turned)
    is_sound = np.isfinite(measure.daily) & np.isnan(usual)
    if not is_sound.any() or np.ptp(np.percentile(measure.daily[is_sound], [10, 90])) > _WIDEST_USUAL_RANGE:
        return [], set()
    return measure.episodes(usual, bridging=1), set(measure.hours.days[is_sound].tolist())

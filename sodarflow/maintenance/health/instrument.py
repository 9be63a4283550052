"""The checks that one station's own records answer."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from sodarflow.maintenance.health.episodes import Episode, Measure
from sodarflow.maintenance.health.findings import Finding, exclusion, metres, roughly
from sodarflow.maintenance.health.hours import HOUR, Hours
from sodarflow.schema import Flag

_LEAST_VALID = 0.1
_RANGE_LEFT = 0.6
_FLAT_HOURS = 3
_SUDDENLY_LOW, _LOWEST_SUDDENLY_LOW, _LASTINGLY_LOW = -0.07, -0.15, -0.025
_SUDDEN_TILT, _LASTING_TILT = 1.5, 2.0  # degrees
_BATTERY_LEFT = 0.95
_NOISE_RISE = 0.1


def instrument_findings(station: str, hours: Hours) -> Iterator[Finding]:
    for check in (_no_valid_wind, _lost_range, _flat_lines, _low_gates, _tilt, _battery, _noise):
        yield from check(station, hours)


def gaps(station: str, hours: Hours, interval: timedelta, longest: timedelta) -> Iterator[Finding]:
    """Silences that have ended."""
    rows, hour = np.nonzero(hours.sums["recorded"])
    covered = max(interval // HOUR, 1)
    lengths = np.diff(24 * hours.days[rows] + hour) - covered
    for at in np.flatnonzero(lengths >= max(longest / HOUR, 1)):
        since, until = hours.moment(rows[at], hour[at] + covered), hours.moment(rows[at + 1], hour[at + 1])
        advice = "If the logger still holds those files, copy them to the station's source."
        yield Finding(
            station, "no_data", since, until, f"There are no records for {roughly(until - since)}.", advice
        )


def _no_valid_wind(station: str, hours: Hours) -> Iterator[Finding]:
    measure = Measure(hours, hours.sums["valid"], hours.sums["judged"])
    for each in measure.episodes(np.where(measure.daily < _LEAST_VALID, 1.0, np.nan)):
        counts = {bit: hours.sums[f"flag {bit.name}"][each.rows].sum() for bit in Flag}
        # A cell without a wind also has too few samples, so the lowest of equally common flags says most.
        reason = str(max(counts, key=lambda bit: (round(counts[bit], 1), -bit)).name).lower()
        yield Finding(
            station, "no_valid_wind", each.since, each.until,
            f"Records arrive, but {each.level:.0%} of them have a valid wind at any height. "
            f"The commonest flag is {reason}.",
            "Check the antenna for snow, water or damage, and its cables and amplifier. "
            "The flags keep these records out of the climatology.",
        )  # fmt: skip


def _lost_range(station: str, hours: Hours) -> Iterator[Finding]:
    measure = Measure(hours, hours.sums["top"], hours.sums["valid"], least=6)
    usual = measure.unlike_usual(lambda top, marks: top < min(_RANGE_LEFT * marks[1], 0.75 * marks[0]))
    for each in measure.episodes(usual, bridging=1):
        yield Finding(
            station, "lost_range", each.since, each.until,
            f"The valid wind reaches {each.level:.0f} m on average, against the usual {each.usual:.0f} m.",
            "Unless the weather explains it, look for snow or dirt in the antenna, failed speakers, "
            "or a new source of noise.",
        )  # fmt: skip


def _flat_lines(station: str, hours: Hours) -> Iterator[Finding]:
    for quantity, what in [("speed", "speed, or a beam,"), ("direction", "direction")]:
        stuck = hours.sums[f"stuck {quantity}"]
        # Gates that stick on the same days share a finding; the others must not share its exclusion.
        groups: dict[tuple[int, int], list[tuple[float, Episode]]] = {}
        for gate in np.flatnonzero(stuck.any(axis=(0, 1))):
            measure = Measure(hours, stuck[..., gate], hours.sums["recorded"], least=_FLAT_HOURS)
            is_flat = measure.total.sum(axis=1) >= _FLAT_HOURS - 1e-3
            for each in measure.episodes(np.where(is_flat, 0.0, np.nan)):
                groups.setdefault((each.rows[0], each.rows[-1]), []).append((hours.heights[gate], each))
        for group in groups.values():
            heights, episodes = zip(*group, strict=True)
            since = min(each.since for each in episodes)
            until = None if None in (ends := [each.until for each in episodes]) else max(ends)
            everywhere = len(heights) == len(hours.heights) > 1
            yield Finding(
                station, "flat_line", since, until,
                f"The {what} stays the same at {'every height' if everywhere else f'{metres(heights)} m'}.",
                "Look for ice, a broken sensor or a hung logger. The flat values are flagged already; "
                "an exclusion also covers whatever the sensor gives in between.",
                heights, f"{quantity} from {heights[0]:g} m",
                exclusion(since, until, "flat line", () if everywhere else heights, quantity),
            )  # fmt: skip


def _low_gates(station: str, hours: Hours) -> Iterator[Finding]:
    total, weight = hours.sums["deviation"], hours.sums["deviation weight"]
    for gate in np.flatnonzero(weight.any(axis=(0, 1))).tolist():
        measure, height = Measure(hours, total[..., gate], weight[..., gate], least=8), hours.heights[gate]
        limit = _SUDDENLY_LOW if gate else _LOWEST_SUDDENLY_LOW
        usual = measure.unlike_usual(lambda level, marks: level < min(limit, marks[0] + 0.7 * limit))  # noqa: B023
        beside = [
            other for other in ((gate - 1, gate + 1) if gate else (2,)) if 0 < other < len(hours.heights)
        ]
        beside = [other for other in beside if weight[..., other].any()]
        if gate and beside:
            usual = np.fmin(usual, measure.lastingly_beyond(_LASTINGLY_LOW))
        for each in measure.episodes(usual, bridging=2):
            others = [total[each.rows, :, k].sum() / max(weight[each.rows, :, k].sum(), 1) for k in beside]
            if not _is_to_blame(gate, each.level, others):
                continue
            yield Finding(
                station, "low_gate", each.since, each.until,
                f"The speed at {height:g} m is "
                f"{-np.expm1(each.level):.1%} under what its neighbours imply.",
                f"Look for a tree, mast or building about {height:g} m away, whose echo slows the reading, "
                "and turn or shield the antenna. "
                "On a mast, check the cup, and whether the wind blew through the mast.",
                (height,), f"{height:g} m", exclusion(each.since, each.until, "reads low", [height]),
            )  # fmt: skip


def _is_to_blame(gate: int, level: float, others: list[float]) -> bool:
    """Whether the deviations of the other gates fit with this one being low."""
    if not gate:  # It also looks low if the second gate is high or the third low, and then so does the third.
        return bool(others) and others[0] > 0.2 * level
    # A low gate makes its neighbours look high by half as much. A bend in the profile makes them look low
    # too, and a neighbour that is itself high stands out by twice as much.
    return not others or bool(np.mean(others) > -0.1 * level and max(others) < -1.3 * level)


def _tilt(station: str, hours: Hours) -> Iterator[Finding]:
    measure = Measure(hours, hours.sums["climb"], hours.sums["climbing"], least=8)
    usual = measure.unlike_usual(
        lambda angle, marks: max(angle - marks[2], marks[0] - angle) > max(_SUDDEN_TILT, marks[2] - marks[0])
    )
    # A wind across the tilt does not show it, and may blow for a week.
    sudden = measure.episodes(usual, bridging=7)
    advice = "Check that the antenna is level. Sloping ground and heavy rain look the same."
    for each in sudden:
        verb = "climbs" if each.level > each.usual else "sinks"
        message = f"The mean wind {verb} by {abs(each.level - each.usual):.1f}° more than usual."
        yield Finding(station, "tilt", each.since, each.until, message, advice)
    if not sudden and (slope := _lasting_slope(hours)):
        message = (
            "The mean wind climbs by {:.1f}° when it comes from {:.0f}°, in all the days that were judged."
        )
        first = np.argwhere(measure.weight)[0]
        yield Finding(station, "tilt", hours.moment(*first), None, message.format(*slope), advice)


def _lasting_slope(hours: Hours) -> tuple[float, float] | None:
    """The steepest climb and its direction, if one plane explains the mean vertical wind and is steep."""
    weight, directed = hours.sums["climbing"], hours.sums["directed"]
    used = (weight > 0) & (directed > 0)
    if np.count_nonzero(used.sum(axis=1) >= 8) < 5:
        return None
    angle = hours.sums["climb"][used] / weight[used]
    towards = np.stack([hours.sums[name][used] / directed[used] for name in ("from east", "from north")], 1)
    slope = np.linalg.lstsq(towards, angle, rcond=0.25)[0]
    size = float(np.hypot(*slope))
    if size < _LASTING_TILT or np.sum((angle - towards @ slope) ** 2) > 0.5 * np.sum(angle**2):
        return None
    return size, float(np.degrees(np.arctan2(*slope)) % 360)


def _battery(station: str, hours: Hours) -> Iterator[Finding]:
    if "battery_voltage" not in hours.sums:
        return
    measure = Measure(hours, hours.sums["battery_voltage"], hours.sums["battery_voltage weight"])
    usual = measure.unlike_usual(lambda volts, marks: volts < _BATTERY_LEFT * marks[0])
    for each in measure.episodes(usual, bridging=2):
        message = f"The supply has {each.level:.1f} V, against the usual {each.usual:.1f} V."
        advice = "Check the charger, the solar panels or the fuel before the instrument stops."
        yield Finding(station, "battery", each.since, each.until, message, advice)


def _noise(station: str, hours: Hours) -> Iterator[Finding]:
    if "noise_level" not in hours.sums:
        return
    measure = Measure(hours, hours.sums["noise_level"], hours.sums["noise_level weight"])
    # The scale is the maker's own, so the yardstick is how much the level varies from day to day.
    usual = measure.unlike_usual(
        lambda level, marks: (
            max(level - marks[2], marks[0] - level)
            > max(2 * (marks[2] - marks[0]), _NOISE_RISE * abs(marks[1]))
        )
    )
    for each in measure.episodes(usual, bridging=2):
        message = f"The background noise is {each.level:.3g}, against the usual {each.usual:.3g}."
        advice = (
            "Unless a storm explains it, look for a new machine or road nearby, or a loose cable."
            if each.level > each.usual
            else "Unless a source of noise has gone, the receiver has lost its sensitivity."
        )
        yield Finding(station, "noise", each.since, each.until, message, advice)

"""Units that no heading gives, judged by the values."""

from dataclasses import replace

import numpy as np

from sodarflow.formats.angles import FULL_CIRCLE
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.quantities import ASIDE, QUANTITIES, unit_key
from sodarflow.records import Floats

_FEWEST_DISTINCT = 10
# No ten distinct speeds in m/s have their median above this.
_FASTEST = 60.0
# The unit that a median within these bounds shows.
_SHOWN: dict[str, dict[str, tuple[float, float]]] = {
    "air_temperature": {"degC": (-60, 50), "K": (180, 340)},
    "air_pressure": {"hPa": (400, 1100), "kPa": (40, 110), "Pa": (4e4, 1.1e5), "inHg": (15, 33)},
}


def _unwritten(table: Table, meaning: str) -> list[int]:
    return [
        index
        for index, label in enumerate(table.labels)
        if label.meaning == meaning and table.unit_text(label, meaning) is None
    ]


def _sample(table: Table, indices: list[int]) -> Floats:
    return np.concatenate([np.zeros(0), *map(table.sample, indices)])


def _assume(table: Table, meaning: str, indices: list[int], unit: str) -> None:
    for index in indices:
        table.labels[index] = replace(table.labels[index], unit=unit)
    heading = table.labels[indices[0]].text
    table.note(
        f"'{heading}' names no unit and was taken as {unit}, by its values; "
        f"units: {{{meaning}: '{unit}'}} confirms it"
    )


def settle_weather_units(table: Table) -> None:
    """A thermometer in an unknown unit must cost no wind, so its column is only passed over."""
    unknown = [
        index
        for index, label in enumerate(table.labels)
        if label.meaning in ASIDE and label.meaning not in table.reading.units and not table.knows_unit(label)
    ]
    for meaning, shown in _SHOWN.items():
        if (values := _sample(table, indices := _unwritten(table, meaning))).size:
            usual = np.median(values)
            if not (
                unit := next((unit for unit, (low, high) in shown.items() if low <= usual <= high), None)
            ):
                unknown += indices
            elif unit not in ("K", "Pa"):
                _assume(table, meaning, indices, unit)
    for index in unknown:
        label = table.labels[index]
        table.note(
            f"'{label.text}' is in no known unit and was passed over. "
            f"Name one of {QUANTITIES[str(label.meaning)].examples} "
            f"in the setting units, under {label.meaning}"
        )
        table.labels[index] = replace(label, meaning="other")


def check_speed_units(table: Table, *meanings: str) -> None:
    for meaning in meanings:
        values = np.unique(_sample(table, indices := _unwritten(table, meaning)))
        if len(values) >= _FEWEST_DISTINCT / 2 and (usual := np.median(np.abs(values))) > _FASTEST:
            raise table.error(
                f"'{table.labels[indices[0]].text}' names no unit, and values around {usual:.0f} are no m/s. "
                f"Name its unit, like units: {{{meaning}: cm/s}}."
            )


def settle_wind_units(table: Table) -> None:
    check_speed_units(table, "wind_speed", "wind_speed_scalar", "eastward_wind", "northward_wind")
    _check_radians(table)
    # A calm can have any intensity, but no share exceeds 1.
    for meaning, percentile in [("turbulence_intensity", 50), ("availability", 100)]:
        values = _sample(table, indices := _unwritten(table, meaning))
        if (values := values[(values > 0) & (values <= 100)]).size and np.percentile(values, percentile) > 2:
            _assume(table, meaning, indices, "%")
    _check_mixed_units(table)


def _check_radians(table: Table) -> None:
    indices = _unwritten(table, "wind_from_direction")
    values = np.unique(_sample(table, indices))
    # A dead vane flutters around zero, and a few rows of north wind have no more than one decimal.
    if len(values) < 3 or not 1 < np.abs(values).max() <= FULL_CIRCLE:
        return
    is_long = min(len(values), table.kept.sum()) >= _FEWEST_DISTINCT
    if (values != values.round(0 if is_long else 1)).any():
        raise table.error(
            f"'{table.labels[indices[0]].text}' names no unit, and no direction exceeds 2π. "
            "Set units: {wind_from_direction: rad}, or deg if they are degrees."
        )


def _check_mixed_units(table: Table) -> None:
    speeds = QUANTITIES["wind_speed"].units
    for label in table.labels:
        is_foreign = speeds.get(unit_key(label.unit or ""), speeds["ms"]) != speeds["ms"]
        if is_foreign and label.meaning and (bare := _unwritten(table, label.meaning)):
            raise table.error(
                f"'{table.labels[bare[0]].text}' names no unit, and '{label.text}' is in {label.unit}. "
                f"Name it in the heading, or set units: {{{label.meaning}: {label.unit}}} for them all."
            )

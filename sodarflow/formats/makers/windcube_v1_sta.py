"""Statistics of the first WindCube lidars, whose columns carry a gate's number instead of its height."""

import re
from collections.abc import Sequence

from sodarflow.config.numbers import number_or_none
from sodarflow.formats.dates import is_day_first_as_written
from sodarflow.formats.fields import separator_of
from sodarflow.formats.makers.windcube import header_values
from sodarflow.formats.makers.windcube_sta import averages
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat
from sodarflow.formats.tables.labels import Label
from sodarflow.records import Records

# um and vm are not east and north, so the wind is taken from Vhm and Azim alone.
_MEANINGS = {
    "vhm": "wind_speed",
    "dvh": "wind_speed_std",
    "vhmax": "wind_speed_of_gust",
    "azim": "wind_from_direction",
    "wm": "upward_air_velocity",
    "dw": "sigma_w",
    "cnrm": "snr",
    "avail.": "availability",
}


def _gate_numbers(labels: Sequence[Label]) -> set[int]:
    return {int(found[1]) for label in labels if (found := re.fullmatch(r"(?i)vhm([0-9]{1,4})", label.text))}


def _relabel(labels: list[Label], titles: Sequence[str]) -> list[Label]:
    """No column has a meaning unless the header gives each gate its height."""
    written = header_values(titles).get("altitudes", "")
    heights = dict(enumerate(map(number_or_none, written.split(separator_of(written))), 1))
    is_sound = heights.keys() == _gate_numbers(labels) and len({*heights.values()} - {None}) == len(heights)
    own, gate = labels[:1], 0
    for heading in (label.text for label in labels[1:]):
        # The CNR's headings carry no number, and belong to the gate before them.
        stem = heading.rstrip("0123456789")
        gate = int(heading[len(stem) :][:5] or gate)
        meaning = _MEANINGS.get(stem.lower()) if is_sound and gate in heights else None
        own.append(Label(heading, meaning, "%" if meaning == "availability" else None, heights.get(gate)))
    return own


def _records(table: Table) -> Records:
    if not any(label.meaning == "wind_speed" for label in table.labels):
        raise table.error("the header's Altitudes do not match the columns Vhm1, Vhm2, ….")
    texts = table.stamp_texts[0].to_pylist()
    is_day_first = table.separator == "\t" and is_day_first_as_written(texts, table.damage.file)
    return averages(table, "windcube_v1_sta", "day-first" if is_day_first else None)


_TABLE = TableFormat(_records, "'Date' and 'Vhm1'", lambda labels: 1 in _gate_numbers(labels), _relabel)
READER = _TABLE.reader("windcube_v1_sta", r"(?i)HeaderLength\s*=")

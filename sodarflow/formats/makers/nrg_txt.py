"""Text exports of NRG SymphoniePRO loggers: blocks on the site and each channel, then a table."""

import re
from collections.abc import Sequence
from dataclasses import replace

from sodarflow.formats.tables.averages import read_averages
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat
from sodarflow.formats.tables.labels import Label, in_metres
from sodarflow.formats.tables.quantities import QUANTITIES, unit_key
from sodarflow.formats.tables.titles import stamps_named
from sodarflow.records import Declared, Records

_SITE = re.compile(r"site number:\W*0*(\w*)", re.IGNORECASE)
_HEADING = re.compile(
    r"ch(\d+)_([a-z]+)_(?:(\d+(?:[.,]\d+)?)(m|ft))?_([a-z]*)_avg_(.*)", re.IGNORECASE | re.ASCII
)
_CHANNEL = re.compile(r"channel:\W*(\d+)(?:(?!channel:).)*?description:([^\n]*)", re.IGNORECASE | re.DOTALL)
# What the logger writes for a sensor that does not answer.
_MISSING = -1000
# An analog channel's heading gives only a unit, so its description must tell air from soil, and so on.
_DESCRIBED = {
    "air_temperature": r"^(?!.*(?:pv|module|panel|soil|body|internal|dew))",
    "air_pressure": "",
    "relative_humidity": r"humid|\brh",
    "battery_voltage": "batt",
}


def _accepts(labels: Sequence[Label]) -> bool:
    return any(label.meaning == "wind_speed" and _HEADING.fullmatch(label.text) for label in labels)


def _relabel(labels: list[Label], titles: Sequence[str]) -> list[Label]:
    descriptions = {int(number): text for number, text in _CHANNEL.findall("\n".join(titles))}

    def own(label: Label) -> Label:
        if label.meaning or not (parts := _HEADING.fullmatch(label.text)):
            return label
        description, unit = f"{parts[2]} {descriptions.get(int(parts[1]), '')}".lower(), parts[6]
        height = in_metres(parts[3], parts[4].lower()) if parts[3] else None
        for meaning, words in _DESCRIBED.items():
            if unit_key(unit) in QUANTITIES[meaning].units and re.search(words, description):
                return replace(label, meaning=meaning, unit=unit, height=height)
        return label

    return list(map(own, labels))


def _records(table: Table) -> Records:
    site = _SITE.search("\n".join(table.titles))
    table.add_missing(_MISSING)
    instrument = f"NRG site {site[1]}" if site and site[1] else "NRG"
    stamps = stamps_named(table.titles) or "start"
    return read_averages(table, Declared("nrg_txt", stamps, instrument=instrument, instrument_kind="mast"))


_TABLE = TableFormat(_records, "'Timestamp' and columns like Ch1_Anem_80.00m_N_Avg_m/s", _accepts, _relabel)
READER = _TABLE.reader("nrg_txt", _SITE)

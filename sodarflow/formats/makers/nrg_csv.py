"""Exports of older NRG loggers, such as the Wind Explorer: only the header has the heights and units."""

import re
from collections.abc import Sequence
from dataclasses import replace

from sodarflow.config.numbers import decimal_mark, number_or_none
from sodarflow.formats.tables.averages import read_averages
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat
from sodarflow.formats.tables.labels import Label
from sodarflow.formats.tables.quantities import LENGTHS, QUANTITIES, unit_key
from sodarflow.records import Declared, Records

_CHANNEL = re.compile(r'^[\t "]*\[channel\d+\]', re.IGNORECASE | re.MULTILINE)
_ENTRY = re.compile(r'[\s"]*([^,;\t"]+)"?[,;\t][\s"]*(.*?)[\s",;]*')
_LENGTH_UNITS = {"english": LENGTHS["ft"], "metric": LENGTHS["m"]}
_OF_THE_SITE = re.compile(r"\W*(latitude|longitude|site elevation)", re.IGNORECASE)

Block = dict[str, str]


def _accepts(labels: Sequence[Label]) -> bool:
    return any(label.meaning == "wind_speed" for label in labels)


def _blocks(titles: Sequence[str]) -> list[Block]:
    """The site's entries, then each channel's."""
    blocks: list[Block] = [{}]
    for line in titles:
        if _CHANNEL.match(line):
            blocks.append({})
        elif entry := _ENTRY.fullmatch(line):
            # The first counts, or a block that lost its title would overwrite the one before.
            blocks[-1].setdefault(entry[1].strip().lower(), entry[2])
    return blocks


def _metres(site: Block, text: str) -> float | None:
    unit = _LENGTH_UNITS.get(site.get("units", "").lower())
    length = number_or_none(text, decimal_mark(site.values()))
    return round(unit.convert(length), 4) if unit and length is not None else None


def _place(table: Table, site: Block, channels: list[Block], meaning: str) -> None:
    """Give the column the height and the unit of the one channel that measures this."""
    index = table.find(meaning)
    if index is None or table.labels[index].is_mapped:
        return
    label = table.labels[index]
    own = [block for block in channels if unit_key(block.get("units", "")) in QUANTITIES[meaning].units]
    places = {(_metres(site, block.get("height", "")), block["units"]) for block in own}
    if len(places) == 1 and (place := places.pop())[0] is not None and place[0] > 0:
        table.labels[index] = replace(label, height=place[0], unit=label.unit or place[1])
    elif meaning == "wind_speed":
        raise table.error(
            f"the header does not give one height and unit for '{label.text}'. Give them in the settings, "
            f"like columns: {{wind_speed: {{20: '{label.text}'}}}} and units: {{wind_speed: mph}}."
        )


def _records(table: Table) -> Records:
    site, *channels = _blocks(table.titles)
    for meaning in ("wind_speed", "wind_from_direction"):
        _place(table, site, channels, meaning)
    altitude = _metres(site, site.get("site elevation", "")) or None
    declared = Declared(
        "nrg_csv",
        "start",
        instrument=f"NRG site {site.get('site', '')}".strip(),
        altitude=altitude,
        instrument_kind="mast",
    )
    latitude, longitude = (
        number_or_none(site.get(key, ""), table.decimal_mark) for key in ("latitude", "longitude")
    )
    # These loggers write 96.8 for 96.8° west.
    if latitude and longitude and min(latitude, longitude) > 0:
        table.titles = [line for line in table.titles if not _OF_THE_SITE.match(line)]
        table.note(
            f"the header's position {latitude:g}, {longitude:g} has no hemisphere; set latitude and longitude"
        )
    # An unset logger says 0 too, so that is believed only where the sun agrees.
    if number_or_none(site.get("time zone", "")) == 0 and not 0 < abs(longitude or 0) <= 15:
        table.titles = [line for line in table.titles if "time zone" not in line.lower()]
    return read_averages(table, declared)


_TABLE = TableFormat(_records, "'Time Stamp' and 'Average Speed'", _accepts)
READER = _TABLE.reader("nrg_csv", _CHANNEL)

"""The wide CSV of ASC sodars: date, time, then ws30, ws35, … and the other variables in turn."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from sodarflow.formats.tables.averages import read_averages
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat
from sodarflow.formats.tables.labels import Label
from sodarflow.records import Declared, Records

_OWN_STAMP = r"(0\d|1[0-2])/\d\d/\d{4} \d\d:\d\d:\d\d"
_DATED_NAME = re.compile(r"a\d\d(\d\d)(\d\d)\b", re.IGNORECASE)


def _accepts(labels: Sequence[Label]) -> bool:
    headings = {label.text.casefold() for label in labels}
    # A mast's table may have ws80 and wd80 as well, but not the sigmas under these names.
    heights = [heading[2:] for heading in headings if re.fullmatch(r"ws\d+", heading)]
    return {"date", "time"} <= headings and any(
        {f"wd{height}", f"sds{height}"} <= headings or {f"wd{height}", f"sdwd{height}"} <= headings
        for height in heights
    )


def _own_date_order(table: Table) -> str | None:
    """Month-first, unless the file was saved in another spelling or its name (aYYMMDD) says otherwise."""
    if table.separator != "," or not table.stamps_match(_OWN_STAMP):
        return None
    named = _DATED_NAME.match(PurePath(table.damage.file).name)
    if named and named[1] != named[2] and table.stamps_match(f"{named[2]}/{named[1]}/.*"):
        return None
    return "month-first"


def _relabel(labels: list[Label], titles: Sequence[str]) -> list[Label]:
    """The noise is that of the vertical beam."""
    return [replace(one, meaning="noise_level") if one.text.casefold() == "wnoise" else one for one in labels]


def _records(table: Table) -> Records:
    return read_averages(table, Declared("asc_csv", instrument_kind="sodar"), _own_date_order(table))


_TABLE = TableFormat(_records, "date, time and columns like ws30, sds30 and wd30", _accepts, _relabel)
READER = _TABLE.reader("asc_csv")

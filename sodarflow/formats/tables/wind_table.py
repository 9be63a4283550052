"""Any table of wind averages: a mast logger's export, a sodar without a reader, sodarflow's own CSV."""

import re
from collections.abc import Sequence
from typing import Literal

from sodarflow.formats.reader import Reader
from sodarflow.formats.tables.averages import read_averages
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat
from sodarflow.formats.tables.headings import Label
from sodarflow.records import Declared, Records

_STAMPS_NOTE = re.compile(r"time ?stamps? (?:indicates?|marks?) the (beginning|start|middle|end)", re.I)


def _accepts(labels: Sequence[Label]) -> bool:
    meanings = {label.meaning for label in labels}
    return not meanings.isdisjoint(("wind_speed", "wind_speed_scalar")) or (
        {"eastward_wind", "northward_wind"} <= meanings
    )


def _stamps(table: Table) -> Literal["start", "middle", "end"] | None:
    if note := _STAMPS_NOTE.search("\n".join(table.titles)):
        return "end" if note[1].lower() == "end" else "middle" if note[1].lower() == "middle" else "start"
    return None


def _records(table: Table) -> Records:
    return read_averages(table, Declared("wind_table", stamps=_stamps(table)))


TABLE = TableFormat(_accepts, _records, "a time and a wind speed")
READER = Reader("wind_table", TABLE.recognises, TABLE.read)

"""Any table of wind averages: a mast logger's export, a sodar without a reader, sodarflow's own CSV."""

from collections.abc import Sequence

from sodarflow.formats.reader import Reader
from sodarflow.formats.tables.averages import read_averages
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.files import TableFormat
from sodarflow.formats.tables.labels import Label
from sodarflow.records import Declared, Records


def _accepts(labels: Sequence[Label]) -> bool:
    meanings = {label.meaning for label in labels}
    return not meanings.isdisjoint(("wind_speed", "wind_speed_scalar")) or (
        {"eastward_wind", "northward_wind"} <= meanings
    )


def _records(table: Table) -> Records:
    return read_averages(table, Declared("wind_table"))


TABLE = TableFormat(_accepts, _records, "a time and a wind speed")
READER = Reader("wind_table", TABLE.recognises, TABLE.read)

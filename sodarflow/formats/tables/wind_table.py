"""Any table of wind averages: a mast logger's export, a sodar without a reader, sodarflow's own CSV."""

from collections.abc import Sequence
from functools import partial

from sodarflow.formats.tables.averages import read_averages
from sodarflow.formats.tables.files import TableFormat
from sodarflow.formats.tables.labels import Label
from sodarflow.records import Declared


def _accepts(labels: Sequence[Label]) -> bool:
    meanings = {label.meaning for label in labels}
    return not meanings.isdisjoint(("wind_speed", "wind_speed_scalar")) or (
        {"eastward_wind", "northward_wind"} <= meanings
    )


_TABLE = TableFormat(
    partial(read_averages, declared=Declared("wind_table")), "a time and a wind speed", _accepts
)
READER = _TABLE.reader("wind_table")

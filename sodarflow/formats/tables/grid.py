"""A table's values on the grid of records and gates, from its long or its wide form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sodarflow.formats.profiles import on_grid
from sodarflow.formats.reader import check_gate_count
from sodarflow.formats.tables.columns import Rows, Table
from sodarflow.records import Floats, heading_key, quantity_of


@dataclass(frozen=True)
class Grid:
    """`rows` holds the table's row at which each record begins."""

    rows: Rows
    gates: Floats
    cells: dict[str, Floats]


def from_wide(table: Table, columns: Mapping[str, Mapping[float, int]]) -> Grid:
    """One record for each row, from each variable's column at each height."""
    gates = sorted({height for by_height in columns.values() for height in by_height})
    check_gate_count(len(gates), table.damage.file)
    rows, cells = np.flatnonzero(table.kept), {}
    for name, by_height in columns.items():
        cells[name] = np.full((len(rows), len(gates)), np.nan)
        for height, index in by_height.items():
            cells[name][:, gates.index(height)] = table.numbers(index, quantity_of(name))[table.kept]
            table.headings.append((heading_key(table.labels[index].text), name, gates.index(height)))
    return Grid(rows, np.array(gates), cells)


def _runs(keys: Sequence[NDArray]) -> tuple[Rows, Rows]:
    """Where each run of rows with the same keys starts, and its record, numbered as they first appear."""
    changed = np.zeros(len(keys[0]), bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    starts = np.flatnonzero(changed)
    records = np.zeros(len(starts), np.intp)
    for key in keys:
        codes, distinct = pd.factorize(key[starts])
        records = pd.factorize(records * len(distinct) + codes)[0]
    return starts, records


def _separate_repeats(
    record: Rows, cell: Rows, run: Rows, values: Sequence[Floats]
) -> tuple[Rows, NDArray[np.bool_]]:
    """Each row's record (-1: none) where cells repeat, and which rows contradict an earlier one.

    A record that comes again whole, as in the repeated autumn hour, is a record of its own.
    A mere copy is dropped, and a few stray rows cannot displace the first values.
    """
    rows = pd.Series(np.arange(len(record)))
    of_cell = rows.groupby(cell)
    layer, previous = of_cell.cumcount().to_numpy(), of_cell.shift().fillna(rows).to_numpy(np.intp)
    # A second pass may hold gates that the first left out; they stay with the rest of their run.
    starts = np.flatnonzero(np.diff(run, prepend=-1))
    repeats_itself = np.logical_or.reduceat((layer > 0) & (run[previous] == run), starts)
    mostly_repeats = 2 * np.add.reduceat((layer > 0).astype(np.intp), starts) >= np.bincount(run)
    layer = np.where((mostly_repeats & ~repeats_itself)[run], np.maximum.reduceat(layer, starts)[run], layer)
    differs = previous == np.arange(len(record))
    for column in values:
        differs |= (column != column[previous]) & ~(np.isnan(column) & np.isnan(column[previous]))
    visit = pd.factorize(layer * (record.max() + 1) + record)[0]
    is_copy = np.bincount(visit, differs)[visit] == 0
    is_stray = (layer > 0) & (2 * np.bincount(visit)[visit] <= np.bincount(record, layer == 0)[record])
    used = ~is_copy & ~is_stray
    separated = np.full(len(record), -1)
    separated[used] = pd.factorize(visit[used])[0]
    return separated, is_stray & differs


def _is_a_grid_already(records: Rows, lengths: Rows, heights: Floats) -> bool:
    """Whether each record is one run of rows through the same ascending gates, as loggers write them."""
    if not len(records) or records.max() + 1 < len(records) or (lengths != lengths[0]).any():
        return False
    gates = heights[: lengths[0]]
    return bool((np.diff(gates) > 0).all() and (heights.reshape(len(records), -1) == gates).all())


def from_long(table: Table, keys: Sequence[NDArray], heights: Floats, values: Mapping[str, Floats]) -> Grid:
    """One record for each combination of the keys (none NaN), in whatever order the rows come."""
    kept = np.flatnonzero(table.kept)
    if len(kept) < len(heights):
        keys, heights = [key[kept] for key in keys], heights[kept]
        values = {name: column[kept] for name, column in values.items()}
    starts, records = _runs(keys)
    lengths = np.diff(starts, append=len(kept))
    if _is_a_grid_already(records, lengths, heights):
        shaped = {name: column.reshape(len(starts), -1) for name, column in values.items()}
        return Grid(kept[starts], heights[: lengths[0]].copy(), shaped)
    record, (gate, gates) = np.repeat(records, lengths), pd.factorize(heights)
    if pd.Index(cell := record * len(gates) + gate).has_duplicates:
        run = np.repeat(np.arange(len(starts)), lengths)
        record, contradicting = _separate_repeats(record, cell, run, list(values.values()))
        table.reject(kept[contradicting], "an earlier row has other values for this time and height")
        used = record >= 0
        kept, record, heights = kept[used], record[used], heights[used]
        values = {name: column[used] for name, column in values.items()}
    first_rows = kept[np.unique(record, return_index=True)[1]]
    return Grid(first_rows, *on_grid(record, heights, values, table.damage.file))


def time_keys(time: NDArray[np.datetime64], offsets: Floats | None) -> list[NDArray]:
    """Keys that tell stamps apart: the same wall time at two offsets is two moments."""
    if offsets is None or offsets.min() == offsets.max():
        return [time.view(np.int64)]
    return [time.view(np.int64), np.nan_to_num(offsets, nan=np.inf)]

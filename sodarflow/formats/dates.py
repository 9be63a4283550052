"""A column of stamps: at once where they are ISO 8601, else one by one."""

import re
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sodarflow.config.dates import Stamps, parse_spelled, split_stamp
from sodarflow.config.values import utc_offset
from sodarflow.records import Floats

SERIAL_DAYS = 24_107, 73_051  # in a spreadsheet: 1970 from its later origin, and 2100 from the earlier

_PADDED = re.compile(r"(\d\d)[./](\d\d)[./](\d{4}) \d\d:\d\d:\d\d(?:[.,]\d+)?", re.ASCII)


def _parse_iso(texts: pa.Array) -> tuple[Stamps, Floats] | None:
    """The quick way, for ISO 8601, also with slashes, with one zone or none."""
    if texts[0].as_py()[4:5] == "/":
        texts = pc.replace_substring(texts, "/", "-")
    ending = re.search(r"(?<=:\d\d)(?:\.\d+)?(Z|[+-]\d\d:\d\d)$", texts[0].as_py())
    zone = ending[1] if ending else ""
    if zone:
        if np.isnan(utc_offset(zone)) or not pc.all(pc.ends_with(texts, zone)).as_py():
            return None
        texts = pc.utf8_slice_codeunits(texts, 0, -len(zone))
    try:
        stamps = pc.cast(texts, pa.timestamp("us")).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return stamps, np.full(len(stamps), utc_offset(zone))


def parse_stamps(texts: pa.Array, order: str | None) -> tuple[Stamps, Floats]:
    """Distinct stamps as written (NaT if unreadable), and their UTC offsets in seconds (NaN if none)."""
    return (len(texts) and _parse_iso(texts)) or parse_spelled(texts.to_pylist(), order)


def without_stamp(texts: pa.Array) -> NDArray[np.bool_]:
    """Which texts do not even have a stamp's shape."""
    doubtful = ~pc.match_substring_regex(texts, r"^\d+[-/.]\d+[-/.]\d+[T ]\d").to_numpy(zero_copy_only=False)
    doubtful[doubtful] = [not split_stamp(text)[0] for text in texts.filter(doubtful).to_pylist()]
    return doubtful


def is_day_first_as_written(texts: Sequence[str], file: str) -> bool:
    """Whether stamps still have the spelling DD/MM/YYYY hh:mm:ss of a maker who always puts the day first.

    A spreadsheet that swapped day and month spells them otherwise, or else the date in the name shows it.
    """
    own = [found for text in texts if (found := _PADDED.fullmatch(text.strip()))]
    if not own or len(own) < 0.9 * len(texts) - 2:
        return False
    first, second, year = own[0].groups()
    return first == second or not re.search(rf"{year}\D*{first}\D*{second}", PurePath(file).name)

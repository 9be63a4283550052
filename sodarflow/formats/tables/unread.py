"""Naming the columns that look like winds or quality marks, and were not read."""

import re

from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.labels import Label, recognised
from sodarflow.formats.tables.quantities import ASIDE, OF_PINGS, QUANTITIES
from sodarflow.schema import ESTIMATORS, RETRIEVALS, VARIABLES
from sodarflow.wording import quoted, some

_MARK = r"qual|flag|status|valid|avail|reliab|confid|error|snr|cnr|(?<![a-z])q[cf](?![a-z])"
_WIND = r"speed|spd|wind(?!ow)|veloc|anem|vane|direction|(?<![a-z])(?:dir|ws|wd|wdir|vel|ff|dd|ti)(?![a-z])"
_LOOKS_WANTED = re.compile(f"{_MARK}|{_WIND}")
_NEVER_READ = re.compile(r"(?<![a-z])min(imum)?(?![a-z])|gust ?dir|chill")
_EXPORTED = re.compile(
    rf"(?:{'|'.join(VARIABLES)})(?:_(?:{'|'.join([*RETRIEVALS, *ESTIMATORS])}|\D*\d[\w.]*))?"
)


def _looks_wanted(label: Label) -> bool:
    if label.meaning == "height" and label.height is not None:  # like '80m Z-wind'
        return True
    if label.meaning:
        return label.meaning in QUANTITIES and (label.is_mapped or label.meaning not in (*ASIDE, *OF_PINGS))
    # One that is recognised but has no meaning was displaced on purpose.
    if recognised(label.text).meaning or _EXPORTED.fullmatch(label.text):
        return False
    words = re.sub(r"(?<=[a-zA-Z])(?=[A-Z][a-z])", " ", label.text).casefold()
    return bool(_LOOKS_WANTED.search(words)) and not _NEVER_READ.search(words)


def note_unread(table: Table, remedy: str) -> None:
    unread = [
        quoted(label.text)
        for index, label in enumerate(table.labels)
        if index not in table.accounted and _looks_wanted(label)
    ]
    if unread:
        table.note(f"passed over {some(unread, 12)}, which may hold winds or quality marks; {remedy}")

"""Keeping labels apart, by measuring them once the size of their axes is known."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.quiver import QuiverKey
from matplotlib.text import Text

_TICK_INCHES = 0.68
_KEY_INCHES = 1.6
_PASSES = 3


class WrappingLayout(ConstrainedLayoutEngine):
    """The constrained layout, which also breaks titles and axis labels that are longer than their axes."""

    def __init__(self) -> None:
        super().__init__(h_pad=0.08, w_pad=0.08)

    def execute(self, fig: Figure) -> Any:
        for _ in range(_PASSES):
            result = super().execute(fig)
            if not sum(_wrap(text, room) for text, room in _labels(fig)):
                break
        return result


class DateTicks(AutoDateLocator):
    """As many ticks as the axis has room for."""

    def __call__(self) -> Any:
        axes: Any = self.axis.axes  # type: ignore[union-attr]
        room = max(axes.bbox.width / axes.figure.dpi / _TICK_INCHES, 2)
        self.minticks, self.maxticks = 3, dict.fromkeys(self.maxticks, int(np.clip(room, 8, 12)))
        ticks = np.asarray(super().__call__())
        if len(ticks) < 3:
            return ticks
        steps = np.diff(ticks)
        stride = int(np.ceil(np.ptp(axes.get_xlim()) / room / np.median(steps)))
        # Days are counted anew in each month, which would set the 29th against the 1st.
        ticks = ticks[np.append(steps > 0.8 * np.median(steps), True)]
        # The tick at midnight names the day.
        return ticks[np.argmin(ticks % 1) % stride :: stride]


def _labels(figure: Any) -> list[tuple[Text, float]]:
    """Each label with the pixels that it may take along its line."""
    found = []
    for ax in figure.axes:
        box = ax.get_window_extent()
        key = _KEY_INCHES * figure.dpi * any(isinstance(artist, QuiverKey) for artist in ax.artists)
        titles = [text for text in ax.get_children() if text.get_gid() == "title"]
        found += [(title, box.width - key) for title in titles]
        found += [(ax.xaxis.label, 1.1 * box.width), (ax.yaxis.label, 1.05 * box.height)]
    for part in (figure, *figure.subfigs):
        found += [(text, 0.97 * part.bbox.width) for text in part.texts]
    return found


def _wrap(text: Text, room: float) -> bool:
    if not text.get_text():
        return False
    box = text.get_window_extent()
    length = box.height if text.get_rotation() else box.width
    if length <= room:
        return False
    lines = text.get_text().split("\n")
    letters = max(int(max(map(len, lines)) * 0.95 * room / length), 12)
    # The lines of a title say different things, and those of a label are one phrase.
    lines = lines if text.get_gid() == "title" else [" ".join(lines)]
    before, after = text.get_text(), [textwrap.fill(line, letters, break_on_hyphens=False) for line in lines]
    text.set_text("\n".join(after))
    return text.get_text() != before

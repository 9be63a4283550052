"""Several panels on one figure."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from sodarflow.errors import ConfigError, warn
from sodarflow.plots import labels
from sodarflow.plots.fitting import WrappingLayout
from sodarflow.queries.reasons import NothingFound

Made = TypeVar("Made")

_MOST_PANELS = 64


@dataclass(frozen=True)
class Panel:
    draw: Callable[..., Axes]  # takes `ax`
    optional: bool = False  # left out in silence if it has nothing to show
    subject: str = ""  # names it in a warning


@dataclass(frozen=True)
class Block:
    """Panels that share an axis: stacked on one time, or side by side on one height."""

    panels: Sequence[Panel]
    size: tuple[float, float]  # of one panel
    across: bool = False
    share: bool = True
    projection: str | None = None

    @property
    def inches(self) -> tuple[float, float]:
        (width, height), count = self.size, len(self.panels)
        if self.across:
            return max(0.7 + width * count, labels.UPRIGHT[0]), height
        return width, height * (0.3 + 0.7 * count)


def sheet(blocks: Sequence[Block], columns: int = 1) -> Figure:
    """The blocks in rows of `columns`. A panel without data is left out with a warning, unless all are."""
    panels = [panel for block in blocks for panel in block.panels]
    if len(panels) > _MOST_PANELS:
        raise ConfigError(
            f"That makes {len(panels)} panels, and one picture holds {_MOST_PANELS}. "
            "Choose fewer stations, heights or variables."
        )
    columns = min(columns, len(blocks))
    widths, heights = zip(*(block.inches for block in blocks), strict=True)
    rows = -(-len(blocks) // columns)
    figure = Figure((columns * max(widths), rows * max(heights)), layout=WrappingLayout())
    parts: Any = figure.subfigures(rows, columns, squeeze=False).flat if len(blocks) > 1 else [figure]
    empty: dict[Panel, NothingFound] = {}
    for block, part in zip(blocks, parts, strict=False):
        empty |= _draw(block, part)
    if not empty:
        _share_colours(figure)
        return figure
    missed = [panel for panel in empty if not panel.optional]
    if len(empty) == len(panels) or (missed and len(missed) == sum(not panel.optional for panel in panels)):
        raise empty[(missed or list(empty))[0]]
    for panel in missed:
        _left_out(panel.subject, empty[panel])
    kept = [replace(block, panels=[one for one in block.panels if one not in empty]) for block in blocks]
    return sheet([block for block in kept if block.panels], columns)


def those_with_data(makers: Iterable[tuple[str, Callable[[], Made]]]) -> list[Made]:
    """What each makes. The subjects of those that find nothing are named in warnings, unless all are."""
    made, reasons = [], []
    for subject, make in makers:
        try:
            made.append(make())
        except NothingFound as reason:
            reasons.append((subject, reason))
    if not made:
        raise reasons[0][1]
    for subject, why in reasons:
        _left_out(subject, why)
    return made


def _left_out(subject: str, reason: NothingFound) -> None:
    warn(f"Left out{' ' * bool(subject)}{subject}. {reason}")


def _draw(block: Block, part: Any) -> dict[Panel, NothingFound]:
    count, empty = len(block.panels), {}
    shape = (
        {"ncols": count, "sharey": block.share} if block.across else {"nrows": count, "sharex": block.share}
    )
    axes = part.subplots(**shape, squeeze=False, subplot_kw={"projection": block.projection}).ravel()
    spans: list[float] = []
    for panel, ax in zip(block.panels, axes, strict=True):
        try:
            spans += panel.draw(ax=ax).get_xlim()
        except NothingFound as reason:
            empty[panel] = reason
    if count > 1 and not empty:
        if block.across:
            _one_title(part, axes, block.share)
        elif block.share:
            axes[0].set_xlim(min(spans), max(spans))
            _titles_once(axes)
    return empty


def _one_title(part: Any, axes: Sequence[Axes], shared: bool) -> None:
    title = axes[0].get_title("left").replace("\n", ", ")
    part.suptitle(title, x=0.01, ha="left", fontsize=10.5, **labels.AS_TEXT)
    for number, ax in enumerate(axes):
        ax.set_title("", loc="left")
        if number and shared:
            ax.set_ylabel("")


def _titles_once(axes: Sequence[Axes]) -> None:
    titles = [ax.get_title("left") for ax in axes]
    for ax, title, above in zip(axes[1:], titles[1:], titles, strict=False):
        if title == above:
            ax.set_title("", loc="left")
    for ax in axes[:-1]:
        ax.set_xlabel("")


def _share_colours(figure: Figure) -> None:
    """Panels of one quantity get one scale, so that equal colours mean equal values."""
    groups: dict[str, list[QuadMesh]] = {}
    for ax in figure.axes:
        for mesh in ax.collections:
            if isinstance(mesh, QuadMesh) and mesh.colorbar and (quantity := mesh.get_gid()):
                groups.setdefault(quantity, []).append(mesh)
    for meshes in groups.values():
        limits = [limit for mesh in meshes for limit in mesh.get_clim()]
        for mesh in meshes:
            if mesh.get_clim() != (min(limits), max(limits)):
                mesh.set_clim(min(limits), max(limits))

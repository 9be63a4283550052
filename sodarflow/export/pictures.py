"""Figures as PNG, SVG or PDF files."""

import warnings
from pathlib import Path

from matplotlib.figure import Figure

from sodarflow.errors import warn
from sodarflow.output_files import PICTURES, Target, replacing, suffix_of

_MARK = "drawn by sodarflow"
_DOTS_PER_INCH = 150


def write_picture(figure: Figure, target: Target) -> None:
    """Only an earlier figure of sodarflow's is ever replaced."""
    kind = suffix_of(target, PICTURES).removeprefix(".")
    metadata = {"Software" if kind == "png" else "Creator": _MARK}
    with replacing(target, _is_ours) as scratch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(scratch, format=kind, dpi=_DOTS_PER_INCH, metadata=metadata)
    if any("missing from" in str(warning.message) for warning in caught):
        message = (
            "The font lacks some letters of a name. Choose another with font.family in a matplotlibrc file."
        )
        warn(message)
    for warning in caught:
        if "missing from" not in str(warning.message):
            warnings.warn(warning.message, stacklevel=2)


def _is_ours(path: Path) -> bool:
    return _MARK.encode() in path.read_bytes()

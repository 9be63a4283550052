"""Figures as PNG, SVG or PDF files."""

import os
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from sodarflow.errors import ConfigError, warn
from sodarflow.output_files import Target, replacing

_MARK = "drawn by sodarflow"
_METADATA: dict[str, dict[str, str]] = {
    "png": {"Software": _MARK},
    "svg": {"Creator": _MARK},
    "pdf": {"Creator": _MARK},
}
_DOTS_PER_INCH = 150


def picture_format(target: Target) -> str:
    suffix = Path(target).suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise ConfigError(f"{os.fspath(target)}: give a name that ends in .png, .svg or .pdf.")
    return suffix


def write_picture(figure: Figure, target: Target) -> None:
    """Only an earlier figure of sodarflow's is ever replaced."""
    kind = picture_format(target)
    with replacing(target, _is_ours) as scratch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(scratch, format=kind, dpi=_DOTS_PER_INCH, metadata=_METADATA[kind])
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

"""Where exports go. A target appears whole or not at all, and replaces only an earlier export."""

import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sodarflow.errors import ConfigError, SodarflowError

Target = str | os.PathLike[str]

STDOUT = "-"
# The attribute, column or key by which an export is known again.
MARK = "sodarflow_version"


@contextmanager
def replacing(target: Target, is_ours: Callable[[Path], bool]) -> Iterator[Path]:
    """A scratch path to write a file or folder to. It takes the target's place if the block succeeds."""
    path = _checked(target, is_ours)
    scratch = path.with_name(f".sodarflow-{secrets.token_hex(6)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        _swap(scratch, path)
    except OSError as error:
        if error.filename and not str(error.filename).startswith(
            str(path.parent)[: len(str(error.filename))]
        ):
            raise  # a fault of the data's source, not of the target
        raise SodarflowError(
            f"{target}: cannot be written ({error.strerror or error}). Free space or choose another place."
        ) from None
    finally:
        _remove(scratch)


def file_name_part(text: str) -> str:
    """Any text as part of one file name. Different texts give different parts, and none is a path."""
    return re.sub(r"^\W|[^\w.-]|\.$", lambda match: "".join(f"%{b:02X}" for b in match[0].encode()), text)


def _checked(target: Target, is_ours: Callable[[Path], bool]) -> Path:
    if "://" in os.fspath(target):
        raise ConfigError("Exports are written to the local disk. Give a path instead of a URL.")
    path = Path(target).expanduser().resolve()
    if os.path.exists(path.with_name("release.json")):  # noqa: PTH110 (Path.exists raises on a closed folder)
        raise ConfigError(f"{target} lies in a release of an archive, which never changes. Write elsewhere.")
    if os.path.exists(path) and not _is_empty(path) and not _recognised(path, is_ours):  # noqa: PTH110
        raise ConfigError(f"{target} exists and is no earlier export. Remove it or choose another name.")
    return path


def _is_empty(path: Path) -> bool:
    return not any(path.iterdir()) if path.is_dir() else path.is_file() and path.stat().st_size == 0


def _recognised(path: Path, is_ours: Callable[[Path], bool]) -> bool:
    try:
        return (path.is_file() or path.is_dir()) and is_ours(path)
    except (OSError, ValueError):
        return False


def _swap(scratch: Path, path: Path) -> None:
    if scratch.is_file() and not path.is_dir():
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
        return
    # A folder cannot be replaced in one step, so the old one goes only once the new one is in place.
    earlier = scratch.with_suffix(".replaced")
    if path.exists():
        path.rename(earlier)
    try:
        scratch.rename(path)
    except BaseException:
        if earlier.exists():
            earlier.rename(path)
        raise
    _remove(earlier)


def _remove(path: Path) -> None:
    if os.path.isdir(path):  # noqa: PTH112
        shutil.rmtree(path)
    elif os.path.lexists(path):
        path.unlink()

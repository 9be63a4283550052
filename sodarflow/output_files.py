"""Where exports go. A target appears whole or not at all, and replaces only an earlier export."""

import os
import re
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sodarflow.errors import ConfigError, SodarflowError

Target = str | os.PathLike[str]

STDOUT = "-"
PAGES, PICTURES = (".html", ".htm"), (".png", ".svg", ".pdf")
# The attribute, column or key by which an export is known again.
MARK = "sodarflow_version"

_SCRATCH = ".sodarflow-"


def suffix_of(target: Target, known: Sequence[str], remedy: str = "") -> str:
    """The suffix that decides the format. Call it before long work, to refuse a wrong name at once."""
    if (suffix := Path(target).suffix.lower()) not in known:
        listed = f"{', '.join(known[:-1])} or {known[-1]}"
        raise ConfigError(f"{os.fspath(target)}: give a name that ends in {listed}{remedy}.")
    return suffix


@contextmanager
def replacing(target: Target, is_ours: Callable[[Path], bool]) -> Iterator[Path]:
    """A scratch path to write a file or folder to. It takes the target's place if the block succeeds."""
    if "://" in os.fspath(target):
        raise ConfigError("Exports are written to the local disk. Give a path instead of a URL.")
    path = Path(os.path.realpath(Path(target).expanduser()))
    scratch = path.with_name(f"{_SCRATCH}{secrets.token_hex(6)}.partial")
    try:
        _check(target, path, is_ours)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with _unwinding_when_ended():
                yield scratch
            _swap(scratch, path)
        finally:
            _remove(scratch)
    except OSError as error:
        if error.filename and not _beside(Path(os.fsdecode(error.filename)), path):
            raise  # a fault of the data's source, not of the target
        reason = error.strerror or error
        raise SodarflowError(f"{target}: cannot be written ({reason}). Choose another place.") from None


@contextmanager
def _unwinding_when_ended() -> Iterator[None]:
    """`kill`, a batch system or a closed terminal would end the process before it could tidy up."""
    ending = [signal.SIGTERM, signal.SIGHUP] if threading.current_thread() is threading.main_thread() else []
    taken = [number for number in ending if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def file_name_part(text: str) -> str:
    """Any text as part of one file name. Different texts give different parts, and none is a path."""
    return re.sub(r"^\W|[^\w.-]|\.$", lambda match: "".join(f"%{b:02X}" for b in match[0].encode()), text)


def _beside(named: Path, path: Path) -> bool:
    """Whether a path that an error names is the target, a folder above it, or its scratch."""
    return path.is_relative_to(named) or any(part.startswith(_SCRATCH) for part in named.parts)


def _check(target: Target, path: Path, is_ours: Callable[[Path], bool]) -> None:
    if path.parent.parent.name == "releases" and path.with_name("release.json").exists():
        raise ConfigError(f"{target} lies in a release of an archive, which never changes. Write elsewhere.")
    if path.exists() and not _is_empty(path) and not _recognised(path, is_ours):
        raise ConfigError(f"{target} exists and is no earlier export. Remove it or choose another name.")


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
    if path.is_dir():
        shutil.rmtree(path)
    elif path.exists():
        path.unlink()

"""The demo's run: simulated stations through the update flow, on an embedded server and a local cluster."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from sodarflow.errors import ConfigError
from sodarflow.flows import server

_MARK = ".sodarflow-demo"


def run_demo(folder: Path, *, say: Callable[[str], None]) -> str:
    """Simulate into the folder, unless that is done, and update its archive. Returns the archive's URL."""
    mark, config = _claim(folder), folder / "sodarflow.yaml"
    # The server starts while the stations are simulated.
    with (
        TemporaryDirectory(prefix="sodarflow-") as home,
        server.starting(Path(home), embedded=True) as prefect,
    ):
        from sodarflow.config import load_config
        from sodarflow.simulate import write_demo

        if mark.read_text() and config.exists() and (folder / "incoming").exists():
            say(f"Keeping the simulated files and the settings in {folder}.")
        else:
            say(f"Simulating three stations in {folder / 'incoming'}.")
            mark.write_text("")
            write_demo(folder)
            mark.write_text("`sodarflow demo` made this folder. Delete the folder to start afresh.\n")
        archive = load_config(config).archive
        say("Running the Prefect flow on an embedded server and a local Dask cluster.")

        from sodarflow.flows import update

        with _quiet_console(), prefect.in_use():
            update(config.absolute())
    return archive


def _claim(folder: Path) -> Path:
    """The file that marks the folder as a demo's, made first so that an interrupted demo is known again."""
    mark = folder / _MARK
    if not mark.exists():
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise ConfigError(
                f"{folder} exists and is no demo. Name a new or empty folder: sodarflow demo DIR"
            )
        folder.mkdir(parents=True, exist_ok=True)
        mark.touch()
    return mark


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Progress is shown anyway, and a failure is raised."""
    logger = logging.getLogger("prefect")
    logger.propagate = False
    logger.addHandler(nowhere := logging.NullHandler())
    try:
        yield
    finally:
        logger.removeHandler(nowhere)
        logger.propagate = True

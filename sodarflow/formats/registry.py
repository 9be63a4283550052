"""The known formats, and which of them a file is."""

from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points

from sodarflow.config import Reading
from sodarflow.errors import ConfigError, FormatError, suggestion, warn
from sodarflow.formats.reader import Document, Reader
from sodarflow.formats.text import MAX_LINE_LENGTH, check_line_lengths, decode

ENTRY_POINT_GROUP = "sodarflow.formats"

# Modules of this package, in the order of recognition. Other packages' readers come between the two,
# since the general formats would claim many a maker's table.
_MAKERS = (
    "scintec_mnd",
    "scintec_aprun_txt",
    "metek_sdr",
    "remtech_dat",
    "windcube_rtd",
    "windcube_sta",
    "windcube_v1_sta",
    "aq500_txt",
    "wfip2_netcdf",
    "windcube_cfradial",
    "triton_csv",
    "asc_csv",
    "zephir_csv",
    "nrg_txt",
    "nrg_csv",
)
_GENERAL = ("cube", "tables.radial_table", "tables.wind_table")


class UnknownFormat(FormatError):
    """A file that no reader recognises."""


def format_names() -> list[str]:
    return [reader.name for reader in _readers()]


def reader_named(name: str) -> Reader:
    for reader in _readers():
        if reader.name == name.strip().lower():
            return reader
    raise ConfigError(f"format: there is no format '{name}'. {suggestion(name, format_names())}")


def recognise(document: Document, reading: Reading) -> Reader | None:
    if reader := next((reader for reader in _readers() if _claims(reader, document)), None):
        return reader
    if not reading.columns:
        return None
    from sodarflow.formats.tables import radial_table, wind_table

    return radial_table.READER if radial_table.TABLE.recognises(document, reading) else wind_table.READER


def unknown_format(document: Document) -> FormatError:
    start = document.data[: 4 * MAX_LINE_LENGTH + 8]
    if not start.strip(b"\x00 \t\r\n"):
        return UnknownFormat(f"{document.name}: the file is empty.")
    check_line_lengths(decode(start), document.name)
    from sodarflow.formats.tables.files import what_is_lacking

    if lacking := what_is_lacking(document.head, Reading()):
        return UnknownFormat(
            f"{document.name}: {lacking}. Say which column is which with the setting `columns`. "
            "If it holds no wind data, list it under `ignore`."
        )
    return UnknownFormat(
        f"{document.name}: not a sodar file of a known format ({', '.join(format_names())}). "
        "If it holds no wind data, list it under `ignore`. If it is a table of winds, "
        "say which column is which with the setting `columns`."
    )


def _readers() -> Iterator[Reader]:
    """One at a time, so that a maker's text file never waits for the imports of the general formats."""
    yield from (_built_in(f"makers.{name}") for name in _MAKERS)
    yield from _plugged_in()
    yield from map(_built_in, _GENERAL)


@cache
def _built_in(name: str) -> Reader:
    return import_module(f"sodarflow.formats.{name}").READER


@cache
def _plugged_in() -> list[Reader]:
    readers = []
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        try:
            reader = entry.load()
            if not isinstance(reader, Reader):
                raise TypeError(f"{entry.value} is no sodarflow.formats.Reader")
            readers.append(reader)
        except Exception as error:
            _warn_of_broken(entry.name, error)
    return readers


def _claims(reader: Reader, document: Document) -> bool:
    try:
        return reader.recognises(document)
    except FormatError:
        raise
    except Exception as error:
        _warn_of_broken(reader.name, error)
        return False


def _warn_of_broken(name: str, error: Exception) -> None:
    warn(f"The reader '{name}' is broken and was passed over: {error!r}. Update or remove its package.")

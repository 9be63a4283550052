"""pyftpdlib, made to answer as other servers do."""

import os

import pytest
from pyftpdlib.filesystems import AbstractedFS
from pyftpdlib.handlers import FTPHandler

from sodarflow.config import Station
from sodarflow.errors import TransientError
from sodarflow.sources import ftp
from sodarflow.sources.faults import SourceError
from sodarflow.sources.listing import fetch, list_sources
from tests.infra.quirks import write_certificates
from tests.infra.servers import ftp_server, write_tree

NAMES = ["2024/c d.csv", "a.csv", os.fsdecode(b"caf\xe9.csv"), "żuk.csv"]
LISTED = ["2024/c d.csv", "a.csv", "caf\\xe9.csv", "żuk.csv"]
WITHOUT_MLSD = {"proto_cmds": {key: value for key, value in FTPHandler.proto_cmds.items() if key != "MLSD"}}


def listing_as(line):
    class Files(AbstractedFS):
        def format_list(self, folder, names, ignore_err=True):
            for path in (os.path.join(folder, name) for name in names):  # noqa: PTH118
                size = "<DIR>" if self.isdir(path) else self.getsize(path)
                yield os.fsencode(line.format(size=size, name=path.rpartition("/")[2]) + "\r\n")

    return WITHOUT_MLSD | {"abstracted_fs": Files}


class Capitals(AbstractedFS):
    def format_mlsx(self, *arguments, **options):
        for line in super().format_mlsx(*arguments, **options):
            facts, _, name = line.partition(b" ")
            yield facts.title() + b" " + name


class Links(AbstractedFS):
    """Lists a link as ProFTPD and Pure-FTPd do: by its own size and time."""

    def format_mlsx(self, folder, names, *arguments, **options):
        for name in names:
            if self.islink(f"{folder}/{name}"):
                yield f"type=OS.unix=slink:a.csv;size=5;modify=20240101000000; {name}\r\n".encode()
            else:
                yield from super().format_mlsx(folder, [name], *arguments, **options)


DIALECTS = {
    "MLSD": {},
    "Type=File": {"abstracted_fs": Capitals},
    "Unix": WITHOUT_MLSD,
    "MS-DOS": listing_as("06-01-24  10:05AM {size:>14} {name}"),
}


@pytest.fixture
def folder(tmp_path):
    return write_tree(tmp_path / "served", NAMES)


def assert_all_is_fetched(url):
    files = list_sources(Station(source=url))
    assert [file.path for file in files] == LISTED
    assert [fetch(file) for file in files] == list(map(os.fsencode, NAMES))
    assert [file.size for file in files] == [len(os.fsencode(name)) for name in NAMES]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_listing_gives_every_file(folder, dialect):
    with ftp_server(folder, unicode_errors="surrogateescape", **DIALECTS[dialect]) as url:
        assert_all_is_fetched(url)


@pytest.mark.parametrize("dialect", [WITHOUT_MLSD, {"abstracted_fs": Links}], ids=["LIST", "MLSD"])
def test_a_link_changes_when_its_file_does(folder, dialect):
    (folder / "latest.csv").symlink_to("a.csv")
    (folder / "circle").symlink_to(".")
    with ftp_server(folder, **dialect) as url:
        [before] = list_sources(Station(source=f"{url}/**/latest.csv"))
        (folder / "a.csv").write_text("it has grown")
        [after] = list_sources(Station(source=f"{url}/**/latest.csv"))
    assert (after.size, after.fingerprint != before.fingerprint) == (12, True)


def test_a_listing_of_an_unknown_style_is_no_empty_folder(folder):
    dialect = listing_as("{name};1 [LOGGER] (RWED)")
    with ftp_server(folder, **dialect) as url, pytest.raises(SourceError, match="Unix nor the MS-DOS"):
        list_sources(Station(source=url))


def test_a_transfer_that_cannot_be_opened_is_no_empty_folder(folder):
    def refuse(handler, path):
        handler.respond("425 Can't open data connection.")

    with (
        ftp_server(folder, ftp_MLSD=refuse, ftp_LIST=refuse) as url,
        pytest.raises(TransientError, match=r"425.*firewall"),
    ):
        list_sources(Station(source=url))


@pytest.mark.parametrize("implicit", [False, True])
def test_ftps_needs_a_trusted_certificate(folder, tmp_path, monkeypatch, implicit):
    pytest.importorskip("OpenSSL")
    from pyftpdlib.handlers import TLS_FTPHandler

    def greet_once_secured(handler):
        handler.secure_connection(handler.ssl_context)
        handler.handle_ssl_established = lambda: TLS_FTPHandler.handle(handler)

    authority, certificate = write_certificates(tmp_path)
    settings = {"certfile": certificate, "tls_control_required": True, "tls_data_required": True}
    settings |= {"handle": greet_once_secured} if implicit else {}
    with ftp_server(folder, TLS_FTPHandler, unicode_errors="surrogateescape", **settings) as plain:
        url = plain.replace("ftp:", "ftps:")
        if implicit:
            monkeypatch.setattr(ftp, "IMPLICIT_TLS_PORT", int(url.rpartition(":")[2]))
        with pytest.raises(SourceError, match="not trusted"):
            list_sources(Station(source=url))
        monkeypatch.setenv("SSL_CERT_FILE", authority)
        assert_all_is_fetched(url)

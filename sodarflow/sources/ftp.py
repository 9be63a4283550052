"""FTP and FTPS as loggers and old servers speak them. fsspec takes much that it cannot parse for empty."""

import ftplib
import io
import re
import socket
import ssl
import stat
from contextlib import suppress
from typing import Any

from sodarflow.sources.entries import FolderEntry
from sodarflow.sources.faults import TIMEOUT_SECONDS, SourceError

IMPLICIT_TLS_PORT = 990

_UNKNOWN_COMMAND = ("500", "501", "502", "504")

# A name with what the server says of it, in the words of the command MLSD.
_Described = tuple[str, dict[str, str]]


class _Tls(ftplib.FTP_TLS):
    def connect(self, host: str = "", port: int = 0, *more: Any, **options: Any) -> str:
        if port != IMPLICIT_TLS_PORT:
            return super().connect(host, port)
        plain = socket.create_connection((host, port), TIMEOUT_SECONDS)
        self.host, self.af = host, plain.family
        self.sock = self.context.wrap_socket(plain, server_hostname=host)
        self.file = self.sock.makefile("r", encoding=self.encoding)
        return self.getresp()

    def ntransfercmd(self, cmd: str, rest: Any = None) -> tuple[socket.socket, int | None]:
        """Many servers demand that a transfer resumes the TLS session of the login."""
        link, size = ftplib.FTP.ntransfercmd(self, cmd, rest)
        session = getattr(self.sock, "session", None)
        return self.context.wrap_socket(link, server_hostname=self.host, session=session), size


class Ftp:
    def __init__(self, host: str, port: int, user: str | None, password: str | None, *, secure: bool) -> None:
        # Latin-1 passes every byte through, whatever encoding the server has its names in.
        options: dict[str, Any] = {"timeout": TIMEOUT_SECONDS, "encoding": "latin-1"}
        self._ftp = _Tls(context=ssl.create_default_context(), **options) if secure else ftplib.FTP(**options)
        try:
            self._ftp.connect(host, port)
            self._ftp.login(_to_wire(user or ""), _to_wire(password or ""))
            if isinstance(self._ftp, _Tls):
                self._ftp.prot_p()
            with suppress(ftplib.error_perm, ftplib.error_temp):
                self._ftp.sendcmd("OPTS UTF8 ON")
        except BaseException as error:
            self.close()
            if isinstance(error, ssl.SSLCertVerificationError):
                raise SourceError(
                    f"The certificate of {host} is not trusted ({error.verify_message.rstrip('.')}), so no "
                    "login was tried. If its owner confirms it, add it to the system's or to SSL_CERT_FILE."
                ) from None
            raise

    def entry(self, path: str) -> FolderEntry:
        folder, _, name = path.rstrip("/").rpartition("/")
        if self._enters(path):
            return FolderEntry(name, True)
        found = self._asked(path, name) or next((e for e in self.entries(folder) if e.name == name), None)
        if found is None:
            raise FileNotFoundError(path)
        return found

    def entries(self, folder: str) -> list[FolderEntry]:
        try:
            self._ftp.cwd(_to_wire(_absolute(folder)))
            listed = self._listed()
        except (ftplib.error_perm, ftplib.error_temp) as error:
            if re.match(r"(?i)[45]50 .*no files", str(error)):  # Some servers' word for an empty folder.
                return []
            if isinstance(error, ftplib.error_temp):
                raise
            raise PermissionError(str(error)) from error
        entries = []
        for wire_name, facts in listed:
            name, kind = _from_wire(wire_name).rpartition("/")[2], facts.get("type", "").lower()
            path, size = f"{folder}/{name}", facts.get("size", "")
            if name in ("", ".", "..") or kind in ("cdir", "pdir"):
                continue
            if kind == "file" and size.isdecimal() and "modify" in facts:
                entries.append(FolderEntry(name, False, int(size), f"{size} {facts['modify']}"))
            elif kind == "dir" or self._enters(path):
                # A link to a folder is not followed: it may lead back.
                entries += [] if "link" in kind else [FolderEntry(name, True)]
            elif asked := self._asked(path, name):  # A link's own size and time never change.
                entries.append(asked)
        return entries

    def read(self, path: str) -> bytes:
        data = io.BytesIO()
        self._ftp.retrbinary(f"RETR {_to_wire(_absolute(path))}", data.write, 2**16)
        return data.getvalue()

    def close(self) -> None:
        with suppress(OSError):
            self._ftp.close()

    def _listed(self) -> list[_Described]:
        """The present folder, by MLSD, whose times are exact. vsftpd and IIS have only LIST."""
        try:
            return list(self._ftp.mlsd())
        except ftplib.error_perm as error:
            if not str(error).startswith(_UNKNOWN_COMMAND):
                raise
        from ftputil.error import ParserError
        from ftputil.stat import MSParser, UnixParser

        lines: list[str] = []
        self._ftp.retrlines("LIST", lines.append)
        for parser in (UnixParser(), MSParser()):
            with suppress(ParserError, ValueError):
                return [
                    _described(parser.parse_line(line)) for line in lines if not parser.ignores_line(line)
                ]
        raise SourceError(
            "The FTP server has no MLSD, and lists its files in neither the Unix nor the MS-DOS style. "
            "Set it to one of these, or copy the files to a folder."
        )

    def _enters(self, path: str) -> bool:
        with suppress(ftplib.error_perm):
            self._ftp.cwd(_to_wire(_absolute(path)))
            return True
        return False

    def _asked(self, path: str, name: str) -> FolderEntry | None:
        answers = []
        self._ftp.voidcmd("TYPE I")
        with suppress(ftplib.error_perm):
            for command in ("SIZE", "MDTM"):
                answers.append(self._ftp.sendcmd(f"{command} {_to_wire(_absolute(path))}")[4:].strip())
        return FolderEntry(name, False, int(answers[0]), " ".join(answers)) if answers else None


def _described(status: Any) -> _Described:
    kind = {stat.S_IFREG: "file", stat.S_IFDIR: "dir"}.get(stat.S_IFMT(status.st_mode), "link")
    return status._st_name, {"type": kind, "size": str(status.st_size), "modify": str(status.st_mtime)}


def _absolute(path: str) -> str:
    return "/" + path.strip("/")


def _to_wire(text: str) -> str:
    return text.encode(errors="surrogateescape").decode("latin-1")


def _from_wire(text: str) -> str:
    return text.encode("latin-1").decode(errors="surrogateescape")

"""FTP and FTPS as loggers and old servers speak them. fsspec takes much that it cannot parse for empty."""

import ftplib
import io
import re
import socket
import ssl
import time
from contextlib import suppress
from typing import Any

from sodarflow.sources.entries import FolderEntry
from sodarflow.sources.faults import TIMEOUT_SECONDS, SourceError

IMPLICIT_TLS_PORT = 990

_UNKNOWN_COMMAND = ("500", "501", "502", "504")
_UNIX_LINE = re.compile(
    r"(?P<kind>[-a-z])[-a-zA-Z]{9}\S*\s+(?:\S+\s+){1,3}?(?P<size>\d+)\s+"
    r"(?P<time>(?:[^\W\d]{3,4}\s+\d\d?|\d{4}-\d\d-\d\d)\s+(?:\d\d?:\d\d|\d{4})) (?P<name>.+)"
)
_DOS_LINE = re.compile(
    r"(?P<time>\d+[-/.]\d+[-/.]\d+\s+\d\d?:\d\d ?(?:[AP]M)?)\s+(?P<size><DIR>|\d[\d,]*)\s+(?P<name>.+)"
)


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
        self._knows_mlsd = True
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
        except ftplib.error_perm as error:
            raise PermissionError(str(error)) from error
        entries: list[FolderEntry] = []
        for name, entry in listed.items():
            if name in ("", ".", ".."):
                continue
            path = f"{folder}/{name}"
            # A link's own size and time never change. One to a folder is not followed: it may lead back.
            if entry == "link":
                entries += [] if self._enters(path) else filter(None, [self._asked(path, name, anyhow=True)])
            elif entry == "unknown":
                is_folder = self._enters(path)
                found = FolderEntry(name, True) if is_folder else self._asked(path, name, anyhow=True)
                entries += filter(None, [found])
            elif isinstance(entry, FolderEntry):
                entries.append(entry)
        return entries

    def read(self, path: str) -> bytes:
        data = io.BytesIO()
        self._ftp.retrbinary(f"RETR {_to_wire(_absolute(path))}", data.write, 2**16)
        return data.getvalue()

    def close(self) -> None:
        with suppress(OSError):
            self._ftp.close()

    def _listed(self) -> dict[str, FolderEntry | str]:
        """The present folder. 'link' or 'unknown' stands for an entry that must be asked about."""
        if self._knows_mlsd:
            try:
                return dict(map(_of_facts, self._lines("MLSD")))
            except ftplib.error_perm as error:
                if not str(error).startswith(_UNKNOWN_COMMAND):
                    raise
                self._knows_mlsd = False
        lines = [line for line in self._lines("LIST") if not re.fullmatch(r"(?i)total:? +\S+", line)]
        parsed = list(filter(None, map(_of_line, lines)))
        if len(parsed) == len(lines):
            return dict(parsed)
        return dict.fromkeys((name.rpartition("/")[2] for name in self._lines("NLST")), "unknown")

    def _lines(self, command: str) -> list[str]:
        lines: list[str] = []
        try:
            self._ftp.retrlines(command, lines.append)
        except (ftplib.error_perm, ftplib.error_temp) as error:
            if not re.match(r"(?i)[45]50 .*no files", str(error)):  # Some servers' word for an empty folder.
                raise
        return [line.encode("latin-1").decode(errors="surrogateescape") for line in lines if line.strip()]

    def _enters(self, path: str) -> bool:
        with suppress(ftplib.error_perm):
            self._ftp.cwd(_to_wire(_absolute(path)))
            return True
        return False

    def _asked(self, path: str, name: str, *, anyhow: bool = False) -> FolderEntry | None:
        """A file's entry. `anyhow`, one that the server can say nothing about is fetched at every run."""
        answers = []
        self._ftp.voidcmd("TYPE I")
        for command in ("SIZE", "MDTM"):
            try:
                answers.append(self._ftp.sendcmd(f"{command} {_to_wire(_absolute(path))}")[4:].strip())
            except ftplib.error_perm as error:
                if command == "SIZE" and not (anyhow and str(error).startswith(_UNKNOWN_COMMAND)):
                    return None
                answers.append("")
        size, moment = answers
        fingerprint = f"{size} {moment}" if size or moment else f"listed at {time.time()}"
        return FolderEntry(name, False, int(size) if size.isdecimal() else 0, fingerprint)


def _of_facts(line: str) -> tuple[str, FolderEntry | str]:
    text, _, name = line.partition(" ")
    facts = dict(fact.partition("=")[::2] for fact in text.lower().split(";"))
    kind, name = facts.get("type", ""), name.rpartition("/")[2]
    if kind in ("cdir", "pdir"):
        return "", "unknown"
    if kind == "dir":
        return name, FolderEntry(name, True)
    if kind == "file" and facts.get("size", "").isdecimal() and "modify" in facts:
        return name, FolderEntry(name, False, int(facts["size"]), f"{facts['size']} {facts['modify']}")
    return name, "link" if "link" in kind else "unknown"


def _of_line(line: str) -> tuple[str, FolderEntry | str] | None:
    found = _UNIX_LINE.fullmatch(line) or _DOS_LINE.fullmatch(line)
    if not found:
        return None
    name, size = found["name"], found["size"].replace(",", "")
    kind = found.groupdict().get("kind", "d" if size == "<DIR>" else "-")
    if kind == "l":
        return name.partition(" -> ")[0], "link"
    if kind == "d":
        return name, FolderEntry(name, True)
    return name, FolderEntry(name, False, int(size), f"{size} {found['time']}") if kind == "-" else "special"


def _absolute(path: str) -> str:
    return "/" + path.strip("/")


def _to_wire(text: str) -> str:
    return text.encode(errors="surrogateescape").decode("latin-1")

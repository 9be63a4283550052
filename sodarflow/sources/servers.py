"""The file systems that sources lie on: the local disk, and S3, FTP, SFTP and others through fsspec."""

import ftplib
import os
import re
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import fsspec

from sodarflow.archive.faults import is_outage
from sodarflow.config.secrets import redact
from sodarflow.errors import ConfigError, SodarflowError, TransientError, causes
from sodarflow.sources import s3

TIMEOUT_SECONDS = 30

# The first form is a correct URL; the second allows a password with an unescaped slash.
_HOST_AND_PATH = r"(?P<host>[^/@:]*|\[[^/@]*\])(?::(?P<port>\d{1,5}))?(?P<path>/.*)?"
_URL_FORMS = rf"(?:(?P<login>[^/]*)@)?{_HOST_AND_PATH}", rf"(?P<login>.*?)@{_HOST_AND_PATH}"
_VERSION_KEYS = ("ETag", "etag", "mtime", "modify", "LastModified", "last_modified", "updated", "created")

_thread = threading.local()


class SourceError(SodarflowError):
    """A source or one of its files is missing or may not be read. The next run tries again."""


class FolderEntry(NamedTuple):
    name: str
    is_folder: bool
    size: int = 0
    fingerprint: str = ""


@dataclass(frozen=True)
class Server:
    protocol: str = "file"
    host: str = ""
    port: int | None = None
    user: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)

    @property
    def is_local(self) -> bool:
        return self.protocol == "file"

    def url(self, path: str) -> str:
        """Without credentials."""
        port = f":{self.port}" if self.port else ""
        return path if self.is_local else f"{self.protocol}://{self.host}{port}{path}"

    def connect(self) -> "Tree":
        return _Disk() if self.is_local else _Remote(self)

    @contextmanager
    def connected(self) -> Iterator["Tree"]:
        tree = self.connect()
        try:
            yield tree
        finally:
            tree.close()


def split_url(url: str) -> tuple[Server, str]:
    """The server, and the absolute path on it. '?' is a wildcard here, and '#' a letter."""
    protocol, separator, rest = url.removeprefix("file://").partition("://")
    if not separator:
        return Server(), str(Path(protocol).expanduser().absolute())
    found = re.fullmatch(_URL_FORMS[0], rest) or re.fullmatch(_URL_FORMS[1], rest)
    if not found or int(found["port"] or 0) > 65535:
        raise ConfigError(
            f"A source is no valid URL. Write it like {protocol}://user:${{PASSWORD}}@host:22/folder."
        )
    user, _, password = (found["login"] or "").partition(":")
    port = int(found["port"]) if found["port"] else None
    server = Server(protocol.lower(), found["host"], port, unquote(user) or None, unquote(password) or None)
    return server, found["path"] or ""


def download(server: Server, path: str) -> bytes:
    """Over a connection that this thread keeps, since logging in can take longer than a file."""
    trees: dict[Server, Tree] = _thread.__dict__.setdefault("trees", {})
    if server in trees:
        try:
            return trees[server].read(path)
        except Exception:  # Servers close idle connections; a lasting fault will show again below.
            trees.pop(server).close()
    trees[server] = server.connect()
    return trees[server].read(path)


@contextmanager
def explained(server: Server, path: str) -> Iterator[None]:
    """Turn a fault of the server into a TransientError or a SourceError that holds no password."""
    try:
        yield
    except SodarflowError:
        raise
    except Exception as error:
        cause = list(causes(error))[-1]
        detail = redact(str(getattr(cause, "strerror", None) or cause).rstrip(".") or type(cause).__name__)
        detail = detail.replace(server.password, "***") if server.password else detail
        url = server.url(str(getattr(error, "filename", None) or path) if server.is_local else path)
        if _is_away(server, error):
            raise TransientError(f"{url} cannot be reached ({detail}). Run again when it is back.") from None
        if isinstance(error, FileNotFoundError | NotADirectoryError) and not isinstance(cause, ftplib.Error):
            raise SourceError(
                f"{url} does not exist. Restore it, or correct the station's `source`."
            ) from None
        remedy = "Check its permissions." if server.is_local else "Check the path, the login and its rights."
        raise SourceError(f"{url} cannot be read ({detail}). {remedy}") from None


def _is_away(server: Server, error: Exception) -> bool:
    passing = ConnectionError | TimeoutError | EOFError | socket.gaierror | ftplib.error_temp
    if any(isinstance(cause, passing) for cause in causes(error)):
        return True
    if server.protocol == "sftp":
        from sodarflow.sources.sftp import is_dropped

        if is_dropped(error):
            return True
    return not isinstance(error, FileNotFoundError | PermissionError) and is_outage(error)


class _Disk:
    def is_folder(self, path: str) -> bool:
        Path(path or "/").stat()
        return Path(path or "/").is_dir()

    def entries(self, folder: str) -> list[FolderEntry]:
        with os.scandir(folder or "/") as found:
            return [entry for item in found if (entry := self._entry(item))]

    def read(self, path: str) -> bytes:
        return Path(path).read_bytes()

    def close(self) -> None:
        pass

    @staticmethod
    def _entry(item: os.DirEntry) -> FolderEntry | None:
        """None for pipes, dangling links, links that lead in a circle, and what vanished just now."""
        with suppress(OSError):
            if item.is_file():
                status = item.stat()
                return FolderEntry(item.name, False, status.st_size, f"{status.st_size} {status.st_mtime_ns}")
            if item.is_dir() and not (item.is_symlink() and _leads_back(Path(item.path))):
                return FolderEntry(item.name, True)
        return None


def _leads_back(link: Path) -> bool:
    return any(parent.samefile(link) for parent in link.parents)


class _Remote:
    def __init__(self, server: Server) -> None:
        self._server = server
        self._files = _file_system(server)

    def is_folder(self, path: str) -> bool:
        return self._files.info(self._name(path))["type"] == "directory"

    def entries(self, folder: str) -> list[FolderEntry]:
        listing = self._files.ls(self._name(folder), detail=True)
        if not listing and self._server.protocol == "ftp":
            self._files.ftp.cwd(folder or "/")  # fsspec shows a folder that it could not list as empty
        own = self._files._strip_protocol(self._name(folder)).rstrip("/")
        entries = []
        for info in listing:
            if info["name"].rstrip("/") == own:  # S3 consoles mark folders with an empty object
                continue
            name = info["name"].rstrip("/").rpartition("/")[2]
            if info["type"] == "link" or (info["type"] == "file" and info.get("size") is None):
                with suppress(FileNotFoundError):
                    info = self._files.info(self._name(f"{folder}/{name}")) | {"islink": True}
            if info["type"] == "file":
                version = next((info[key] for key in _VERSION_KEYS if info.get(key)), "")
                entries.append(FolderEntry(name, False, info["size"] or 0, f"{info['size']} {version}"))
            elif info["type"] == "directory" and not info.get("islink"):
                entries.append(FolderEntry(name, True))
        return entries

    def read(self, path: str) -> bytes:
        return self._files.cat_file(self._name(path))

    def close(self) -> None:
        with suppress(Exception):
            if self._server.protocol == "ftp":
                self._files.ftp.close()
            elif self._server.protocol == "sftp":
                self._files.client.close()

    def _name(self, path: str) -> str:
        return path or "/" if self._server.protocol in ("ftp", "sftp") else self._server.url(path)


Tree = _Disk | _Remote


def _file_system(server: Server) -> Any:
    if server.protocol in ("ftp", "sftp"):
        login = {"username": server.user, "password": server.password, "timeout": TIMEOUT_SECONDS}
        kind = _remote_class(server.protocol)
        # fsspec would read each path as a URL, and cut it at a '#' or '?'.
        plain = type(
            kind.__name__, (kind,), {"_strip_protocol": staticmethod(_plain_path), "cachable": False}
        )
        return plain(
            server.host.strip("[]"), port=server.port or {"ftp": 21, "sftp": 22}[server.protocol], **login
        )
    if server.user or server.password:
        raise ConfigError(f"{server.url('')} takes its credentials from the environment, not from its URL.")
    if server.protocol == "s3":
        options = s3.fsspec_options()
        return fsspec.filesystem("s3", **options)
    try:
        return fsspec.filesystem(server.protocol, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        raise ConfigError(
            f"{server.url('')}: {error}. Sources are folders, s3://, ftp:// or sftp://."
        ) from None


def _remote_class(protocol: str) -> type:
    if protocol == "ftp":
        return fsspec.get_filesystem_class("ftp")
    if find_spec("paramiko") is None:
        raise ConfigError("SFTP needs sodarflow's `sftp` extra. In its checkout, run: pip install '.[sftp]'")
    from sodarflow.sources.sftp import CheckedSFTP

    return CheckedSFTP


def _plain_path(path: str) -> str:
    return "/" + path.strip("/")

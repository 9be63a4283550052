"""Keeping passwords, tokens and private paths out of stores, logs and messages."""

import os
import re
from functools import cache
from pathlib import Path
from urllib.parse import quote

_REFERENCE = re.compile(r"\$\$(?=\{)|\$\{(\w+)\}")
_SECRET_NAME = re.compile(r"secret|passw|pwd$|token|credential|(^|_)(key|pass|auth)($|_)", re.IGNORECASE)
# Up to the last @, since a careless password may hold another, a slash or a space.
_URL_LOGIN = re.compile(r"(?<=://)(?:[^\s/:@]*:(?:(?!\d+/)\S*|(?![\d\s])[^\n@]*)|[^\s/]+)@(?=[\w\[])")
_WHOLE_URL_LOGIN = re.compile(r"(?<=://)(?:[^/:@]*:(?!\d+/).*|[^/]+)@", re.DOTALL)
_SHARE_TOKEN = re.compile(r"(?<=[/=])(?=[\w-]*[A-Z\d])[\w-]{15,}(?=[/?&]|$)")
_URL_TOKEN = re.compile(
    r"([?&][\w-]*(?:signature|sig|token|key|passw\w*|secret|credential)=)(?!\$\{)[^\s&'\"]+", re.I
)
# A shorter value would match by chance, and mangle paths and numbers.
_SHORTEST_HIDDEN = 4
# Their text is published, so a variable in it stays as it is typed.
_PROSE = ("reason", "title", "creator", "licence")

LEFT_OUT = "…"

_names_by_value: dict[str, str] = {}


def substitute(text: str, key: str) -> str:
    """A key's text with each `${NAME}` taken from the environment. `$${` stands for a plain `${`."""

    def replace(reference: re.Match[str]) -> str:
        name = reference[1]
        if name is None:
            return "$"
        if not (value := os.environ.get(name)):
            raise ValueError(f"the environment variable {name} is empty or not set. Set it and try again")
        before, after = text[: reference.start()], text[reference.end() :]
        in_login = re.search(r"://[^/]*$", before) and re.match(r"[^/]*@", after)
        is_password = in_login and ":" in before.rpartition("://")[2]
        if is_password or _SECRET_NAME.search(name) or _SECRET_NAME.search(key):
            _names_by_value[value] = name
        return quote(value, safe=":") if in_login else value

    return text if key.lower() in _PROSE else _REFERENCE.sub(replace, text)


def redact(text: str) -> str:
    """The text without the logins and tokens of its URLs, and without secrets from the environment."""
    text = _URL_TOKEN.sub(r"\1***", _URL_LOGIN.sub("", text))
    # Workers never load the configuration, so they know secrets only by their names.
    named = {
        value: name
        for name, value in os.environ.items()
        if _SECRET_NAME.search(name) and len(value) >= 8 and name not in ("PWD", "OLDPWD")
    }
    for value, name in sorted((named | _names_by_value).items(), key=lambda item: -len(item[0])):
        if len(value) >= _SHORTEST_HIDDEN:
            for spelling in (value, quote(value, safe=":")):
                if spelling in text:
                    text = re.sub(rf"(?<![^\W_]){re.escape(spelling)}(?![^\W_])", f"${{{name}}}", text)
    return text


def public_name(place: str | os.PathLike[str], folder: Path | None = None) -> str:
    """A path or URL as others may see it: with no login, token, absolute path or name of a user.

    An absolute path becomes relative to `folder`, by default the working one. If it lies further away than
    beside that folder, only its last name is left.
    """
    text = os.fspath(place).removeprefix("file://")
    if "://" in text:
        text = _URL_TOKEN.sub(r"\1***", _WHOLE_URL_LOGIN.sub("", text))
        return _SHARE_TOKEN.sub(LEFT_OUT, text) if text.lower().startswith("http") else text
    if not re.match(r"/|~[^/]", text):
        return text
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    relative = Path(os.path.relpath(path, folder))
    is_near = ".." not in relative.parts or len(relative.parts) <= 2
    if is_near and not any(map(is_user_name, relative.parts)):
        return str(relative)
    return LEFT_OUT if is_user_name(path.name) else f"{LEFT_OUT}/{path.name}"


@cache  # On a cluster, each question goes to a directory server.
def is_user_name(name: str) -> bool:
    return not os.path.expanduser(f"~{name}").startswith("~")  # noqa: PTH111

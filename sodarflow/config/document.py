"""YAML as nested text with line numbers.

Every value stays text until its key says what it is. That disarms YAML's own guesses, by which
`no` is false, `+01:00` is 60 and `010` is 8.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from sodarflow.config.secrets import redact, substitute
from sodarflow.config.values import plain_key
from sodarflow.errors import ConfigError

Keys = tuple[str | int, ...]

_NULL = "tag:yaml.org,2002:null"
_MERGE = "tag:yaml.org,2002:merge"
_MOST_VALUES = 200_000
_DEEPEST = 20
_QUOTE_IT = "Use spaces, not tabs, and put quotes around a value that starts with * or { or holds ': '."


@dataclass
class YamlDocument:
    name: str
    to_run: bool = True
    content: Any = None
    lines: dict[Keys, int] = field(default_factory=dict)
    # Each value that came from the environment, with what the file itself says there.
    from_environment: list[tuple[str, str]] = field(default_factory=list)

    def line(self, keys: Sequence[str | int]) -> int:
        """The line of the longest start of the keys that the file has, however it spells them."""
        found: Keys = ()
        for key in keys:
            if (*found, key) not in self.lines:
                siblings = (own[-1] for own in self.lines if own and own[:-1] == found)
                key = next((own for own in siblings if plain_key(own) == plain_key(key)), key)
            if (*found, key) not in self.lines:
                break
            found = (*found, key)
        return self.lines.get(found, 1)

    def error(self, line: int, message: str) -> ConfigError:
        return ConfigError(redact(f"{self.name}, line {line}: {message}"))


def _line(node: yaml.Node) -> int:
    return node.start_mark.line + 1


def _typed(text: str) -> Any:
    """A value for another library, whose keys say nothing here: only plain numbers and true or false."""
    if re.fullmatch(r"-?(0|[1-9]\d{0,17})", text):
        return int(text)
    if re.fullmatch(r"-?\d+(\.\d+|(\.\d+)?[eE][+-]?\d+)", text):
        return float(text)
    return {"true": True, "yes": True, "false": False, "no": False}.get(text.lower(), text)


def _scalar(node: yaml.ScalarNode, keys: Keys, document: YamlDocument) -> Any:
    if node.tag == _NULL:
        return None
    text = node.value
    if node.style == '"' and re.search(r"[\x00-\x1f\x85\u2028\u2029]", text) and keys[-1:] != ("reason",):
        raise document.error(_line(node), "a backslash in double quotes is an escape. Use single quotes.")
    if node.style is None and re.fullmatch("[“”„‘’«].*[“”‘’»]", text):
        raise document.error(_line(node), "these quotes are curly. Write straight ones (') or none.")
    try:
        value = substitute(text, str(keys[-1]) if keys else "")
    except ValueError as error:
        if not document.to_run and [plain_key(key) for key in keys[:3:2]] == ["stations", "source"]:
            return text
        raise document.error(_line(node), f"{error}.") from None
    if value != text:
        document.from_environment.append((value, text))
    is_option = tuple(map(plain_key, keys[:2])) == ("cluster", "options")
    return _typed(value) if is_option and node.style is None and redact(value) == value else value


def _mapping(node: yaml.MappingNode, keys: Keys, document: YamlDocument, depth: int) -> dict[str, Any]:
    inherited: dict[str, Any] = {}
    for key, value in node.value:
        if key.tag == _MERGE:
            for source in reversed(value.value if isinstance(value, yaml.SequenceNode) else [value]):
                if not isinstance(source, yaml.MappingNode):
                    raise document.error(_line(key), "<< must be followed by an alias of a set of keys.")
                inherited |= _content(source, keys, document, depth + 1)
    own: dict[str, Any] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise document.error(_line(key), f"a key must be a name. {_QUOTE_IT}")
        if key.value in own:
            first = document.lines[(*keys, key.value)]
            are_lists = isinstance(own[key.value], list) and isinstance(value, yaml.SequenceNode)
            remedy = "Join the two lists into one" if are_lists else "Keep one"
            raise document.error(_line(key), f"'{key.value}' is already given on line {first}. {remedy}.")
        is_unneeded = not document.to_run and not keys and plain_key(key.value) == "cluster"
        if key.tag != _MERGE and not is_unneeded:
            document.lines[(*keys, key.value)] = _line(key)
            own[key.value] = _content(value, (*keys, key.value), document, depth + 1)
    return inherited | own


def _content(node: yaml.Node, keys: Keys, document: YamlDocument, depth: int = 0) -> Any:
    if depth > _DEEPEST or len(document.lines) > _MOST_VALUES:
        raise document.error(_line(node), "aliases nest too deeply here. Write the values out.")
    if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
        raise document.error(_line(node), "tags are not supported. Quote a value that starts with '!'.")
    if isinstance(node, yaml.MappingNode):
        return _mapping(node, keys, document, depth)
    if isinstance(node, yaml.ScalarNode):
        return _scalar(node, keys, document)
    document.lines.update({(*keys, index): _line(item) for index, item in enumerate(node.value)})
    return [_content(item, (*keys, index), document, depth + 1) for index, item in enumerate(node.value)]


def parse_document(text: str, name: str, *, to_run: bool = True) -> YamlDocument:
    document = YamlDocument(name, to_run)
    text = re.sub(r"[^\S\t\r\n]", " ", text)  # YAML takes a no-break space for a letter
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        # Not str(error), which quotes the line and any password in it.
        is_unclosed = re.search("flow|quoted|simple key", error.context or "")
        mark = error.context_mark if is_unclosed else error.problem_mark
        remedy = "Put a Windows path in single quotes." if "escape" in (error.problem or "") else _QUOTE_IT
        line = min(mark.line, text.rstrip().count("\n")) + 1 if mark else 1
        raise document.error(line, f"this is not valid YAML ({error.problem}). {remedy}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise document.error(
            line, "there is a control character here. Save the file as plain text."
        ) from None
    except RecursionError:
        raise document.error(1, "the file nests too deeply to be a configuration.") from None
    document.content = None if root is None else _content(root, (), document)
    return document

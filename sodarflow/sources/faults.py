"""Telling a server that is away from one that refuses."""

import re

from sodarflow.errors import SodarflowError, causes
from sodarflow.sources import s3

TIMEOUT_SECONDS = 30

# How botocore (see `symptoms`) and Icechunk spell a status of HTTP.
STATUS = r"(?:HTTP |StatusCode\(\s*|status: )"
UNEXPLAINED = r"unhandled error(?! ?\()"  # all that Icechunk says of a refusal without a code, such as 429
OUTAGE = (
    r"dispatch failure|Connection ?(refused|reset|closed|aborted|Error)|Could not connect|Cannot connect"
    r"|timed out|Timeout|Broken ?pipe|Server ?disconnected|Incomplete ?(Read|Message)|streaming error"
    r"|ClientPayloadError|ResponseStreamingError|Service ?Unavailable|InternalError|Internal Server"
    r"|SlowDown|Bad Gateway|Stale file handle|is unreachable|No route to host"
    rf"|Too ?Many ?Requests|{STATUS}(408|429|50[0234])"
)


class SourceError(SodarflowError):
    """A source or one of its files is missing or may not be read. The next run tries again."""


class MissingSource(SourceError):
    """Nothing is at that path."""


def symptoms(error: BaseException) -> str:
    """The text of an error and its causes, without quoted file names, which might pass for symptoms."""
    text = "\n".join(f"{type(each).__name__} {s3.refusal(each)}: {each}" for each in causes(error))
    return re.sub(r"'[^'\s]*/[^'\s]*'", "", text)

"""S3 as the standard AWS environment describes it, spelled for each library that talks to it."""

import base64
import hashlib
import os
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

from sodarflow.errors import ConfigError

# Fail within a minute and leave long waits to the flows' retries. Many S3 servers refuse optional checksums.
_CLIENT_SETTINGS = {
    "connect_timeout": 10,
    "read_timeout": 30,
    "request_checksum_calculation": "when_required",
    "response_checksum_validation": "when_required",
}


@dataclass(frozen=True)
class Service:
    client: Any
    endpoint: str | None  # None for AWS itself
    region: str


def service() -> Service:
    if find_spec("s3fs") is None:
        raise ConfigError("S3 needs sodarflow's `s3` extra. In its checkout, run: pip install '.[s3]'")
    return _service(tuple(sorted(item for item in os.environ.items() if item[0].startswith("AWS_"))))


@lru_cache(maxsize=4)
def _service(environment: tuple[tuple[str, str], ...]) -> Service:
    from botocore.config import Config
    from botocore.session import Session

    session, variables = Session(), dict(environment)
    profile = session.get_scoped_config()
    endpoint = variables.get("AWS_ENDPOINT_URL_S3") or variables.get("AWS_ENDPOINT_URL")
    endpoint = endpoint or profile.get("endpoint_url")
    region = variables.get("AWS_REGION") or session.get_config_variable("region") or "us-east-1"
    config = Config(retries={"mode": "standard", "total_max_attempts": 3}, **_CLIENT_SETTINGS)
    return Service(
        session.create_client("s3", region, endpoint_url=endpoint, config=config), endpoint, region
    )


def fsspec_options() -> dict[str, Any]:
    """For s3fs. Listings are never cached: other processes write too."""
    found = service()
    return {
        **({"endpoint_url": found.endpoint} if found.endpoint else {}),  # else fsspec's own setting holds
        "client_kwargs": {"region_name": found.region},
        "config_kwargs": dict(_CLIENT_SETTINGS),
        "use_listings_cache": False,
    }


def icechunk_options() -> dict[str, Any]:
    """For Icechunk. Each process finds its own credentials, so none travel with a pickled session."""
    found = service()
    return {
        "endpoint_url": found.endpoint,
        "region": found.region,
        "allow_http": (found.endpoint or "").startswith("http://"),
        "force_path_style": found.endpoint is not None,
        "from_env": True,
    }


def body(data: bytes) -> dict[str, Any]:
    """Arguments of a PUT. Without the digest, SeaweedFS stores an empty object if the line breaks early."""
    digest = hashlib.md5(data, usedforsecurity=False).digest()
    return {"Body": data, "ContentMD5": base64.b64encode(digest).decode()}


def error_code(error: BaseException) -> str | None:
    """S3's own name for a refusal, such as 'NoSuchKey'."""
    response = getattr(error, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None

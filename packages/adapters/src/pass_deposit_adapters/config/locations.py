"""Reading a small file from wherever Spring would: `classpath:`, `file:`, `http(s):`, `s3:` or a plain path."""

import re
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from .documents import MAX_DOCUMENT_BYTES, decode_text
from .errors import ConfigError
from .properties import Properties

_TIMEOUT_SECONDS = 30
_CLASSPATH = re.compile(r"classpath\*?:/*", re.IGNORECASE)


def read_text(location: str, properties: Properties) -> str:
    source = shown(location, properties)
    try:
        return decode_text(_read(location.strip(), properties), source)
    except ConfigError:
        raise
    except Exception as error:  # boto3, requests and the file system each have errors of their own
        reason = (
            getattr(error, "strerror", None) or str(error).partition(" for url")[0].partition(" with url")[0]
        )
        raise ConfigError(
            f"{source}: cannot be read ({properties.redact(str(reason))}); check the location"
        ) from None


def shown(location: str, properties: Properties) -> str:
    """The query of a signed URL is a secret."""
    return properties.redact(location.partition("?")[0] if "://" in location else location)


def _read(location: str, properties: Properties) -> bytes:
    if prefix := _CLASSPATH.match(location):
        return _from_classpath(location[prefix.end() :], properties)
    scheme = location.partition(":")[0].lower()
    if scheme in ("http", "https", "s3"):
        import smart_open

        options = {"client": _s3_client(properties)} if scheme == "s3" else {"timeout": _TIMEOUT_SECONDS}
        uri = scheme + location[len(scheme) :]
        with smart_open.open(uri, "rb", compression="disable", transport_params=options) as remote:
            return bytes(remote.read(MAX_DOCUMENT_BYTES + 1))
    if scheme == "file":
        location = unquote(re.sub(r"^(//localhost(?=/))?/*(?=/)", "", location[len("file:") :]))
    elif re.match(r"[a-z][a-z0-9+]+://", location, re.IGNORECASE):
        raise ValueError("use a path, or a classpath:, file:, http:, https: or s3: location")
    with Path(location).expanduser().open("rb") as local:
        return local.read(MAX_DOCUMENT_BYTES + 1)


def _from_classpath(name: str, properties: Properties) -> bytes:
    """The folders in `PASS_DEPOSIT_CLASSPATH` come first, then the files that ship with the package."""
    for folder in filter(None, (properties.get("PASS_DEPOSIT_CLASSPATH") or "").split(":")):
        if (Path(folder) / name).is_file():
            return _read(str(Path(folder).absolute() / name), properties)
    bundled = resources.files(__package__) / "classpath" / name
    if not bundled.is_file():
        raise FileNotFoundError("it is neither built in nor in a folder of PASS_DEPOSIT_CLASSPATH")
    return bundled.read_bytes()


def _s3_client(properties: Properties) -> Any:
    import boto3
    from botocore.config import Config

    endpoint = properties.get("spring.cloud.aws.s3.endpoint") or properties.get("spring.cloud.aws.endpoint")
    region = properties.get("spring.cloud.aws.region.static") or properties.get("AWS_REGION")
    return boto3.client(
        "s3",
        endpoint_url=endpoint or None,
        region_name=region or None,
        aws_access_key_id=properties.get("spring.cloud.aws.credentials.access-key"),
        aws_secret_access_key=properties.get("spring.cloud.aws.credentials.secret-key"),
        config=Config(
            connect_timeout=_TIMEOUT_SECONDS, read_timeout=_TIMEOUT_SECONDS, retries={"max_attempts": 2}
        ),
    )

"""Reading a small file from wherever Spring would: `classpath:`, `file:`, `http(s):`, `s3:` or a plain path."""

import re
from pathlib import Path
from urllib.parse import unquote

from .aws import aws_client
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
        found = on_classpath(location[prefix.end() :], properties)
        if found is None:
            raise FileNotFoundError("it is in no folder of PASS_DEPOSIT_CLASSPATH")
        location = str(found)
    scheme = location.partition(":")[0].lower()
    if scheme in ("http", "https", "s3"):
        import smart_open

        options = (
            {"client": aws_client("s3", properties)} if scheme == "s3" else {"timeout": _TIMEOUT_SECONDS}
        )
        uri = scheme + location[len(scheme) :]
        with smart_open.open(uri, "rb", compression="disable", transport_params=options) as remote:
            return bytes(remote.read(MAX_DOCUMENT_BYTES + 1))
    if scheme == "file":
        location = unquote(re.sub(r"^(//localhost(?=/))?/*(?=/)", "", location[len("file:") :]))
    elif re.match(r"[a-z][a-z0-9+]+://", location, re.IGNORECASE):
        raise ValueError("use a path, or a classpath:, file:, http:, https: or s3: location")
    with Path(location).expanduser().open("rb") as local:
        return local.read(MAX_DOCUMENT_BYTES + 1)


def on_classpath(name: str, properties: Properties) -> Path | None:
    folders = filter(None, (properties.get("PASS_DEPOSIT_CLASSPATH") or "").split(":"))
    return next((path for each in folders if (path := Path(each).absolute() / name).is_file()), None)

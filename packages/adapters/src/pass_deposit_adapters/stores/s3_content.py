"""A file in an S3 bucket that is on the allow-list."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from urllib.parse import unquote

import boto3
import smart_open.s3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from pass_deposit_domain.errors import PassingError, PermanentError

from ..spool import CHUNK_BYTES
from .places import Place


@contextmanager
def open_object(place: Place, *, step: str, timeout: float) -> Iterator[tuple[int, Iterator[bytes]]]:
    """Its size and its bytes. Credentials and endpoint come from the AWS default chain."""
    key = unquote("/".join(place.segments))
    config = Config(connect_timeout=timeout, read_timeout=timeout, retries={"total_max_attempts": 2})
    with _translated(step):
        client = boto3.Session().client("s3", config=config)

    def chunks() -> Iterator[bytes]:
        with _translated(step), smart_open.s3.open(place.host, key, "rb", client=client) as stream:
            while chunk := stream.read(CHUNK_BYTES):
                yield chunk

    with closing(client):
        with _translated(step):
            size = client.head_object(Bucket=place.host, Key=key)["ContentLength"]
        yield size, chunks()


@contextmanager
def _translated(step: str) -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        raise (PermanentError if status == 404 else PassingError)(f"{step}: S3 answered {status}") from None
    except (BotoCoreError, OSError) as error:
        raise PassingError(f"{step}: S3 cannot be read ({type(error).__name__})") from None

"""A prefix in an S3 bucket.

S3 cannot rename, but an unfinished multipart upload is as good as a temporary file: nobody sees it, and
completing it is atomic and works once. Its mark is a digest of the upload id, which is too long for a token.
"""

import base64
import hashlib
import io
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from datetime import date
from typing import Any

import boto3
import botocore.config
import smart_open.s3
from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError

from pass_deposit_domain.errors import PassingError
from pass_deposit_domain.model.limits import MAX_PACKAGE_BYTES

from ...config.properties import Properties
from ..drop import Folder, Name, RefusalError, Write, one_line
from .config import Config

_PART_BYTES = max(8 * 1024**2, MAX_PACKAGE_BYTES // 9000)
"""An upload has at most 10,000 parts, and an archive is a little larger than its files."""
_TRIES_PER_PART = 3


class Bucket:
    def __init__(self, place: str, config: Config, properties: Properties) -> None:
        self._url = f"s3://{place}"
        self._bucket, _, prefix = place.partition("/")
        self._prefix = prefix and prefix + "/"
        self._config = config
        endpoints = ("spring.cloud.aws.s3.endpoint", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
        self._endpoint = config.endpoint_url or next(filter(None, map(properties.get, endpoints)), None)
        self._region = config.region or properties.get("AWS_REGION") or None
        self._lock = threading.Lock()
        self._client: Any = None
        self.address = f"{self._url} at {(self._endpoint or 'AWS').rstrip('/')}"

    def open(self, day: date) -> AbstractContextManager[Folder]:
        return nullcontext(_Prefix(self._connect(), self._bucket, self._prefix))

    def check(self) -> str:
        client = self._connect()
        with _doing(f"opening {self._url}"):
            client.list_multipart_uploads(Bucket=self._bucket, Prefix=self._prefix, MaxUploads=1)
        return f"the bucket {self._url}"

    def _connect(self) -> Any:
        config, seconds = self._config, self._config.timeout_ms / 1000
        secret = config.secret_access_key
        with self._lock, _doing(f"opening {self._url}"):
            self._client = self._client or boto3.Session().client(
                "s3",
                endpoint_url=self._endpoint,
                region_name=self._region,
                aws_access_key_id=config.access_key_id,
                aws_secret_access_key=secret.get_secret_value() if secret else None,
                verify=str(config.ca_file) if config.ca_file else None,
                config=botocore.config.Config(
                    connect_timeout=seconds,
                    read_timeout=seconds,
                    max_pool_connections=64,
                    # The refusal of a silent repeat would hide that the first request had acted.
                    retries={"total_max_attempts": 1},
                    # Every S3 server knows Content-MD5; not all know the newer checksums.
                    request_checksum_calculation="when_required",
                ),
            )
            return self._client


class _Prefix(Folder):
    def __init__(self, client: Any, bucket: str, prefix: str) -> None:
        self._client, self._bucket, self._prefix = client, bucket, prefix
        self._upload_ids: dict[Name, str] = {}

    def prepare(self) -> None:
        """A prefix needs no making."""

    def reserve(self, package: str, nonce: str) -> Name:
        with _doing(f"starting the upload of {package}"):
            upload_id = self._client.create_multipart_upload(**self._object(Name(package)))["UploadId"]
        name = Name(package, _mark(upload_id))
        self._upload_ids[name] = upload_id
        return name

    @contextmanager
    def create(self, name: Name) -> Iterator[Write]:
        client: Any = _PartsOnly(self._client, self._upload_ids[name], f"uploading {name.package}")
        key = self._prefix + name.package
        with smart_open.s3.MultipartWriter(self._bucket, key, part_size=_PART_BYTES, client=client) as writer:
            try:
                yield writer.write
                writer.close()
            finally:
                # A writer whose close has failed would try again when it is garbage-collected.
                writer.terminate()

    def size(self, name: Name) -> int | None:
        with _doing(f"looking for {name.package}"):
            try:
                if not name.mark:
                    return int(self._client.head_object(**self._object(name))["ContentLength"])
                upload = self._upload(name)
                return None if upload is None else sum(part["Size"] for part in self._parts(upload))
            except ClientError as error:
                if _code(error) not in (("NoSuchUpload",) if name.mark else ("404", "NoSuchKey")):
                    raise
                return None

    def rename(self, name: Name, *, overwrite: bool) -> None:
        with _doing(f"completing the upload of {name.package}"):
            upload = self._object(name) | {"UploadId": self._upload_ids[name]}
            parts = [{key: part[key] for key in ("ETag", "PartNumber")} for part in self._parts(upload)]
            condition = {} if overwrite else {"IfNoneMatch": "*"}
            self._client.complete_multipart_upload(**upload, **condition, MultipartUpload={"Parts": parts})

    def remove(self, name: Name) -> None:
        with _doing("tidying"):
            if upload := self._upload(name):
                self._client.abort_multipart_upload(**upload)

    def settle(self) -> None:
        """S3 answers once the object is durable."""

    def _object(self, name: Name) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + name.package}

    def _upload(self, name: Name) -> dict[str, str] | None:
        if name not in self._upload_ids:
            listing = self._client.get_paginator("list_multipart_uploads")
            for page in listing.paginate(Bucket=self._bucket, Prefix=self._prefix + name.package):
                for each in page.get("Uploads", ()):
                    self._upload_ids[Name(name.package, _mark(each["UploadId"]))] = each["UploadId"]
        upload_id = self._upload_ids.get(name)
        return None if upload_id is None else self._object(name) | {"UploadId": upload_id}

    def _parts(self, upload: dict[str, str]) -> list[dict[str, Any]]:
        pages = self._client.get_paginator("list_parts").paginate(**upload)
        return [part for page in pages for part in page.get("Parts", ())]


class _PartsOnly:
    """The client that smart-open gets: the drop protocol, not the writer, starts and ends the upload.

    It also raises our own errors, because smart-open sleeps for a minute over some of boto3's.
    """

    def __init__(self, client: Any, upload_id: str, step: str) -> None:
        self._client, self._upload_id, self._step = client, upload_id, step

    def create_multipart_upload(self, **_: object) -> dict[str, str]:
        return {"UploadId": self._upload_id}

    def upload_part(self, *, Body: io.BytesIO, **part: object) -> Any:
        with Body.getbuffer() as data:
            digest = base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()

        def send() -> Any:
            Body.seek(0)
            with _doing(self._step):
                return self._client.upload_part(Body=Body, ContentMD5=digest, **part)

        for _ in range(_TRIES_PER_PART - 1):
            with suppress(PassingError):
                return send()
        return send()

    def _leave_it(self, **_: object) -> None:
        pass

    complete_multipart_upload = abort_multipart_upload = put_object = _leave_it


def _mark(upload_id: str) -> str:
    return hashlib.sha256(upload_id.encode()).hexdigest()[:12]


def _code(error: ClientError) -> str:
    return error.response.get("Error", {}).get("Code", "")


@contextmanager
def _doing(step: str) -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
        kind = RefusalError if 400 <= status < 500 else PassingError
        code = one_line(_code(error)).removeprefix(str(status))
        raise kind(f"{step}: S3 answered {status} {code}".rstrip()) from None
    except NoCredentialsError:
        raise PassingError(f"{step}: no AWS credentials are set") from None
    except (BotoCoreError, OSError) as error:
        raise PassingError(f"{step}: S3 cannot be reached ({type(error).__name__})") from None

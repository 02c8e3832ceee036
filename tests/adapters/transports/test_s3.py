import base64
import hashlib
import http.client
import secrets
import tracemalloc
from contextlib import closing
from functools import cache

import pytest

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.transports.filesystem import create
from pass_deposit_domain.errors import PassingError
from pass_deposit_domain.model import DepositStatus
from tests.adapters.transports.contract import StandInHarness, contents, unique_sample
from tests.adapters.transports.drops import DropContract, DropHarness, leaves_nothing_unfinished
from tests.servers.http import Response, StandIn
from tests.servers.moto import Moto
from tests.support.entries import entry
from tests.support.samples import MemoryAttempt

MIB = 1024 * 1024


def refusal(status, code):
    return Response(status, f"<Error><Code>{code}</Code><Message>No.</Message></Error>".encode())


class Front(StandIn):
    """Before moto, to break exchanges, and to answer as S3 does where moto is lenient or gives a 500."""

    def __init__(self, moto):
        super().__init__()
        self.moto, self.ended = moto, set()

    def handle(self, request):
        digest = base64.b64encode(hashlib.md5(request.body).digest()).decode()
        if request.headers.get("Content-MD5", digest) != digest:
            return refusal(400, "BadDigest")
        upload = dict(request.query).get("uploadId")
        if upload in self.ended:
            return refusal(404, "NoSuchUpload")
        headers = {
            key: value for key, value in request.headers.items() if key not in ("Expect", "Content-Length")
        }
        with closing(http.client.HTTPConnection("127.0.0.1", self.moto.port, timeout=60)) as connection:
            connection.request(request.method, request.target, request.body, headers)
            reply = connection.getresponse()
            if upload and request.method in ("POST", "DELETE") and reply.status < 300:
                self.ended.add(upload)
            kept = ("etag", "content-length") if request.method == "HEAD" else ("etag",)
            return Response(
                reply.status,
                reply.read(),
                [(k.replace("ETag", "etag").title(), v) for k, v in reply.getheaders() if k.lower() in kept],
            )


class S3Harness(StandInHarness, DropHarness):
    secret = "a/b#c:%secret"

    def __init__(self, front, client):
        super().__init__(front)
        self.client, self.bucket = client, f"b{secrets.token_hex(6)}"
        self.elsewhere = {"baseDir": f"s3://{self.bucket}/other"}
        client.create_bucket(Bucket=self.bucket)
        # Each new boto3 client takes a while to load.
        self.transport = cache(self._transport)

    def _transport(self, **binding):
        usual = {
            "protocol": "filesystem",
            "baseDir": f"s3://{self.bucket}/in box/",
            "endpoint-url": self.server.url,
            "access-key-id": "testing",
            "secret-access-key": self.secret,
        }
        return create(entry(binding=usual | binding))

    def object(self, package):
        return {"Bucket": self.bucket, "Key": f"in box/{package.metadata.name}"}

    def held(self, package):
        try:
            return [self.client.get_object(**self.object(package))["Body"].read()]
        except self.client.exceptions.NoSuchKey:
            return []

    def unfinished(self):
        uploads = self.client.list_multipart_uploads(Bucket=self.bucket).get("Uploads", ())
        return sorted(each["UploadId"] for each in uploads)

    def collect(self, package):
        self.client.delete_object(**self.object(package))

    def plant(self, package, data):
        self.client.put_object(**self.object(package), Body=data)

    def refusing_login(self):
        return self.intercepting(lambda *_: refusal(403, "InvalidAccessKeyId"))

    def changing_parts(self, change):
        def intercept(request, proceed):
            if request.method == "PUT":
                change(request)
            return proceed()

        return self.intercepting(intercept)

    def losing_bytes(self):
        def shorten(request):
            request.body = request.body[:-1]
            del request.headers["Content-MD5"]

        return self.changing_parts(shorten)

    def changing_bytes(self):
        return self.changing_parts(lambda request: setattr(request, "body", request.body[::-1]))


@pytest.fixture(scope="module")
def moto():
    with Moto() as server:
        server.s3 = server.client("s3")
        yield server


@pytest.fixture(scope="module")
def harness(moto):
    with Front(moto) as front:
        yield S3Harness(front, moto.s3)


class TestS3(DropContract):
    pass


def test_the_receipt_is_accepted_with_the_objects_url(harness):
    package = harness.package(*unique_sample())
    receipt = harness.transport().send(package, MemoryAttempt())
    url = f"s3://{harness.bucket}/in%20box/{package.metadata.name}"
    assert (receipt.status, receipt.url, receipt.external_ids) == (DepositStatus.ACCEPTED, url, (url,))


def test_a_large_package_goes_in_parts_at_flat_memory(harness, moto):
    package = harness.package(*unique_sample())
    package.chunks = lambda: (bytes([number]) * MIB for number in range(44))
    transport = harness.transport(**{"endpoint-url": moto.url})
    transport.check()
    tracemalloc.start()
    try:
        transport.send(package, MemoryAttempt())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30 * MIB
    assert harness.held(package) == [contents(package)]


def test_an_upload_that_fails_after_its_first_part_leaves_no_object_and_no_parts(harness):
    def second_part_fails(request, proceed):
        return refusal(503, "SlowDown") if ("partNumber", "2") in request.query else proceed()

    package = harness.package(*unique_sample([("paper.pdf", bytes(13 * MIB))]))
    with (
        leaves_nothing_unfinished(harness),
        harness.intercepting(second_part_fails),
        pytest.raises(PassingError, match="503 SlowDown"),
    ):
        harness.transport().send(package, MemoryAttempt())
    objects = harness.client.list_objects_v2(Bucket=harness.bucket).get("Contents", ())
    assert [each for each in objects if package.metadata.name in each["Key"]] == []


def test_an_object_that_appears_just_before_completion_is_not_replaced(harness):
    package, attempt = harness.package(*unique_sample()), MemoryAttempt()

    def overtaken(request, proceed):
        if request.method == "POST" and "uploadId" in dict(request.query):
            harness.plant(package, b"theirs")
        return proceed()

    with harness.intercepting(overtaken), pytest.raises(PassingError, match="412"):
        harness.transport().send(package, attempt)
    assert (harness.held(package), attempt.committing) == ([b"theirs"], False)


def test_a_missing_bucket_is_a_passing_error_and_is_not_created(harness):
    transport = harness.transport(baseDir="s3://not-there", createIfMissing=True)
    with pytest.raises(PassingError, match="NoSuchBucket"):
        transport.send(harness.package(*unique_sample()), MemoryAttempt())


def test_the_endpoint_and_credentials_default_to_those_of_the_environment(harness, moto):
    binding = {"protocol": "filesystem", "baseDir": f"S3://{harness.bucket}"}
    assert harness.bucket in create(entry(binding=binding, environment=moto.environment())).check()


def test_half_a_pair_of_credentials_is_refused_at_start(harness):
    with pytest.raises(ConfigError, match="or neither"):
        harness.transport(**{"access-key-id": None})

"""moto's SQS and S3, as a child process on loopback."""

import os
import sys
import tempfile
from functools import cached_property
from pathlib import Path

import boto3

from .process import ServerProcess, free_port

REGION = "us-east-1"
_KEY = "testing"


class Moto:
    """It keeps everything in memory: after `stop` and `start` it is empty, on the same port."""

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"

    def environment(self):
        """The variables that point boto3, in this process or another, at this server and nowhere else."""
        return {
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ACCESS_KEY_ID": _KEY,
            "AWS_SECRET_ACCESS_KEY": _KEY,
            "AWS_REGION": REGION,
            "AWS_DEFAULT_REGION": REGION,
            "AWS_ENDPOINT_URL": self.url,
            "AWS_SQS_ENDPOINT_OVERRIDE": self.url,
        }

    def client(self, service):
        session = boto3.Session(aws_access_key_id=_KEY, aws_secret_access_key=_KEY, region_name=REGION)
        return session.client(service, endpoint_url=self.url)

    def create_queue(self, name, **attributes):
        """Returns its URL."""
        return self._sqs.create_queue(QueueName=name, Attributes=attributes)["QueueUrl"]

    def publish(self, queue, body, headers=None):
        """As pass-core does: a JMS text message, whose properties are attributes."""
        properties = {**(headers or {}), "JMS_SQSMessageType": "text"}
        self._sqs.send_message(
            QueueUrl=self._sqs.get_queue_url(QueueName=queue)["QueueUrl"],
            MessageBody=body.decode(),
            MessageAttributes={
                name: {"DataType": "String", "StringValue": value} for name, value in properties.items()
            },
        )

    @cached_property
    def _sqs(self):
        return self.client("sqs")

    def start(self):
        self._process.start()

    def stop(self):
        self._process.stop()

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory(prefix="moto-")
        self._process = ServerProcess(
            [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", self.port],
            port=self.port,
            log=Path(self._folder.name, "log"),
            cwd=self._folder.name,
            env={**os.environ, **self.environment()},
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._folder.cleanup()

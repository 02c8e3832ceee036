"""moto's SQS and S3, as a child process on loopback."""

import os
import sys
import tempfile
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
        }

    def client(self, service):
        session = boto3.Session(aws_access_key_id=_KEY, aws_secret_access_key=_KEY, region_name=REGION)
        return session.client(service, endpoint_url=self.url)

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

"""An environment without a developer's settings, in which boto3 can reach nothing but loopback."""

import os
from unittest import mock

_OURS = (
    "PASS_",
    "AWS_",
    "SPRING_",
    "DSPACE_",
    "INVENIORDM_",
    "PMC_",
    "NIHMS_",
    "FCREPO_",
    "ACTIVEMQ_",
    "ES_",
)


def isolated():
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_OURS)}
    fixed = {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": "http://127.0.0.1:9",
        "NO_PROXY": "127.0.0.1,localhost",
        "no_proxy": "127.0.0.1,localhost",
    }
    return mock.patch.dict(os.environ, kept | fixed, clear=True)

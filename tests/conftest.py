import os

import pytest

_OURS = ("PASS_", "AWS_", "SPRING_", "DSPACE_", "INVENIORDM_", "PMC_", "NIHMS_", "FCREPO_", "ACTIVEMQ_")


@pytest.fixture(autouse=True, scope="session")
def _no_outside_world():
    """No test inherits a developer's settings, and boto3 can reach nothing but loopback."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(_OURS):
                patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ACCESS_KEY_ID", "testing")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "testing")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:9")
        patch.setenv("NO_PROXY", "127.0.0.1,localhost")
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        yield

"""What a test needs from the machine. Where it is missing the test skips, or under CI=true fails."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def shared(path):
    """A public test file from the `shared` folder beside the checkout, such as `reference/data/sword`."""
    found = ROOT.parent / "shared" / path
    if not found.exists():
        missing(f"../shared/{path} is not there")
    return found


def program(name):
    found = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin:/usr/local/sbin")
    return found or missing(f"{name} is not installed")

"""SFTP, as NIHMS takes its packages."""

import warnings

from .config import Config

with warnings.catch_warnings():
    # Importing asyncssh mentions DSA, which the cryptography package answers with warnings on the terminal.
    warnings.filterwarnings("ignore", "DSA is deprecated")
    from .transport import create

__all__ = ["Config", "create"]

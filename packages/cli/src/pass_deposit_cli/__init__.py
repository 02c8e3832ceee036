"""The `pass-deposit` command."""

from .app import main

__all__ = ["main"]

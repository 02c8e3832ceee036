"""The store of a machine that runs alone: SQLite, and copies of the submitted files, under one folder."""

from .files import LocalFiles
from .store import LocalStore

__all__ = ["LocalFiles", "LocalStore"]

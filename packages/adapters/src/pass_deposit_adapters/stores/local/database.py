"""One SQLite file that several threads and processes share."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pass_deposit_domain.errors import StoreError

from ...config.errors import ConfigError

_BUSY_SECONDS = 60

_MIGRATIONS = (
    # `PRAGMA user_version` is the number of these that have been applied. Add to the end; never edit one.
    (
        """CREATE TABLE repository (id TEXT PRIMARY KEY, key TEXT, name TEXT, integration_type TEXT)""",
        """CREATE TABLE submission (
            number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, version INTEGER NOT NULL, submitted INTEGER NOT NULL,
            submitted_at REAL, aggregate TEXT, status TEXT, unfinished INTEGER GENERATED ALWAYS AS (
                coalesce(aggregate, '') IN ('not-started', 'in-progress', 'failed')
                OR coalesce(status, '') NOT IN ('complete', 'cancelled')) STORED,
            folder TEXT, fingerprint TEXT, document TEXT NOT NULL)""",
        "CREATE INDEX submission_unfinished ON submission (unfinished, number)",
        "CREATE INDEX submission_aggregate ON submission (aggregate, number)",
        "CREATE INDEX submission_folder ON submission (folder)",
        "CREATE INDEX submission_fingerprint ON submission (fingerprint)",
        "CREATE TABLE origin (fingerprint TEXT PRIMARY KEY, submission TEXT NOT NULL REFERENCES submission (id))",
        """CREATE TABLE file (
            submission TEXT NOT NULL REFERENCES submission (id), id TEXT NOT NULL, name TEXT, uri TEXT, role TEXT,
            description TEXT, media_type TEXT)""",
        "CREATE INDEX file_submission ON file (submission)",
        """CREATE TABLE copy (
            number INTEGER PRIMARY KEY AUTOINCREMENT, publication TEXT, repository TEXT NOT NULL, status TEXT,
            access_url TEXT, external_ids TEXT NOT NULL)""",
        "CREATE INDEX copy_publication ON copy (publication)",
        """CREATE TABLE deposit (
            number INTEGER PRIMARY KEY AUTOINCREMENT, version INTEGER NOT NULL,
            submission TEXT NOT NULL REFERENCES submission (id), repository TEXT NOT NULL, status TEXT NOT NULL,
            ref TEXT CHECK (length(ref) <= 255), message TEXT, copy INTEGER REFERENCES copy (number))""",
        "CREATE INDEX deposit_submission ON deposit (submission)",
        "CREATE INDEX deposit_status ON deposit (status, number)",
        "CREATE INDEX deposit_ref ON deposit (ref)",
        "CREATE INDEX deposit_copy ON deposit (copy)",
    ),
)


class Database:
    """Until something is written there is no file, so a command that only looks leaves nothing behind."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._connection: sqlite3.Connection | None = None

    def rows(self, query: str, *values: object) -> list[sqlite3.Row]:
        with self._lock, self._translated():
            if self._connection is None and not self.path.exists():
                return []
            return self._connect().execute(query, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Excludes every other writer from its start. One inside another is part of the outer."""
        with self._lock, self._translated():
            connection = self._connect()
            if connection.in_transaction:
                yield connection
                return
            connection.execute("BEGIN IMMEDIATE")
            try:
                yield connection
                connection.commit()
            finally:
                connection.rollback()

    def close(self) -> None:
        with self._lock:
            if self._connection is not None:
                self._connection.close()
                self._connection = None

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            connection = sqlite3.connect(
                self.path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
            connection.row_factory = sqlite3.Row
            try:
                self._prepare(connection)
            except BaseException:
                connection.close()
                raise
            self._connection = connection
        return self._connection

    def _prepare(self, connection: sqlite3.Connection) -> None:
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > len(_MIGRATIONS):
            raise ConfigError(
                f"{self.path}: a newer release wrote this store; upgrade pass-deposit to open it"
            )
        _enter_wal_mode(connection)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        if version < len(_MIGRATIONS):
            connection.execute("BEGIN IMMEDIATE")
            for statements in _MIGRATIONS[connection.execute("PRAGMA user_version").fetchone()[0] :]:
                for statement in statements:
                    connection.execute(statement)
            connection.execute(f"PRAGMA user_version = {len(_MIGRATIONS)}")
            connection.commit()

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeError) as error:
            raise StoreError(f"the local store {self.path} cannot be used: {error}") from error


def _enter_wal_mode(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for its lock here, so two processes that start together must take turns."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)

"""The Store port on SQLite. Deposits are `d1`, `d2`, ... and copies `c1`, `c2`, ..."""

import itertools
import json
import re
import sqlite3
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pydantic import TypeAdapter

from pass_deposit_domain.errors import ConflictError, NotFoundError
from pass_deposit_domain.model import (
    AggregateStatus,
    CopyStatus,
    Deposit,
    DepositStatus,
    File,
    FileRole,
    IntegrationType,
    Repository,
    RepositoryCopy,
    Submission,
    SubmissionStatus,
)

from .database import Database

_PAGE = 500


class LocalStore:
    def __init__(self, home: Path) -> None:
        self.database = Database(home / "store.sqlite")
        self._documents = TypeAdapter(Submission)

    def add_submission(self, submission: Submission, files: Sequence[File]) -> Submission:
        """Store it under the id that it has, in place of any earlier one with that id."""
        submitted_at = submission.submitted_at.timestamp() if submission.submitted_at else None
        document = self._documents.dump_json(submission).decode()
        with self.database.transaction() as db:
            db.execute(
                """INSERT INTO submission (id, version, submitted, submitted_at, aggregate, status, document)
                VALUES (?1, 0, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (id) DO UPDATE SET
                version = version + 1, submitted = ?2, submitted_at = ?3, aggregate = ?4, status = ?5, document = ?6""",
                (
                    submission.id,
                    submission.submitted,
                    submitted_at,
                    submission.aggregate,
                    submission.status,
                    document,
                ),
            )
            db.executemany(
                "REPLACE INTO repository VALUES (?, ?, ?, ?)",
                [(each.id, each.key, each.name, each.integration_type) for each in submission.repositories],
            )
            db.execute("DELETE FROM file WHERE submission = ?", (submission.id,))
            db.executemany(
                "INSERT INTO file VALUES (?, ?, ?, ?, ?, ?, ?)",
                [(submission.id, f.id, f.name, f.uri, f.role, f.description, f.media_type) for f in files],
            )
            return self.submission(submission.id)

    def set_origin(self, submission_id: str, folder: Path, fingerprint: str) -> None:
        """A folder is the origin of one submission at most: the last that came from it."""
        with self.database.transaction() as db:
            db.execute("UPDATE submission SET folder = NULL WHERE folder = ?", (folder.as_uri(),))
            db.execute(
                "UPDATE submission SET folder = ?, fingerprint = ? WHERE id = ?",
                (folder.as_uri(), fingerprint, submission_id),
            )
            db.execute("REPLACE INTO origin VALUES (?, ?)", (fingerprint, submission_id))

    def submission_from(self, folder: Path) -> Submission | None:
        return self._first("folder = ?", folder.as_uri())

    def submission_like(self, fingerprint: str) -> Submission | None:
        return self._first("fingerprint = ?", fingerprint)

    def submission_once_like(self, fingerprint: str) -> Submission | None:
        """One that held this content before it was amended."""
        return self._first("id IN (SELECT submission FROM origin WHERE fingerprint = ?)", fingerprint)

    def unused_id(self, wanted: str) -> str:
        names = itertools.chain([wanted], (f"{wanted}-{number}" for number in itertools.count(2)))
        return next(name for name in names if self._first("id = ?", name) is None)

    def submission(self, submission_id: str) -> Submission:
        return self._submission(self._one("submission", "id", submission_id, submission_id))

    def deposit(self, deposit_id: str) -> Deposit:
        return _deposit(self._one("deposit", "number", _number("d", deposit_id), deposit_id))

    def copy(self, copy_id: str) -> RepositoryCopy:
        return _copy(self._one("copy", "number", _number("c", copy_id), copy_id))

    def files_of(self, submission_id: str) -> Sequence[File]:
        return [
            File(
                id=row["id"],
                name=row["name"],
                uri=row["uri"],
                role=row["role"] and FileRole(row["role"]),
                description=row["description"],
                media_type=row["media_type"],
            )
            for row in self.database.rows(
                "SELECT * FROM file WHERE submission = ? ORDER BY rowid", submission_id
            )
        ]

    def deposits_of(self, submission_id: str) -> Sequence[Deposit]:
        query = "SELECT * FROM deposit WHERE submission = ? ORDER BY number"
        return [_deposit(row) for row in self.database.rows(query, submission_id)]

    def copies_of(self, publication_id: str) -> Sequence[RepositoryCopy]:
        query = "SELECT * FROM copy WHERE publication = ? ORDER BY number"
        return [_copy(row) for row in self.database.rows(query, publication_id)]

    def repositories(self) -> Sequence[Repository]:
        return [
            Repository(id=id_, key=key, name=name, integration_type=kind and IntegrationType(kind))
            for id_, key, name, kind in self.database.rows("SELECT * FROM repository ORDER BY id")
        ]

    def update_submission(self, before: Submission, after: Submission) -> Submission:
        with self.database.transaction() as db:
            _require_current(self.submission(before.id).version, before)
            if (before.aggregate, before.status) != (after.aggregate, after.status):
                db.execute(
                    "UPDATE submission SET version = version + 1, aggregate = ?, status = ? WHERE id = ?",
                    (after.aggregate, after.status, before.id),
                )
            return self.submission(before.id)

    def create_deposit(self, deposit: Deposit) -> Deposit:
        with self.database.transaction() as db:
            number = db.execute(
                "INSERT INTO deposit VALUES (NULL, 0, ?, ?, ?, ?, ?, ?)",
                (deposit.submission_id, deposit.repository_id, *_deposit_fields(deposit)),
            ).lastrowid
        return replace(deposit, id=f"d{number}", version="0")

    def update_deposit(self, before: Deposit, after: Deposit) -> Deposit:
        with self.database.transaction() as db:
            _require_current(self.deposit(before.id).version, before)
            if before != after:
                db.execute(
                    "UPDATE deposit SET version = version + 1, status = ?, ref = ?, message = ?, copy = ? "
                    "WHERE number = ?",
                    (*_deposit_fields(after), _number("d", before.id)),
                )
            return self.deposit(before.id)

    def delete_deposit(self, deposit_id: str) -> None:
        with self.database.transaction() as db:
            db.execute("DELETE FROM deposit WHERE number = ?", (_number("d", deposit_id),))

    def create_copy(self, copy: RepositoryCopy) -> RepositoryCopy:
        with self.database.transaction() as db:
            number = db.execute(
                "INSERT INTO copy VALUES (NULL, ?, ?, ?, ?, ?)",
                (copy.publication_id, copy.repository_id, *_copy_fields(copy).values()),
            ).lastrowid
        return replace(copy, id=f"c{number}")

    def update_copy(self, before: RepositoryCopy, after: RepositoryCopy) -> RepositoryCopy:
        old = _copy_fields(before)
        with self.database.transaction() as db:
            for column, value in _copy_fields(after).items():
                if value != old[column]:
                    db.execute(
                        f"UPDATE copy SET {column} = ? WHERE number = ?", (value, _number("c", before.id))
                    )
            return self.copy(before.id)

    def delete_copy(self, copy_id: str) -> None:
        with self.database.transaction() as db:
            db.execute(
                "DELETE FROM copy WHERE number = ?1 AND NOT EXISTS (SELECT 1 FROM deposit WHERE copy = ?1)",
                (_number("c", copy_id),),
            )

    def find_submissions(
        self,
        *,
        since: datetime | None = None,
        aggregates: Collection[AggregateStatus] | None = None,
        unfinished: bool = False,
    ) -> Iterator[Submission]:
        tests: dict[str, Sequence[object]] = {"submitted": ()}
        if since is not None:
            tests["submitted_at >= ?"] = (since.timestamp(),)
        if aggregates is not None:
            tests[f"aggregate IN ({', '.join('?' * len(aggregates))})"] = list(aggregates)
        if unfinished:
            tests["unfinished = 1"] = ()
        return map(self._submission, self._pages("submission", tests))

    def find_deposits(
        self, *, statuses: Collection[DepositStatus | None] | None = None, ref: str | None = None
    ) -> Iterator[Deposit]:
        tests: dict[str, Sequence[object]] = {}
        if statuses is not None:
            tests[f"status IN ({', '.join('?' * len(statuses))})"] = [each or "" for each in statuses]
        if ref is not None:
            tests["ref = ?"] = (ref,)
        return map(_deposit, self._pages("deposit", tests))

    def check(self) -> str:
        counted = self.database.rows("SELECT count(*) FROM submission")
        return f"{self.database.path} holds {counted[0][0] if counted else 0} submissions"

    def close(self) -> None:
        self.database.close()

    def _first(self, test: str, value: str) -> Submission | None:
        rows = self.database.rows(f"SELECT * FROM submission WHERE {test} LIMIT 1", value)
        return self._submission(rows[0]) if rows else None

    def _one(self, table: str, column: str, value: object, record_id: str) -> sqlite3.Row:
        rows = (
            self.database.rows(f"SELECT * FROM {table} WHERE {column} = ?", value)
            if record_id.isprintable()
            else []
        )
        if not rows:
            raise NotFoundError(f"there is no {table} {record_id!r} in {self.database.path}")
        return rows[0]

    def _pages(self, table: str, tests: dict[str, Sequence[object]]) -> Iterator[sqlite3.Row]:
        query = f"SELECT * FROM {table} WHERE {' AND '.join([*tests, 'number > ?'])} ORDER BY number LIMIT {_PAGE}"
        values = [value for each in tests.values() for value in each]
        last = 0
        while rows := self.database.rows(query, *values, last):
            yield from rows
            last = rows[-1]["number"]

    def _submission(self, row: sqlite3.Row) -> Submission:
        return replace(
            self._documents.validate_json(row["document"]),
            version=str(row["version"]),
            aggregate=row["aggregate"] and AggregateStatus(row["aggregate"]),
            status=row["status"] and SubmissionStatus(row["status"]),
        )


def _require_current(version: str, before: Submission | Deposit) -> None:
    if version != before.version:
        raise ConflictError(f"{before.id} has changed since it was read")


def _number(prefix: str, record_id: str) -> int:
    return int(record_id[1:]) if re.fullmatch(prefix + "[0-9]{1,18}", record_id) else 0


def _deposit_fields(deposit: Deposit) -> tuple[object, ...]:
    copy = _number("c", deposit.copy_id) if deposit.copy_id else None
    return deposit.status or "", deposit.status_ref, deposit.message, copy


def _copy_fields(copy: RepositoryCopy) -> dict[str, object]:
    return {
        "status": copy.status,
        "access_url": copy.access_url,
        "external_ids": json.dumps(copy.external_ids),
    }


def _deposit(row: sqlite3.Row) -> Deposit:
    return Deposit(
        id=f"d{row['number']}",
        version=str(row["version"]),
        submission_id=row["submission"],
        repository_id=row["repository"],
        status=DepositStatus(row["status"]) if row["status"] else None,
        status_ref=row["ref"],
        message=row["message"],
        copy_id=f"c{row['copy']}" if row["copy"] else None,
    )


def _copy(row: sqlite3.Row) -> RepositoryCopy:
    return RepositoryCopy(
        id=f"c{row['number']}",
        publication_id=row["publication"],
        repository_id=row["repository"],
        status=row["status"] and CopyStatus(row["status"]),
        access_url=row["access_url"],
        external_ids=tuple(json.loads(row["external_ids"])),
    )

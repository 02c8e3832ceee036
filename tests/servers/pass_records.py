"""What the stand-ins of both generations of PASS offer a test."""

import threading
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC
from urllib.parse import quote

from .http import DROP, Response, StandIn


class PassStandIn(StandIn):
    """Records are flat dicts with the wire's names, in which a relationship holds an id or a list of ids.

    `add(kind, **fields)`, `change(id, **fields)` and `remove(id)` write as another client would, but check
    nothing, so that a test can plant an odd record. `read(id)` and `all(kind)` give copies, with an "id".
    Kinds are spelt as in pass-core. `upload(name, data)` stores bytes and gives a `file.uri`.

    `on_message(kind, body, headers)` is called after the commit and before the answer, outside the lock.
    """

    user = "backend"
    password = "stand-in-password"
    abstract_field = "publicationAbstract"

    def __init__(self):
        super().__init__()
        self.on_message = None
        self._outbox = threading.local()
        self._repositories = {}

    def seed(self, submission, files=()):
        """Store a domain Submission with all that it points to, and return it with the ids assigned.

        `files` is (File, bytes) pairs; with None for the bytes, the File keeps its `uri`. A repository
        with a key that was seeded before is reused, and so is a publication whose id is of this store.
        """
        with self._writing():
            repositories = tuple(map(self._seed_repository, submission.repositories))
            publication = submission.publication and self._seed_publication(submission.publication)
            submitted_at = submission.submitted_at and submission.submitted_at.astimezone(UTC)
            email = submission.submitter_email
            seeded = self.add(
                "submission",
                submitted=submission.submitted,
                source=submission.source,
                submittedDate=submitted_at and submitted_at.isoformat(timespec="milliseconds")[:-6] + "Z",
                aggregatedDepositStatus=submission.aggregate,
                submissionStatus=submission.status,
                metadata=submission.metadata,
                repositories=[each.id for each in repositories],
                publication=publication and publication.id,
                submitter=self._seed_user(submission.submitter),
                submitterName=submission.submitter_name,
                submitterEmail=email and "mailto:" + quote(email, safe="@+"),
                grants=[self._seed_grant(each) for each in submission.grants],
            )
            for file, data in files:
                self.add(
                    "file",
                    submission=seeded,
                    name=file.name,
                    uri=file.uri if data is None else self.upload(file.name or "file", data),
                    fileRole=file.role,
                    description=file.description,
                    mimeType=file.media_type,
                )
            return replace(
                submission,
                id=seeded,
                version=self.version(seeded),
                repositories=repositories,
                publication=publication,
            )

    def _seed_repository(self, repository):
        known = self._repositories.get(repository.key) if repository.key else None
        if known is None or self.read(known.id) is None:
            fields = {"name": repository.name, "integrationType": repository.integration_type}
            known = replace(repository, id=self.add("repository", repositoryKey=repository.key, **fields))
            self._repositories[repository.key] = known
        return known

    def _seed_publication(self, publication):
        if self.kind_of(publication.id) == "publication":
            return publication
        journal = publication.journal
        seeded = self.add(
            "publication",
            title=publication.title,
            doi=publication.doi,
            volume=publication.volume,
            issue=publication.issue,
            journal=journal
            and self.add("journal", journalName=journal.name, nlmta=journal.nlmta, issns=list(journal.issns)),
            **{self.abstract_field: publication.abstract},
        )
        return replace(publication, id=seeded)

    def _seed_grant(self, grant):
        funder = grant.primary_funder
        return self.add(
            "grant",
            awardNumber=grant.award_number,
            projectName=grant.project_name,
            primaryFunder=funder and self.add("funder", name=funder.name, localKey=funder.local_key),
            pi=self._seed_user(grant.pi),
            coPis=[self._seed_user(each) for each in grant.co_pis],
        )

    def _seed_user(self, user):
        return user and self.add(
            "user",
            firstName=user.first_name,
            middleName=user.middle_name,
            lastName=user.last_name,
            displayName=user.display_name,
            email=user.email,
            orcidId=user.orcid,
        )

    def _emit(self, kind, body, headers):
        self._outbox.messages.append((kind, body, headers))

    @contextmanager
    def _writing(self):
        with self._sending_afterwards(), self.lock:
            yield

    @contextmanager
    def _sending_afterwards(self):
        if getattr(self._outbox, "messages", None) is not None:
            yield
            return
        messages = self._outbox.messages = []
        try:
            yield
        finally:
            self._outbox.messages = None
        for message in messages:
            if self.on_message:
                self.on_message(*message)

    def _answer(self, request):
        response = None
        try:
            with self._sending_afterwards():
                response = super()._answer(request)
        except Exception:
            # The queue send failed: the change stays, the message is lost, and the writer hears of an error.
            return DROP if response is DROP else Response.of_json(500, {"status": 500, "path": request.path})
        return response

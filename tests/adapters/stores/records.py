"""Records for the store tests."""

from dataclasses import replace
from datetime import UTC, datetime

from pass_deposit_domain.model import (
    AggregateStatus,
    Deposit,
    DepositFile,
    File,
    FileRole,
    Funder,
    Grant,
    IntegrationType,
    Journal,
    Publication,
    Repository,
    RepositoryCopy,
    Source,
    Submission,
    SubmissionStatus,
    User,
)

NOON = datetime(2030, 1, 14, 12, 0, 7, 89_000, tzinfo=UTC)
OMAR = User(first_name="Omar", last_name="Reyl", email="oreyl@example.org")
GRANT = Grant(
    award_number="R01XX000001",
    project_name="Snails",
    primary_funder=Funder(name="Example Health Institute", local_key="example.org:funder:1"),
    pi=OMAR,
    co_pis=(User(display_name="Teo Voß", middle_name="J", orcid="https://orcid.org/0000-0002-1825-0097"),),
)
SUBMISSION = Submission(
    id="snails",
    submitted=True,
    source=Source.PASS,
    submitted_at=NOON,
    aggregate=AggregateStatus.NOT_STARTED,
    status=SubmissionStatus.SUBMITTED,
    metadata='{"title": "Tidal rhythms in pond snails, über alles"}',
    repositories=(
        Repository(id="pmc", key="pmc", name="PubMed Central", integration_type=IntegrationType.ONE_WAY),
    ),
    publication=Publication(
        id="snails-paper",
        title="Tidal rhythms",
        abstract="Snails keep time.",
        doi="10.5555/snails.1",
        volume="12",
        issue="3",
        journal=Journal(name="Example Letters", nlmta="Ex Lett", issns=("Print:1234-5679",)),
    ),
    submitter=User(first_name="Mira", last_name="Quill", email="mquill@example.org"),
    submitter_name="Mira Quill",
    submitter_email="m.quill+pass@example.org",
    grants=(GRANT,),
)
PAPER = File(
    id="paper",
    name="main text.pdf",
    role=FileRole.MANUSCRIPT,
    description="Text",
    media_type="application/pdf",
)


def deposit_for(submission, **fields):
    return Deposit(id="", submission_id=submission.id, repository_id=submission.repositories[0].id, **fields)


def copy_for(submission, **fields):
    return RepositoryCopy(
        id="", publication_id=submission.publication.id, repository_id=submission.repositories[0].id, **fields
    )


def change(store, deposit, **fields):
    return store.update_deposit(deposit, replace(deposit, **fields))


def fetch(content, location):
    with content.open(DepositFile(name="paper.pdf", location=location, role=FileRole.MANUSCRIPT)) as download:
        return download.size, b"".join(download.chunks)

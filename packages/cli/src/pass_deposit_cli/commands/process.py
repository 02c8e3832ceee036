"""`process`: named submissions, run to rest."""

from collections.abc import Sequence

from pass_deposit_domain.policies.eligibility import is_ours

from ..batch import batch
from ..invocation import Exit, Invocation, UsageError
from ..names import find_submission, split_names


def process(run: Invocation, *, ids: Sequence[str]) -> Exit:
    run.container.repositories()
    submissions = [find_submission(run.container.store(), each) for each in split_names(ids)]
    for each in submissions:
        if not is_ours(each):
            why = "was submitted outside PASS" if each.submitted else "has not been submitted yet"
            raise UsageError(f"submission {each.id} {why}, so it is not for this service to deposit")
        if each.aggregate is None:
            raise UsageError(f"submission {each.id} has no aggregatedDepositStatus; set it to not-started")
    with batch(run) as work:
        work.add_submissions({each.id: each for each in submissions}.values())
    return work.report(whole=True)

"""`sweep`: one pass of what `listen` does periodically."""

import structlog

from pass_deposit_domain import workflow
from pass_deposit_domain.errors import DepositError, StoreError

from ..batch import batch
from ..invocation import Exit, Invocation


def sweep(run: Invocation, *, thorough: bool) -> Exit:
    mailbox = run.container.mailbox()
    with batch(run, hurry=False) as work:
        try:
            if mailbox is not None:
                workflow.read_result_mail(work.services, mailbox)
        except (DepositError, StoreError) as error:
            structlog.get_logger().warning("the result mail could not be read", error=str(error))
            work.troubled = True
        if workflow.sweep(work.services, work.add, thorough=thorough):
            work.troubled = True
    return work.report(whole=False, empty="No deposit was due.")

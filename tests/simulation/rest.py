"""Invariant 4, and the full agreement of invariant 3, checked once the faults have stopped and nothing moves."""

from dataclasses import replace
from datetime import timedelta

from pass_deposit_domain import workflow

from .instances import RULES, Program
from .referee import AGREE, REST, UNKNOWN, require, targets_of
from .repositories import Kind


def check_rest(world):
    # `status --attention`, as it will read once everything that waits is overdue.
    services = Program(world, "status", "desk").services
    rules = replace(RULES, unsent_overdue=timedelta(days=-1), sent_overdue=timedelta(days=-1))
    concerns = workflow.concerns(replace(services, store=world.records, rules=rules))
    flagged = {each.deposit_id or each.submission_id for each in concerns if each.reason}
    for submission in world.records.submissions.values():
        deposits = world.records.deposits_of(submission.id)
        if submission.source != "pass":
            require(not deposits, REST, "{} is not ours, yet has a Deposit", submission)
            continue
        places = [each.repository_id for each in deposits]
        require(len(set(places)) == len(places), REST, "{} has twins", submission)
        require(set(places) <= set(targets_of(submission)), REST, "{} has a stray Deposit", submission)
        if len(places) < len(targets_of(submission)) or not submission.repositories:
            excused = submission.aggregate == "failed" or _too_old(world, submission)
            require(excused and submission.id in flagged, REST, "{} lacks a Deposit", submission)
            world.seen["submission flagged"] += 1
        for deposit in deposits:
            _check_deposit(world, submission, deposit, deposit.id in flagged)
        _check_statuses(world, submission, deposits)
        if len(targets_of(submission)) < len(submission.repositories):
            world.seen["web-link repository"] += 1
        world.seen[f"aggregate {submission.aggregate}"] += 1
        world.seen[f"submission {submission.status}"] += 1
    places = [(each.publication_id, each.repository_id) for each in world.records.copies.values()]
    require(len(set(places)) == len(places), REST, "there are two copies among {}", places)
    for copy in world.records.copies.values():
        _check_copy(world, copy)


def _too_old(world, submission):
    return world.latest_clock() - submission.submitted_at > RULES.window


def _check_deposit(world, submission, deposit, flagged):
    server = world.servers[deposit.repository_id]
    item, copy = server.holding(submission.id), world.records.copies.get(deposit.copy_id)
    unknown = (deposit.message or "").startswith(UNKNOWN)
    world.seen[f"{server.kind} {'unknown' if unknown else deposit.status}"] += 1
    require(not deposit.unsent, REST, "{} is still unsent", deposit)
    if deposit.status in ("submitted", "failed"):
        require(flagged or (copy and copy.status == "complete"), REST, "{} is not flagged", deposit)
    if deposit.status == "submitted":
        cannot_ask = server.kind not in (Kind.DRAFT, Kind.REVIEW) or not server.configured
        require(cannot_ask, REST, "{} was never refreshed", deposit)
        require(
            server.kind is not Kind.NIHMS or item.state != "rejected",
            REST,
            "{} missed its result mail",
            deposit,
        )
    if deposit.status == "failed" and deposit.id not in world.referee.foreign:
        embargoed = world.referee.embargoes[submission.id] and not server.keeps_embargo
        causes = (
            _too_old(world, submission),
            server.has_refused or server.name in world.lacked_entry or embargoed,
            unknown and (server.kind is Kind.ONE_STEP or "earlier deposit service" in deposit.message),
        )
        require(any(causes), REST, "{} failed over a passing fault", deposit)


def _check_copy(world, copy):
    """Two submissions of one publication share a copy. If one is rejected and the other under review, the
    copy may show either. One that the NIHMS loader has written is the loader's to keep right."""
    if any(each.startswith("NIHMS") for each in copy.external_ids):
        return
    statuses = {each.status for each in world.records.deposits.values() if each.copy_id == copy.id}
    if sum(each.copy_id == copy.id for each in world.records.deposits.values()) > 1:
        world.seen["shared copy"] += 1
    fitting = {"complete"} if "accepted" in statuses else {_COPY_STATUS.get(each) for each in statuses}
    require(copy.status in fitting, AGREE, "{} has Deposits that are {}", copy, sorted(map(str, statuses)))


_COPY_STATUS = {"submitted": "in-progress", "rejected": "rejected"}


def _check_statuses(world, submission, deposits):
    by_place = {each.repository_id: each for each in deposits}
    statuses = {by_place[each].status if each in by_place else None for each in targets_of(submission)}
    if submission.aggregate == "not-started" and (None in statuses or not deposits):
        fitting = {"not-started"}
    elif statuses <= {"accepted"} and submission.repositories:
        fitting = {"accepted"}
    elif statuses == {"rejected"}:
        fitting = {"rejected"}
    elif not deposits:
        fitting = {"failed", "in-progress"}
    else:
        fitting = {"failed" if "failed" in statuses and not statuses & {None, "submitted"} else "in-progress"}
    foreign = world.referee.foreign
    # A terminal aggregate stays, even when Java was wrong or the loader has since changed a Deposit.
    frozen = submission.aggregate in ("accepted", "rejected") and foreign.intersection(
        each.id for each in deposits if each.status != submission.aggregate
    )
    require(submission.aggregate in fitting or frozen, AGREE, "{} has Deposits {}", submission, deposits)

    shown = {each.id: None for each in submission.repositories}
    shown |= {place: each.status for place, each in by_place.items()}
    shown |= {each.repository_id: each.status for each in world.records.copies_of(submission.publication.id)}
    if any(status in ("rejected", "stalled", "failed") for status in shown.values()):
        expected = "needs-attention"
    else:
        expected = "complete" if set(shown.values()) == {"complete"} else "submitted"
    require(submission.status == expected, AGREE, "{} should be {}", submission, expected)

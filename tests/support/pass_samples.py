"""The Java service's sample submissions, put through our model builder, and what its own code made of them."""

import json
from datetime import datetime

from pass_deposit_domain.model import File, FileRole, Funder, Grant, Journal, Publication, Submission, User
from pass_deposit_domain.workflow.builder import build_submission
from tests.support.needs import shared
from tests.support.samples import MemoryContent

CASES = ("sample1", "sample1-unsubmitted", "sample2", "composed-minimal")


def pass_sample(case):
    """A DepositSubmission and its content. The samples come without bodies, so each file holds its location."""
    path = shared(f"reference/data/pass-submissions/{case}.json")
    entities = json.loads(path.read_text(encoding="utf-8"))
    by_id = {each["id"]: each for each in entities}
    [found] = (each for each in entities if each["@type"] == "Submission")
    submission = Submission(
        id=found["id"],
        submitted_at=found.get("submittedDate") and datetime.fromisoformat(found["submittedDate"]),
        metadata=found["metadata"],
        publication=found.get("publication") and _publication(by_id[found["publication"]], by_id),
        submitter=_user(by_id[found["submitter"]]),
        grants=tuple(_grant(by_id[each], by_id) for each in found["grants"]),
    )
    files = [_file(each) for each in entities if each["@type"] == "File"]
    return build_submission(submission, files), MemoryContent({each.uri: each.uri.encode() for each in files})


def java_output(case, name):
    """The bytes of `manifest.txt`, `bulk_meta.xml`, `dspace-patch.json` or `invenio-record.json`."""
    return shared(f"reference/data/pass-expected/{case}/{name}").read_bytes()


def funder_mapping():
    """The option with which the Java service made its outputs."""
    return json.loads(shared("reference/data/pass-expected/funder-mapping.json").read_bytes())


def _user(entity):
    return User(
        first_name=entity.get("firstName"),
        middle_name=entity.get("middleName"),
        last_name=entity.get("lastName"),
        display_name=entity.get("displayName"),
        email=entity.get("email"),
        orcid=entity.get("orcidId"),
    )


def _grant(entity, by_id):
    funder = by_id[entity["primaryFunder"]]
    return Grant(
        award_number=entity["awardNumber"],
        project_name=entity.get("projectName"),
        primary_funder=Funder(name=funder["name"], local_key=funder.get("localKey")),
        pi=_user(by_id[entity["pi"]]),
        co_pis=tuple(_user(by_id[each]) for each in entity["coPis"]),
    )


def _publication(entity, by_id):
    journal = by_id[entity["journal"]]
    return Publication(
        **{key: entity.get(key) for key in ("id", "title", "abstract", "doi", "volume", "issue")},
        journal=Journal(name=journal["journalName"], nlmta=journal["nlmta"], issns=tuple(journal["issns"])),
    )


def _file(entity):
    return File(
        id=entity["id"],
        name=entity["name"],
        uri=entity["uri"],
        role=FileRole(entity["fileRole"].lower()),
        description=entity.get("description"),
        media_type=entity.get("mimeType"),
    )

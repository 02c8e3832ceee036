"""`bag-info.txt`: a template's tags, then the configured ones, then those that must be true."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pass_deposit_domain.model import DepositMetadata, DepositSubmission, Person

from .assembler import package_time
from .bag_template import render
from .text import one_line

Tag = tuple[str, str]

LABEL = re.compile(r"[^\s:\x00-\x1f{}]([^:\x00-\x1f{}]*[^\s:\x00-\x1f{}])?")
COMPUTED = ("payload-oxum", "embargo-end-date")

BUILT_IN = (
    "External-Description: {{title}}\n"
    "External-Identifier: {{publisherId}}\n"
    "Internal-Sender-Identifier: {{submissionUri}}\n"
    "Internal-Sender-Description: PASS submission {{submissionUri}}"
    "{{#if submissionDate}} of {{submissionDate}}{{/if}}"
    "{{#if submissionUserFullName}}, from {{submissionUserFullName}}{{/if}}"
    "{{#if submissionUserEmail}} ({{submissionUserEmail}}){{/if}}\n"
    "Bagging-Date: {{currentDate}}\n"
    "Bag-Size: {{bagSizeHumanReadable}}\n"
)

# The Java service's templates name these, and it never fills them.
_ALWAYS_EMPTY = (
    "sourceOrganization",
    "organizationAddress",
    "contactName",
    "contactEmail",
    "contactPhone",
    "submissionUserUri",
)


@dataclass(frozen=True, slots=True)
class BagInfo:
    template: str
    configured: Sequence[Tag]
    """Each replaces the template's tags of that label. The values are templates too."""

    def text(self, submission: DepositSubmission, sizes: Sequence[int]) -> str:
        """`ValueError` if the template gives a line that is not a tag."""
        values = _values(submission, sizes)
        replaced = {label.casefold() for label, _ in self.configured}
        tags = [tag for tag in parse_tags(render(self.template, values)) if tag[0].casefold() not in replaced]
        tags += [(label, render(value, values)) for label, value in self.configured]
        # Templates copied from the Java service have the two halves of the oxum the wrong way round.
        tags = [tag for tag in tags if tag[0].casefold() not in COMPUTED]
        tags += [
            ("Payload-Oxum", f"{sum(sizes)}.{len(sizes)}"),
            ("Embargo-End-Date", values["embargoEndDate"]),
        ]
        return "".join(f"{label}: {line}\n" for label, value in tags if (line := one_line(value)))


def parse_tags(text: str) -> list[Tag]:
    tags: list[Tag] = []
    for line in filter(str.strip, text.splitlines()):
        label, colon, value = line.partition(":")
        if line[0] in " \t" and tags:
            tags[-1] = tags[-1][0], f"{tags[-1][1]} {line.strip()}"
        elif colon and LABEL.fullmatch(label.strip()):
            tags.append((label.strip(), value.strip()))
        else:
            raise ValueError(f'the line {line[:60]!r} is not a tag; write "Label: value", with a fixed label')
    return tags


def known_variables() -> list[str]:
    return list(_values(DepositSubmission(id="", metadata=DepositMetadata(), files=()), ()))


def _values(submission: DepositSubmission, sizes: Sequence[int]) -> dict[str, str]:
    """Each on one line, so that a researcher's text cannot start a tag of its own."""
    metadata, submitter = submission.metadata, submission.submitter or Person()
    at = package_time(submission)
    values = {
        "bagItVersion": "1.0",
        "bagSizeBytes": str(sum(sizes)),
        "bagSizeHumanReadable": _readable(sum(sizes)),
        "currentDate": at.date().isoformat(),
        "custodialFileCount": str(len(sizes)),
        "embargoEndDate": metadata.embargo_end.isoformat() if metadata.embargo_end else None,
        "journalTitle": metadata.journal_title,
        "publisherId": metadata.doi,
        "submissionDate": at.isoformat(timespec="seconds") if submission.submitted_at else None,
        "submissionMetadata": metadata.blob,
        "submissionUri": submission.id,
        "submissionUserEmail": submitter.email,
        "submissionUserFullName": submitter.name,
        "title": metadata.title,
        **dict.fromkeys(_ALWAYS_EMPTY),
    }
    return {name: one_line(value) for name, value in values.items()}


def _readable(size: int) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if size < 1024:
            return f"{size} {unit}"
        size //= 1024
    return f"{size} TiB"
